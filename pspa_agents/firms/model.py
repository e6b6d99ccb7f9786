"""The Mesa model of a repeated market. A step is a round: firms bid, are paid, and learn."""

from numbers import Integral
from operator import attrgetter
from os import PathLike
from typing import Any

import mesa
import pandas as pd

from pspa_agents.firms import roster
from pspa_agents.firms.agent import FirmAgent
from pspa_agents.firms.exchange import Exchange, Offers
from pspa_agents.firms.result import Played, RepeatResult
from pspa_agents.firms.rounds import FIGURES
from pspa_agents.market.initialisation.setup import RuleChoice
from pspa_agents.market.shell import ScenarioModel
from pspa_agents.scenario.changes import round_case
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings


class RepeatModel(ScenarioModel):
    """Firms that bid in the same market round after round.

    A round is one hour, or a whole day if the scenario has profiles. The scenario's events that
    name a `round` hold from that round on.

    Parameters
    ----------
    scenario
        A scenario, the path of its file, or a bundled scenario's name.
    rule
        As for `MarketModel`. The default is `pool`, unless the scenario names another rule.
    strategies
        Replaces the scenario's: a name or a subclass of `Strategy` for all firms, or a dict of
        those by the firm's id. In a scenario without firms, each unit is then a firm.
    rng
        A seed or a generator for all that is random. By default, the setting `seed`.
    **kwargs
        Settings, as for `MarketModel`. Firms count money, so `w` must be 1.

    Attributes
    ----------
    firms
        The firm agents, by id.
    step_number
        The number of the last round.

    Raises
    ------
    InputError
        If the scenario, a setting or a strategy is not valid.
    """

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
        seed = case.settings.seed if rng is None else rng
        super().__init__(case, seed)
        seed = int(seed if isinstance(seed, Integral) else self.rng.integers(2**31))
        self._stated, self.case = case, round_case(case, 1)
        self._entries = roster.entries(case, strategies)
        self.exchange = Exchange(self.case, rule, self._owned(), seed)
        self.step_number = 0
        self.running = self.exchange.truthful is not None
        self.firms = {
            entry.id: FirmAgent(self, index, entry.id, entry.new_strategy())
            for index, entry in enumerate(self._entries)
        }
        self.last_offers: Offers = self._offers()
        self._repliers = [firm for firm in self.firms.values() if firm.strategy.replies]
        self._played: list[Played] = []
        truthful = self.exchange.truthful
        self._figures = self.exchange.figures(truthful) if truthful else dict.fromkeys(FIGURES)
        reporters = {name: [self._latest, [name]] for name in (*FIGURES, "round")}
        self.datacollector = _Collector(reporters)
        self.datacollector.collect(self)

    def __repr__(self) -> str:
        firms = f"{len(self.firms)} firms"
        return f"<RepeatModel {self.case.name!r}: {firms}, round {self.step_number}>"

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self.case.settings

    def step(self) -> None:
        """Play one round. The model stops only if its market finds no solution."""
        if not self.running:
            return
        self.step_number += 1
        if self.step_number > 1 and any(e.round == self.step_number for e in self._stated.events):
            self._take_shocks()
        self.agents.select(self._may_bid).do("bid")
        self.last_offers = self._offers()
        cleared = self.exchange.truthful and self.exchange.clear(self.last_offers)
        self.running = cleared is not None
        if cleared:
            self.agents.do("be_paid", cleared)
            self._played.append(Played(self.exchange, self.last_offers, cleared))
            self._figures = self.exchange.figures(cleared)
            self.datacollector.collect(self)

    def run(self, days: int = 100, *, rounds: int | None = None) -> RepeatResult:
        """Play more rounds, and return all the rounds so far.

        Parameters
        ----------
        days
            The former name of `rounds`. So `run(20)` plays 20 rounds too.
        rounds
            How many rounds to play.

        Raises
        ------
        InputError
            If the number is not a whole number from 1 to a million.
        """
        name, count = ("days", days) if rounds is None else ("rounds", rounds)
        for _ in range(roster.checked_rounds(count, name)):
            self.step()
        return self.result()

    def result(self) -> RepeatResult:
        """Return the rounds so far."""
        failed = self.last_offers if self.step_number > len(self._played) else None
        turn = max(len(self._repliers), 1)
        played = list(self._played)
        return RepeatResult(self.exchange, self._entries, played, failed, self.warnings, turn)

    def _take_shocks(self) -> None:
        """The price cap stays, also where it is the default."""
        self.case, last = round_case(self._stated, self.step_number), self.exchange
        self.exchange = Exchange(self.case, last.rule, self._owned(), last.seed, last.price_cap)

    def _owned(self) -> list[list[int]]:
        return [entry.units for entry in self._entries]

    def _may_bid(self, firm: FirmAgent) -> bool:
        """Best replies that are made all at once overshoot, and among three firms never settle."""
        if not firm.strategy.replies:
            return True
        return firm is self._repliers[(self.step_number - 1) % len(self._repliers)]

    def _offers(self) -> Offers:
        return tuple(firm.offer for firm in self.firms.values())

    def _latest(self, name: str) -> float | None:
        return self.step_number if name == "round" else self._figures[name]


class _Collector(mesa.DataCollector):
    """Gives `mesa.batch_run` one row for each round, at the step of the same number.

    That function makes a row for each agent that it finds, so the firms have a collector apart.
    Mesa 3.3 takes a row's position for its step, so step 0 has a row: the truthful market.
    """

    def __init__(self, reporters: dict[str, Any]) -> None:
        super().__init__(reporters)
        own = {"firm": attrgetter("id"), "profit_per_h": attrgetter("profit_per_h")}
        self._firms = mesa.DataCollector(agent_reporters=own)

    def collect(self, model: RepeatModel) -> None:
        super().collect(model)
        if model.step_number:
            self._firms.collect(model)

    def get_model_vars_dataframe(self) -> pd.DataFrame:
        return super().get_model_vars_dataframe()[1:].reset_index(drop=True)

    def get_agent_vars_dataframe(self) -> pd.DataFrame:
        return self._firms.get_agent_vars_dataframe()
