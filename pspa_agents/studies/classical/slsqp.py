"""scipy's sequential quadratic programming, on a dispatch problem."""

import warnings
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from pspa_agents.studies.classical.problem import NoSolution, Problem, Weights

# The solver is dense, so its work grows with the cube of this.
MOST_BLOCKS = 300
_TOLERANCES = (1e-10, 1e-9, 1e-8, 1e-7)


class Constraint(NamedTuple):
    """`value_mw(x)` must be 0, or at least 0."""

    kind: Literal["eq", "ineq"]
    value_mw: Callable[[np.ndarray], np.ndarray]
    slopes: Callable[[np.ndarray], np.ndarray]


def check_size(problem: Problem) -> None:
    if len(problem) > MOST_BLOCKS:
        raise NoSolution(f"Not run on more than {MOST_BLOCKS} units or pieces of cost curves.")


def least_objective(
    problem: Problem, weights: Weights, start: np.ndarray, constraints: Sequence[Constraint]
) -> np.ndarray:
    if not len(problem):
        return start
    # The solver's first guess is a curvature of 1, so outputs and prices are scaled to about 1.
    size_mw = max(float(start.mean()), 1e-3 * float(problem.width_mw.mean()))
    price = float(np.abs(problem.curve(start, weights, 1)).mean()) or 1.0
    at_start = problem.curve(start, weights)

    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        gain = (problem.curve(z * size_mw, weights) - at_start).sum()
        return gain / (price * size_mw), problem.curve(z * size_mw, weights, 1) / price

    scaled = [
        {
            "type": constraint.kind,
            "fun": lambda z, c=constraint: c.value_mw(z * size_mw) / size_mw,
            "jac": lambda z, c=constraint: c.slopes(z * size_mw),
        }
        for constraint in constraints
    ]
    z = start / size_mw
    # Rounding can keep it from so fine a tolerance. It then goes on with a coarser one.
    for tolerance in _TOLERANCES:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                objective,
                z,
                jac=True,
                method="SLSQP",
                bounds=Bounds(0.0, problem.width_mw / size_mw),
                constraints=scaled,
                options={"ftol": tolerance, "maxiter": 50 + 2 * len(problem)},
            )
        z = found.x
        if found.success:
            return np.clip(z * size_mw, 0.0, problem.width_mw)
    raise NoSolution(f"The solver found no feasible optimum: {found.message}.")
