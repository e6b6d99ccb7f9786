"""Cost and emission curves (Eqs. 1 and 2), with P in MW."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, count, pairwise
from operator import mul
from typing import Any

from pspa_agents.grid.elements import Demand, Unit

# A trial dispatch may be far outside a unit's limits, where exp() would overflow.
_LARGEST_EXPONENT = 500.0
# A valve point nearer than this to the upper limit is that limit.
_LEAST_HUMP_MW = 1e-6


class Quadratic:
    """a + b·P + c·P², as nearly all curves are."""

    kinks_mw: tuple[float, ...] = ()

    def __init__(self, a: float = 0.0, b: float = 0.0, c: float = 0.0) -> None:
        self._a, self._b, self._c = a, b, c

    def at(self, p_mw: float, derivative: int = 0) -> float:
        if derivative == 1:
            return 2 * self._c * p_mw + self._b
        return 2 * self._c if derivative else (self._c * p_mw + self._b) * p_mw + self._a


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


class ValveCurve:
    """Another curve plus |e·sin(f·(p_min − P))|: a kink at each valve point, and humps between."""

    def __init__(self, base: "Curve", unit: Unit) -> None:
        self._base, self._p_min_mw = base, unit.p_min_mw
        self._height, self._pace = map(abs, unit.cost_valve or (0.0, 0.0))
        hump_mw = math.pi / self._pace
        humps = math.ceil((unit.p_max_mw - unit.p_min_mw - _LEAST_HUMP_MW) / hump_mw)
        self._valves_mw = [unit.p_min_mw + k * hump_mw for k in range(1, humps)]
        self.kinks_mw: tuple[float, ...] = tuple(sorted({*base.kinks_mw, *self._valves_mw}))

    def at(self, p_mw: float, derivative: int = 0) -> float:
        """At a kink, the slope is that of the hump above it."""
        angle = self._pace * (p_mw - self._p_min_mw)
        if derivative == 1:
            ripple = self._pace * math.cos(angle) * (-1) ** bisect_right(self._valves_mw, p_mw)
        else:
            ripple = abs(math.sin(angle)) * (-(self._pace**2) if derivative else 1.0)
        return self._base.at(p_mw, derivative) + self._height * ripple


_CLEAN = Quadratic()
Curve = Quadratic | SmoothCurve | PiecewiseCurve | ValveCurve


def _smooth(terms: Sequence[float], exponential: Sequence[float] | None = None) -> Curve:
    return SmoothCurve(terms, exponential) if exponential or len(terms) > 3 else Quadratic(*terms)


def has_valves(unit: Unit) -> bool:
    return bool(unit.cost_valve and all(unit.cost_valve))


def cost_curve(unit: Unit) -> Curve:
    """Eq. 1, per hour."""
    base = PiecewiseCurve(unit.cost_points) if unit.cost_points else _smooth(unit.cost or ())
    return ValveCurve(base, unit) if has_valves(unit) else base


def scaled_cost(unit: Unit, factor: float) -> dict[str, Any]:
    """The keys of the unit's cost curve, with the curve multiplied."""
    return {
        "cost": unit.cost and tuple(factor * term for term in unit.cost),
        "cost_points": unit.cost_points and tuple((p, factor * y) for p, y in unit.cost_points),
        "cost_valve": unit.cost_valve and (factor * unit.cost_valve[0], unit.cost_valve[1]),
    }


def scaled_value(demand: Demand, factor: float) -> dict[str, Any]:
    """The keys of the buyer's value curve, with the curve multiplied."""
    points = demand.value_points
    return {
        "value": demand.value and tuple(factor * term for term in demand.value),
        "value_points": points and tuple((p, factor * y) for p, y in points),
    }


def has_emission(unit: Unit) -> bool:
    return bool(unit.emission or unit.emission_exp)


def emission_curve(unit: Unit) -> Curve:
    """Eq. 2, in t/h. A unit without one emits nothing."""
    return _smooth(unit.emission or (), unit.emission_exp) if has_emission(unit) else _CLEAN
