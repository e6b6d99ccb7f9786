"""The method `global` of a comparison: where it applies, and its row."""

from typing import Any

from pspa_agents.errors import InputError
from pspa_agents.market.economics.objective import Objective
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.classical.problem import NoSolution
from pspa_agents.studies.optimum.search import global_optimum

TIME_LIMIT_S = 60.0
# With lines ignored it measures no market, and so must not hold up a comparison.
_MOST_UNITS_OFF_PLATE = 300


def check_time_limit(time_limit_s: float) -> None:
    if not (isinstance(time_limit_s, int | float) and time_limit_s > 0):
        raise InputError(
            f"the time limit must be a number of seconds above 0, not {time_limit_s!r}"
        )


def global_row(case: Scenario, objective: Objective, time_limit_s: float) -> dict[str, Any]:
    on_plate = case.settings.flow == "copper"
    if not on_plate and len(case.units) > _MOST_UNITS_OFF_PLATE:
        raise NoSolution(f"Not run on more than {_MOST_UNITS_OFF_PLATE} units, but on a plate.")
    found = global_optimum(case, objective, time_limit_s)
    net_cost_per_h, emission_t_per_h = found.totals
    remarks = []
    if not found.proven:
        late = f"The time limit of {time_limit_s:g} s ran out"
        remarks.append(
            f"{late if found.timed_out else 'Its bound is loose'}: this is the best found."
        )
    if not on_plate:
        remarks.append("It ignores the lines. With --flow copper it measures the markets.")
    return {
        "welfare_per_h": -net_cost_per_h,
        "unserved_mw": found.unserved_mw,
        "value_per_h": found.value_per_h,
        "emission_t_per_h": emission_t_per_h,
        "loss_mw": found.loss_mw,
        "load_flows": 0,
        "bound": found.bound,
        "message": " ".join(remarks),
    } | ({"overload_mw": 0.0} if on_plate else {})
