"""The faults of a unit's cost and emission curves, and of a buyer's value curve."""

import math
import sys
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.polynomial import polynomial

from pspa_agents.grid.curves import has_valves
from pspa_agents.grid.elements import Demand, Unit
from pspa_agents.scenario.limits import MAX_CURVE_TERMS, MAX_VALVE_POINTS

# Rounding in published cases makes slopes dip by up to this share of the steepest.
_ROUNDING_DIP = 5e-3
# Past this, squares and products leave the range of a float.
_HUGE = math.sqrt(sys.float_info.max) / 1e4
_IN_MW = "P is in MW here, not in per unit"
_FALLING = "each further MW must be worth no more than the one before"
_RISING = "each piece must be as steep as the one before; a polynomial `cost` may be concave"

# The keys at fault, the cause and a hint.
Problem = tuple[tuple[str, ...], str, str]


def unit_curve_problems(unit: Unit, used: bool) -> Iterator[Problem]:
    if unit.cost is not None and unit.cost_points is not None:
        yield ("cost", "cost_points"), "has both cost and cost_points", "keep one of them"
    yield from (sizes := list(_sizes(unit, "cost", "cost_points", "emission")))
    if has_valves(unit):
        yield from _valve_problems(unit)
    if sizes or not used:
        return
    limits_mw = [p_mw for p_mw in (unit.p_min_mw, unit.p_max_mw) if math.isfinite(p_mw)]
    for key in ("cost", "emission"):
        if _overflows(getattr(unit, key) or (), max(map(abs, limits_mw), default=1.0)):
            yield (key,), f"{key} overflows within the unit's limits", _IN_MW
    if unit.emission_exp and unit.emission_exp[0]:
        zeta, kappa = unit.emission_exp
        exponent = max((kappa * p_mw for p_mw in limits_mw), default=0.0)
        if max(math.log(abs(zeta)), 0.0) + exponent > math.log(_HUGE):
            cause = f"the emission term {zeta:g}·exp({kappa:g}·P) overflows within the limits"
            yield ("emission_exp",), cause, _IN_MW
    if unit.cost_points:
        yield from _point_problems("cost_points", unit.cost_points)


def _valve_problems(unit: Unit) -> Iterator[Problem]:
    keys = ("cost_valve",)
    height, pace = map(abs, unit.cost_valve or ())
    range_mw = unit.p_max_mw - unit.p_min_mw
    if not math.isfinite(range_mw):
        yield keys, "cost_valve needs finite limits", "give p_min_mw and p_max_mw"
    elif pace * range_mw / math.pi > MAX_VALVE_POINTS + 1:
        cause = (
            f"cost_valve has a valve point every {math.pi / pace:.3g} MW, "
            f"which makes more than the limit of {MAX_VALVE_POINTS}"
        )
        yield keys, cause, "it is [e, f], with f in radians per MW, such as [300, 0.035]"
    elif max(height, pace, 1 / pace) > math.sqrt(_HUGE):
        yield keys, "cost_valve overflows within the unit's limits", _IN_MW


def value_problems(demand: Demand) -> Iterator[Problem]:
    keys = ("value", "value_points")
    if demand.value is None and demand.value_points is None:
        hint = "add value or value_points; a load that pays any price is a bus's load_mw"
        yield keys, "has no value, so it cannot bid", hint
    elif demand.value is not None and demand.value_points is not None:
        yield keys, "has both value and value_points", "keep one of them"
    elif sizes := list(_sizes(demand, *keys)):
        yield from sizes
    elif demand.in_service and demand.value_points:
        yield from _point_problems("value_points", demand.value_points)
    elif demand.in_service and demand.value:
        yield from _smooth_value_problems(demand.value, demand.p_max_mw)


def _sizes(record: Unit | Demand, *keys: str) -> Iterator[Problem]:
    for key in keys:
        terms = getattr(record, key)
        if terms is not None and not 0 < len(terms) <= MAX_CURVE_TERMS:
            yield (key,), f"{key} has {len(terms)} entries", f"give 1 to {MAX_CURVE_TERMS}"


def _overflows(terms: Sequence[float], reach_mw: float) -> bool:
    size = 0.0
    for term in reversed(terms):
        size = size * reach_mw + abs(term)
    return size > _HUGE


def _smooth_value_problems(terms: Sequence[float], p_max_mw: float) -> Iterator[Problem]:
    if _overflows(terms, max(p_max_mw, 1.0)):
        yield ("value",), "value overflows within the buyer's limits", _IN_MW
        return
    p_mw = np.linspace(0, p_max_mw, 201)
    bids = polynomial.polyval(p_mw, polynomial.polyder(terms))
    rises = bids - np.minimum.accumulate(bids)
    if rises.max() > 1e-12 * np.abs(bids).max():
        high = int(rises.argmax())
        low = int(bids[:high].argmin())
        cause = (
            f"the demand curve rises: by its value, a further MW is worth {bids[low]:g} "
            f"at {p_mw[low]:g} MW and {bids[high]:g} at {p_mw[high]:g} MW"
        )
        yield ("value",), cause, f"{_FALLING}, so a term in P² is negative"


def _point_problems(key: str, points: Sequence[tuple[float, float]]) -> Iterator[Problem]:
    keys = (key,)
    if len(points) < 2:
        yield keys, f"{key} has only one point", "give at least two"
        return
    if any(right[0] <= left[0] for left, right in pairwise(points)):
        yield keys, f"{key} are not in order of rising MW", "sort them, and drop repeats"
        return
    # A value is a cost with its sign turned.
    sign = -1 if key == "value_points" else 1
    slopes = [sign * (y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    if not all(abs(slope) < _HUGE for slope in slopes):
        yield keys, f"the slope between two {key} overflows", "move them further apart"
        return
    allowed = _ROUNDING_DIP * max(map(abs, slopes))
    for (p_mw, _), slope, peak in zip(points, slopes, accumulate(slopes, max), strict=False):
        if peak - slope > allowed:
            change = f"from {sign * peak:g} to {sign * slope:g}"
            if sign < 0:
                cause = f"the demand curve rises: at {p_mw:g} MW the slope of {key} goes {change}"
                yield keys, cause, _FALLING
            else:
                cause = f"{key} are not convex: at {p_mw:g} MW the slope falls {change}"
                yield keys, cause, _RISING
            return
