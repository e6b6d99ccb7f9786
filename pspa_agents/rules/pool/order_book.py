"""The bids of one step, and the grid as the auction sees it: linear, with few lines in view."""

import numpy as np

from pspa_agents.grid.flow import Curvature, Flow
from pspa_agents.market.coordinator import columns
from pspa_agents.market.economics.auction import Auction
from pspa_agents.market.economics.supply import Bid
from pspa_agents.market.screening import overload_mw, screen_lines
from pspa_agents.rules.optimal import off_zero

# The cap on an island's price, in ceilings on a shadow price. The balance comes before the lines.
_ENERGY_CAP = 1e4
# A line end above this share of its rating gets a row at once. More rows save a second auction.
_WATCH_ABOVE = 0.95


class OrderBook:
    """`energy` and `shadow_prices` are the last prices, of each island and of each line end."""

    def __init__(
        self,
        bids: list[Bid],
        flow: Flow,
        energy: np.ndarray,
        shadow_prices: np.ndarray,
        line_limits: bool,
    ) -> None:
        self.flow = flow
        self.units = np.array([bid.unit.index for bid in bids], dtype=np.intp)
        terms = columns(bids, "price", "slope", "down_mw", "up_mw")
        self.price, self.slope, self.down_mw, self.up_mw = terms.values()
        # Each bid acts on the grid as the one of `distinct` at its `place`.
        self.distinct, self.place = flow.network.distinct(self.units)
        self.curvature = (
            flow.curvature(self.distinct, energy, shadow_prices) if bids else Curvature()
        )
        self._line_limits = line_limits
        self.watched = (shadow_prices > 0) & line_limits
        if line_limits:
            screen_lines(self.watched, flow, above=_WATCH_ABOVE)

    def by_unit(self, per_bid: np.ndarray) -> np.ndarray:
        return np.bincount(self.units, per_bid, len(self.flow.network.unit_island))

    def watch_more(self, change_mw: np.ndarray) -> bool:
        """Watch the line ends that these changes of the units would overload. False if none."""
        flow = self.flow
        return self._line_limits and screen_lines(
            self.watched, flow, flow.end_changes_mw(change_mw)
        )

    def auction(self, ceiling: float, reach_mw: float) -> Auction:
        """A balance row for each island, then a row for each watched line end."""
        flow, units, ends = self.flow, self.distinct, self.watched.nonzero()[0]
        n_islands = flow.network.n_islands
        in_island = flow.network.unit_island[units] == np.arange(n_islands)[:, None]
        rows = -off_zero(flow.unit_delivery)[units] * in_island
        room_mw = np.zeros(n_islands)
        if len(ends):
            rows = np.vstack([rows, flow.ptdf(ends, units)])
            room_mw = np.append(room_mw, -overload_mw(flow)[ends])
        caps = ceiling * np.array([_ENERGY_CAP] * n_islands + [1.0] * len(ends))
        floors = np.where(np.arange(len(caps)) < n_islands, -caps, 0.0)
        return Auction(
            price=self.price,
            slope=self.slope,
            bus=self.place,
            curvature=self.curvature,
            rows=rows,
            room=room_mw,
            low=np.concatenate([np.maximum(self.down_mw, -reach_mw), floors]),
            high=np.concatenate([np.minimum(self.up_mw, reach_mw), caps]),
        )
