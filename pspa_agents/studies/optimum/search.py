"""Solve the programme, touch the true curves where it lands, and solve it again.

The programme never overstates a cost, so its optimum is a bound. Its dispatch, at true costs,
is a solution. The two close in on each other.
"""

from time import monotonic
from typing import NamedTuple

import numpy as np

from pspa_agents.grid.curves import cost_curve, emission_curve
from pspa_agents.grid.elements import Unit
from pspa_agents.grid.network import Network
from pspa_agents.market.economics.objective import Objective
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.opening.convexity import EMISSION_ALONE, corner_weights
from pspa_agents.scenario.network import network_of
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.classical.problem import NoSolution
from pspa_agents.studies.optimum.floor import Floor
from pspa_agents.studies.optimum.programme import Goal, Group, Programme

_GAP = 1e-9  # at which the search ends, as a share of the weighted totals
_CAP_TOLERANCE = 1e-6  # as for a market; used only where HiGHS can come no nearer
# HiGHS's tolerances are absolute, so totals are scaled to about this.
_SCALED_SIZE = 1e5


class Optimum(NamedTuple):
    totals: tuple[float, float]  # cost less the buyers' value, and emission
    value_per_h: float
    loss_mw: float  # in the shunts
    bound: float  # no dispatch has a lower objective
    timed_out: bool


def global_optimum(case: Scenario, objective: Objective, time_limit_s: float) -> Optimum:
    """Of each island as a copper plate without losses."""
    deadline = monotonic() + time_limit_s
    plate = _Plate(case, objective)
    best_mw, least, bound = None, np.inf, -np.inf
    left_s = None  # The first round is quick and has no limit, so there is always a bound.
    while True:
        p_mw, reached = plate.solve(left_s)
        bound = max(bound, reached)
        refined = p_mw is not None and plate.touch_at(p_mw)
        leeway = _GAP if refined else _CAP_TOLERANCE
        if p_mw is not None and (value := plate.value(p_mw, leeway)) < least:
            best_mw, least = p_mw, value
        done = least - bound <= _GAP * plate.size or not (refined or left_s is None)
        left_s = deadline - monotonic()
        if done or left_s <= 0:
            break
    if best_mw is None:
        raise NoSolution("It found no dispatch that keeps the emission cap, and no proof of none.")
    timed_out = left_s <= 0 and least - bound > _GAP * plate.size
    value_per_h = 0.0 - plate.by_unit(best_mw)[len(case.units) :, 0].sum()
    return Optimum(plate.totals(best_mw), value_per_h, plate.loss_mw, min(bound, least), timed_out)


class _Plate:
    def __init__(self, case: Scenario, objective: Objective) -> None:
        network = network_of(case)
        self._objective, self._units = objective, case.participants
        self._on = network.topology.unit_on
        # Only a copper plate counts its shunts, as the markets on it do.
        self.loss_mw = float(network.shunt_mw.sum()) if network.kind == "copper" else 0.0
        demand_mw = network.island_load_mw + self.loss_mw
        self._low_mw, self._high_mw = _usable_limits_mw(network, demand_mw)
        cap = objective.emission_cap_t_per_h
        measures = corner_weights(objective) + [EMISSION_ALONE] * (cap is not None)

        alike: dict[tuple, list[int]] = {}
        for i in np.flatnonzero(self._high_mw > self._low_mw).tolist():
            alike.setdefault((network.unit_island[i], *_shape(self._units[i])), []).append(i)
        self._groups = [
            Group(units, key[0], Floor(self._units[i], self._low_mw[i], self._high_mw[i], measures))
            for key, units in alike.items()
            for i in units[:1]
        ]

        wanted_mw = demand_mw - network.by_island(self._low_mw)
        range_mw = self._high_mw - self._low_mw
        share = wanted_mw / np.maximum(network.by_island(range_mw), EDGE_MW)
        typical = np.abs(self.by_unit(self._low_mw + range_mw * share[network.unit_island])).sum(0)
        self.size = objective.weights().of(*typical) or 1.0
        self._emission_size = max(abs(cap or 0.0), 1e-3 * typical[1]) or 1.0
        least = self.totals(self._low_mw)
        offset = np.array(measures) @ objective.net(*least)
        scale = np.full(len(measures), _SCALED_SIZE / self.size)
        if cap is not None:
            offset[-1], scale[-1] = least[1] - cap, _SCALED_SIZE / self._emission_size
        self._goal = Goal(offset, scale, cap is not None, wanted_mw)

    def solve(self, time_limit_s: float | None) -> tuple[np.ndarray | None, float]:
        """The programme's dispatch, and its bound."""
        p_mw = self._low_mw.copy()
        if not self._groups:
            if self.value(p_mw) == np.inf:
                raise NoSolution("No unit can move, and the emission is above the cap.")
            return p_mw, self.value(p_mw)
        answer = Programme(self._groups, self._goal).solve(_GAP / 10, time_limit_s)
        for group, added_mw in zip(self._groups, answer.added_mw or (), strict=False):
            p_mw[group.units] += added_mw
        p_mw = np.clip(p_mw, self._low_mw, self._high_mw)
        return p_mw if answer.added_mw else None, answer.bound

    def touch_at(self, p_mw: np.ndarray) -> bool:
        return sum(group.floor.touch_at(p_mw[group.units]) for group in self._groups) > 0

    def value(self, p_mw: np.ndarray, leeway: float = _GAP) -> float:
        """The true objective. It is infinite if the cap is passed by over a share `leeway`."""
        totals, cap = self.totals(p_mw), self._objective.emission_cap_t_per_h
        if cap is not None and totals[1] > cap + leeway * self._emission_size:
            return np.inf
        return self._objective.value(*totals)

    def totals(self, p_mw: np.ndarray) -> tuple[float, float]:
        cost_per_h, emission_t_per_h = self.by_unit(p_mw).sum(axis=0).tolist()
        return cost_per_h, emission_t_per_h

    def by_unit(self, p_mw: np.ndarray) -> np.ndarray:
        """A row for each: its cost and its emission."""
        rows = zip(self._units, p_mw.tolist(), strict=True)
        totals = [(cost_curve(unit).at(mw), emission_curve(unit).at(mw)) for unit, mw in rows]
        return np.where(self._on[:, None], totals, 0.0)


def _shape(unit: Unit) -> tuple:
    """Units that differ only in their constant terms can change places at no cost."""
    polynomials = ((terms or ())[1:] for terms in (unit.cost, unit.emission))
    others = unit.cost_points, unit.cost_valve, unit.emission_exp
    return unit.p_min_mw, unit.p_max_mw, *polynomials, *others


def _usable_limits_mw(network: Network, demand_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's limits, narrowed to what the others of its island leave it."""
    low_mw, high_mw, island = network.p_min_mw, network.p_max_mw, network.unit_island
    above_mw = demand_mw - network.by_island(low_mw)
    spare_mw = network.by_island(high_mw) - demand_mw
    if min(above_mw.min(), spare_mw.min()) < -EDGE_MW:
        raise NoSolution("No dispatch within the units' limits matches the load.")
    with np.errstate(invalid="ignore"):  # ∞ − ∞ narrows nothing
        least_mw = np.fmax(low_mw, high_mw - spare_mw.clip(min=0.0)[island])
        most_mw = np.fmin(high_mw, low_mw + above_mw.clip(min=0.0)[island])
    if not np.isfinite([least_mw, most_mw]).all():
        raise NoSolution("A proof needs a finite range for every unit: give p_min_mw and p_max_mw.")
    return least_mw, most_mw
