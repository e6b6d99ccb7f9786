"""The trading in a mended step: prices spread outward from the buses whose units are free."""

from math import inf
from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.scheduler import Scheduler
from pspa_agents.rules.paper.mends import equations as mended
from pspa_agents.rules.paper.mends.book import OutwardBook
from pspa_agents.rules.paper.mends.ranges import Range
from pspa_agents.rules.paper.steps import PaperSteps
from pspa_agents.rules.paper.trade import Terms
from pspa_agents.scenario.settings import Settings

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

_SMALL_EXCESS = 0.1  # as a share of the moves that the units can make


class MendedSteps(PaperSteps):
    """A sold-out bus hears its price from its neighbours, so it needs no Eq. 22."""

    told = PaperSteps.told | {"free": np.int8, "last_price": float, "next_price": float}
    book_class = OutwardBook
    book: OutwardBook

    def __init__(
        self, buses: list["PaperBus"], scheduler: Scheduler, settings: Settings, n_lines: int
    ) -> None:
        super().__init__(buses, scheduler, settings, n_lines)
        self._ranges = [Range(bus) for bus in self.producers]
        for limits in self._ranges:
            limits.bus.limits = limits

    def post(self, flow: Flow, floor: float) -> None:
        self.flow, self.floor = flow, floor
        self.book.post_flows(flow)
        self._left_over = _SMALL_EXCESS
        self._by_island: list[list[Range]] = [[] for _ in range(flow.network.n_islands)]
        for limits in self._ranges:
            if limits.bus.flexible_units:
                self._by_island[flow.network.island[limits.bus.index]].append(limits)

    def trade(self, alpha: float) -> None:
        terms = Terms(
            alpha, self.floor, inf, 0.0, mended.order_mw, mended.sold_mw, mended.spread_error
        )
        for limits in self._ranges:
            limits.bus.release(terms)
        for island in self._by_island:
            _name_an_opener(island)
        self._outward_pass(terms)
        self.price_gap = self.book.take_stock(self.floor)
        while self._is_far_oversold():
            pinned = [limits for island in self._by_island for limits in _pin(island, terms)]
            if not pinned:
                break
            self._outward_pass(terms)
        self._close(terms)
        self._left_over = 0.0  # should this step be rejected, its retry is exact

    def _is_far_oversold(self) -> bool:
        """A small excess is left to the load flow, since on a large grid there is always some."""
        moves = [limits.move_and_room_mw() for limits in self._ranges if limits.free]
        excess_mw = sum(move_mw - room_mw for move_mw, room_mw in moves if move_mw > room_mw)
        return excess_mw > self._left_over * sum(map(min, moves))

    def _outward_pass(self, terms: Terms) -> None:
        self.book.order_from([limits.bus.index for limits in self._ranges if limits.opens])
        for limits in self._ranges:
            limits.free = limits.opens
        self._pass(self.book.speakers, self.book.speakers, terms)


def _name_an_opener(island: list[Range]) -> None:
    """Where every bus stands at a limit, the dearest MW that runs sets the price."""
    if island and not any(limits.opens for limits in island):
        first = max(island, key=lambda limits: (limits.last_price, -limits.next_price))
        first.free_toward(-inf if first.last_price > -inf else inf)
        first.opens = True


def _pin(island: list[Range], terms: Terms) -> list[Range]:
    """Pin the buses that overrun, and list them. One must stay free, to name the first price."""
    free = [limits for limits in island if limits.free]
    spared = None
    if free and all(limits.overrun() > 1 for limits in free if limits.opens):
        spared = min(free, key=Range.overrun)
        spared.opens = True
    return [
        limits for limits in free if limits is not spared and limits.bus.pin_at_broken_limit(terms)
    ]
