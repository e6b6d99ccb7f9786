"""The augmented Lagrangian of an emission cap and of the conic scalarisation.

A cap's price and the cone's two signs are multipliers on total cost or emission. The market is
told clip(μ + σ·(total − target), low, high) as a part of its weights, and each step is judged by
the augmented Lagrangian. That rounds off the kink, so a market can rest there even on a concave
front. An outer iteration then updates μ, until the total meets its target or a bound holds.
"""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from pspa_agents.market.economics.objective import Objective, Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.multipliers.total import COST, EMISSION, Multiplier
from pspa_agents.market.tolerances import EDGE_MW

# In typical prices. A cap whose price gets this far cannot be met.
_CEILING = 1e4
_ROUGH_REST = 0.3  # prices may be off by this share of what an update would do to them
_STEEPER = 10.0  # σ grows so much with each retry: it holds the market better, but slows it
# A unit that stands still counts less in the damping with every step, down to this.
_FADING, _LEAST_MOBILITY = 0.9, 1e-3
# As shares of a total's size: what counts as meeting a target, and as keeping a cap.
_EXACT, _CAP_TOLERANCE = 1e-9, 1e-6


class PenaltyParameters(NamedTuple):
    """How large a penalty a rule can bear, and how exactly it can meet a target."""

    initial: float  # σ at first, in typical prices per typical unit
    tolerance: float  # the share by which a total may miss. A cap is aimed this far under.


