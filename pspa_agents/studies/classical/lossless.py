"""The four methods of the paper's Table 6 that ignore the lines, in their textbook forms."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pspa_agents.studies.classical import slsqp
from pspa_agents.studies.classical.problem import NoSolution, Problem, Weights

SEGMENTS = 10
_HALVINGS = 60
_MOST_NEWTON_STEPS = 50


def match_by_bisection(
    problem: Problem,
    response: Callable[[np.ndarray], np.ndarray],
    excess_mw: Callable[[np.ndarray], np.ndarray],
    reach: float,
) -> np.ndarray:
    """The blocks' response to the price, within ±`reach`, that leaves no island an excess."""
    low, high = np.full((2, problem.network.n_islands), [[-reach], [reach]])
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        too_high = excess_mw(response(middle[problem.island])) > 0
        low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
    # Blocks with flat costs jump at the price. They share what is left.
    below, above = response(low[problem.island]), response(high[problem.island])
    jump_mw = np.maximum(excess_mw(above) - excess_mw(below), 1e-12)
    return below + (above - below) * np.clip(-excess_mw(below) / jump_mw, 0, 1)[problem.island]


def lambda_iteration(problem: Problem, weights: Weights) -> np.ndarray:
    """Run every unit at the same incremental objective λ, and move λ until the load is met."""
    x = problem.even_dispatch()

    def output_at(price: np.ndarray) -> np.ndarray:
        nonlocal x
        # Newton's method, which a quadratic curve ends in one step.
        for _ in range(_MOST_NEWTON_STEPS):
            margin, bend = price - problem.curve(x, weights, 1), problem.curve(x, weights, 2)
            all_or_nothing = np.where(margin > 0, np.inf, -np.inf)
            step = np.divide(margin, bend, out=all_or_nothing, where=bend > 0)
            x, last = np.clip(x + step, 0.0, problem.width_mw), x
            if np.abs(x - last).max(initial=0.0) < 1e-9:
                break
        return x

    ends = [problem.curve(share * problem.width_mw, weights, 1) for share in (0, 1)]
    reach = 2 * np.abs(ends).max(initial=0.0) or 1.0
    found = match_by_bisection(
        problem, output_at, lambda x: problem.by_island(x) - problem.wanted_mw, reach
    )
    problem.check_balance(problem.wanted_mw - problem.by_island(found), "the load")
    return found


def nonlinear_programming(problem: Problem, weights: Weights) -> np.ndarray:
    slsqp.check_size(problem)
    start = _feasible_start(problem)
    rows = problem.island_rows()
    movable = rows.any(axis=1)
    balance = slsqp.Constraint(
        "eq", lambda x: (rows @ x - problem.wanted_mw)[movable], lambda x: rows[movable]
    )
    return slsqp.least_objective(problem, weights, start, [balance])


def linear_programming(problem: Problem, weights: Weights) -> np.ndarray:
    """Replace each curve by `SEGMENTS` chords of equal width."""
    return _segment_fills(problem, _chords(problem, weights)).reshape(SEGMENTS, -1).sum(axis=0)


def fuzzy_linear_programming(problem: Problem, w: float) -> np.ndarray:
    """Weighted max–min: the largest μ with w·μ ≤ μ_cost and (1 − w)·μ ≤ μ_emission.

    Each membership falls in a straight line, from 1 at that total's own optimum to 0 at the
    other's. At w = 0.5 this is Zimmermann's max–min.
    """
    chords = np.array([_chords(problem, axis) for axis in ((1.0, 0.0), (0.0, 1.0))])
    ends = np.array([_segment_fills(problem, slopes) for slopes in chords])
    totals = chords @ ends.T
    best, worst = totals.diagonal(), totals[:, ::-1].diagonal()
    agreed = worst - best <= 1e-9 * np.abs(worst)
    if w in (0, 1) or agreed.any():
        # One end is best in all that counts.
        fills = ends[1] if w == 0 or not (w == 1 or agreed[1]) else ends[0]
    else:
        span = worst - best
        memberships = np.column_stack([chords / span[:, None], [w, 1 - w]])
        goal = np.r_[np.zeros(chords.shape[1]), -1.0]
        fills = _segment_fills(problem, goal, A_ub=memberships, b_ub=worst / span)
    return fills.reshape(SEGMENTS, -1).sum(axis=0)


def _feasible_start(problem: Problem) -> np.ndarray:
    start = problem.even_dispatch()
    problem.check_balance(problem.wanted_mw - problem.by_island(start), "the load")
    return start


def _chords(problem: Problem, weights: Weights) -> np.ndarray:
    """The slope of every block's first segment, then of every second one, and so on."""
    shares = np.linspace(0, 1, SEGMENTS + 1)
    values = [problem.curve(share * problem.width_mw, weights) for share in shares]
    return (np.diff(values, axis=0) * SEGMENTS / problem.width_mw).ravel()


def _segment_fills(problem: Problem, goal: np.ndarray, **limits: np.ndarray) -> np.ndarray:
    """The MW in each segment at the least `goal`, which may have further, unbounded variables."""
    start = _feasible_start(problem)
    if not len(problem):
        return start
    n = SEGMENTS * len(problem)
    balance = sparse.coo_array(
        (np.ones(n), (np.tile(problem.island, SEGMENTS), np.arange(n))),
        shape=(problem.network.n_islands, len(goal)),
    )
    most = np.r_[np.tile(problem.width_mw / SEGMENTS, SEGMENTS), np.full(len(goal) - n, np.inf)]
    found = linprog(
        goal / (np.median(np.abs(goal)) or 1.0),  # HiGHS's tolerances are absolute
        A_eq=balance,
        b_eq=problem.wanted_mw,
        bounds=np.column_stack([np.zeros(len(goal)), most]),
        **limits,
    )
    if not found.success:
        raise NoSolution(f"The linear programme failed: {found.message}")
    return found.x[:n]
