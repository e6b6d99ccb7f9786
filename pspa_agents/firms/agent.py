"""The firm agent, and the strategy that it follows."""

from math import inf
from typing import Protocol

from pspa_agents.errors import Fault, InputError
from pspa_agents.firms.exchange import Day, Earnings, Exchange, Offers
from pspa_agents.firms.offer import Offer
from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketAgent, MarketView

_NO_MARKET = Earnings(0.0, 0.0, inf, 0.0)


class Strategy:
    """Bids its costs. Override `offer`, and `learn` if it keeps anything. Each firm has its own."""

    replies = False  # Those that reply to the others' last offers take turns.

    def opening(self, firm: "FirmAgent") -> Offer:
        """What the others take for its last offer, before the first day."""
        return Offer()

    def offer(self, firm: "FirmAgent") -> Offer:
        """Today's offer."""
        return Offer()

    def learn(self, firm: "FirmAgent") -> None:
        """Called once the firm has been paid for the day."""


class FirmView(MarketView, Protocol):
    """All that a firm may read of the model."""

    exchange: Exchange
    last_offers: Offers


class FirmAgent(MarketAgent):
    """`offer` and `earnings` are those of the last day, and at first of the truthful market."""

    model: FirmView

    def __init__(self, model: FirmView, index: int, id: Id, strategy: Strategy) -> None:
        super().__init__(model)
        self.index, self.id, self.strategy = index, id, strategy
        exchange = model.exchange
        self._fleet = exchange.fleets[index]
        self.units = [exchange.case.units[i] for i in self._fleet.indices]
        self.capacity_mw = self._fleet.capacity_mw
        self.most_markup = self._fleet.most_markup  # at which its cheapest MW asks the cap
        self.earnings = self._earnings_on(exchange.truthful)
        self.offer = self._checked(strategy.opening(self), "opening")

    def __repr__(self) -> str:
        return f"<firm {self.id}: {self.offer}>"

    @property
    def day(self) -> int:
        """Counted from 1."""
        return self.model.step_number

    @property
    def profit_per_h(self) -> float:
        return self.earnings.profit_per_h

    def try_offer(self, offer: Offer) -> Earnings:
        """What `offer` would earn against the others' last offers."""
        offers = list(self.model.last_offers)
        offers[self.index] = self._checked(offer, "offer")
        return self._earnings_on(self.model.exchange.foresee(tuple(offers)))

    def bid(self) -> None:
        self.offer = self._checked(self.strategy.offer(self), "offer")

    def be_paid(self, day: Day) -> None:
        self.earnings = self._earnings_on(day)
        self.strategy.learn(self)

    def _earnings_on(self, day: Day | None) -> Earnings:
        return day.earnings(self._fleet.indices) if day else _NO_MARKET

    def _checked(self, offer: object, method: str) -> Offer:
        if isinstance(offer, Offer):
            return offer
        place = f"{type(self.strategy).__name__}.{method}"
        hint = "give Offer(markup=0.2) or Offer(quantity_mw=50)"
        raise InputError(Fault(f"{offer!r} is no offer for firm {self.id}", "", place, hint))
