"""The trades of a mended step: one on every line, sold by the end that knows its price first."""

from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.record.trace import Table, columns
from pspa_agents.market.scheduler import Scheduler
from pspa_agents.rules.paper.trade_book import TradeBook

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

# A line counts as carrying at least this share of the mean flow, so that an idle one can trade.
LEAST_SIZE = 0.1
# A trade's size is halved when its order swings, and grows back while the order keeps its way.
_SWUNG, _KEPT, _LEAST_TRUST = 0.5, 1.2, 1e-3
_LEAST_DELIVERY = 0.01


class OutwardBook(TradeBook):
    """A line's flow may be nil, or run from buyer to seller, and Eqs. 14–16 need a positive TP.

    So a `Trade` holds the trade's size as `bought_mw`, with the marginal loss on that size. The
    rest of the flow is given, and counts in the `demand_mw` of both ends.
    """

    def __init__(self, buses: list["PaperBus"], scheduler: Scheduler, n_lines: int) -> None:
        super().__init__(buses, scheduler, n_lines)
        self._trust = np.ones(n_lines)
        # On each line, +1 where the orders asked for more toward its to bus: now, and before.
        self._way, self._last_way = np.zeros((2, n_lines))

    def post_flows(self, flow: Flow) -> None:
        self._flow, network = flow, flow.network
        self._lines = np.flatnonzero(network.topology.line_on)
        self.trades = [self._on_line[line] for line in self._lines.tolist()]
        self.demand_mw = flow.demand_mw

        change = np.array([_SWUNG, 1.0, _KEPT])[(self._way * self._last_way).astype(int) + 1]
        self._trust = np.clip(self._trust * change, _LEAST_TRUST, 1.0)
        self._last_way = self._way.copy()
        carried_mw = np.abs(flow.end_mw).min(axis=0)
        wanted_mw = np.abs(network.load_mw).sum() + network.bid_mw
        mean_mw = max(carried_mw.sum(), wanted_mw) / max(len(self._lines), 1)
        self._size_mw = self._trust * np.maximum(carried_mw, LEAST_SIZE * mean_mw or 1.0)

    def order_from(self, openers: list[int]) -> None:
        """List the speakers outward from the buses that name their own price."""
        flow, network, lines = self._flow, self._flow.network, self._lines
        ends = network.end_bus.reshape(2, -1)
        self._scheduler.order_outward(network.n_buses, ends[:, lines], openers)
        turns = self._scheduler.turns
        forward = turns[ends[0]] < turns[ends[1]]
        self._direct(np.where(forward, 1, -1) * network.topology.line_on, ends)
        self.speakers = [self._buses[index] for index in np.argsort(turns).tolist()]

        sellers, buyers = np.where(forward, ends, ends[::-1])[:, lines]
        sent_mw, returned_mw = np.where(forward, flow.end_mw, flow.end_mw[::-1])[:, lines]
        size_mw, delivery = self._size_mw[lines], np.maximum(flow.delivery, _LEAST_DELIVERY)
        loss_share = delivery[buyers] / delivery[sellers] - 1
        self._parties = {"line": lines, "seller": sellers, "buyer": buyers}
        self._standing = {
            "bought_mw": -returned_mw,
            "loss_mw": sent_mw + returned_mw,
            "size_mw": size_mw,
            "loss_share": loss_share,
        }
        given_mw = np.bincount(sellers, sent_mw - size_mw * (1 + loss_share), network.n_buses)
        given_mw = given_mw + np.bincount(buyers, returned_mw + size_mw, network.n_buses)
        self._tell(size_mw, size_mw * loss_share, self.demand_mw + given_mw)

    def take_stock(self, floor: float) -> float:
        """Note each order's way. Returns the widest gap between price and offer, over the scale."""
        price = columns(self._buses, "price")["price"][self._parties["buyer"]]
        gaps = price - columns(self.trades, "offer")["offer"]
        gaps = np.nan_to_num(gaps / np.maximum(np.abs(price), floor))
        self._way[self._lines] = np.sign(gaps.round(9)) * self._direction[self._lines]
        return float(np.abs(gaps).max(initial=0.0))

    def table(self) -> Table:
        table = super().table()
        for name in ("order_mw", "balanced_mw"):
            table[name] += table["bought_mw"] - table["size_mw"]
        return table
