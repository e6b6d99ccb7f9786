"""The state of the grid that one picture shows, taken from a result or from its trace."""

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.market.explanation.parts import count
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.state import StepState, end_state, state_of


class Snapshot:
    """A step's prices, and the load flow that it ended in, even if that was rejected.

    Arrays are in the scenario's order. What is unknown is NaN.
    """

    def __init__(self, result: Result, state: StepState, caption: str) -> None:
        units, lines = state.step.tables["units"], state.step.tables.get("lines")
        self.state, self.caption, self.price = state, caption, state.price
        self.price_unit = price_unit(result, [state.step.summary["step"]])
        # Of each unit and buyer that is in service.
        self.output_mw = np.where(
            units["in_service"], units["p_mw" if lines else "planned_mw"], np.nan
        )
        # What enters each line. It is negative if it enters at the to end.
        self.flow_mw = np.full(len(state.case.lines), np.nan)
        if lines:
            from_mw, to_mw = lines["p_from_mw"], lines["p_to_mw"]
            self.flow_mw = np.where(from_mw >= to_mw, from_mw, -to_mw)
        self.line_on, self.congested = state.kept["lines"]["in_service"], state.shadow_prices > 0
        self.rating_mw = np.array([line.rating_mw or np.inf for line in state.case.lines])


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


def _state(result: Result) -> str:
    if not result.solved:
        return "still trading" if result.stop_reason == "running" else "NO SOLUTION"
    if result.fell_short:
        return f"stopped {result.gap:.1%} above the optimum"
    if result.prices_off:
        return f"stopped with prices {result.price_gap:.0%} off the optimum's"
    return "converged with a line overloaded" if result.overloaded else "converged"


def take(result: Result, step: int | None) -> Snapshot:
    """With None for `step`, it is of the end of the run."""
    if step is None:
        if result.buses.empty:
            raise InputError(f"this run has no load flow to draw. {result.message}")
        caption = f"{heading(result)}: {_state(result)} after {count(result.steps, 'step')}"
        return Snapshot(result, end_state(result), caption)
    if step not in recorded_steps(result):
        cause = f"step {step!r} has nothing to draw"
        if step in range(result.steps + 1):
            raise InputError(f"{cause}: the market rested, had no load flow, or was not recorded")
        raise InputError(f"{cause}: the steps run from 0 to {result.steps}")
    state = state_of(result, step)
    remark = state.step.summary["event"] or state.step.summary["verdict"]
    if "lines" not in state.step.tables and state.case.lines:
        remark += ", with no load flow"
    return Snapshot(result, state, f"{heading(result)}, step {step}: {remark}")
