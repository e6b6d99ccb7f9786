"""The bids of one step, and the grid as the auction sees it: linear, with few lines in view."""

import numpy as np

from pspa_agents.grid.flow import Curvature, Flow
from pspa_agents.market.economics.auction import Auction
from pspa_agents.market.economics.supply import Bid
from pspa_agents.market.record.trace import columns
from pspa_agents.rules.optimal import off_zero

# In typical prices, and far above the cap on tolls: the balance comes first.
_ENERGY_CAP = 1e4
_WATCH_ABOVE = 0.95  # of a line's rating
_MOST_NEW_ROWS = 100


class Book:
    """`energy` and `tolls` are the standing prices, of each island and of each line end."""

    def __init__(
        self, bids: list[Bid], flow: Flow, energy: np.ndarray, tolls: np.ndarray, line_limits: bool
    ) -> None:
        self.flow = flow
        self.units = np.array([bid.unit.index for bid in bids], dtype=np.intp)
        terms = columns(bids, "price", "slope", "down_mw", "up_mw")
        self.price, self.slope, self.down_mw, self.up_mw = terms.values()
        # Each bid acts on the grid as the one of `distinct` at its `place`.
        self.distinct, self.place = flow.network.distinct(self.units)
        self.curvature = flow.curvature(self.distinct, energy, tolls) if bids else Curvature()
        self._line_limits = line_limits
        self.watched = np.zeros(len(tolls), dtype=bool)
        if line_limits:
            self.watched = (tolls > 0) | _fullest(self._loading(0.0), _WATCH_ABOVE)

    def by_unit(self, per_bid: np.ndarray) -> np.ndarray:
        return np.bincount(self.units, per_bid, len(self.flow.network.unit_island))

    def watch_more(self, change_mw: np.ndarray) -> bool:
        """Watch the line ends that these changes of the units would overload. False if none."""
        if not self._line_limits:
            return False
        missed = _fullest(self._loading(self.flow.end_changes_mw(change_mw)) * ~self.watched, 1.0)
        self.watched |= missed
        return bool(missed.any())

    def _loading(self, change_mw: np.ndarray | float) -> np.ndarray:
        ends_mw = (self.flow.end_mw.ravel() + change_mw).reshape(2, -1)
        return (ends_mw / self.flow.network.rating_mw).ravel()

    def room_mw(self, ends: np.ndarray) -> np.ndarray:
        return (self.flow.network.rating_mw - self.flow.end_mw).ravel()[ends]

    def auction(self, ceiling: float, reach_mw: float) -> Auction:
        """A balance row for each island, then a row for each watched line end."""
        flow, units, ends = self.flow, self.distinct, self.watched.nonzero()[0]
        n_islands = flow.network.n_islands
        in_island = flow.network.unit_island[units] == np.arange(n_islands)[:, None]
        rows = -off_zero(flow.unit_delivery)[units] * in_island
        room_mw = np.zeros(n_islands)
        if len(ends):
            rows = np.vstack([rows, flow.end_sensitivities(ends, units)])
            room_mw = np.append(room_mw, self.room_mw(ends))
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


def _fullest(loading: np.ndarray, above: float) -> np.ndarray:
    """The line ends loaded above a share of their rating; the worst only, if there are many."""
    chosen = loading > above
    if np.count_nonzero(chosen) > _MOST_NEW_ROWS:
        chosen[np.argsort(-loading)[_MOST_NEW_ROWS:]] = False
    return chosen
