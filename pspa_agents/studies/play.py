"""A repeated market as the case of a study: its terms, and the figures of its row."""

from typing import NamedTuple

from pspa_agents.errors import InputError
from pspa_agents.firms import roster
from pspa_agents.firms.result import RepeatResult
from pspa_agents.grid.elements import Id
from pspa_agents.scenario.scenario import Scenario

_MOST_FIRM_COLUMNS = 100


class Play(NamedTuple):
    days: int
    strategies: tuple[tuple[Id, roster.StrategyChoice], ...]  # of every firm


def plan_play(scenario: Scenario, days: int | None, strategies: roster.Strategies) -> Play | None:
    if days is None:
        if strategies is not None:
            raise InputError("strategies are for a repeated market, so give its days too")
        return None
    entries = roster.entries(scenario, strategies)
    return Play(roster.checked_days(days), tuple((entry.id, entry.strategy) for entry in entries))


def late_figures(result: RepeatResult) -> dict[str, float]:
    """Means over the late days, by the names of their columns."""
    late = result.late
    figures = {"mean_price": late.price, "truthful_price": result.truthful.price}
    figures |= {key: late[key] for key in ("paid_price", "lerner", "hhi", "lost_welfare_per_h")}
    figures["rest_day"] = result.rest_day or float("nan")
    if len(firms := result.late_firms) <= _MOST_FIRM_COLUMNS:
        figures |= {f"profit_{id}_per_h": value for id, value in firms.profit_per_h.items()}
        figures |= {f"markup_{id}": value for id, value in firms.markup.items()}
    return {name: float(value) for name, value in figures.items()}
