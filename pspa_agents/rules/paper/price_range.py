"""How a bus's units keep their limits in a modified step: a limit is a range of prices."""

from math import inf

from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.tolerances import EDGE_MW
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.limits import Limits
from pspa_agents.rules.paper.trade import StepParameters

# Two λ this close, as a share of the floor, have no jump between them.
_LEAST_JUMP = 1e-5
# A plan this close to a limit, as a share of the bus's range, is off it only by rounding.
_ROUNDING, _WIDEST_RANGE_MW = 1e-6, 1e4
_INSIDE_MW = EDGE_MW / 4  # λ is read this far inside a block, so that a kink is on the right side.


class PriceRange(Limits):
    """Any price from `last_price`, the λ of its last MW, to `next_price` suits the bus's output.

    The two are the same where a unit is free to move both ways. At a limit, or at a jump in the
    merit order, the bus keeps its output and takes Eq. 16's price. If that price is outside the
    range, the bus is free at the nearer end.
    """

    def __init__(self, bus: PaperBus) -> None:
        super().__init__(bus)
        self.last_price, self.next_price = -inf, inf
        self.sets_price = False  # it speaks first, at its own price
        bus.excess_mw, bus.limit_price, bus.carried = 0.0, 0.0, False

    def release(self, terms: StepParameters) -> None:
        bus = self.bus
        bus.keep_output()
        bus.pinned, self.sets_price = 0, False
        bus.held_mw = sum(unit.planned_mw for unit in bus.units)
        if not bus.flexible_units:
            return
        if bus.p_min_mw + EDGE_MW < bus.held_mw < bus.p_max_mw - EDGE_MW:
            self.share_output(bus.held_mw, terms)
        self._tolerance = _LEAST_JUMP * terms.floor
        self.next_price, self._top_mw = self._up_to_a_jump(+1)
        self.last_price, self._foot_mw = self._up_to_a_jump(-1)
        self._low_mw, self._high_mw = self._foot_mw, self._top_mw
        self.sets_price = bus.free = self.next_price - self.last_price <= self._tolerance
        if self.sets_price:
            self.set_free(self.next_price)

    def accepts(self, average_price: float) -> bool:
        if self.bus.pinned or self.last_price <= average_price <= self.next_price:
            return True
        self.free_toward(average_price)
        return False

    def free_toward(self, price: float) -> None:
        """Be free at the end of the range that is nearer to `price`, and on that side only."""
        if price >= self.next_price:
            self.set_free(self.next_price)
            self._low_mw, self._high_mw = self.bus.held_mw, self._top_mw
        else:
            self.set_free(self.last_price)
            self._low_mw, self._high_mw = self._foot_mw, self.bus.held_mw

    def move_and_room_mw(self) -> tuple[float, float]:
        """The size of the move that its trades ask of a free bus, and its room that way."""
        held_mw = self.bus.held_mw
        move_mw = self.bus.shortfall_mw - held_mw
        room_mw = self._high_mw - held_mw if move_mw > 0 else held_mw - self._low_mw
        return abs(move_mw), room_mw + EDGE_MW

    def overrun(self) -> float:
        move_mw, room_mw = self.move_and_room_mw()
        return move_mw / room_mw

    def pin_at_broken_limit(self, terms: StepParameters) -> bool:
        """The next jump holds the bus as a limit does, for the rest of this step."""
        bus = self.bus
        if not bus.free or self.overrun() <= 1:
            return False
        bus.free = self.sets_price = False
        bus.pinned = 1 if bus.shortfall_mw > bus.held_mw else -1
        bus.held_mw = self._high_mw if bus.pinned > 0 else self._low_mw
        return True

    def is_oversold(self) -> bool:
        return self.bus.free and self.overrun() > 1

    def plan_output(self, terms: StepParameters) -> None:
        bus = self.bus
        if bus.free:
            self.share_output(min(max(bus.shortfall_mw, self._low_mw), self._high_mw), terms)
        elif bus.pinned:
            self.share_output(bus.held_mw, terms)

    def share_output(self, output_mw: float, terms: StepParameters) -> float:
        """Rounding must not leave a unit just off its limit, where it would seem free."""
        price = super().share_output(output_mw, terms)
        rounding_mw = _ROUNDING * min(self.bus.p_max_mw - self.bus.p_min_mw, _WIDEST_RANGE_MW)
        for unit in self.bus.flexible_units:
            for block in unit.blocks:
                for edge_mw in block:
                    if abs(unit.planned_mw - edge_mw) < rounding_mw:
                        unit.planned_mw = edge_mw
        return price

    def _up_to_a_jump(self, way: int) -> tuple[float, float]:
        """Going up (+1) or down (−1): λ of the first MW, and the output at the first jump."""
        ahead = [pieces for unit in self.bus.flexible_units if (pieces := self._pieces(unit, way))]
        first = reached = min([pieces[-1][0] for pieces in ahead], default=inf)
        length_mw = 0.0
        while near := [p for p in ahead if p and p[-1][0] <= reached + self._tolerance]:
            for pieces in near:
                _, unit, end_mw, piece_mw = pieces.pop()
                length_mw += piece_mw
                if any(ahead):
                    reached = max(
                        reached, way * self.bus.unit_price(unit, end_mw - way * _INSIDE_MW)
                    )
        return way * first, self.bus.held_mw + way * length_mw

    def _pieces(self, unit: Plant, way: int) -> list[tuple[float, Plant, float, float]]:
        """What is left of each block that way, nearest last: way·λ, the unit, its end, its MW."""
        pieces = []
        for low_mw, high_mw in unit.blocks[::-way]:
            start_mw = min(max(unit.planned_mw, low_mw), high_mw)
            end_mw = high_mw if way > 0 else low_mw
            if (piece_mw := abs(end_mw - start_mw)) > EDGE_MW:
                start = self.bus.unit_price(unit, start_mw + way * _INSIDE_MW)
                pieces.append((way * start, unit, end_mw, piece_mw))
        return pieces
