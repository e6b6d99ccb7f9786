"""What original and modified steps share: a trade on each line, and a pass over the buses."""

from collections.abc import Sequence

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.coordinator import Coordinator, columns
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.market.scheduler import nearest_outside
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import FROM_NEIGHBOUR
from pspa_agents.rules.paper.limits import Limits
from pspa_agents.rules.paper.trade import StepParameters, Trade


class Steps:
    """Turns a load flow into trades, and lets the buses price, order and balance in turn."""

    limits: Sequence[Limits]  # of each bus with units
    flow: Flow  # the accepted one
    floor: float  # the least price scale
    demand_mw: np.ndarray
    _parties: Table  # the line, the seller and the buyer of each trade
    _carried: Table  # what each trade's line carries in the accepted flow

    def __init__(self, coordinator: Coordinator) -> None:
        self.buses: list[PaperBus] = coordinator.buses  # type: ignore[assignment]
        self.scheduler, n_lines = coordinator.model.scheduler, len(coordinator.model.case.lines)
        self.trades: list[Trade] = []
        self._on_line = [Trade(line, 0, 0) for line in range(n_lines)]
        self._direction = np.zeros(n_lines)  # +1 where the from end sells, −1 where it buys
        for bus in self.buses:
            bus.purchases.clear()
            bus.sales.clear()

    def tell_flow(self, flow: Flow, floor: float) -> None:
        """Take a newly accepted flow, and the least price scale."""
        raise NotImplementedError

    def open_prices(self, alpha: float) -> None:
        """Give every bus a price, and leave the trades as they are."""
        raise NotImplementedError

    def trade(self, alpha: float) -> None:
        """One step's trading. It leaves the outcome in the units' `planned_mw`."""
        raise NotImplementedError

    def is_oversold(self) -> bool:
        return any(limits.is_oversold() for limits in self.limits)

    def tables(self) -> Tables:
        buses = {"turn": self.scheduler.turns, "wave": self.scheduler.waves}
        buses |= columns(self.buses, "price_from", dtype=np.int8) | {"demand_mw": self.demand_mw}
        buses |= columns(self.buses, "shortfall_mw")
        buses |= columns(self.buses, "pinned", "carried", dtype=np.int8)
        buses |= columns(self.buses, "held_mw", "excess_mw", "limit_price")
        asked = columns(self.trades, "offer", "order_mw", "balanced_mw")
        return {"buses": buses, "trades": self._parties | self._carried | asked}

    def _direct(self, direction: np.ndarray) -> bool:
        """Give each line its seller and its buyer, or no trade at 0. True if any has changed."""
        ends, buses = self.flow.network.end_bus.reshape(2, -1), self.buses
        parties = np.where(direction > 0, ends, ends[::-1])
        changed = np.flatnonzero(direction != self._direction).tolist()
        for line, seller, buyer in zip(changed, *parties[:, changed].tolist(), strict=True):
            trade = self._on_line[line]
            if self._direction[line]:
                buses[trade.seller].sales.remove(trade)
                buses[trade.buyer].purchases.remove(trade)
            if direction[line]:
                trade.seller, trade.buyer = seller, buyer
                buses[seller].sales.append(trade)
                buses[buyer].purchases.append(trade)
        lines, self._direction = np.flatnonzero(direction), direction
        self.trades = [self._on_line[line] for line in lines.tolist()]
        self._parties = {"line": lines, "seller": parties[0, lines], "buyer": parties[1, lines]}
        return bool(changed)

    def _tell(self, bought_mw: np.ndarray, loss_mw: np.ndarray, demand_mw: np.ndarray) -> None:
        for trade, bought, loss in zip(
            self.trades, bought_mw.tolist(), loss_mw.tolist(), strict=True
        ):
            trade.bought_mw, trade.loss_mw = bought, loss
        for bus, demand in zip(self.buses, demand_mw.tolist(), strict=True):
            bus.demand_mw = demand

    def _pass(self, quoting: Sequence, balancing: Sequence, terms: StepParameters) -> None:
        for speaker in quoting:  # sellers before buyers
            speaker.quote(terms)
        for speaker in reversed(balancing):  # imbalances pass back
            speaker.balance(terms)

    def _close(self, terms: StepParameters) -> None:
        for limits in self.limits:
            limits.plan_output(terms)
        self._fill_prices()

    def _fill_prices(self) -> None:
        """A bus that neither generates nor buys at a price shows that of its nearest neighbour."""
        if gaps := [bus.index for bus in self.buses if bus.price_from == FROM_NEIGHBOUR]:
            for gap, source in nearest_outside(gaps, self.flow.network.neighbours).items():
                self.buses[gap].price = self.buses[source].price
