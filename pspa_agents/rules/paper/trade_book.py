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

    def post_flows(self, flow: Flow) -> None:
        """Tell each bus what its lines carry. The end that injects is the seller."""
        network = flow.network
        from_mw, to_mw = flow.end_mw
        arriving_mw = -np.minimum(from_mw, to_mw)
        traded = (arriving_mw > _LEAST_TRADE_MW) & (np.maximum(from_mw, to_mw) > 0)
        direction = np.sign(from_mw) * traded
        ends = network.end_bus.reshape(2, -1)
        if self._direct(direction, ends) or not self.speakers:
            sellers, buyers = np.where(direction > 0, ends, ends[::-1])
            self._schedule(np.flatnonzero(traded), sellers[traded], buyers[traded])
        self._standing = {"bought_mw": arriving_mw[traded], "loss_mw": (from_mw + to_mw)[traded]}
        # A line that is fed from both ends only consumes, like a load at each.
        untraded_mw = np.bincount(network.end_bus, (flow.end_mw * ~traded).ravel(), network.n_buses)
        self.demand_mw = flow.demand_mw + untraded_mw
        self._tell(self._standing["bought_mw"], self._standing["loss_mw"], self.demand_mw)

    def _tell(self, bought_mw: np.ndarray, loss_mw: np.ndarray, demand_mw: np.ndarray) -> None:
        for trade, bought, lost in zip(
            self.trades, bought_mw.tolist(), loss_mw.tolist(), strict=True
        ):
            trade.bought_mw = bought
            trade.loss_mw = lost
        for bus, demand in zip(self._buses, demand_mw.tolist(), strict=True):
            bus.demand_mw = demand

    def _direct(self, direction: np.ndarray, ends: np.ndarray) -> bool:
        """Give each line its seller and its buyer. True if any has changed."""
        turned = np.flatnonzero(direction != self._direction)
        sellers, buyers = np.where(direction > 0, ends, ends[::-1])[:, turned].tolist()
        for line, seller, buyer in zip(turned.tolist(), sellers, buyers, strict=True):
            self._turn_round(line, seller, buyer, direction[line] != 0)
        self._direction = direction
        return bool(len(turned))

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
