"""Whether a case is non-convex under its settings, and what a user is then told."""

from pspa_agents.grid.convexity import bends_down, plainly_convex
from pspa_agents.grid.elements import Unit
from pspa_agents.grid.topology import name_some
from pspa_agents.market.economics.objective import Objective, Weights
from pspa_agents.market.initialisation.setup import make_objective
from pspa_agents.market.record.trace import Trace
from pspa_agents.scenario.scenario import Scenario

EMISSION_ALONE = Weights(0.0, 1.0)


def corner_weights(objective: Objective) -> list[Weights]:
    """Eq. 8 is the largest of these weighted sums of the net totals. At β = 0 there is one."""
    signs = [(cost, emission) for cost in (1.0, -1.0) for emission in (1.0, -1.0)]
    return list(dict.fromkeys(map(objective.weights, signs)))


def _weights_in_play(case: Scenario) -> list[Weights]:
    """Whatever a coordinator may announce is a sum of these. A cap's price has no bound."""
    capped = case.settings.emission_cap_t_per_h is not None
    return corner_weights(make_objective(case.settings)) + [EMISSION_ALONE] * capped


def nonconvex_units(case: Scenario) -> list[Unit]:
    in_play = _weights_in_play(case)
    doubtful = [unit for unit in case.units if unit.in_service and not plainly_convex(unit)]
    return [unit for unit in doubtful if any(bends_down(unit, weights) for weights in in_play)]


def convexity_warnings(case: Scenario) -> list[str]:
    if not (units := nonconvex_units(case)):
        return []
    by_cost = case.settings.w > 0 and all(bends_down(unit, (1.0, 0.0)) for unit in units)
    curve = "cost curve" if by_cost else "weighted sum of cost and emission"
    remedy = "; more starts (--starts) may find a better one" if case.settings.starts == 1 else ""
    return [
        f"unit {name_some([unit.id for unit in units])}: the {curve} is not convex, "
        f"so the case is non-convex and an optimum may be local{remedy}"
    ]


def may_be_local(trace: Trace) -> str:
    """The end of a result's message. After a shock the market went on from where it was."""
    starts = trace.scenario.settings.starts
    shocked = any(step.summary["verdict"] == "shock" for step in trace.steps)
    best = f", though it is the best of {starts} starts" if starts > 1 and not shocked else ""
    return f"The case is non-convex, so this optimum may be local{best}."
