"""Which offers may set a market's scale of prices.

People add a unit at 10,000 or 1,000,000 per MWh to stand for lost load. While it is idle, it must
not move any tolerance, damping or start. So every scale is taken from the other offers alone.
"""

from collections.abc import Sequence

import numpy as np

from pspa_agents.grid.network import Network
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.tolerances import EDGE_MW, UNIT_TOLERANCE_MW

# An offer is an outlier if it is this many times the price that the merit order gives. A smaller
# factor would also leave out peaking units, which congestion often calls on.
_OUTLIER_FACTOR = 10.0
# Money per MWh. Where wind makes the merit order's price zero, it counts as this much.
_LEAST_REFERENCE = 20.0


def outlier_limit(price: float, weights: Weights) -> float:
    """The largest offer that is no outlier in a market with this price, per MWh."""
    return _OUTLIER_FACTOR * max(abs(price), _LEAST_REFERENCE * abs(weights.cost))


def usual_ranges_mw(plants: Sequence[Plant], weights: Weights, network: Network) -> np.ndarray:
    """Two rows: the least and the most output of each unit, without its outlying blocks.

    A unit that has no other blocks is held at the limit that the merit order gives it.
    """
    ranges_mw = np.zeros((2, len(network.unit_island)))
    asks = []
    for plant in plants:
        ranges_mw[:, plant.index] = plant.p_min_mw, plant.p_max_mw
        for low_mw, high_mw in plant.blocks if plant.flexible else ():
            asks.append((plant.base_incremental(low_mw, weights), low_mw, high_mw, plant))
    least_limit = outlier_limit(0.0, weights)
    if all(abs(ask[0]) <= least_limit for ask in asks):
        return ranges_mw

    asks.sort(key=lambda ask: ask[0])
    short_mw = network.island_load_mw - network.by_island(ranges_mw[0])
    prices = np.full(network.n_islands, -np.inf)
    for _, low_mw, high_mw, plant in asks:
        island = network.unit_island[plant.index]
        if short_mw[island] > UNIT_TOLERANCE_MW or prices[island] == -np.inf:
            last_mw = max(min(high_mw - EDGE_MW, low_mw + short_mw[island]), low_mw)
            prices[island] = max(prices[island], plant.base_incremental(last_mw, weights))
            short_mw[island] -= high_mw - low_mw
    limit = outlier_limit(np.abs(prices[np.isfinite(prices)]).max(), weights) or np.inf

    for first, low_mw, high_mw, plant in asks:
        if first > limit:
            ranges_mw[1, plant.index] = min(ranges_mw[1, plant.index], low_mw)
        elif first < -limit and plant.base_incremental(high_mw - EDGE_MW, weights) < -limit:
            ranges_mw[0, plant.index] = high_mw
    return ranges_mw
