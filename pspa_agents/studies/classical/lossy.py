"""The two central methods that keep the load flow: first-order gradient, and the optimum."""

from collections.abc import Callable, Iterator

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.grid.models import flow_model
from pspa_agents.studies.classical import slsqp
from pspa_agents.studies.classical.lossless import lambda_iteration, match_by_bisection
from pspa_agents.studies.classical.problem import NoSolution, Problem, Weights

MOST_GRADIENT_STEPS = 500
# The gradient method ends when a step gains less than this share of the turnover.
_LEAST_GAIN = 1e-8
_BALANCED_MW = 1e-7
_MOST_REBALANCINGS = 30
_WITH_LOSSES = "the load and its losses"
# Reported for a dispatch with no load flow, so that the solver's line search backs away.
_FAR_OFF_MW = 1e6


class Flows:
    """Load flows for one method, warm-started and counted.

    The slack buses make up the balance, so a dispatch is real only if `extra_mw` is zero.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.count = 0
        # Finer than usual, or the optimiser would chase the load flow's own error.
        self._solver = flow_model(problem.network, problem.case.settings.reactive_limits, 1e-12)
        self._last: tuple[np.ndarray, Flow] | None = None

    def at(self, x: np.ndarray) -> Flow | None:
        if self._last and np.array_equal(x, self._last[0]):
            return self._last[1]
        self.count += 1
        p_mw, solver = self.problem.outputs_mw(x), self._solver
        flow = solver.flow_of(p_mw, self._last[1]) if self._last else solver.first_flow(p_mw)
        if flow:
            self._last = x.copy(), flow
        return flow

    def solved_at(self, x: np.ndarray) -> Flow:
        if flow := self.at(x):
            return flow
        raise NoSolution("The load flow found no solution.")


def _balanced(flows: Flows, x: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """`target`, shifted along the delivery factors at `x` until it covers load and losses."""
    problem, flow = flows.problem, flows.at(x)
    if flow is None:
        return None
    direction = flow.unit_delivery[problem.unit]
    far_mw = (np.abs(target) + problem.width_mw) / np.maximum(np.abs(direction), 1e-3)

    def shifted(shift_mw: np.ndarray) -> np.ndarray:
        return np.clip(target + shift_mw * direction, 0.0, problem.width_mw)

    for _ in range(_MOST_REBALANCINGS):
        excess_mw = _linearised_excess(problem, x, flow)
        x, last = match_by_bisection(problem, shifted, excess_mw, far_mw.max(initial=0.0)), x
        flow = flows.at(x)
        if flow and np.abs(flow.extra_mw).max() < _BALANCED_MW:
            return x
        if flow is None or np.array_equal(x, last):
            break
    return None


def _linearised_excess(
    problem: Problem, x: np.ndarray, flow: Flow
) -> Callable[[np.ndarray], np.ndarray]:
    """What each island would have to spare at another dispatch, judged from the flow at `x`."""
    delivery = flow.unit_delivery[problem.unit]
    return lambda moved: problem.by_island(delivery * (moved - x)) - flow.extra_mw


def _guesses(problem: Problem) -> Iterator[np.ndarray]:
    stated_mw = np.array([unit.p_start_mw for unit in problem.units], dtype=float)
    stated = np.clip(stated_mw[problem.unit] - problem.start_mw, 0.0, problem.width_mw)
    yield np.where(np.isnan(stated), problem.even_dispatch(), stated)
    yield problem.even_dispatch()
    yield lambda_iteration(problem, (1.0, 0.0))


def _start(flows: Flows) -> np.ndarray:
    for guess in _guesses(flows.problem):
        if (x := _balanced(flows, guess, guess)) is not None:
            return x
    raise NoSolution(f"No dispatch within the units' limits was found to match {_WITH_LOSSES}.")


def first_order_gradient(flows: Flows, weights: Weights) -> np.ndarray:
    """Steepest descent, kept on the power balance. The step grows while it gains."""
    problem = flows.problem
    x = _start(flows)
    price = np.abs(problem.curve(x, weights, 1)).sum() / max(len(problem), 1)
    if not price:
        return x
    turnover_mw = np.abs(problem.outputs_mw(x)).sum() or 1.0
    length_mw = turnover_mw / len(problem)
    for _ in range(MOST_GRADIENT_STEPS):
        trial = _balanced(flows, x, x - length_mw * problem.curve(x, weights, 1) / price)
        gain = -np.inf
        if trial is not None:
            gain = (problem.curve(x, weights) - problem.curve(trial, weights)).sum()
            x = trial if gain > 0 else x
        if abs(gain) < _LEAST_GAIN * price * turnover_mw:
            return x
        # Not 2 and ½, which can hold the length at one that merely bounces across the optimum.
        length_mw *= 1.5 if gain > 0 else 0.5
    raise NoSolution(f"It had not settled after {MOST_GRADIENT_STEPS} steps.")


def ac_optimum(flows: Flows, weights: Weights) -> np.ndarray:
    """SLSQP over the units' outputs, with a load flow behind each constraint."""
    problem, network = flows.problem, flows.problem.network
    slsqp.check_size(problem)
    x = _start(flows)
    rating_mw = np.tile(network.rating_mw, 2) if problem.case.settings.line_limits else np.inf
    # Only line ends that have been seen overloaded are constrained, which keeps it small.
    watched = np.zeros(len(network.end_bus), dtype=bool)
    while True:
        constraints = [_power_balance(flows)]
        if watched.any():
            constraints.append(_line_limits(flows, np.flatnonzero(watched)))
        x = slsqp.least_objective(problem, weights, x, constraints)
        flow = flows.solved_at(x)
        problem.check_balance(flow.extra_mw, _WITH_LOSSES)
        overloaded = (flow.end_mw.ravel() > rating_mw) & ~watched
        if not overloaded.any():
            return x
        watched |= overloaded


def _power_balance(flows: Flows) -> slsqp.Constraint:
    problem = flows.problem
    rows = problem.island_rows()
    movable = rows.any(axis=1)

    def spare_mw(x: np.ndarray) -> np.ndarray:
        flow = flows.at(x)
        return -flow.extra_mw[movable] if flow else np.full(movable.sum(), -_FAR_OFF_MW)

    return slsqp.Constraint(
        "eq", spare_mw, lambda x: rows[movable] * flows.solved_at(x).unit_delivery[problem.unit]
    )


def _line_limits(flows: Flows, ends: np.ndarray) -> slsqp.Constraint:
    rating_mw = np.tile(flows.problem.network.rating_mw, 2)[ends]

    def room_mw(x: np.ndarray) -> np.ndarray:
        flow = flows.at(x)
        return rating_mw - flow.end_mw.ravel()[ends] if flow else np.full(len(ends), -_FAR_OFF_MW)

    return slsqp.Constraint(
        "ineq", room_mw, lambda x: -flows.solved_at(x).ptdf(ends, flows.problem.unit)
    )