class AugmentedLagrangian:
    """The multipliers of an objective: two for a cone, one for a cap, or none."""

    def __init__(
        self,
        objective: Objective,
        start: Dispatch,
        plants: list[Plant],
        parameters: PenaltyParameters,
        idle: Container[Plant] = (),
    ) -> None:
        # A very dear idle unit sets no scale of money. But it may be the clean unit that a cap
        # calls on, so without the cone's multiplier on cost it counts for the scale of emission.
        self._idle = idle
        if objective.beta:
            plants = [plant for plant in plants if plant not in idle] or plants
        self._objective, self._plants, self._parameters = objective, plants, parameters
        self._base = objective.weights((0.0, 0.0))
        self.multipliers: list[Multiplier] = []
        self.cap: Multiplier | None = None
        self.outer_iterations = 0
        self._last_miss = 0.0  # of the reference point, across the front
        self.retries = 0  # after the market had left a local optimum for a worse one
        self.best: Dispatch | None = None  # of those that it has stood at, and that keep the cap
        self._followed = start
        self._mobility = np.ones(len(plants))  # 1 for a unit that has just moved, or tried to
        if objective.beta:
            point = objective.reference_cost_per_h, objective.reference_emission_t_per_h
            signs, edges = objective.signs(*start.totals), objective.weights()
            for total in (COST, EMISSION):
                edge = edges[total] - self._base[total]
                tolerance = (parameters.tolerance + _EXACT) * _size(
                    total, point[total], start, plants
                )
                self.multipliers.append(
                    Multiplier(total, point[total], tolerance, -edge, edge, signs[total] * edge)
                )
        if (cap := objective.emission_cap_t_per_h) is not None:
            size = _size(EMISSION, cap, start, plants)
            self.cap = Multiplier(
                EMISSION, cap - parameters.tolerance * size, (parameters.tolerance + _EXACT) * size
            )
            self.multipliers.append(self.cap)
        if self.multipliers:
            self._note(start)
            price = self._fit(start.turnover_mw)
            if self.cap:
                self.cap.high = _CEILING * price / self.cap.spread

    def resume(self, emission_price: float) -> None:
        """After a shock the cap begins at its last price, unless the cap could not be met."""
        value = (emission_price - self._objective.emission_price) * self._objective.w
        if self.cap and 0 < value < 0.01 * self.cap.high:
            self.cap.estimate = self.cap.value = value

    @property
    def weights(self) -> Weights:
        weights = list(self._base)
        for one in self.multipliers:
            weights[one.total] += one.value
        return Weights(*weights)

    @property
    def emission_price(self) -> float:
        """The tax, in money per tonne, that would have the same effect as the tax and the cap."""
        objective = self._objective
        added = self.cap.value / objective.w if self.cap and objective.w else 0.0
        return objective.emission_price + added

    @property
    def merit(self) -> str:
        """The name of what steps are judged by."""
        if self.cap and self.cap.active:
            return "the objective with the cap’s charge"
        rounded = any(one.active for one in self.multipliers)
        return "the objective with its kinks rounded" if rounded else "the objective"

    def damping(self) -> float:
        """How much steeper bids must be, if the units that move are not to overshoot a target."""
        active = [one for one in self.multipliers if one.active]
        if not active:
            return 0.0
        spread = self._spread([plant.p_mw for plant in self._plants])
        # Slopes that are alike where the units stand may have parted on the way to a refused trial.
        if any(plant.planned_mw != plant.p_mw for plant in self._plants):
            halfway_mw = [(plant.p_mw + plant.planned_mw) / 2 for plant in self._plants]
            spread = np.maximum(spread, self._spread(halfway_mw))
        return float(sum(one.penalty * spread[one.total] for one in active))

    def _spread(self, p_mw: list[float]) -> np.ndarray:
        slopes = np.array([p.slopes(mw) for p, mw in zip(self._plants, p_mw, strict=True)])
        mean = self._mobility @ slopes / self._mobility.sum()
        return self._mobility @ (slopes - mean) ** 2

    def follow(self, accepted: Dispatch, momentum: float = 0.0) -> None:
        """Set the values for the totals that a share `momentum` of the last move will bring."""
        self._note(accepted)
        before, self._followed = self._followed, accepted
        moved = [
            max(abs(p.planned_mw - p.p_mw), abs(before.p_mw[p.index] - p.p_mw)) > EDGE_MW
            for p in self._plants
        ]
        self._mobility = np.maximum(np.maximum(_FADING * self._mobility, _LEAST_MOBILITY), moved)
        for one in self.multipliers:
            residual = one.residual(accepted.totals)
            one.follow(residual + momentum * (residual - one.residual(before.totals)))

    def _note(self, dispatch: Dispatch) -> None:
        value, best = self._objective.value, self.best
        better = best is None or value(*dispatch.totals) < value(*best.totals)
        if better and not self.breaks_cap(dispatch):
            self.best = dispatch

    def retry(self, retries: int) -> None:
        """Begin with a larger σ, since the last was too small to hold the market."""
        self.retries = retries
        for one in self.multipliers:
            one.growth = _STEEPER**retries
        self._fit(self._followed.turnover_mw)

    def gain_per_h(self, accepted: Dispatch, trial: Dispatch) -> float:
        """The fall in the augmented Lagrangian."""
        old, new = accepted.totals, trial.totals
        saved = self._base.of(old[COST] - new[COST], old[EMISSION] - new[EMISSION])
        return saved + sum(one.term(old) - one.term(new) for one in self.multipliers)

    def is_ready_to_update(self, price_error: float) -> bool:
        """Whether the market is near enough to rest, beside what an update would do to prices."""
        shifts = [abs(one.value - one.estimate) * one.spread for one in self.multipliers]
        calm = all(one.is_calm() for one in self.multipliers)
        return calm and price_error < _ROUGH_REST * max(shifts, default=0.0)

    def is_met(self, dispatch: Dispatch) -> bool:
        return all(one.is_met(dispatch.totals) for one in self.multipliers)

    def update(self, dispatch: Dispatch, rough: bool = False) -> None:
        """One outer iteration: the market is about at rest, so μ takes the announced value."""
        for one in self.multipliers:
            one.update(dispatch.totals, rough)
        traded_mw = float(np.abs(dispatch.p_mw).sum())
        self._fit(traded_mw or dispatch.turnover_mw, self._rescale(dispatch))
        self.outer_iterations += 1

    def _rescale(self, dispatch: Dispatch) -> float:
        """Where the reference point is just off the front, no dispatch meets both its totals.

        Both signs would then drift until one is ±1. Scaling both weights alike takes them there
        sooner, and moves no unit. Returns the factor.
        """
        cone = [one for one in self.multipliers if one is not self.cap]
        if not cone or not all(one.low < one.estimate < one.high for one in cone):
            self._last_miss = 0.0
            return 1.0
        weights = [self.weights[one.total] + one.estimate - one.value for one in cone]
        parts = [w * one.residual(dispatch.totals) for w, one in zip(weights, cone, strict=True)]
        miss, last, self._last_miss = sum(parts), self._last_miss, sum(parts)
        if abs(miss) < max(map(abs, parts)) / 2 or abs(miss - last) >= abs(miss) / 2:
            return 1.0  # The market is still on its way, along the front or towards it.
        rooms = [
            abs((one.high if miss > 0 else one.low) - one.estimate) / w
            for w, one in zip(weights, cone, strict=True)
        ]
        change = min(*rooms, 1.0) if miss > 0 else -min(*rooms, 0.5)
        for w, one in zip(weights, cone, strict=True):
            one.move_to(one.estimate + change * w)
        return 1 + change

    def is_infeasible(self, dispatch: Dispatch) -> bool:
        """Whether the cap is broken although its price has reached the ceiling."""
        return bool(self.cap and self.cap.value == self.cap.high and self.breaks_cap(dispatch))

    def breaks_cap(self, dispatch: Dispatch) -> bool:
        cap = self._objective.emission_cap_t_per_h
        if cap is None:
            return False
        size = _size(EMISSION, cap, dispatch, self._plants)
        return dispatch.emission_t_per_h > cap + _CAP_TOLERANCE * size

    def _fit(self, turnover_mw: float, factor: float = 1.0) -> float:
        """Fit σ to the market, so that it does not depend on its units. Returns a typical price."""
        flexible = [plant for plant in self._plants if plant.flexible]
        free = [plant for plant in flexible if plant not in self._idle]
        # To either side of the output, since at an optimum all slopes there may be the same.
        aside_mw = turnover_mw / max(len(free), 1) / 4

        def slopes_near(plants: list[Plant]) -> np.ndarray:
            sides = [(p, p.p_mw + mw) for p in plants for mw in (-aside_mw, aside_mw)]
            return np.array([p.slopes(p.within_limits(mw)) for p, mw in sides] or [(0.0, 0.0)])

        slopes, prices = slopes_near(flexible), np.abs(slopes_near(free)) @ self.weights
        # A buyer's bid may be the value of lost load, far above any price.
        asked = prices[np.repeat([plant.p_max_mw > 0 for plant in free], 2)] if free else prices
        price = factor * float((asked if asked.any() else prices).mean()) or 1.0
        spreads = np.hypot(slopes.std(axis=0), 0.01 * slopes.mean(axis=0))
        for one in self.multipliers:
            one.spread = float(spreads[one.total]) or 1.0
            one.penalty = (
                one.growth * self._parameters.initial * price / turnover_mw / one.spread**2
            )
        return price


def _size(total: int, target: float, dispatch: Dispatch, plants: list[Plant]) -> float:
    """That of which a miss is a share. It is the target, unless that is next to nothing."""
    turnover_mw = float(np.abs(dispatch.p_mw).sum())
    slopes = [abs(plant.slopes(plant.p_mw)[total]) for plant in plants]
    return max(abs(target), 0.01 * turnover_mw * sum(slopes) / len(slopes))
