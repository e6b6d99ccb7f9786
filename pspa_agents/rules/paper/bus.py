"""Rule `paper`: each bus buys from its neighbours at pseudo spot prices (Eqs. 14–22)."""

from typing import Any

from pspa_agents.grid.elements import Id
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.plant import EDGE_MW, Plant
from pspa_agents.market.economics.supply import SupplyCurve
from pspa_agents.market.record.trace import FROM_LIMIT, FROM_NEIGHBOUR, FROM_PURCHASES, FROM_UNIT
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.coordinator import PaperCoordinator
from pspa_agents.rules.paper.trade import Terms, Trade

# Units with flat costs still need a slope if they are to share an output. As a share of the floor.
_SHARING_DAMPING = 1e-6
_SHARING_PASSES = 3
_FITTED = 1e-4


class PaperBus(BusAgent):
    """Sees its own units and load, and the trades on its own lines."""

    rule = "paper"
    coordinator_class = PaperCoordinator

    def __init__(self, model: Any, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.purchases: list[Trade] = []
        self.sales: list[Trade] = []
        self.demand_mw = 0.0  # load, shunt, and lines that carry no trade
        self.shortfall_mw = 0.0
        self.alpha = 1.0  # of the step before

    def own(self, units: list[Plant]) -> None:
        super().own(units)
        self.p_min_mw = sum(unit.p_min_mw for unit in units)
        self.p_max_mw = sum(unit.p_max_mw for unit in units)
        self.firm_mw = sum(unit.p_min_mw for unit in units if not unit.flexible)
        self.free = bool(self.flexible_units)  # it has a unit that can cover it
        self.pinned = 0  # +1 at its upper limit, −1 at its lower
        self.excess_mw = 0.0  # past that limit, when it was pinned
        self.limit_price = 0.0  # λ at that limit
        self.held_mw = self.firm_mw  # its output while it is not free
        self.own_price = 0.0
        self.price_from = FROM_NEIGHBOUR
        self.carried = False  # its pin and its shifted price are from the step before

    def release(self, terms: Terms) -> None:
        """A step begins with λ from Eq. 12 or 13, and with no unit pinned but a sold-out one."""
        self.keep_output()
        if not self.flexible_units:
            return
        incremental = self.share_output(sum(unit.planned_mw for unit in self.units), terms)
        self.carried = self._sells_from_limit()
        if self.carried:
            # One shift is too small to fit its sales to its limit, so Eq. 22 goes on from the last.
            self.shift_price(self.own_price, (self.shortfall_mw - self.held_mw) / self.alpha, terms)
            has_moved = (self.own_price - incremental) * self.pinned > 0
            self.carried = has_moved and abs(self.own_price) <= terms.ceiling
        if not self.carried:
            self.free, self.pinned, self.own_price = True, 0, incremental
            self.held_mw = self.excess_mw = self.limit_price = 0.0
        self.alpha = terms.alpha

    def share_output(self, output_mw: float, terms: Terms) -> float:
        """Plan `output_mw` among the units at equal λ, and return that λ."""
        units = self.flexible_units
        output_mw -= self.firm_mw
        if len(units) == 1:
            units[0].planned_mw = units[0].within_limits(output_mw)
            return self.unit_price(units[0], units[0].planned_mw)
        # Bids are straight lines, so bent curves take more than one pass.
        for _ in range(_SHARING_PASSES):
            bids = self.make_bids(_SHARING_DAMPING * terms.floor / (self.p_max_mw - self.p_min_mw))
            price = SupplyCurve(bids).clearing_price(output_mw - sum(u.planned_mw for u in units))
            changes_mw = [bid.change_mw(price) for bid in bids]
            for bid, change_mw in zip(bids, changes_mw, strict=True):
                bid.unit.planned_mw += change_mw
            if max(map(abs, changes_mw)) < 1e-4:
                break
        return price

    def quote(self, terms: Terms) -> None:
        """Its turn, which comes after that of all who sell to it."""
        self.set_price()
        self.make_offers()
        self.place_orders(terms)

    def set_price(self) -> None:
        """A free unit sets the price; failing that, the purchases do (Eq. 16)."""
        if not self.free:
            paid_per_h = bought_mw = 0.0
            for trade in self.purchases:
                if trade.offer is not None:
                    paid_per_h += trade.offer * trade.bought_mw
                    bought_mw += trade.bought_mw
            if bought_mw:
                self.price = eq.average_price(paid_per_h, bought_mw)
                self.price_from = FROM_PURCHASES
                return
        self.price = self.own_price
        self.price_from = FROM_UNIT if self.free else FROM_LIMIT if self.pinned else FROM_NEIGHBOUR

    def make_offers(self) -> None:
        """Eq. 14. A bus with no price, such as a negative load, sells a firm amount."""
        for trade in self.sales:
            if self.price_from == FROM_NEIGHBOUR:
                trade.offer = None
            else:
                trade.offer = eq.spot_price(self.price, trade.loss_mw, trade.bought_mw)

    def place_orders(self, terms: Terms) -> None:
        """Eq. 15."""
        scale = eq.price_scale(self.price, terms.floor)
        for trade in self.purchases:
            trade.order_mw = trade.balanced_mw = (
                trade.bought_mw
                if trade.offer is None
                else terms.order(trade.bought_mw, self.price, trade.offer, terms.alpha, scale)
            )

    def balance(self, terms: Terms) -> None:
        """Eqs. 17–21: a free unit covers the bus; otherwise its purchases must."""
        sales_mw = purchases_mw = 0.0
        for trade in self.sales:
            sales_mw += eq.sold_mw(trade.balanced_mw, trade.loss_mw)
        priced = []
        for trade in self.purchases:
            purchases_mw += trade.order_mw
            if trade.offer is not None:
                priced.append(trade)
        self.shortfall_mw = eq.shortfall_mw(self.demand_mw, sales_mw, purchases_mw)
        if priced and not self.free:
            eq.spread_error(priced, self.shortfall_mw - self.held_mw, terms.floor)

    def pin_at_broken_limit(self, terms: Terms) -> bool:
        """Hold the units at a limit that the trades would break. True if that is news."""
        if not self.free or self.p_min_mw - EDGE_MW <= self.shortfall_mw <= self.p_max_mw + EDGE_MW:
            return False
        self.free = False
        self.pinned = 1 if self.shortfall_mw > self.p_max_mw else -1
        self.held_mw = self.p_max_mw if self.pinned > 0 else self.p_min_mw
        limit_price = self.share_output(self.held_mw, terms)
        self.shift_price(limit_price, self.shortfall_mw - self.held_mw, terms)
        return True

    def shift_price(self, limit_price: float, excess_mw: float, terms: Terms) -> None:
        """Eq. 22, which counts only if the bus buys nothing. The size keeps a shift in bounds."""
        self.limit_price, self.excess_mw = limit_price, excess_mw
        size_mw = max(abs(self.held_mw) or self.p_max_mw - self.p_min_mw, abs(excess_mw))
        scale = eq.price_scale(limit_price, terms.floor)
        self.own_price = eq.shifted_price(limit_price, excess_mw, size_mw, terms.theta, scale)

    def is_oversold(self) -> bool:
        """Whether Eq. 22 has yet to fit its sales to the limit at which it stands."""
        misfit_mw = abs(self.shortfall_mw - self.held_mw) / self.alpha
        return self._sells_from_limit() and misfit_mw > _FITTED * abs(self.held_mw)

    def _sells_from_limit(self) -> bool:
        return (
            self.price_from == FROM_LIMIT
            and abs(sum(unit.p_mw for unit in self.units) - self.held_mw) <= EDGE_MW
        )

    def plan_output(self, terms: Terms) -> None:
        if self.free:
            self.share_output(self.shortfall_mw, terms)
