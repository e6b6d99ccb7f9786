"""The duality gap: how far a market is from a competitive equilibrium, at its published prices.

It is the sum of what each participant would gain by choosing another output, and of each shadow
price times its unused room. In a convex market that sum bounds the distance from the optimum. It
uses the outputs, the prices and the load flow, and nothing from the auction that found them.
"""

from typing import NamedTuple

import numpy as np

from pspa_agents.market.coordinator import Coordinator, Stop
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.opportunity import lost_opportunity_per_h
from pspa_agents.market.screening import overload_mw
from pspa_agents.market.tolerances import DUALITY_GAP_TOLERANCE

_LEAST_SIZE = 0.1  # where power is free, in typical prices times the turnover
# A gap below this share, or below this amount per hour, is rounding and is reported as 0.
_ROUNDING, _NOTHING_PER_H = 1e-9, 1e-6


class DualityGap(NamedTuple):
    """The parts of the gap of one period, in objective per hour."""

    prices: np.ndarray  # what a MWh from each participant earns
    lost_per_h: np.ndarray  # the lost opportunity cost of each participant
    unused_per_h: float  # each shadow price times the room that its limit has left
    mismatch_per_h: float  # at each bus, its MW times how far its price is from the grid's
    size_per_h: float  # of the market, of which the gap is a share

    @property
    def share(self) -> float:
        total_per_h = float(self.lost_per_h.sum()) + self.unused_per_h + self.mismatch_per_h
        return as_share(total_per_h, self.size_per_h)


def as_share(gap: float, size: float) -> float:
    return 0.0 if gap <= max(_ROUNDING * size, _NOTHING_PER_H) else gap / size


def checked(stop: Stop, gap: float) -> Stop:
    """A market that claims the optimum keeps its verdict only if its duality gap bears it out."""
    if gap <= DUALITY_GAP_TOLERANCE:
        return stop
    message = (
        "The auction stopped, but its prices do not support its dispatch: the duality gap is "
        f"{100 * gap:.2g}%. So this is not known to be the optimum."
    )
    return Stop("duality_gap", False, message)


def end_shadow_prices(coordinator: Coordinator) -> np.ndarray:
    """The shadow price of each line, at the end at which its power enters."""
    return coordinator.accepted.flow.at_sending_ends(coordinator.line_shadow_prices())


def unit_prices(coordinator: Coordinator) -> tuple[np.ndarray, np.ndarray]:
    """What a MW from each participant earns, and how far each bus's price is from the grid's.

    The grid's prices are those that the losses and the lines' shadow prices lead to, from the
    price at each slack bus.
    """
    flow, prices = coordinator.accepted.flow, coordinator.bus_prices()
    topology, by_end = flow.network.topology, end_shadow_prices(coordinator)
    energy, shadow_prices = prices[topology.slack], by_end if by_end.any() else None
    error = np.where(flow.network.live, prices - flow.bus_prices(energy, shadow_prices), 0.0)
    return flow.unit_prices(energy, shadow_prices) + error[topology.unit_bus], error


def measure(coordinator: Coordinator, weights: Weights | None = None) -> DualityGap:
    """The gap of the accepted dispatch at true costs. A day adds its cap's price to `weights`."""
    dispatch, plants = coordinator.accepted, coordinator.model.plants
    weights = weights or coordinator.weights
    network, p_mw = dispatch.flow.network, dispatch.p_mw
    prices, error = unit_prices(coordinator)
    lost_per_h, costs_per_h, reach_mw = np.zeros(len(p_mw)), 0.0, dispatch.turnover_mw
    for plant in plants:
        mw, price = float(p_mw[plant.index]), float(prices[plant.index])
        lost_per_h[plant.index] = lost_opportunity_per_h(plant, mw, price, weights, reach_mw)
        costs_per_h += abs(weights.of(plant.cost.at(mw), plant.emission.at(mw)))

    shadow_prices = coordinator.line_shadow_prices()
    room_mw = np.abs(overload_mw(dispatch.flow).reshape(2, -1).max(axis=0))
    unused_per_h = float(shadow_prices[shadow_prices != 0] @ room_mw[shadow_prices != 0])
    # A bus without load or output still has a price, which counts as much as a mean bus's.
    at_bus_mw = np.maximum(np.abs(network.load_mw), reach_mw / network.n_buses)
    least_per_h = _LEAST_SIZE * (coordinator.typical_prices()[0] or 1.0) * reach_mw
    return DualityGap(
        prices,
        lost_per_h,
        abs(unused_per_h) + _weights_gap_per_h(coordinator),
        float(np.abs(error) @ at_bus_mw),
        max(costs_per_h, least_per_h),
    )


def _weights_gap_per_h(coordinator: Coordinator) -> float:
    """The same for an emission cap and for the conic objective, whose multipliers are weights."""
    objective, totals = coordinator.model.objective, coordinator.accepted.totals
    cap, net = coordinator.lagrangian.cap, objective.net(*totals)
    cap_price, room = 0.0, 0.0
    if cap and objective.emission_cap_t_per_h is not None:
        cap_price, room = cap.value, objective.emission_cap_t_per_h - totals[1]
    weighted = coordinator.weights.of(*net) - cap_price * net[1]
    return abs(objective.value(*totals) - weighted) + abs(cap_price * room)
