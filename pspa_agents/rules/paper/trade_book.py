"""The trades of the paper's rule: who sells to whom, and whose turn it is to speak."""

from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.record.trace import Table, columns
from pspa_agents.market.scheduler import Scheduler
from pspa_agents.rules.paper.circle import Circle
from pspa_agents.rules.paper.trade import Trade

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

_LEAST_TRADE_MW = 1e-6


class TradeBook:
    """Turns a load flow into trades, and lists the speakers with sellers before buyers."""

    def __init__(self, buses: list["PaperBus"], scheduler: Scheduler, n_lines: int) -> None:
        self._buses = buses
        self._scheduler = scheduler
        self._direction = np.zeros(n_lines)  # +1 where the from end sells, −1 where it buys
        self._on_line = [Trade(line, 0, 0) for line in range(n_lines)]
        self.speakers: list[PaperBus | Circle] = []
        for bus in buses:
            bus.purchases.clear()
            bus.sales.clear()

    def post(self, flow: Flow) -> None:
        """Tell each bus what its lines carry. The end that injects is the seller."""
        network = flow.network
        from_mw, to_mw = flow.end_mw
        arriving_mw = -np.minimum(from_mw, to_mw)
        traded = (arriving_mw > _LEAST_TRADE_MW) & (np.maximum(from_mw, to_mw) > 0)
        direction = np.sign(from_mw) * traded
        turned = np.flatnonzero(direction != self._direction)
        if len(turned) or not self.speakers:
            ends = network.end_bus.reshape(2, -1)
            sellers, buyers = np.where(direction > 0, ends, ends[::-1])
            for line in turned.tolist():
                self._turn_round(line, int(sellers[line]), int(buyers[line]), traded[line])
            self._direction = direction
            self._schedule(np.flatnonzero(traded), sellers[traded], buyers[traded])

        bought, lost = arriving_mw[traded], (from_mw + to_mw)[traded]
        self._standing = {"bought_mw": bought, "loss_mw": lost}
        for trade, bought_mw, loss_mw in zip(
            self.trades, bought.tolist(), lost.tolist(), strict=True
        ):
            trade.bought_mw = bought_mw
            trade.loss_mw = loss_mw
        # A line that is fed from both ends only consumes, like a load at each.
        untraded_mw = np.bincount(network.end_bus, (flow.end_mw * ~traded).ravel(), network.n_buses)
        self.demand_mw = network.load_mw + flow.shunt_mw + untraded_mw
        for bus, demand_mw in zip(self._buses, self.demand_mw.tolist(), strict=True):
            bus.demand_mw = demand_mw

    def _turn_round(self, line: int, seller: int, buyer: int, traded: bool) -> None:
        trade = self._on_line[line]
        if self._direction[line]:
            self._buses[trade.seller].sales.remove(trade)
            self._buses[trade.buyer].purchases.remove(trade)
        if traded:
            trade.seller, trade.buyer = seller, buyer
            self._buses[seller].sales.append(trade)
            self._buses[buyer].purchases.append(trade)

    def _schedule(self, lines: np.ndarray, sellers: np.ndarray, buyers: np.ndarray) -> None:
        scheduler = self._scheduler
        scheduler.order(len(self._buses), sellers, buyers)
        self.trades = [self._on_line[line] for line in lines.tolist()]
        self._parties = {"line": lines, "seller": sellers, "buyer": buyers}
        # A circle speaks as one, at the turn of its first bus.
        by_bus: list[PaperBus | Circle] = list(self._buses)
        turns = scheduler.turns.copy()
        for members in scheduler.circles:
            by_bus[members[0]] = Circle([self._buses[index] for index in members])
            turns[members] = turns[members[0]]
        _, first, self._place = np.unique(turns, return_index=True, return_inverse=True)
        self.speakers = [by_bus[index] for index in first.tolist()]

    def _in_turn(self, indices: list[int]) -> list["PaperBus | Circle"]:
        places = np.flatnonzero(np.bincount(self._place[indices]))
        return [self.speakers[place] for place in places.tolist()]

    def moved_by(self, pinned: list["PaperBus"]) -> tuple[list, list]:
        """Who must quote again once these buses are pinned, and who must balance again.

        New prices travel on to buyers, and new orders back to sellers, as far as the next free
        unit. All other buses would only repeat themselves.
        """
        buses = self._buses
        found = [bus.index for bus in pinned]
        seen = set(found)
        for index in found:  # grows as the news spreads
            if not buses[index].free:
                for trade in buses[index].sales:
                    if trade.buyer not in seen:
                        seen.add(trade.buyer)
                        found.append(trade.buyer)
        n_quoting = len(found)
        for place, index in enumerate(found):
            if place < n_quoting or not buses[index].free:
                for trade in buses[index].purchases:
                    if trade.seller not in seen:
                        seen.add(trade.seller)
                        found.append(trade.seller)
        return self._in_turn(found[:n_quoting]), self._in_turn(found)

    def table(self) -> Table:
        asked = columns(self.trades, "offer", "order_mw", "balanced_mw")
        return self._parties | self._standing | asked
