"""The trading in a step of the original PSPA: sellers speak first, and limits pin."""

from collections.abc import Container

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.coordinator import Coordinator
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.circle import Circle
from pspa_agents.rules.paper.limits import Limits
from pspa_agents.rules.paper.steps import Steps
from pspa_agents.rules.paper.trade import StepParameters

_LEAST_TRADE_MW = 1e-6  # Eq. 14 divides by what a line carries.
# Buyers that still buy at this multiple of the dearest unit's price have no other seller.
_CEILING = 2.0


class OriginalSteps(Steps):
    """On each line, the end that injects power in the accepted load flow is the seller."""

    def __init__(self, coordinator: Coordinator, left_out: Container[Plant] = ()) -> None:
        super().__init__(coordinator)
        settings = coordinator.model.settings
        self.limits = [one for bus in self.buses if (one := Limits(bus, left_out)).bus.units]
        self._left_out = [(bus, u) for bus in self.buses for u in bus.units if u in left_out]
        self._theta = settings.theta
        self._order = eq.printed_order_mw if settings.eq15 == "printed" else eq.new_order_mw
        self._speakers: list[PaperBus | Circle] = []

    def tell_flow(self, flow: Flow, floor: float) -> None:
        self.flow, self.floor, network = flow, floor, flow.network
        from_mw, to_mw = flow.end_mw
        arriving_mw = -np.minimum(from_mw, to_mw)
        traded = (arriving_mw > _LEAST_TRADE_MW) & (np.maximum(from_mw, to_mw) > 0)
        if self._direct(np.sign(from_mw) * traded) or not self._speakers:
            self._schedule()
        self._carried = {"bought_mw": arriving_mw[traded], "loss_mw": (from_mw + to_mw)[traded]}
        # A line that is fed from both ends only consumes, like a load at each.
        untraded_mw = np.bincount(network.end_bus, (flow.end_mw * ~traded).ravel(), network.n_buses)
        self.demand_mw = flow.demand_mw + untraded_mw
        self._tell(self._carried["bought_mw"], self._carried["loss_mw"], self.demand_mw)
        producers = [limits.bus for limits in self.limits]
        asked = (bus.unit_price(u, u.p_mw) for bus in producers for u in bus.flexible_units)
        self._ceiling = _CEILING * max(floor, *map(abs, asked), 0.0)

    def open_prices(self, alpha: float) -> None:
        terms = self._release(alpha)
        self._pass(self._speakers, (), terms)
        self._fill_prices()
        for bus in self.buses:
            bus.shortfall_mw = sum(unit.p_mw for unit in bus.units)
        for trade in self.trades:
            trade.order_mw = trade.balanced_mw = trade.bought_mw

    def trade(self, alpha: float) -> None:
        terms = self._release(alpha)
        self._pass(self._speakers, self._speakers, terms)
        while pinned := [one.bus.index for one in self.limits if one.pin_at_broken_limit(terms)]:
            self._pass(*self._moved_by(pinned), terms)
        self._close(terms)

    def misses_a_unit(self) -> bool:
        """Whether a price has passed the λ of a unit that is left out, as it may under a cap."""
        for bus, unit in self._left_out:
            is_dear = bus.price < bus.unit_price(unit, unit.p_mw)
            if abs(unit.p_mw - (unit.p_min_mw if is_dear else unit.p_max_mw)) > LINE_TOLERANCE_MW:
                return True
        return False

    def _release(self, alpha: float) -> StepParameters:
        equations = self._order, eq.sold_mw, eq.spread_error
        terms = StepParameters(alpha, self.floor, self._ceiling, self._theta, *equations)
        for limits in self.limits:
            limits.release(terms)
        return terms

    def _schedule(self) -> None:
        """List the speakers, sellers before buyers. A circle speaks at its first bus's turn."""
        scheduler = self.scheduler
        scheduler.order(len(self.buses), self._parties["seller"], self._parties["buyer"])
        by_bus: list[PaperBus | Circle] = list(self.buses)
        turns = scheduler.turns.copy()
        for members in scheduler.circles:
            by_bus[members[0]] = Circle([self.buses[index] for index in members])
            turns[members] = turns[members[0]]
        _, first, self._place = np.unique(turns, return_index=True, return_inverse=True)
        self._speakers = [by_bus[index] for index in first.tolist()]

    def _moved_by(self, pinned: list[int]) -> tuple[list, list]:
        """Who must quote again once these buses are pinned, and who must balance again.

        New prices travel on to buyers, and new orders back to sellers, as far as the next free
        unit. All other buses would only repeat themselves.
        """
        buses, found, seen = self.buses, list(pinned), set(pinned)
        for index in found:  # grows as the new prices spread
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

    def _in_turn(self, indices: list[int]) -> list[PaperBus | Circle]:
        places = np.flatnonzero(np.bincount(self._place[indices]))
        return [self._speakers[place] for place in places.tolist()]
