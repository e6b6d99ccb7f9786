"""The state of the grid that one picture shows, taken from a result or from its trace."""

from dataclasses import dataclass

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.market.explanation.parts import count
from pspa_agents.market.record.result import Result
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.charts.state import outputs_at_end


@dataclass(frozen=True)
class Snapshot:
    """Arrays in the scenario's order. What is unknown is NaN."""

    caption: str
    price_unit: str
    price: np.ndarray
    output_mw: np.ndarray  # of each unit and buyer; NaN if it is out of service
    flow_mw: np.ndarray  # entering each line; negative if it enters at the to end
    line_on: np.ndarray
    congested: np.ndarray  # of each line
    rating_mw: np.ndarray


def heading(result: Result) -> str:
    """Where prices are weighted, it says how."""
    cost, emission = result.cost_weight, result.emission_weight
    weighted = f", minimising {cost:.4g} × cost + {emission:.4g} × tonnes" * (cost != 1)
    return f"{result.scenario.name or 'scenario'}, rule {result.rule}{weighted}"


def recorded_steps(result: Result) -> list[int]:
    """The steps whose prices are in the trace."""
    steps = [step.summary["step"] for step in result.trace.steps if "buses" in step.tables]
    if steps:
        return steps
    if result.buses.empty:
        raise InputError(f"this run has no prices to draw. {result.message}")
    raise InputError(Fault("this run kept no trace", hint='run it again with record="full"'))


def price_unit(result: Result, steps: list[int]) -> str:
    """Prices are money only while cost is all that counts."""
    is_money = (result.history.w.iloc[steps] == 1).all()
    return f"{'' if is_money else 'weighted '}{result.scenario.currency}/MWh"


def _flow_mw(p_from_mw: np.ndarray, p_to_mw: np.ndarray) -> np.ndarray:
    return np.where(p_from_mw >= p_to_mw, p_from_mw, -p_to_mw)


def _ratings_mw(case: Scenario) -> np.ndarray:
    return np.array([line.rating_mw or np.inf for line in case.lines])


def _state(result: Result) -> str:
    if not result.solved:
        return "still trading" if result.stop_reason == "running" else "NO SOLUTION"
    if result.fell_short:
        return f"stopped {result.gap:.1%} above the optimum"
    if result.prices_off:
        return f"stopped with prices {result.price_gap:.0%} off the optimum's"
    return "converged with a line overloaded" if result.overloaded else "converged"


def at_end(result: Result) -> Snapshot:
    if result.buses.empty:
        raise InputError(f"this run has no load flow to draw. {result.message}")
    (p_mw, in_service), lines = outputs_at_end(result), result.lines
    return Snapshot(
        f"{heading(result)}: {_state(result)} after {count(result.steps, 'step')}",
        price_unit(result, [result.steps]),
        result.buses.price.to_numpy(),
        np.where(in_service, p_mw, np.nan),
        _flow_mw(lines.p_from_mw.to_numpy(), lines.p_to_mw.to_numpy()),
        lines.in_service.to_numpy(),
        lines.toll.to_numpy() > 0,
        _ratings_mw(result.scenario),
    )


def at_step(result: Result, step: int) -> Snapshot:
    """The prices at which the step traded, and the load flow that it ended in."""
    steps = recorded_steps(result)
    if step not in steps:
        cause = f"step {step!r} has nothing to draw"
        if step in range(result.steps + 1):
            raise InputError(f"{cause}: the market rested, had no load flow, or was not recorded")
        raise InputError(f"{cause}: the steps run from 0 to {result.steps}")
    case, summary = result.scenario, result.history.iloc[step]
    buses, units, lines = (result.trace.table(name, step) for name in ("buses", "units", "lines"))
    remark = summary.event or summary.verdict
    if lines.empty and case.lines:
        remark += ", with no load flow"
    # A trial with no load flow has the lines in service that the step before it had.
    known = next(s for s in result.trace.steps[step::-1] if "lines" in s.tables).summary["step"]
    shadow = result.trace.steps[step].tables.get("tolls")
    congested = shadow["line"][shadow["toll"] > 0] if shadow else np.zeros(0, dtype=int)
    lines = lines.reindex(range(len(case.lines)), columns=["p_from_mw", "p_to_mw"])
    rating_mw = _ratings_mw(result.trace.scenario)
    for earlier in result.trace.steps[: step + 1]:
        if ratings := earlier.tables.get("shocked_ratings"):
            rating_mw[ratings["line"]] = ratings["rating_mw"]
    return Snapshot(
        f"{heading(result)}, step {step}: {remark}",
        price_unit(result, [step]),
        buses.price.to_numpy(),
        units.p_mw.fillna(units.planned_mw).where(units.in_service).to_numpy(),
        _flow_mw(lines.p_from_mw.to_numpy(), lines.p_to_mw.to_numpy()),
        result.trace.table("lines", known).in_service.to_numpy(),
        np.isin(np.arange(len(case.lines)), congested),
        rating_mw,
    )
