"""A limit, or a jump in a bus's merit order, as a range of prices."""

from math import inf
from typing import TYPE_CHECKING

from pspa_agents.market.economics.plant import EDGE_MW, Plant
from pspa_agents.rules.paper.limits import Limits
from pspa_agents.rules.paper.trade import Terms

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

# Two λ this close, as a share of the floor, have no jump between them.
_LEAST_JUMP = 1e-5
_HAIR = 1e-6  # of the range of output


class Range(Limits):
    """Any price from `last_price`, the λ of its last MW, to `next_price` suits the bus's output.

    The two are the same where a unit is free to move both ways. Otherwise the bus keeps its
    output and takes Eq. 16's price, or is free at the nearer end if that price is outside.
    """

    def __init__(self, bus: "PaperBus") -> None:
        super().__init__(bus)
        self.last_price, self.next_price = -inf, inf
        self.opens = False  # it speaks first, at its own price

    def release(self, terms: Terms) -> None:
        bus = self.bus
        bus.keep_output()
        self.pinned, self.opens = 0, False
        self.held_mw = sum(unit.planned_mw for unit in bus.units)
        if not bus.flexible_units:
            return
        self.bus.share_output(self.held_mw, terms)
        self._tolerance = _LEAST_JUMP * terms.floor
        self.next_price, self._top_mw = self._stretch(+1)
        self.last_price, self._foot_mw = self._stretch(-1)
        self._low_mw, self._high_mw = self._foot_mw, self._top_mw
        self.opens = self.free = self.next_price - self.last_price <= self._tolerance
        if self.opens:
            self.set_free(self.next_price)

    def accepts(self, average_price: float) -> bool:
        if self.pinned or self.last_price <= average_price <= self.next_price:
            return True
        self.free_toward(average_price)
        return False

    def free_toward(self, price: float) -> None:
        """Be free at the end of the range that is nearer to `price`, and on that side only."""
        if price >= self.next_price:
            self.set_free(self.next_price)
            self._low_mw, self._high_mw = self.held_mw, self._top_mw
        else:
            self.set_free(self.last_price)
            self._low_mw, self._high_mw = self._foot_mw, self.held_mw

    def move_and_room_mw(self) -> tuple[float, float]:
        """The size of the move that its trades ask of a free bus, and its room that way."""
        move_mw = self.bus.shortfall_mw - self.held_mw
        room_mw = self._high_mw - self.held_mw if move_mw > 0 else self.held_mw - self._low_mw
        return abs(move_mw), room_mw + EDGE_MW

    def overrun(self) -> float:
        move_mw, room_mw = self.move_and_room_mw()
        return move_mw / room_mw

    def pin_if_broken(self, terms: Terms) -> bool:
        """The next jump holds the bus as a limit does, for the rest of this step."""
        if not self.free or self.overrun() <= 1:
            return False
        self.free = self.opens = False
        self.pinned = 1 if self.bus.shortfall_mw > self.held_mw else -1
        self.held_mw = self._high_mw if self.pinned > 0 else self._low_mw
        return True

    def is_oversold(self) -> bool:
        return self.free and self.overrun() > 1

    def plan_output(self, terms: Terms) -> None:
        if self.free:
            self.bus.share_output(
                min(max(self.bus.shortfall_mw, self._low_mw), self._high_mw), terms
            )
        elif self.pinned:
            self.bus.share_output(self.held_mw, terms)

    def share_output(self, output_mw: float, terms: Terms) -> float:
        """Rounding must not leave a unit a hair off its limit, where it would seem free."""
        price = super().share_output(output_mw, terms)
        hair_mw = _HAIR * min(self.p_max_mw - self.p_min_mw, 1e4)
        for unit in self.bus.flexible_units:
            for block in unit.blocks:
                for edge_mw in block:
                    if abs(unit.planned_mw - edge_mw) < hair_mw:
                        unit.planned_mw = edge_mw
        return price

    def _stretch(self, way: int) -> tuple[float, float]:
        """Going up (+1) or down (−1): λ of the first MW, and the output at the first jump."""
        ahead = [self._pieces(unit, way) for unit in self.bus.flexible_units]
        first = reached = min((pieces[-1][0] for pieces in ahead if pieces), default=inf)
        length_mw = 0.0
        while near := [p for p in ahead if p and p[-1][0] <= reached + self._tolerance]:
            for pieces in near:
                _, end, piece_mw = pieces.pop()
                reached, length_mw = max(reached, end), length_mw + piece_mw
        return way * first, self.held_mw + way * length_mw

    def _pieces(self, unit: Plant, way: int) -> list[tuple[float, float, float]]:
        """What is left of each block that way, nearest last: way·λ at both ends, and its MW."""
        pieces = []
        for low_mw, high_mw in unit.blocks[::-way]:
            start_mw = min(max(unit.planned_mw, low_mw), high_mw)
            end_mw = high_mw if way > 0 else low_mw
            if abs(end_mw - start_mw) > EDGE_MW:
                inward_mw = way * EDGE_MW / 4  # so that a kink counts on the right side
                start = self.bus.unit_price(unit, start_mw + inward_mw)
                end = self.bus.unit_price(unit, end_mw - inward_mw)
                pieces.append((way * start, way * end, abs(end_mw - start_mw)))
        return pieces
