"""The method of multipliers, which every rule uses to put a price on a constraint.

A constraint has a residual r (an overload, an excess of emission, a trade beyond a plan), an
estimate μ of its multiplier, and a penalty parameter σ. The agents are charged μ + σ·r, within
the multiplier's bounds. Once they have answered, that value becomes the next estimate.
"""

from typing import TypeVar

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

Value = TypeVar("Value", float, np.ndarray)


def updated_multiplier(estimate: Value, penalty: Value, residual: Value) -> Value:
    """The multiplier update μ + σ·r, for one constraint or for each of many."""
    return estimate + penalty * residual


def lagrangian_term(value: float, estimate: float, penalty: float, residual: float) -> float:
    """What a constraint adds to the augmented Lagrangian. Its slope in r is `value`."""
    return value * residual - (value - estimate) ** 2 / (2 * penalty)


def joint_update(
    estimate: np.ndarray, root: np.ndarray, residual: np.ndarray
) -> tuple[np.ndarray, float]:
    """The update and the Lagrangian term for inequalities whose multipliers relieve each other.

    The penalty parameter is a matrix here, and `root` is the Cholesky factor of its inverse.
    For a single constraint the new value is max(0, μ + σ·r).
    """
    wanted = root.T @ estimate + solve_triangular(root, residual, lower=True)
    value = nnls(root.T, wanted, maxiter=30 * len(estimate))[0]
    change = root.T @ (value - estimate)
    return value, float(value @ residual - change @ change / 2)


def balanced_penalty(
    penalty: Value, primal: Value, dual: Value, growth: float, raise_at: float, lower_at: float
) -> Value:
    """Residual balancing: the penalty parameter for the next iteration.

    It grows by the factor `growth` if the primal residual (how far the constraint is broken) is
    over `raise_at` times the dual one (how far the prices are off). It shrinks if the dual
    residual is over `lower_at` times the primal one. Both must be in the same unit.
    """
    return penalty * growth ** (primal > raise_at * dual) / growth ** (dual > lower_at * primal)
