"""The bus agent of rule `paper`: Eqs. 14–21, in the order in which a step uses them."""

from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketView
from pspa_agents.market.economics.plant import Plant
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.columns import FROM_NEIGHBOUR, FROM_PURCHASES
from pspa_agents.rules.paper.coordinator import PaperCoordinator
from pspa_agents.rules.paper.limited_bus import LimitedBus
from pspa_agents.rules.paper.limits import Limits
from pspa_agents.rules.paper.trade import Terms, Trade


class PaperBus(LimitedBus):
    """Sees its own units and load, and the trades on its own lines.

    Whether its units are free to move, and at what λ, is the business of `limits`.
    """

    rule = "paper"
    coordinator_class = PaperCoordinator

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.purchases: list[Trade] = []
        self.sales: list[Trade] = []
        self.demand_mw = 0.0  # load, shunt, and lines that carry no trade
        self.shortfall_mw = 0.0
        self.own([])

    def own(self, units: list[Plant]) -> None:
        super().own(units)
        self.limits = Limits(self)
        self.price_from = FROM_NEIGHBOUR

    def quote(self, terms: Terms) -> None:
        """Its turn, which comes after that of all who sell to it."""
        self.find_price()
        self.make_offers()
        self.place_orders(terms)

    def find_price(self) -> None:
        """In a mended step Eq. 16's price may free a unit, whose λ then counts."""
        self.set_price()
        if self.price_from == FROM_PURCHASES and not self.limits.accepts(self.price):
            self.set_price()

    def set_price(self) -> None:
        """A free unit sets the price (Eqs. 12, 13); failing that, the purchases do (Eq. 16)."""
        if not self.limits.free:
            paid_per_h = bought_mw = 0.0
            for trade in self.purchases:
                if trade.offer is not None:
                    paid_per_h += trade.offer * trade.bought_mw
                    bought_mw += trade.bought_mw
            if bought_mw:
                self.price = eq.average_price(paid_per_h, bought_mw)
                self.price_from = FROM_PURCHASES
                return
        self.price, self.price_from = self.own_price, self.limits.source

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
            sales_mw += terms.sold(trade.balanced_mw, trade.loss_mw, trade.bought_mw)
        priced = []
        for trade in self.purchases:
            purchases_mw += trade.order_mw
            if trade.offer is not None:
                priced.append(trade)
        self.shortfall_mw = eq.shortfall_mw(self.demand_mw, sales_mw, purchases_mw)
        if priced and not self.limits.free:
            terms.spread(priced, self.shortfall_mw - self.limits.held_mw, terms.floor)
