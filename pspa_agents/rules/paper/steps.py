"""The trading in one of the paper's own steps: sellers speak first, and limits pin."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.record.trace import Table, columns
from pspa_agents.market.scheduler import Scheduler, nearest_outside
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.columns import FROM_NEIGHBOUR
from pspa_agents.rules.paper.trade import Terms
from pspa_agents.rules.paper.trade_book import TradeBook
from pspa_agents.scenario.settings import Settings

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

# Buyers that still buy at this multiple of the dearest unit's price have no other seller.
_CEILING = 2.0


class PaperSteps:
    book_class: ClassVar[type[TradeBook]] = TradeBook
    # What the trace takes from each bus's limits.
    told: ClassVar[dict[str, type]] = {"pinned": np.int8, "carried": np.int8} | dict.fromkeys(
        ("held_mw", "excess_mw", "limit_price"), float
    )

    def __init__(
        self, buses: list["PaperBus"], scheduler: Scheduler, settings: Settings, n_lines: int
    ) -> None:
        self.buses = buses
        self.producers = [bus for bus in buses if bus.units]
        self.settings = settings
        self.book = self.book_class(buses, scheduler, n_lines)

    def post(self, flow: Flow, floor: float) -> None:
        """Take a new standing flow, and the least price scale."""
        self.flow, self.floor = flow, floor
        self.book.post_flows(flow)
        asked = (bus.unit_price(u, u.p_mw) for bus in self.producers for u in bus.flexible_units)
        self._ceiling = _CEILING * max(self.floor, *map(abs, asked), 0.0)

    def open_prices(self, alpha: float) -> None:
        terms = self._release(alpha)
        for speaker in self.book.speakers:
            speaker.quote(terms)
        self._fill_prices()
        for bus in self.buses:
            bus.shortfall_mw = sum(unit.p_mw for unit in bus.units)
        for trade in self.book.trades:
            trade.order_mw = trade.balanced_mw = trade.bought_mw

    def trade(self, alpha: float) -> None:
        terms = self._release(alpha)
        quoting = balancing = self.book.speakers
        while True:
            self._pass(quoting, balancing, terms)
            pinned = [bus for bus in self.producers if bus.pin_at_broken_limit(terms)]
            if not pinned:
                break
            quoting, balancing = self.book.moved_by(pinned)
        self._close(terms)

    def is_oversold(self) -> bool:
        return any(bus.is_oversold() for bus in self.producers)

    def _release(self, alpha: float) -> Terms:
        order = eq.printed_order_mw if self.settings.eq15 == "printed" else eq.new_order_mw
        terms = Terms(
            alpha,
            self.floor,
            self._ceiling,
            self.settings.theta,
            order,
            eq.sold_mw,
            eq.spread_error,
        )
        for bus in self.producers:
            bus.release(terms)
        return terms

    def _pass(self, quoting: Sequence, balancing: Sequence, terms: Terms) -> None:
        for speaker in quoting:  # sellers before buyers
            speaker.quote(terms)
        for speaker in reversed(balancing):  # imbalances pass back
            speaker.balance(terms)

    def _close(self, terms: Terms) -> None:
        for bus in self.producers:
            bus.plan_output(terms)
        self._fill_prices()

    def _fill_prices(self) -> None:
        """A bus that neither generates nor buys at a price shows that of its nearest neighbour."""
        gaps = [bus.index for bus in self.buses if bus.price_from == FROM_NEIGHBOUR]
        for gap, source in nearest_outside(gaps, self.flow.network.neighbours).items():
            self.buses[gap].price = self.buses[source].price

    def bus_table(self) -> Table:
        table = columns(self.buses, "price_from", dtype=np.int8)
        table |= {"demand_mw": self.book.demand_mw} | columns(self.buses, "shortfall_mw")
        at = [bus.index for bus in self.producers]
        for name, values in columns([bus.limits for bus in self.producers], *self.told).items():
            table[name] = np.zeros(len(self.buses), self.told[name])
            table[name][at] = values
        return table
