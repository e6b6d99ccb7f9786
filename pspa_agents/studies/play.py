"""A repeated market as the case of a study."""

from typing import NamedTuple

from pspa_agents.errors import InputError
from pspa_agents.firms import roster
from pspa_agents.grid.elements import Id
from pspa_agents.scenario.scenario import Scenario


class Play(NamedTuple):
    days: int
    strategies: tuple[tuple[Id, roster.StrategyChoice], ...]  # of every firm


def plan_play(scenario: Scenario, days: int | None, strategies: roster.Strategies) -> Play | None:
    if days is None:
        if strategies is not None:
            raise InputError("strategies are for a repeated market, so give its days too")
        return None
    entries = roster.entries(scenario, strategies)
    return Play(
        roster.checked_rounds(days, "days"), tuple((entry.id, entry.strategy) for entry in entries)
    )
