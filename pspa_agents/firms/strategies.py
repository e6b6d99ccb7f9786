"""The strategies that a scenario can name."""

from math import floor, inf, log10

from pspa_agents.firms.agent import FirmAgent, Strategy
from pspa_agents.firms.offer import Offer
from pspa_agents.firms.search import best_of, gains


class BestMarkup(Strategy):
    """The markup, in whole percent, that earns most against the others' last offers."""

    replies = True

    def opening(self, firm: FirmAgent) -> Offer:
        return Offer(markup=max((unit.markup for unit in firm.units), default=0.0))

    def offer(self, firm: FirmAgent) -> Offer:
        markup = best_of(
            lambda markup: firm.try_offer(Offer(markup=markup)),
            firm.most_markup,
            rounded=lambda markup: round(markup, 2),
        )
        return Offer(markup=markup)


class BestQuantity(Strategy):
    """The quantity, to five figures, that earns most against the others' last offers."""

    replies = True

    def opening(self, firm: FirmAgent) -> Offer:
        return Offer(quantity_mw=max(firm.earnings.sold_mw, 0.0))

    def offer(self, firm: FirmAgent) -> Offer:
        most_mw = firm.capacity_mw
        quantity_mw = best_of(
            lambda mw: firm.try_offer(Offer(quantity_mw=mw)),
            most_mw,
            rounded=lambda mw: round(mw, 4 - floor(log10(max(mw, 1e-6 * most_mw, 1e-9)))),
            slack=0.05,
        )
        best = Offer(quantity_mw=quantity_mw)
        return best if gains(firm.try_offer(best), firm.try_offer(firm.offer)) else firm.offer


class RothErev(Strategy):
    """Reinforcement learning after Roth and Erev. The firm knows only its own profit.

    It tries each markup once, and then draws one in proportion to its propensity. Profit above
    what the firm has come to expect raises the propensity of the round's markup, and profit
    below it lowers it. Either surprise adds a little to the other markups.

    Attributes
    ----------
    markups
        The markups that it chooses among, as far as the price cap allows.
    recency
        The share of each propensity that is forgotten in a round. More adapts faster, and
        settles less.
    experimentation
        The share of a surprise that goes to the other markups. More searches for longer.
    """

    markups: tuple[float, ...] = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 2.0, 4.0, inf)
    recency = 0.05
    experimentation = 0.02

    def opening(self, firm: FirmAgent) -> Offer:
        """Start with no propensities, and put the markups in a random order.

        Parameters
        ----------
        firm
            The firm. Its `most_markup` bounds the markups.
        """
        self.propensities = dict.fromkeys((min(m, firm.most_markup) for m in self.markups), 0.0)
        self._untried = firm.random.sample(list(self.propensities), len(self.propensities))
        self._first_profits: dict[float, float] = {}
        self.expected_per_h = 0.0
        return Offer()

    def offer(self, firm: FirmAgent) -> Offer:
        """Offer a markup that is still untried, or else draw one.

        Parameters
        ----------
        firm
            The firm. Its `random` makes the draw.
        """
        if self._untried:
            return Offer(markup=self._untried.pop())
        weights = list(self.propensities.values())
        drawn = firm.random.choices(list(self.propensities), weights if any(weights) else None)
        return Offer(markup=drawn[0])

    def learn(self, firm: FirmAgent) -> None:
        """Update the propensities and the expected profit.

        Parameters
        ----------
        firm
            The firm. Its `offer` and `profit_per_h` are those of this round.
        """
        markup, profit = firm.offer.markup, firm.profit_per_h
        if len(self._first_profits) == len(self.propensities):
            self._reinforce(markup, profit, self.recency)
            self.expected_per_h += self.recency * (profit - self.expected_per_h)
            return
        self._first_profits[markup] = profit
        if not self._untried:
            self.expected_per_h = sum(self._first_profits.values()) / len(self._first_profits)
            for markup, profit in self._first_profits.items():
                self._reinforce(markup, profit, 0.0)

    def _reinforce(self, chosen: float, profit_per_h: float, recency: float) -> None:
        surprise = profit_per_h - self.expected_per_h
        to_others = self.experimentation * abs(surprise) / max(len(self.propensities) - 1, 1)
        for markup, propensity in self.propensities.items():
            added = (1 - self.experimentation) * surprise if markup == chosen else to_others
            self.propensities[markup] = max((1 - recency) * propensity + added, 0.0)


STRATEGIES: dict[str, type[Strategy]] = {
    "truthful": Strategy,
    "best-markup": BestMarkup,
    "best-quantity": BestQuantity,
    "roth-erev": RothErev,
}
