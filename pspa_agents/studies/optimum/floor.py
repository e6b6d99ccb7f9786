"""Broken lines that lie under a unit's curves everywhere, and touch them at chosen nodes.

Between two nodes each term of a curve is convex or concave throughout. Tangents lie under the
convex terms, and a chord under the rest.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from pspa_agents.grid.convexity import bends_down, turning_points_mw, weighted_terms
from pspa_agents.grid.curves import SmoothCurve, cost_curve, emission_curve
from pspa_agents.grid.elements import Unit
from pspa_agents.market.economics.objective import Weights

_NEAREST_MW = 1e-6  # two nodes are no nearer
_ROUNDING = 1e-7  # of a slope


class Segments(NamedTuple):
    """From the least output upward. A run is a stretch of segments on which no slope falls."""

    width_mw: np.ndarray
    slopes: np.ndarray  # a row for each measure
    run: np.ndarray  # the number of each segment's run


class Floor:
    """A broken line for each of the `measures`, which are weighted sums of cost and emission."""

    def __init__(
        self, unit: Unit, low_mw: float, high_mw: float, measures: Sequence[Weights]
    ) -> None:
        self._unit, self._measures = unit, measures
        self._curves = cost_curve(unit), emission_curve(unit)
        self._terms = [weighted_terms(unit, weights) for weights in measures]
        inner_mw = [p_mw for p_mw in self._curves[0].kinks_mw if low_mw < p_mw < high_mw]
        for terms in self._terms:
            inner_mw += turning_points_mw(polynomial.polyder(terms, 2), low_mw, high_mw)
        self._nodes_mw = np.unique([low_mw, high_mw, *inner_mw])
        if any(bends_down(unit, weights) for weights in measures):
            # A chord from end to end would hide each hump, and take many rounds to find them.
            self.touch_at((self._nodes_mw[:-1] + self._nodes_mw[1:]) / 2)

    def touch_at(self, outputs_mw: np.ndarray) -> bool:
        """Add nodes. False if all of them were there already."""
        count = len(self._nodes_mw)
        for p_mw in outputs_mw:
            if np.abs(self._nodes_mw - p_mw).min() > _NEAREST_MW:
                self._nodes_mw = np.union1d(self._nodes_mw, [p_mw])
        return len(self._nodes_mw) > count

    def segments(self) -> Segments:
        lines = list(map(self._broken_line, self._measures, self._terms))
        edges_mw = np.unique(np.concatenate([corners_mw for corners_mw, _ in lines]))
        width_mw = np.diff(edges_mw)
        slopes = np.array(
            [
                slope[np.searchsorted(corners, edges_mw[:-1], "right") - 1]
                for corners, slope in lines
            ]
        )
        # To overlook a fall only frees the programme, so its bound holds all the same.
        falls = np.diff(slopes) < -_ROUNDING * np.abs(slopes[:, 1:])
        return Segments(width_mw, slopes, np.append(0, np.cumsum(falls.any(axis=0))))

    def _broken_line(self, weights: Weights, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its corners, and the slope after each. It has two pieces between two nodes."""
        nodes_mw = self._nodes_mw
        width_mw = np.diff(nodes_mw)
        chord = np.diff(weights @ np.array([self._along(c.at, 0) for c in self._curves])) / width_mw
        zeta, kappa = self._unit.emission_exp or (0.0, 0.0)
        under, over = np.zeros((2, len(width_mw)))  # the tangents' slopes, against the chord's
        for term in (SmoothCurve(terms.tolist()), SmoothCurve((), (weights[1] * zeta, kappa))):
            # Only a convex term is less steep than its chord at first, and steeper at last.
            own_chord, slope = np.diff(self._along(term.at, 0)) / width_mw, self._along(term.at, 1)
            under += np.maximum(own_chord - slope[:-1], 0.0)
            over += np.maximum(slope[1:] - own_chord, 0.0)
        share = np.divide(over, under + over, out=np.zeros(len(over)), where=under + over > 0)
        meet_mw = np.minimum(nodes_mw[:-1] + share * width_mw, nodes_mw[1:])
        corners_mw = np.append(np.column_stack([nodes_mw[:-1], meet_mw]), nodes_mw[-1])
        return corners_mw, np.column_stack([chord - under, chord + over]).ravel()

    def _along(self, at: Callable[[float, int], float], derivative: int) -> np.ndarray:
        return np.array([at(p_mw, derivative) for p_mw in self._nodes_mw.tolist()])
