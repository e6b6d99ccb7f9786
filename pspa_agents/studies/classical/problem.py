"""The dispatch problem as arrays, with a variable for each smooth block of each unit."""

from collections.abc import Sequence
from itertools import pairwise, zip_longest

import numpy as np
from numpy.polynomial import polynomial

from pspa_agents.grid.curves import cost_curve, emission_curve
from pspa_agents.grid.elements import Unit
from pspa_agents.scenario.network import network_of
from pspa_agents.scenario.scenario import Scenario

# What a unit of cost, and a tonne, add to the objective.
Weights = tuple[float, float]
# An infinite limit becomes this many times the load.
_REACH = 10
_LARGEST_EXPONENT = 500.0


class NoSolution(Exception):
    """A method found no feasible dispatch. The text says why."""


def _cost_terms(unit: Unit, low_mw: float, high_mw: float) -> Sequence[float]:
    if not unit.cost_points:
        return unit.cost or ()
    return 0.0, cost_curve(unit).at((low_mw + high_mw) / 2, 1)


def _derivatives(curves: Sequence[Sequence[float]]) -> list[np.ndarray]:
    """Polynomials as columns, and their first two derivatives."""
    terms = np.array(list(zip_longest((0.0,), *curves, fillvalue=0.0)))[:, 1:]
    return [polynomial.polyder(terms, order) for order in range(3)]


class Problem:
    """A piecewise cost gives a block for each piece; any other unit is one block.

    `x` holds the MW that each block adds to its unit's least output. Curves are convex, so an
    optimum fills a unit's blocks in order, and they can be treated as units of their own.
    """

    def __init__(self, case: Scenario) -> None:
        self.case, self.units = case, case.participants
        self.network = network = network_of(case)
        reach_mw = _REACH * max(np.abs(network.load_mw).sum() + network.bid_mw, 1.0)
        self.least_mw = np.where(np.isfinite(network.p_min_mw), network.p_min_mw, -reach_mw)
        most_mw = np.where(np.isfinite(network.p_max_mw), network.p_max_mw, reach_mw)
        blocks = []
        for index in np.flatnonzero(most_mw > self.least_mw):
            low, high = self.least_mw[index], most_mw[index]
            kinks = [p for p in cost_curve(self.units[index]).kinks_mw if low < p < high]
            blocks += [(index, *ends) for ends in pairwise([low, *kinks, high])]
        table = np.array(blocks).reshape(-1, 3)
        self.unit = table[:, 0].astype(np.intp)
        self.start_mw, self.width_mw = table[:, 1], table[:, 2] - table[:, 1]
        self.island = network.unit_island[self.unit]
        # What the blocks of each island must add, losses apart.
        self.wanted_mw = network.island_load_mw - network.by_island(self.least_mw)

        units = [self.units[index] for index in self.unit]
        self._cost = _derivatives([_cost_terms(self.units[i], *ends) for i, *ends in blocks])
        self._emission = _derivatives([unit.emission or () for unit in units])
        exponentials = [unit.emission_exp or (0.0, 0.0) for unit in units]
        self._zeta, self._kappa = np.array(exponentials).reshape(-1, 2).T

    def __len__(self) -> int:
        return len(self.unit)

    def curve(self, x: np.ndarray, weights: Weights, derivative: int = 0) -> np.ndarray:
        """Each block's objective, less a constant; or its first or second derivative."""
        p_mw = self.start_mw + x
        cost = polynomial.polyval(p_mw, self._cost[derivative], tensor=False)
        emission = polynomial.polyval(p_mw, self._emission[derivative], tensor=False)
        growth = np.exp(np.minimum(self._kappa * p_mw, _LARGEST_EXPONENT))
        emission = emission + self._zeta * self._kappa**derivative * growth
        return weights[0] * cost + weights[1] * emission

    def by_island(self, per_block: np.ndarray) -> np.ndarray:
        return np.bincount(self.island, per_block, self.network.n_islands)

    def island_rows(self) -> np.ndarray:
        """A row for each island, with 1 for each of its blocks."""
        return (self.island == np.arange(self.network.n_islands)[:, None]).astype(float)

    def outputs_mw(self, x: np.ndarray) -> np.ndarray:
        return self.least_mw + np.bincount(self.unit, x, len(self.least_mw))

    def totals(self, x: np.ndarray) -> tuple[float, float]:
        """Cost and emission per hour (Eqs. 27 and 28), with cost net of the buyers' value."""
        rows = zip(self.units, self.outputs_mw(x), self.network.topology.unit_on, strict=True)
        running = [(unit, float(p_mw)) for unit, p_mw, on in rows if on]
        return (
            sum(cost_curve(unit).at(p_mw) for unit, p_mw in running),
            sum(emission_curve(unit).at(p_mw) for unit, p_mw in running),
        )

    def value_per_h(self, x: np.ndarray) -> float:
        topology, p_mw = self.network.topology, self.outputs_mw(x).tolist()
        buyers = np.flatnonzero(topology.buys & topology.unit_on)
        return sum((-cost_curve(self.units[i]).at(p_mw[i]) for i in buyers), 0.0)

    def unserved_mw(self, x: np.ndarray) -> float:
        return float(self.outputs_mw(x)[self.network.topology.sheds].sum())

    def even_dispatch(self) -> np.ndarray:
        """Every block of an island equally full, so as to cover the load if that is possible."""
        share = self.wanted_mw / np.maximum(self.by_island(self.width_mw), 1e-12)
        return self.width_mw * np.clip(share, 0, 1)[self.island]

    def check_balance(self, short_mw: np.ndarray, demand: str) -> None:
        """Refuse a dispatch that leaves any island short, or with power to spare."""
        if np.abs(short_mw).max() > 1e-5:
            raise NoSolution(f"No dispatch within the units' limits was found to match {demand}.")
