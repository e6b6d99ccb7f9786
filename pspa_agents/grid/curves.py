"""Cost and emission curves (Eqs. 1 and 2), with P in MW."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, count, pairwise
from operator import mul

from pspa_agents.grid.elements import Unit

# A trial dispatch may be far outside a unit's limits, where exp() would overflow.
_LARGEST_EXPONENT = 500.0


class SmoothCurve:
    """A polynomial, from the constant upward, plus ζ·exp(κP)."""

    kinks_mw: tuple[float, ...] = ()

    def __init__(self, terms: Sequence[float], exponential: Sequence[float] | None = None) -> None:
        self._zeta, self._kappa = exponential or (0.0, 0.0)
        first = tuple(map(mul, terms[1:], count(1)))
        second = tuple(map(mul, first[1:], count(1)))
        self._derivatives = (terms[::-1], first[::-1], second[::-1])

    def at(self, p_mw: float, derivative: int = 0) -> float:
        total = 0.0
        for term in self._derivatives[derivative]:
            total = total * p_mw + term
        if self._zeta:
            growth = math.exp(min(self._kappa * p_mw, _LARGEST_EXPONENT))
            total += self._zeta * self._kappa**derivative * growth
        return total


class PiecewiseCurve:
    """Straight lines through (MW, value) points, carried on past the first and the last."""

    def __init__(self, points: Sequence[tuple[float, float]]) -> None:
        self._points = points
        self.kinks_mw = tuple(p_mw for p_mw, _ in points[1:-1])
        self._slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
        # Rounded data can dip by a hair, and a supply curve must not.
        self._rising_slopes = list(accumulate(self._slopes, max))

    def at(self, p_mw: float, derivative: int = 0) -> float:
        """At a kink, the slope is that of the piece above it."""
        piece = bisect_right(self.kinks_mw, p_mw)
        if derivative:
            return self._rising_slopes[piece] if derivative == 1 else 0.0
        start_mw, start = self._points[piece]
        return start + self._slopes[piece] * (p_mw - start_mw)


Curve = SmoothCurve | PiecewiseCurve


def cost_curve(unit: Unit) -> Curve:
    """Eq. 1, per hour."""
    return PiecewiseCurve(unit.cost_points) if unit.cost_points else SmoothCurve(unit.cost or ())


def has_emission(unit: Unit) -> bool:
    return bool(unit.emission or unit.emission_exp)


def emission_curve(unit: Unit) -> SmoothCurve:
    """Eq. 2, in t/h. A unit without one emits nothing."""
    return SmoothCurve(unit.emission or (), unit.emission_exp)
