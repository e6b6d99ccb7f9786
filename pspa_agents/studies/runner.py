"""One case of a study, from the shared scenario to its row. This is what workers run."""

from typing import Any

from pspa_agents.day.model import run_whole
from pspa_agents.firms.model import RepeatModel
from pspa_agents.grid.elements import Demand
from pspa_agents.market.record.outcome import load_cut_off
from pspa_agents.scenario.changes import apply_event
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.network import network_of
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.plan import Case
from pspa_agents.studies.report import AnyResult, report_of

# Plain values only, so that a row comes back from JSON exactly as it went in.
Row = dict[str, Any]

FIGURES = (
    "objective",
    "cost_per_h",
    "emission_t_per_h",
    "loss_mw",
    "overload_mw",
    "lowest_price",
    "highest_price",
)
DAY_FIGURES = ("cost", "emission_t", "storage_profit")  # over the whole of a day
# Beyond this, a column for each unit would swamp the table.
MOST_UNIT_COLUMNS = 200
# Failures that say nothing about the grid. They are tried again when a study resumes.
MISHAPS = ("error", "worker_died")


def failure(stop_reason: str, message: str) -> Row:
    return {"solved": False, "stop_reason": stop_reason, "message": message}


def worker_died() -> Row:
    return failure(
        "worker_died", "Each worker that ran this case died, perhaps for lack of memory."
    )


def scenario_of(scenario: Scenario, case: Case) -> Scenario:
    """Every load is scaled, active and reactive alike, and so is every buyer."""
    if case.load_scale != 1:
        buses = tuple(
            bus.model_copy(
                update={
                    key: getattr(bus, key) * case.load_scale for key in ("load_mw", "load_mvar")
                }
            )
            for bus in scenario.buses
        )
        demands = tuple(_scaled(demand, case.load_scale) for demand in scenario.demands)
        scenario = scenario.model_copy(update={"buses": buses, "demands": demands})
    if case.outage is not None:
        scenario = apply_event(scenario, Event(kind="trip_line", line=case.outage))
    return scenario


def _scaled(demand: Demand, scale: float) -> Demand:
    """At any price it buys `scale` times as much: the value of P is scale·V(P / scale)."""
    if scale == 0:
        return demand.model_copy(update={"in_service": False})
    terms, points = demand.value, demand.value_points
    return demand.model_copy(
        update={
            "p_max_mw": scale * demand.p_max_mw,
            "value": terms and tuple(term * scale ** (1 - k) for k, term in enumerate(terms)),
            "value_points": points and tuple((scale * mw, scale * value) for mw, value in points),
        }
    )


def _run(grid: Scenario, case: Case) -> AnyResult:
    settings: dict[str, Any] = {"w": case.w, "beta": case.beta, "seed": case.seed}
    settings |= dict(case.overrides) | ({"agents": case.agents} if case.agents else {})
    if case.play is None:
        return run_whole(grid, case.rule, **settings)
    model = RepeatModel(grid, case.rule, strategies=dict(case.play.strategies), **settings)
    return model.run(case.play.days)


def prices_emission(case: Case) -> bool:
    return any("emission" in key for key, _ in case.overrides)


def run_case(scenario: Scenario, case: Case) -> Row:
    grid = scenario_of(scenario, case)
    try:
        row = report_of(_run(grid, case)).row()
    except Exception as error:  # A user's own rule may raise anything.
        # A model refuses a grid with stranded load. After an outage, that is a finding.
        if stop := load_cut_off(grid, network_of(grid)):
            return failure(stop.reason, stop.message)
        return failure("error", f"{type(error).__name__}: {error}")
    if not (scenario.n_periods or row.get("emission_price") or prices_emission(case)):
        row.pop("emission_price", None)
    if len(scenario.units) > MOST_UNIT_COLUMNS:
        row.pop("p_mw", None)
    return row
