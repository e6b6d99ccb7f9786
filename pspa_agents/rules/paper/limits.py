"""How a bus keeps its units within their limits in the paper's steps: pinning, and Eq. 22."""

from typing import TYPE_CHECKING

from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.economics.supply import SupplyCurve
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.columns import FROM_LIMIT, FROM_NEIGHBOUR, FROM_UNIT
from pspa_agents.rules.paper.trade import Terms

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

# Units with flat costs still need a slope if they are to share an output. As a share of the floor.
_SHARING_DAMPING = 1e-6
_SHARING_PASSES = 3
_FITTED = 1e-4


class Limits:
    """The units of one bus, taken together. They are either `free`, or held at `held_mw`."""

    # Every pass reads these at every bus, and slots keep them close together in memory.
    __slots__ = ("__dict__", "free", "held_mw")

    def __init__(self, bus: "PaperBus") -> None:
        self.bus = bus
        self.p_min_mw = sum(unit.p_min_mw for unit in bus.units)
        self.p_max_mw = sum(unit.p_max_mw for unit in bus.units)
        self.held_mw = self.firm_mw = sum(u.p_min_mw for u in bus.units if not u.flexible)
        self.free = False
        self.pinned = 0  # +1 at the upper limit, −1 at the lower
        self.price = 0.0  # what the bus asks where its purchases do not decide
        self.source = FROM_NEIGHBOUR  # of that price
        # The terms of Eq. 22.
        self.limit_price = self.excess_mw = 0.0
        self.carried = False  # the pin and the shifted price are from the step before
        self.last_alpha = 1.0  # of the step before

    def accepts(self, average_price: float) -> bool:
        """In the paper, a pinned bus takes Eq. 16's price whatever it is."""
        return True

    def release(self, terms: Terms) -> None:
        """A step begins with λ from Eq. 12 or 13, and with no unit pinned but a sold-out one."""
        bus = self.bus
        bus.keep_output()
        if not bus.flexible_units:
            return
        incremental = self.bus.share_output(sum(unit.planned_mw for unit in bus.units), terms)
        self.carried = self._sells_from_limit()
        if self.carried:
            # One shift is too small to fit its sales to its limit, so Eq. 22 goes on from the last.
            self.bus.shift_price(self.price, self._misfit_mw(), terms)
            has_moved = (self.price - incremental) * self.pinned > 0
            self.carried = has_moved and abs(self.price) <= terms.ceiling
        if not self.carried:
            self.set_free(incremental)
            self.held_mw = self.excess_mw = self.limit_price = 0.0
        self.last_alpha = terms.alpha

    def set_free(self, price: float) -> None:
        self.free, self.pinned, self.price, self.source = True, 0, price, FROM_UNIT

    def pin_if_broken(self, terms: Terms) -> bool:
        """Hold the units at a limit that the trades would break. True if that is news."""
        needed_mw = self.bus.shortfall_mw
        if not self.free or self.p_min_mw - EDGE_MW <= needed_mw <= self.p_max_mw + EDGE_MW:
            return False
        self.free, self.source = False, FROM_LIMIT
        self.pinned = 1 if needed_mw > self.p_max_mw else -1
        self.held_mw = self.p_max_mw if self.pinned > 0 else self.p_min_mw
        self.bus.shift_price(
            self.bus.share_output(self.held_mw, terms), needed_mw - self.held_mw, terms
        )
        return True

    def is_oversold(self) -> bool:
        """Whether Eq. 22 has yet to fit its sales to the limit at which it stands."""
        return self._sells_from_limit() and abs(self._misfit_mw()) > _FITTED * abs(self.held_mw)

    def plan_output(self, terms: Terms) -> None:
        if self.free:
            self.bus.share_output(self.bus.shortfall_mw, terms)

    def share_output(self, output_mw: float, terms: Terms) -> float:
        """Plan `output_mw` among the units at equal λ, and return that λ."""
        bus, units = self.bus, self.bus.flexible_units
        output_mw -= self.firm_mw
        if len(units) == 1:
            units[0].planned_mw = units[0].within_limits(output_mw)
            return bus.unit_price(units[0], units[0].planned_mw)
        # Bids are straight lines, so bent curves take more than one pass.
        for _ in range(_SHARING_PASSES):
            bids = bus.make_bids(_SHARING_DAMPING * terms.floor / (self.p_max_mw - self.p_min_mw))
            price = SupplyCurve(bids).clearing_price(output_mw - sum(u.planned_mw for u in units))
            changes_mw = [bid.change_mw(price) for bid in bids]
            for bid, change_mw in zip(bids, changes_mw, strict=True):
                bid.unit.planned_mw += change_mw
            if max(map(abs, changes_mw)) < 1e-4:
                break
        return price

    def shift_price(self, limit_price: float, excess_mw: float, terms: Terms) -> None:
        """Eq. 22, which counts only if the bus buys nothing. The size keeps a shift in bounds."""
        self.limit_price, self.excess_mw = limit_price, excess_mw
        size_mw = max(abs(self.held_mw) or self.p_max_mw - self.p_min_mw, abs(excess_mw))
        scale = eq.price_scale(limit_price, terms.floor)
        self.price = eq.shifted_price(limit_price, excess_mw, size_mw, terms.theta, scale)

    def _misfit_mw(self) -> float:
        """How far its last sales were from its limit, had α been 1."""
        return (self.bus.shortfall_mw - self.held_mw) / self.last_alpha

    def _sells_from_limit(self) -> bool:
        return (
            self.bus.price_from == FROM_LIMIT
            and abs(sum(unit.p_mw for unit in self.bus.units) - self.held_mw) <= EDGE_MW
        )
