"""The descent from a saddle point: a dispatch at which all λ agree, and yet a move would gain.

Prices show only slopes, so no rule can tell a saddle point from a minimum. The coordinator looks
for an exchange of output with negative curvature, and follows that descent direction for as long
as the objective falls. It never crosses a rise, so it does not leave a true local minimum.
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from pspa_agents.grid.topology import name_some
from pspa_agents.market.coordinator import Coordinator
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW, UNIT_TOLERANCE_MW

_PROBE = 1e-3  # the first move, as a share of the widest block of a unit
_GROWTH = 1.5  # of each further move
_LONGEST_STRIDE = 50  # in probes. A long one could step over a rise.
_LEAST_GAIN = 1e-9  # as a share of the weighted totals
_MOST_UNITS, _MOST_TRIES, _MOST_STRIDES, _MOST_HALVINGS = 200, 8, 500, 6
_CLEAR_LOSS, _MOST_RETRIES = 1e-4, 2  # the loss is a share of the weighted totals too
_NEAR_MW = 1e-4  # so near to a limit or a kink, a unit is not free to move both ways
_CONGESTED_MW = 10 * LINE_TOLERANCE_MW  # a line with no more room than this is congested

Move = dict[Plant, float]  # in MW, or as a direction


class Descent(NamedTuple):
    p_mw: np.ndarray
    reason: str
    back: bool = False  # to where the market has stood before


def find_descent(coordinator: Coordinator) -> Descent | None:
    """Where the coordinator has stopped, if that is at a saddle point."""
    stop = coordinator.stop
    if not (stop and (stop.converged or stop.reason == "stalled")):
        return None
    around = _Neighbourhood(coordinator)
    directions = chain(around.joint_directions(), around.pair_directions())
    for move in islice(filter(None, map(around.follow, directions)), _MOST_TRIES):
        if dispatch := around.try_out(move):
            return Descent(dispatch.p_mw, _reason(move))
    return _return_to_best(coordinator)


def _return_to_best(coordinator: Coordinator) -> Descent | None:
    """Steps are judged with a cap or a kink rounded off, so they can leave a local minimum."""
    model, accepted, best = coordinator.model, coordinator.accepted, coordinator.lagrangian.best
    if best is None or coordinator.lagrangian.retries >= _MOST_RETRIES:
        return None
    overloaded = model.settings.line_limits and (best.flow.overload_mw > LINE_TOLERANCE_MW).any()
    if overloaded or best.violation_mw > UNIT_TOLERANCE_MW:
        return None
    loss = model.objective.gap(accepted.totals, best.totals, best.fuel_per_h)
    if loss <= _CLEAR_LOSS or coordinator.markups_per_h(best):
        return None
    reason = "the market had left a local minimum, and goes back to the best dispatch that it had"
    return Descent(best.p_mw, reason, back=True)


def descend(coordinator: Coordinator, descent: Descent) -> bool:
    """Open the market at the end of the descent. The multipliers of a cap or a cone stay."""
    lagrangian = coordinator.lagrangian
    dispatch = coordinator.model.load_flow.solve(
        descent.p_mw, coordinator.accepted.flow, spread=True
    )
    if dispatch is None:
        return False
    coordinator.open(dispatch)
    if descent.back:
        coordinator.lagrangian.retry(lagrangian.retries + 1)
    elif lagrangian.outer_iterations or lagrangian.retries:
        coordinator.lagrangian = lagrangian
        coordinator.announce(lagrangian.weights)
        coordinator.open_prices()
    return True


def _reason(move: Move) -> str:
    moved = [unit for unit in move if abs(move[unit]) > _NEAR_MW]
    changes = [f"{move[unit]:+.4g} MW at unit {unit.id}".replace("-", "−", 1) for unit in moved]
    return (
        "the market had stopped at a saddle point, and the objective falls with a move of "
        f"{name_some(changes)}"
    )


def _probe_mw(unit: Plant) -> float:
    return _PROBE * min(max(high - low for low, high in unit.blocks), 1e3)


class _Neighbourhood:
    """The objective around the accepted dispatch, at the weights last announced."""

    def __init__(self, coordinator: Coordinator) -> None:
        self.coordinator, self.model = coordinator, coordinator.model
        self.accepted, self.weights = coordinator.accepted, coordinator.weights
        self.flow = self.accepted.flow
        self.delivery, self.island = self.flow.unit_delivery, self.flow.network.unit_island
        self.bus_of = {
            unit: bus
            for bus in coordinator.producers
            for unit in bus.flexible_units
            if self.delivery[unit.index] > 0
        }
        limit_mw = self.flow.network.rating_mw if self.model.settings.line_limits else np.inf
        room_mw = (limit_mw - self.flow.end_mw).ravel()
        self.line_room_mw = np.where(room_mw > _CONGESTED_MW, room_mw, 0.0)
        # The totals that a cap, or a kink of the cone, holds where they are.
        multipliers = coordinator.lagrangian.multipliers
        self.held = [one.total for one in multipliers if one.low < one.value < one.high]
        totals = abs(self.accepted.fuel_per_h), abs(self.accepted.emission_t_per_h)
        self.least_gain_per_h = _LEAST_GAIN * (self.weights.of(*totals) or 1.0)

    def rise_per_h(self, unit: Plant, change_mw: float) -> float:
        """What a change of output adds to the objective, at the prices that the unit asks."""
        old_mw, new_mw = unit.p_mw, unit.p_mw + change_mw
        rises = (curve.at(new_mw) - curve.at(old_mw) for curve in (unit.cost, unit.emission))
        return self.weights.of(*rises) + self.bus_of[unit].markup_per_h(unit, new_mw)

    def bend(self, unit: Plant, way: int) -> float:
        """How fast λ rises just above (+1) or below (−1) its output."""
        return unit.curvature(unit.p_mw + way * _probe_mw(unit), self.weights, least=-np.inf)

    def joint_directions(self) -> Iterator[Move]:
        """Moves of all free units that keep the balance, congested lines and held totals."""
        free = [
            unit
            for unit in self.bus_of
            if any(low + _NEAR_MW < unit.p_mw < high - _NEAR_MW for low, high in unit.blocks)
        ]
        free = sorted(free, key=lambda unit: self.bend(unit, 0))[:_MOST_UNITS]
        if len(free) < 2 or self.bend(free[0], 0) >= 0:
            return
        basis = null_space(self._held_rows(free))
        bends = np.array([self.bend(unit, 0) for unit in free])
        values, vectors = np.linalg.eigh(basis.T * bends @ basis)
        for vector in (basis @ vectors[:, values < 0]).T[:_MOST_TRIES]:
            vector *= np.sign(vector[np.abs(vector) > 1e-6][0])  # LAPACK may give either sign
            both = [dict(zip(free, (way * vector).tolist(), strict=True)) for way in (1, -1)]
            yield from sorted(both, key=lambda direction: self._rise_of(self.follow(direction)))

    def _held_rows(self, units: list[Plant]) -> np.ndarray:
        at = np.array([unit.index for unit in units])
        rows = [(self.island[at] == np.unique(self.island[at])[:, None]) * self.delivery[at]]
        full = np.flatnonzero(self.line_room_mw == 0)
        if len(full):
            rows.append(self.flow.ptdf(full, at))
        slopes = np.array([unit.slopes(unit.p_mw) for unit in units]).T[self.held]
        return np.vstack([*rows, *(row / (np.abs(row).max() or 1.0) for row in slopes)])

    def pair_directions(self) -> Iterator[Move]:
        """One unit up and another down. Either may start from a limit or a kink."""
        ups, downs = (
            [u for u in self.bus_of if _room_mw(u, way) > _probe_mw(u)] for way in (1, -1)
        )
        if not (ups and downs):
            return
        up, down = self._outlook(ups, 1), self._outlook(downs, -1)
        price, bend, island = (a[:, None] + b for a, b in zip(up, down, strict=True))
        rises, falls = np.nonzero((price < 0) & (bend < 0) & (island == 0))
        for k in np.argsort(price[rises, falls], kind="stable")[: _MOST_TRIES**2]:
            one, other = ups[rises[k]], downs[falls[k]]
            if one is not other:
                yield {one: 1 / self.delivery[one.index], other: -1 / self.delivery[other.index]}

    def _outlook(self, units: list[Plant], way: int) -> np.ndarray:
        """Three rows: the rise per delivered MW that way, its bend, and way × the island."""
        rows = []
        for unit in units:
            probe_mw, delivery = _probe_mw(unit), self.delivery[unit.index]
            price = self.rise_per_h(unit, way * probe_mw) / (probe_mw * delivery)
            rows.append((price, self.bend(unit, way) / delivery**2, way * self.island[unit.index]))
        return np.array(rows).T

    def follow(self, direction: Move) -> Move:
        """As far as the objective keeps falling and the limits allow. Empty if it gains nothing."""
        direction = {unit: part for unit, part in direction.items() if abs(part) > 1e-9}
        longest = min(_room_mw(unit, part) / abs(part) for unit, part in direction.items())
        if np.isfinite(self.line_room_mw).any():
            changes = self.flow.end_changes_mw(self._as_array(direction))
            filling = changes > 1e-9
            longest = (self.line_room_mw[filling] / changes[filling]).min(initial=longest)
        length = probe = min(_probe_mw(unit) / abs(part) for unit, part in direction.items())
        best: Move = {}
        for _ in range(_MOST_STRIDES if longest > 0 else 0):
            move = {unit: min(length, longest) * part for unit, part in direction.items()}
            if self._rise_of(move) >= self._rise_of(best):
                break
            best, length = move, min(length * _GROWTH, length + _LONGEST_STRIDE * probe)
        return best if self._rise_of(best) < -self.least_gain_per_h else {}

    def _rise_of(self, move: Move) -> float:
        return sum(self.rise_per_h(unit, change_mw) for unit, change_mw in move.items())

    def _as_array(self, move: Move) -> np.ndarray:
        change_mw = np.zeros(len(self.accepted.p_mw))
        change_mw[[unit.index for unit in move]] = list(move.values())
        return change_mw

    def try_out(self, move: Move) -> Dispatch | None:
        """The load flow of the move. Losses may eat its gain, so `move` is halved until not."""
        for _ in range(_MOST_HALVINGS):
            plan_mw = self.accepted.p_mw + self._as_array(move)
            trial = self.model.load_flow.solve(plan_mw, self.flow, spread=True)
            if trial and self._gain_per_h(trial, len(move) == 2) > self.least_gain_per_h:
                return trial
            move.update({unit: change_mw / 2 for unit, change_mw in move.items()})
        return None

    def _gain_per_h(self, trial: Dispatch, is_pair: bool) -> float:
        coordinator, accepted = self.coordinator, self.accepted
        if trial.violation_mw > UNIT_TOLERANCE_MW:
            return -np.inf
        objective, lagrangian = self.model.objective, coordinator.lagrangian
        gain_per_h = objective.value(*accepted.totals) - objective.value(*trial.totals)
        if self.held and is_pair:
            # It leaves the held total behind, and far from there a rounded kink flatters.
            gain_per_h = -np.inf if lagrangian.breaks_cap(trial) else gain_per_h
        elif self.held or lagrangian.cap:
            gain_per_h = lagrangian.gain_per_h(accepted, trial)
        # Flows are not linear, so a congested line may end a little over. It pays its shadow price.
        over_mw = np.maximum(trial.flow.overload_mw - accepted.flow.overload_mw, 0.0)
        charge_per_h = coordinator.line_shadow_prices() @ (over_mw * (over_mw > LINE_TOLERANCE_MW))
        return gain_per_h - coordinator.markups_per_h(trial) - charge_per_h


def _room_mw(unit: Plant, way: float) -> float:
    return unit.p_max_mw - unit.p_mw if way > 0 else unit.p_mw - unit.p_min_mw
