"""The firm agent, and the strategy that it follows."""

from math import inf
from typing import Protocol

from pspa_agents.compat import released_names
from pspa_agents.errors import Fault, InputError
from pspa_agents.firms.exchange import Exchange, Offers
from pspa_agents.firms.offer import Fleet, Offer
from pspa_agents.firms.rounds import Earnings, Round
from pspa_agents.grid.elements import Id, Unit
from pspa_agents.market.agent import MarketAgent, MarketView

_NO_MARKET = Earnings(0.0, 0.0, inf, 0.0)


class Strategy:
    """How a firm bids. This base class offers the firm's true costs.

    Override `offer`, and `learn` if the strategy keeps anything. Each firm has its own instance.

    Attributes
    ----------
    replies
        Whether it replies to the others' last offers. Such strategies take turns, one a round.
    """

    replies = False

    def opening(self, firm: "FirmAgent") -> Offer:
        """Return what the others take for this firm's last offer, before the first round.

        Parameters
        ----------
        firm
            The firm. Its `earnings` are those of the truthful market.
        """
        return Offer()

    def offer(self, firm: "FirmAgent") -> Offer:
        """Return the firm's offer for this round.

        Parameters
        ----------
        firm
            The firm. Its `offer` and `earnings` are those of the last round.
        """
        return Offer()

    def learn(self, firm: "FirmAgent") -> None:
        """Take note of the round's outcome, once the firm has been paid.

        Parameters
        ----------
        firm
            The firm. Its `offer` and `earnings` are those of this round.
        """


class FirmView(MarketView, Protocol):
    """All that a firm may read of the model."""

    exchange: Exchange
    last_offers: Offers


@released_names
class FirmAgent(MarketAgent):
    """An owner of units, as its strategy sees it.

    Attributes
    ----------
    id
        The firm's id in the scenario.
    offer, earnings
        Those of the last round. Before the first, its opening offer and its truthful earnings.
    """

    model: FirmView

    def __init__(self, model: FirmView, index: int, id: Id, strategy: Strategy) -> None:
        super().__init__(model)
        self.index, self.id, self.strategy = index, id, strategy
        self.earnings = self._earnings_in(model.exchange.truthful)
        self.offer = self._checked(strategy.opening(self), "opening")

    def __repr__(self) -> str:
        return f"<firm {self.id}: {self.offer}>"

    @property
    def round(self) -> int:
        """The number of the round, from 1."""
        return self.model.step_number

    @property
    def units(self) -> list[Unit]:
        """Its units that are in service."""
        exchange = self.model.exchange
        return [exchange.case.units[i] for i in exchange.owned[self.index]]

    @property
    def capacity_mw(self) -> float:
        """The most that its units can make in any period of the round."""
        return max(fleet.capacity_mw for fleet in self._fleets)

    @property
    def most_markup(self) -> float:
        """The markup at which its cheapest MW asks the price cap."""
        return max(fleet.most_markup for fleet in self._fleets)

    @property
    def profit_per_h(self) -> float:
        """Its profit in the last round."""
        return self.earnings.profit_per_h

    def try_offer(self, offer: Offer) -> Earnings:
        """Work out what an offer would earn against the others' last offers.

        Parameters
        ----------
        offer
            The offer to try. It is cleared under rule `pool`, and nobody is paid.

        Returns
        -------
        Earnings
            If the market has no solution, the profit is minus infinity.
        """
        offers = list(self.model.last_offers)
        offers[self.index] = self._checked(offer, "offer")
        return self._earnings_in(self.model.exchange.foresee(tuple(offers)))

    def bid(self) -> None:
        """Ask its strategy for this round's offer."""
        self.offer = self._checked(self.strategy.offer(self), "offer")

    def be_paid(self, cleared: Round) -> None:
        """Take its earnings from a cleared round, and let its strategy learn."""
        self.earnings = self._earnings_in(cleared)
        self.strategy.learn(self)

    @property
    def _fleets(self) -> list[Fleet]:
        return self.model.exchange.fleets[self.index]

    def _earnings_in(self, cleared: Round | None) -> Earnings:
        return cleared.earnings(self.model.exchange.owned[self.index]) if cleared else _NO_MARKET

    def _checked(self, offer: object, method: str) -> Offer:
        place, n_periods = f"{type(self.strategy).__name__}.{method}", len(self._fleets)
        if not isinstance(offer, Offer):
            hint = "give Offer(markup=0.2) or Offer(quantity_mw=50)"
            raise InputError(Fault(f"{offer!r} is no offer for firm {self.id}", "", place, hint))
        for numbers in (offer.markup, offer.quantity_mw):
            if isinstance(numbers, tuple) and len(numbers) != n_periods:
                cause = f"the offer of firm {self.id} has {len(numbers)} numbers, not {n_periods}"
                raise InputError(Fault(cause, "", place, "give one, or one for each period"))
        return offer
