"""Solve the programme, touch the true curves where it lands, and solve it again.

The programme never overstates a cost, so its optimum is a bound. Its dispatch, at true costs,
is a solution. The two close in on each other.
"""

from time import monotonic
from typing import NamedTuple

import numpy as np

from pspa_agents.grid.curves import cost_curve, emission_curve
from pspa_agents.grid.elements import Unit
from pspa_agents.market.economics.objective import Objective
from pspa_agents.market.initialisation.convexity import EMISSION_ALONE, corner_weights
from pspa_agents.scenario.network import network_of
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.classical.problem import NoSolution
from pspa_agents.studies.optimum.balance import Balance, LossyBalance
from pspa_agents.studies.optimum.floor import Floor
from pspa_agents.studies.optimum.programme import Goal, Group, Programme

# As shares of the totals: the gap at which the search ends, and what passes where HiGHS can
# come no nearer, in the gap and over a cap.
_AIM, _ENOUGH = 1e-9, 1e-6
# HiGHS's tolerances are absolute, so totals are scaled to about this.
_SCALED_SIZE = 1e5


class Optimum(NamedTuple):
    totals: tuple[float, float]  # cost less the buyers' value, and emission
    value_per_h: float
    loss_mw: float
    bound: float  # no dispatch has a lower objective
    proven: bool  # whether it has met its bound
    timed_out: bool
    unserved_mw: float


def global_optimum(case: Scenario, objective: Objective, time_limit_s: float) -> Optimum:
    """Of each island as a copper plate."""
    deadline = monotonic() + time_limit_s
    plate = _Plate(case, objective)
    best_mw, least, bound = None, np.inf, -np.inf
    left_s = None  # The first round is quick and has no limit, so there is always a bound.
    while True:
        p_mw, reached = plate.solve(left_s)
        bound = max(bound, reached)
        refined = p_mw is not None and plate.touch_at(p_mw)
        for true_mw in plate.balance.true_dispatches(p_mw) if p_mw is not None else ():
            if (value := plate.value(true_mw, _AIM if refined else _ENOUGH)) < least:
                best_mw, least = true_mw, value
        done = least - bound <= _AIM * plate.size or not (refined or left_s is None)
        left_s = deadline - monotonic()
        if done or left_s <= 0:
            break
    if best_mw is None:
        when = " before its time ran out" * (left_s <= 0)
        raise NoSolution(f"It found no feasible dispatch{when}, and no proof that there is none.")
    after_buyers = len(case.units) + len(case.demands)
    return Optimum(
        plate.totals(best_mw),
        0.0 - plate.by_unit(best_mw)[len(case.units) : after_buyers, 0].sum(),
        plate.balance.loss_mw(best_mw),
        min(bound, least),
        least - bound <= _ENOUGH * plate.size,
        left_s <= 0,
        float(best_mw[after_buyers:].sum()),
    )


class _Plate:
    def __init__(self, case: Scenario, objective: Objective) -> None:
        network = network_of(case)
        self._objective, self._on = objective, network.topology.unit_on
        units = case.participants
        self._curves = [(cost_curve(unit), emission_curve(unit)) for unit in units]
        self.balance = LossyBalance(network) if network.losses else Balance(network)
        low_mw, high_mw = self.balance.low_mw, self.balance.high_mw
        cap = objective.emission_cap_t_per_h
        measures = corner_weights(objective) + [EMISSION_ALONE] * (cap is not None)

        alike: dict[tuple, list[int]] = {}
        for i in np.flatnonzero(self._on).tolist():
            place = i if network.losses else network.unit_island[i]  # losses tell units apart
            alike.setdefault((place, *_shape(units[i])), []).append(i)
        self._groups = [
            Group([i, *others], Floor(units[i], low_mw[i], high_mw[i], measures))
            for i, *others in alike.values()
            if high_mw[i] > low_mw[i]
        ]

        typical = np.abs(self.by_unit(self.balance.even_dispatch_mw())).sum(axis=0)
        self.size = objective.weights().of(*typical) or 1.0
        self._emission_size = max(abs(cap or 0.0), 1e-3 * typical[1]) or 1.0
        least = self.totals(low_mw)
        offset = np.array(measures) @ objective.net(*least)
        scale = np.full(len(measures), _SCALED_SIZE / self.size)
        if cap is not None:
            offset[-1], scale[-1] = least[1] - cap, _SCALED_SIZE / self._emission_size
        self._goal = Goal(offset, scale, cap is not None)

    def solve(self, time_limit_s: float | None) -> tuple[np.ndarray | None, float]:
        """The programme's dispatch, and its bound."""
        p_mw = self.balance.low_mw.copy()
        if not self._groups:
            return p_mw, self._objective.value(*self.totals(p_mw))
        answer = Programme(self._groups, self._goal, self.balance).solve(_AIM / 10, time_limit_s)
        if answer.added_mw is None:
            return None, answer.bound
        for group, added_mw in zip(self._groups, answer.added_mw, strict=True):
            p_mw[group.units] += added_mw
        return np.clip(p_mw, self.balance.low_mw, self.balance.high_mw), answer.bound

    def touch_at(self, p_mw: np.ndarray) -> bool:
        touched = [group.floor.touch_at(p_mw[group.units]) for group in self._groups]
        return self.balance.touch_at(p_mw) or any(touched)

    def value(self, p_mw: np.ndarray, leeway: float) -> float:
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
        rows = zip(self._curves, p_mw.tolist(), strict=True)
        totals = [(cost.at(mw), emission.at(mw)) for (cost, emission), mw in rows]
        return np.where(self._on[:, None], totals, 0.0)


def _shape(unit: Unit) -> tuple:
    """Units that differ only in their constant terms can change places at no cost."""
    polynomials = ((terms or ())[1:] for terms in (unit.cost, unit.emission))
    others = unit.cost_points, unit.cost_valve, unit.emission_exp
    return unit.p_min_mw, unit.p_max_mw, *polynomials, *others
