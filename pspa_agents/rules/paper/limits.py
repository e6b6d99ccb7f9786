"""How a bus's units keep their limits in an original step: they are pinned, and Eq. 22 applies."""

from collections.abc import Container

from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.economics.supply import SupplyCurve
from pspa_agents.market.tolerances import EDGE_MW
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import FROM_LIMIT
from pspa_agents.rules.paper.trade import StepParameters

# Units with flat costs need a slope if they are to share an output. It is this share of the floor
# over their range. A larger one would blur their merit order.
_SHARING_SLOPE = 1e-6
# Bids are straight lines, so bent curves take more passes, until no unit moves by so many MW.
_SHARING_PASSES, _SHARED_MW = 3, 1e-4
# Sales that are within this share of a limit fit it.
_FITTED = 1e-4


class Limits:
    """The units of one bus, taken together. It sets the bus's `free`, `pinned` and `held_mw`.

    Units in `left_out` stay where they are. Every original step begins with all other units
    free, so a very dear idle unit would otherwise set its bus's price each time.
    """

    def __init__(self, bus: PaperBus, left_out: Container[Plant] = ()) -> None:
        self.bus, bus.limits = bus, self
        flexible = [unit for unit in bus.units if unit.flexible and unit not in left_out]
        if flexible != bus.flexible_units:
            bus._trade_with(flexible)

    def accepts(self, average_price: float) -> bool:
        """In the paper, a pinned bus takes Eq. 16's price whatever it is."""
        return True

    def release(self, terms: StepParameters) -> None:
        """A step begins with λ from Eq. 12 or 13, and with no unit pinned but a sold-out one."""
        bus = self.bus
        bus.keep_output()
        if not bus.flexible_units:
            return
        incremental = self.share_output(sum(unit.planned_mw for unit in bus.units), terms)
        bus.carried = self._sells_from_limit()
        if bus.carried:
            # One shift is too small to fit its sales to its limit, so Eq. 22 goes on from the last.
            bus.shift_price(bus.own_price, self._misfit_mw(), terms)
            has_moved = (bus.own_price - incremental) * bus.pinned > 0
            bus.carried = has_moved and abs(bus.own_price) <= terms.ceiling
        if not bus.carried:
            self.set_free(incremental)
            bus.held_mw = bus.excess_mw = bus.limit_price = 0.0
        bus.alpha = terms.alpha

    def set_free(self, price: float) -> None:
        self.bus.free, self.bus.pinned, self.bus.own_price = True, 0, price

    def pin_at_broken_limit(self, terms: StepParameters) -> bool:
        """Hold the units at a limit that the trades would break. True if they were free."""
        bus, needed_mw = self.bus, self.bus.shortfall_mw
        if not bus.free or bus.p_min_mw - EDGE_MW <= needed_mw <= bus.p_max_mw + EDGE_MW:
            return False
        bus.free, bus.pinned = False, 1 if needed_mw > bus.p_max_mw else -1
        bus.held_mw = bus.p_max_mw if bus.pinned > 0 else bus.p_min_mw
        bus.shift_price(self.share_output(bus.held_mw, terms), needed_mw - bus.held_mw, terms)
        return True

    def is_oversold(self) -> bool:
        """Whether Eq. 22 has yet to fit its sales to the limit at which it stands."""
        return self._sells_from_limit() and abs(self._misfit_mw()) > _FITTED * abs(self.bus.held_mw)

    def plan_output(self, terms: StepParameters) -> None:
        if self.bus.free:
            self.share_output(self.bus.shortfall_mw, terms)

    def share_output(self, output_mw: float, terms: StepParameters) -> float:
        """Plan `output_mw` among the units at equal λ, and return that λ."""
        bus, units = self.bus, self.bus.flexible_units
        output_mw -= bus.firm_mw
        if len(units) == 1:
            units[0].planned_mw = units[0].within_limits(output_mw)
            return bus.unit_price(units[0], units[0].planned_mw)
        for _ in range(_SHARING_PASSES):
            bids = bus.make_bids(_SHARING_SLOPE * terms.floor / (bus.p_max_mw - bus.p_min_mw))
            price = SupplyCurve(bids).clearing_price(output_mw - sum(u.planned_mw for u in units))
            changes_mw = [bid.change_mw(price) for bid in bids]
            for bid, change_mw in zip(bids, changes_mw, strict=True):
                bid.unit.planned_mw += change_mw
            if max(map(abs, changes_mw)) < _SHARED_MW:
                break
        return price

    def _misfit_mw(self) -> float:
        """How far its last sales were from its limit, had α been 1."""
        return (self.bus.shortfall_mw - self.bus.held_mw) / self.bus.alpha

    def _sells_from_limit(self) -> bool:
        bus = self.bus
        return (
            bus.price_from == FROM_LIMIT
            and abs(sum(unit.p_mw for unit in bus.units) - bus.held_mw) <= EDGE_MW
        )
