"""The bus agent of rule `paper`: Eqs. 14–22, in the order in which a step uses them."""

from typing import Protocol

from pspa_agents.compat import released_limit_methods
from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketView
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.plant import Plant
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.columns import FROM_LIMIT, FROM_NEIGHBOUR, FROM_PURCHASES, FROM_UNIT
from pspa_agents.rules.paper.trade import StepParameters, Trade


class UnitLimits(Protocol):
    """What a bus asks of the object that frees and pins its units."""

    def accepts(self, average_price: float) -> bool: ...


@released_limit_methods
class PaperBus(BusAgent):
    """A bus that buys from its neighbours, at the pseudo spot prices that they offer.

    It sees its own units and load, and the trades on its own lines. To change how buses
    trade, override a method and pass your class to a model as its `rule`. The methods leave
    their outcome in attributes: call `super()`, and then adjust it. All prices are in the
    objective's unit per MWh, which is money per MWh when only cost counts.

    Parameters
    ----------
    model
        The market, which makes the agents.
    index
        The bus's position in the scenario.
    id
        The bus's id in the scenario.

    Attributes
    ----------
    price : float
        Its pseudo spot price λ.
    purchases, sales : list of Trade
        The trades on its lines. Each has `bought_mw` and `loss_mw` from the accepted load flow,
        the seller's `offer`, and the buyer's `order_mw` and `balanced_mw`. In a modified step,
        `bought_mw` is the trade's size and `loss_mw` is the marginal loss on that size. Its
        `congestion` is what line limits add to the offer, and is 0 without them.
    demand_mw : float
        Its load and shunt, and the part of its lines' flows that is not traded.
    shortfall_mw : float
        What its units must produce to cover its demand and its trades (Eq. 18).
    free : bool
        Whether it has a unit that can cover that shortfall.
    pinned : int
        +1 or −1 if this step's trades have met the upper or lower limit of its units, else 0.
    held_mw : float
        The output of its units while none is free.
    own_price : float
        What it asks where its purchases do not decide: its units' λ, or the price of Eq. 22.
    """

    rule = "paper"
    limits: UnitLimits  # given to it when trading opens

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.purchases: list[Trade] = []
        self.sales: list[Trade] = []
        self.demand_mw = self.shortfall_mw = 0.0
        self.own([])

    def own(self, units: list[Plant]) -> None:
        """Take over the bus's units, at the start and after each shock.

        Parameters
        ----------
        units
            Those that are in service. There may be none.
        """
        super().own(units)
        self._trade_with(self.flexible_units)
        # The terms of Eq. 22, and whether it goes on from the step before, which had this α.
        self.limit_price = self.excess_mw = 0.0
        self.carried, self.alpha = False, 1.0

    def _trade_with(self, flexible: list[Plant]) -> None:
        """Let only these of its units move, and hold the others where they are."""
        self.flexible_units = flexible
        held = (unit.within_limits(unit.p_mw) for unit in self.units if unit not in flexible)
        self.held_mw = self.firm_mw = sum(held)
        self.p_min_mw = self.firm_mw + sum(unit.p_min_mw for unit in flexible)
        self.p_max_mw = self.firm_mw + sum(unit.p_max_mw for unit in flexible)
        self.free, self.pinned, self.own_price, self.price_from = False, 0, 0.0, FROM_NEIGHBOUR

    def quote(self, terms: StepParameters) -> None:
        """Take its turn, after all that sell to it: find its price, make offers, place orders.

        Parameters
        ----------
        terms
            The step's `alpha`, `theta` and `floor`, which is the least price scale.
        """
        self.find_price()
        self.make_offers()
        self.place_orders(terms)

    def find_price(self) -> None:
        """Call `set_price`, and call it again if Eq. 16's price frees a unit in a modified step."""
        self.set_price()
        if self.price_from == FROM_PURCHASES and self.units and not self.limits.accepts(self.price):
            self.set_price()

    def set_price(self) -> None:
        """Set `price`: a free unit's λ (Eqs. 12, 13), or else the average offer (Eq. 16)."""
        if self.free:
            self.price, self.price_from = self.own_price, FROM_UNIT
            return
        paid_per_h = bought_mw = 0.0
        for trade in self.purchases:
            if trade.offer is not None:
                paid_per_h += trade.offer * trade.bought_mw
                bought_mw += trade.bought_mw
        if bought_mw:
            self.price, self.price_from = eq.average_price(paid_per_h, bought_mw), FROM_PURCHASES
        else:
            self.price = self.own_price
            self.price_from = FROM_LIMIT if self.pinned else FROM_NEIGHBOUR

    def make_offers(self) -> None:
        """Set the `offer` of each sale from `price` (Eq. 14), and add the sale's `congestion`.

        A bus with no price, such as a negative load, offers None: it sells a firm amount.
        """
        for trade in self.sales:
            if self.price_from == FROM_NEIGHBOUR:
                trade.offer = None
            else:
                offer = eq.spot_price(self.price, trade.loss_mw, trade.bought_mw)
                trade.offer = offer + trade.congestion

    def place_orders(self, terms: StepParameters) -> None:
        """Set the `order_mw` of each purchase (Eq. 15), and its `balanced_mw` to the same.

        In a modified step an order may be negative.

        Parameters
        ----------
        terms
            The step's `alpha`, `theta` and `floor`, which is the least price scale.
        """
        scale = eq.price_scale(self.price, terms.floor)
        for trade in self.purchases:
            trade.order_mw = trade.balanced_mw = (
                trade.bought_mw
                if trade.offer is None
                else terms.order(trade.bought_mw, self.price, trade.offer, terms.alpha, scale)
            )

    def balance(self, terms: StepParameters) -> None:
        """Set `shortfall_mw`, once all its buyers have balanced (Eqs. 17–21).

        A free unit covers the shortfall. A bus without one corrects the `balanced_mw` of its
        purchases.

        Parameters
        ----------
        terms
            The step's `alpha`, `theta` and `floor`, which is the least price scale.
        """
        sales_mw = purchases_mw = 0.0
        for trade in self.sales:
            sales_mw += terms.sold(trade.balanced_mw, trade.loss_mw, trade.bought_mw)
        priced = []
        for trade in self.purchases:
            purchases_mw += trade.order_mw
            if trade.offer is not None:
                priced.append(trade)
        self.shortfall_mw = eq.shortfall_mw(self.demand_mw, sales_mw, purchases_mw)
        if priced and not self.free:
            terms.spread(priced, self.shortfall_mw - self.held_mw, terms.floor)

    def shift_price(self, limit_price: float, excess_mw: float, terms: StepParameters) -> None:
        """Set `own_price` when its units have met a limit (Eq. 22).

        That price counts only if the bus buys nothing. Modified steps do not call this.

        Parameters
        ----------
        limit_price
            Its λ at that limit.
        excess_mw
            The MW that its trades ask beyond the limit. It is negative at a lower limit.
        terms
            The step's `alpha`, `theta` and `floor`, which is the least price scale.
        """
        self.limit_price, self.excess_mw = limit_price, excess_mw
        # The size is never less than the excess, which keeps a shift within θ times the scale.
        size_mw = max(abs(self.held_mw) or self.p_max_mw - self.p_min_mw, abs(excess_mw))
        scale = eq.price_scale(limit_price, terms.floor)
        self.own_price = eq.shifted_price(limit_price, excess_mw, size_mw, terms.theta, scale)
