"""The market rules beside the classical methods, on one scenario."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from pspa_agents.errors import InputError
from pspa_agents.market.economics.objective import Objective
from pspa_agents.market.initialisation import setup
from pspa_agents.market.initialisation.convexity import convexity_warnings, nonconvex_units
from pspa_agents.market.load_flow_service import cut_off_load_mw
from pspa_agents.market.market import run_steady
from pspa_agents.market.record.recorder import WELFARE
from pspa_agents.market.rule import find_rule
from pspa_agents.market.search.optimum import with_reference_point
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.registry import OPTIMAL_RULE, RULES
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.classical import lossless, lossy
from pspa_agents.studies.classical.assumptions import caveat
from pspa_agents.studies.classical.capped import check_cap, within_cap
from pspa_agents.studies.classical.problem import NoSolution, Problem, Weights
from pspa_agents.studies.inputs import Source, steady_case
from pspa_agents.studies.optimum.method import TIME_LIMIT_S, check_time_limit, global_row

Row = dict[str, Any]

_LOSSLESS = {
    "lambda": lossless.lambda_iteration,
    "nlp": lossless.nonlinear_programming,
    "lp": lossless.linear_programming,
}
_LOSSY = {"gradient": lossy.first_order_gradient, "central": lossy.ac_optimum}
_FIGURES = ["objective", "cost_per_h", "emission_t_per_h", "loss_mw", "overload_mw"]
# On a larger grid it takes many minutes, and would hold up the rest.
_MOST_BUSES = {"gradient": 1000}
_MARKED_UP = "Units ask their markups, so the gap includes what those cost."


def compare(
    scenario: Source,
    *,
    progress: Callable[[str], None] | None = None,
    time_limit_s: float = TIME_LIMIT_S,
    **settings: Any,
) -> pd.DataFrame:
    """Solve one hour by every market rule and by the classical methods of economic dispatch.

    Parameters
    ----------
    scenario
        A scenario of a single hour, its file, or the name of a bundled one.
    progress
        Is called with the name of each method before it runs.
    time_limit_s
        The seconds that the method `global` has to prove its optimum.
    **settings
        Override the scenario's settings, as in `MarketModel`. All rules run, so there is no `rule`.

    Returns
    -------
    pandas.DataFrame
        A row for each method, with its totals, its `gap` to the optimum as a share, and its
        `time_s`. A method with no solution has `solved` false, and a `message`.

    Raises
    ------
    InputError
        If the scenario or a setting is not valid, or the scenario is a day.
    """
    check_time_limit(time_limit_s)
    # Found once, since each rule would find a point of its own, and so differ in objective.
    case, _ = with_reference_point(run_steady, compared_case(scenario, settings), OPTIMAL_RULE)
    objective = setup.make_objective(case.settings)
    convex = not nonconvex_units(case)
    has_global = case.settings.flow == "copper" or not convex
    methods = (*_LOSSLESS, "fuzzy_lp", *_LOSSY, *["global"] * has_global, *RULES)
    rows = []
    for method in methods:
        if progress:
            progress(method)
        rows.append(_timed_row(case, objective, method, time_limit_s))
    columns = [
        "with_losses",
        "solved",
        *_FIGURES,
        *WELFARE,
        "gap",
        "load_flows",
        "time_s",
        "message",
        "bound",
        *["unserved_mw"] * (case.settings.lost_load_price is not None),
    ]
    table = pd.DataFrame(rows, pd.Index(methods, name="method"), columns)
    for _, group in table[table.solved].groupby("with_losses"):
        if case.settings.flow == "copper" and table.loss_mw["global"] == 0:
            group = table[table.solved]  # All have solved the same problem.
        table.loc[group.index, "gap"] = _gaps(group, objective, convex)
    return table if case.demands else table.drop(columns=list(WELFARE))


def compared_case(scenario: Source, settings: Mapping[str, Any]) -> Scenario:
    """The checked scenario, with the settings in it and any warnings among its notes."""
    if "rule" in settings:
        raise InputError("a comparison runs every rule, so it takes no rule")
    steady = steady_case(setup.opened(scenario, settings.get("flow")))
    case, _ = setup.prepare(steady, OPTIMAL_RULE, **settings)
    notes = (*case.notes, *setup.check_curves(case), *convexity_warnings(case))
    return case.model_copy(update={"notes": notes})


def _timed_row(case: Scenario, objective: Objective, method: str, time_limit_s: float) -> Row:
    started = perf_counter()
    row: Row = {"with_losses": method in _LOSSY or method in RULES, "message": ""}
    try:
        if method == "global":
            row["with_losses"] = case.settings.flow == "copper"
            row |= global_row(case, objective, time_limit_s)
        else:
            row |= _market(case, method) if method in RULES else _central(case, objective, method)
        if case.settings.line_limits and row.get("overload_mw", 0) > LINE_TOLERANCE_MW:
            raise NoSolution(f"A line is left {row['overload_mw']:.4g} MW above its rating.")
        row["solved"] = True
        lost_per_h = row["unserved_mw"] * (case.settings.lost_load_price or 0.0)
        row.setdefault("cost_per_h", row["value_per_h"] - row["welfare_per_h"] - lost_per_h)
        row["objective"] = objective.value(-row["welfare_per_h"], row["emission_t_per_h"])
    except NoSolution as reason:
        row |= dict.fromkeys([*_FIGURES, *WELFARE, "load_flows", "unserved_mw"], np.nan)
        row |= {"solved": False, "message": str(reason)}
    return row | {"gap": np.nan, "time_s": perf_counter() - started}


def _check_size(case: Scenario, most_buses: int | None) -> None:
    if most_buses and len(case.buses) > most_buses:
        raise NoSolution(f"Not run on more than {most_buses} buses.")


def _market(case: Scenario, rule: str) -> Row:
    coordinator = find_rule(rule).bus.coordinator_class
    _check_size(case, coordinator.most_buses_compared)
    line_limits = case.settings.line_limits and coordinator.keeps_line_limits
    result = run_steady(case, rule, line_limits=line_limits)
    if not result.solved:
        raise NoSolution(result.message)
    keys = (*WELFARE, "cost_per_h", "emission_t_per_h", "loss_mw", "load_flows", "unserved_mw")
    overload_mw = result.lines.overload_mw.to_numpy().max(initial=0.0)
    row = {key: getattr(result, key) for key in keys} | {"overload_mw": overload_mw}
    return row | {"message": _MARKED_UP if markups_of(case) else ""}


def _central(case: Scenario, objective: Objective, method: str) -> Row:
    _check_size(case, _MOST_BUSES.get(method))
    message = caveat(case, follows_slopes=method in ("nlp", *_LOSSY))
    problem = Problem(case)
    row: Row = {"loss_mw": 0.0, "load_flows": 0, "message": message}
    if method == "fuzzy_lp":
        x = lossless.fuzzy_linear_programming(problem, objective.w)
    elif method in _LOSSLESS:
        solve = partial(_LOSSLESS[method], problem)
        x = within_cap(problem, objective, lambda taxed: _least(problem, taxed, solve))
    else:
        flows = lossy.Flows(problem)
        solve = partial(_LOSSY[method], flows)
        x = within_cap(problem, objective, lambda taxed: _least(problem, taxed, solve))
        flow = flows.solved_at(x)
        row |= {"loss_mw": flow.loss_mw, "load_flows": flows.count}
        row["overload_mw"] = flow.overload_mw.max(initial=0.0)
    net_cost_per_h, row["emission_t_per_h"] = problem.totals(x)
    row["value_per_h"] = problem.value_per_h(x)
    cut_off_mw = float(cut_off_load_mw(case, problem.network).sum())
    row["unserved_mw"] = problem.unserved_mw(x) + cut_off_mw
    row["welfare_per_h"] = -net_cost_per_h - cut_off_mw * (case.settings.lost_load_price or 0.0)
    check_cap(objective, row["emission_t_per_h"])
    return row


def _least(
    problem: Problem, objective: Objective, solve: Callable[[Weights], np.ndarray]
) -> np.ndarray:
    """The least of Eq. 8, from a method that minimises weighted sums."""
    solve = cache(solve)
    corners = [objective.weights((cost, emission)) for cost in (1, -1) for emission in (1, -1)]
    for weights in corners:
        if objective.weights(objective.signs(*problem.totals(solve(weights)))) == weights:
            return solve(weights)

    # The optimum is on a kink of the cone: somewhere on the front between the corners' optima.
    def along_front(log_ratio: float) -> np.ndarray:
        return solve((1.0, float(np.exp(log_ratio))))

    def value(x: np.ndarray) -> float:
        return objective.value(*problem.totals(x))

    logs = [np.log(weights.emission / weights.cost) for weights in corners]
    found = minimize_scalar(
        lambda log_ratio: value(along_front(log_ratio)),
        bounds=(min(logs), max(logs)),
        method="bounded",
        options={"xatol": 1e-8},
    )
    return min([along_front(found.x), *map(solve, corners)], key=value)


def _gaps(solved: pd.DataFrame, objective: Objective, convex: bool) -> list[float]:
    """Above the central optimum. Without it, or where it may be local, above the best found."""
    totals = solved[["welfare_per_h", "emission_t_per_h"]] * np.array([-1, 1])
    method = "central" if convex and "central" in solved.index else solved.objective.idxmin()
    best, fuel_per_h = tuple(totals.loc[method]), solved.cost_per_h[method]
    return [objective.gap(row, best, fuel_per_h) for row in totals.itertuples(index=False)]
