"""How far from rest the paper's steps have left the market. Nothing here moves a unit."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.record.trace import columns

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus


class Unrest(NamedTuple):
    price_gap: float  # the most by which a bus's price is off, as a share of its scale
    gain_per_h: float  # no dispatch gains more than this, if the costs are convex
    loss_spread: float  # how far losses alone set prices apart, as a share


def unrest(buses: list["PaperBus"], flow: Flow, floor: float) -> Unrest:
    """At rest, all prices of an island are the same but for the loss of a MW between them.

    So each bus is held against the middle price of the free units, carried to its place.
    """
    network = flow.network
    price, free = columns(buses, "price", "free").values()
    at_slack = price / np.where(flow.delivery, flow.delivery, 1.0)
    middle = np.zeros(network.n_islands)
    for island in range(network.n_islands):
        inside = network.live & (network.island == island)
        setters = inside & (free > 0)
        middle[island] = np.median(at_slack[setters if setters.any() else inside])
    fair = middle[network.island] * flow.delivery
    gaps = np.abs(price - fair) / np.maximum(np.abs(fair), floor)

    gain_per_h = 0.0
    for bus, fair_price in zip(buses, fair.tolist(), strict=True):
        for bid in bus.make_bids(1e-12 * floor):
            change_mw = bid.change_mw(fair_price)
            gain_per_h += (fair_price - bid.price - bid.slope * change_mw / 2) * change_mw
    return Unrest(
        float(gaps[network.live].max()), gain_per_h, float(np.ptp(flow.delivery[network.live]))
    )
