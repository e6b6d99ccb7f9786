"""One copy of the market: a firm agent for each seat, which a team or a strategy plays."""

from collections.abc import Sequence

import mesa

from pspa_agents.firms.agent import FirmAgent, Strategy
from pspa_agents.firms.exchange import Exchange, Offers
from pspa_agents.firms.offer import Offer
from pspa_agents.firms.roster import Entry
from pspa_agents.firms.rounds import Round
from pspa_agents.scenario.settings import Settings


class Given(Strategy):
    """Offers what it is given: a team's bid, or an offer from the game's file."""

    def __init__(self, offer: Offer) -> None:
        self._offer = offer

    def offer(self, firm: FirmAgent) -> Offer:
        return self._offer


class MarketCopy(mesa.Model):
    """The strategies of empty seats know the teams' last bids, but not those of this round.

    They reply to each other in turn, since best replies that are made all at once overshoot.
    """

    def __init__(self, entries: Sequence[Entry], exchange: Exchange, number: int) -> None:
        super().__init__(rng=exchange.seed + number)
        self.exchange, self.step_number = exchange, 0
        self._strategies = [entry.new_strategy() for entry in entries]
        self._firms = [FirmAgent(self, k, e.id, self._strategies[k]) for k, e in enumerate(entries)]
        self.last_offers: Offers = tuple(firm.offer for firm in self._firms)

    @property
    def settings(self) -> Settings:
        return self.exchange.case.settings

    def collect(self, exchange: Exchange, number: int, given: Sequence[Offer | None]) -> Offers:
        """The offers of a round. Where none is given, the seat's strategy makes one."""
        self.exchange, self.step_number = exchange, number
        for firm, strategy, offer in zip(self._firms, self._strategies, given, strict=True):
            firm.strategy = strategy if offer is None else Given(offer)
            firm.bid()
            if offer is None:
                last, k = self.last_offers, firm.index
                self.last_offers = (*last[:k], firm.offer, *last[k + 1 :])
        self.last_offers = tuple(firm.offer for firm in self._firms)
        return self.last_offers

    def recall(
        self, exchange: Exchange, number: int, offers: Offers, empty: Sequence[bool]
    ) -> None:
        """Go through a stored round. Learners draw again, so that they resume where they were."""
        learns = [
            is_empty and not s.replies for is_empty, s in zip(empty, self._strategies, strict=True)
        ]
        self.collect(
            exchange, number, [None if own else o for own, o in zip(learns, offers, strict=True)]
        )
        self.last_offers = offers

    def pay(self, cleared: Round | None) -> None:
        for firm in self._firms if cleared else ():
            firm.be_paid(cleared)  # type: ignore[arg-type]
