"""Whether a unit's curves bend down anywhere within its limits."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial

from pspa_agents.grid.curves import cost_curve, emission_curve, has_valves
from pspa_agents.grid.elements import FARTHEST_MW, Unit

_SAMPLES = 32  # on each smooth stretch; even, so that one falls on the top of a hump
_ROUNDING = 1e-12


def weighted_terms(unit: Unit, weights: tuple[float, float]) -> np.ndarray:
    """The polynomial part of its weighted cost and emission."""
    cost, emission = (np.array(terms or (0.0,)) for terms in (unit.cost, unit.emission))
    return polynomial.polyadd(weights[0] * cost, weights[1] * emission)


def turning_points_mw(terms: np.ndarray, low_mw: float, high_mw: float) -> list[float]:
    """The zeros of a polynomial in a range, and those that rounding has pushed off the axis."""
    roots = polynomial.polyroots(terms).real
    return sorted(roots[(low_mw < roots) & (roots < high_mw)].tolist())


def bends_down(unit: Unit, weights: tuple[float, float]) -> bool:
    """Whether its λ falls anywhere, with these weights on cost and emission."""
    low_mw, high_mw = max(unit.p_min_mw, -FARTHEST_MW), min(unit.p_max_mw, FARTHEST_MW)
    if high_mw <= low_mw or plainly_convex(unit):
        return False
    cost, emission = cost_curve(unit), emission_curve(unit)
    kinks_mw = [p_mw for p_mw in cost.kinks_mw if low_mw < p_mw < high_mw]
    # A polynomial bends most where its third derivative is zero.
    third = polynomial.polyder(weighted_terms(unit, weights), 3)
    edges_mw = sorted([low_mw, high_mw, *kinks_mw, *turning_points_mw(third, low_mw, high_mw)])
    for ends_mw in pairwise(edges_mw):
        for p_mw in np.linspace(*ends_mw, _SAMPLES + 1).tolist():
            bends = weights[0] * cost.at(p_mw, 2), weights[1] * emission.at(p_mw, 2)
            if sum(bends) < -_ROUNDING * max(map(abs, bends)):
                return True
    return False


def plainly_convex(unit: Unit) -> bool:
    """So are nearly all units, and a large grid must not wait for them."""
    if has_valves(unit) or (unit.emission_exp and unit.emission_exp[0] < 0):
        return False
    return _is_line_or_bowl(unit.cost or ()) and _is_line_or_bowl(unit.emission or ())


def _is_line_or_bowl(terms: tuple[float, ...]) -> bool:
    return len(terms) < 3 or (len(terms) == 3 and terms[2] >= 0)
