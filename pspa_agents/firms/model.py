"""The Mesa model of a repeated market. A step is a day: firms bid, are paid, and learn."""

from operator import attrgetter
from os import PathLike
from typing import Any

import mesa

from pspa_agents.firms import figures, roster
from pspa_agents.firms.agent import FirmAgent
from pspa_agents.firms.exchange import Day, Exchange, Offers
from pspa_agents.firms.result import RepeatResult
from pspa_agents.market.initialisation.setup import RuleChoice
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings


class RepeatModel(mesa.Model):
    """Firms that meet in the same hourly market day after day.

    `strategies` replaces the scenario's: a name or a subclass of `Strategy` for all firms, or a
    dict of those by firm. `rule` and the settings are those of `MarketModel`.
    """

    scenario = None  # as in MarketModel

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        rule: RuleChoice | None = None,
        *,
        strategies: roster.Strategies = None,
        rng: Any = None,
        **kwargs: Any,
    ) -> None:
        case, rule, self.warnings = roster.prepare(scenario, rule, **kwargs)
        super().__init__(rng=case.settings.seed if rng is None else rng)
        self.scenario, self.case = None, case
        self._entries = roster.entries(case, strategies)
        self.exchange = Exchange(case, rule, [entry.units for entry in self._entries])
        self.step_number = 0
        self.running = self.exchange.truthful is not None
        self.firms = {
            entry.id: FirmAgent(self, index, entry.id, entry.new_strategy())
            for index, entry in enumerate(self._entries)
        }
        self.last_offers: Offers = self._offers()
        self._repliers = [firm for firm in self.firms.values() if firm.strategy.replies]
        self._played: list[tuple[Offers, Day]] = []
        self._figures: dict[str, float] = {}
        self.datacollector = mesa.DataCollector(
            {name: [self._latest, [name]] for name in figures.NAMES},
            {"firm": attrgetter("id"), "profit_per_h": attrgetter("profit_per_h")},
        )

    def __repr__(self) -> str:
        return f"<RepeatModel {self.case.name!r}: {len(self.firms)} firms, day {self.step_number}>"

    @property
    def settings(self) -> Settings:
        return self.case.settings

    def step(self) -> None:
        """One day. The model stops only if its market finds no solution."""
        if not self.running:
            return
        self.step_number += 1
        self.agents.select(self._may_bid).do("bid")
        self.last_offers = self._offers()
        day = self.exchange.clear(self.last_offers)
        if day is None:
            self.running = False
            return
        self.agents.do("be_paid", day)
        self._played.append((self.last_offers, day))
        self._figures = figures.of_market(day, self.exchange)
        self.datacollector.collect(self)

    def run(self, days: int = 100) -> RepeatResult:
        """Play this many more days."""
        for _ in range(roster.checked_days(days)):
            self.step()
        return self.result()

    def result(self) -> RepeatResult:
        """The days so far."""
        failed = self.last_offers if self.step_number > len(self._played) else None
        return RepeatResult(
            self.exchange, self._entries, list(self._played), failed, self.warnings, self._round()
        )

    def _may_bid(self, firm: FirmAgent) -> bool:
        """Best replies made all at once overshoot, and with three firms or more never rest."""
        if not firm.strategy.replies:
            return True
        return firm is self._repliers[(self.step_number - 1) % len(self._repliers)]

    def _round(self) -> int:
        """The days that it takes for every firm to have had its turn."""
        return max(len(self._repliers), 1)

    def _offers(self) -> Offers:
        return tuple(firm.offer for firm in self.firms.values())

    def _latest(self, name: str) -> float:
        return self._figures[name]
