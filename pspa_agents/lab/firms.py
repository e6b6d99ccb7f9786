"""Repeated days in the lab, on the market that a tab shows."""

import time
from typing import Annotated, Any

from pydantic import Field

from pspa_agents.errors import Fault, InputError
from pspa_agents.firms.model import RepeatModel
from pspa_agents.grid.elements import Record
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.model import MarketModel
from pspa_agents.views.player.firms import firms_data

MOST_DAYS = 1000
# A best reply clears the market some forty times, and cannot be paused.
_MOST_ROWS = 300
_BATCH_S = 0.5


class Terms(Record):
    """What is left out keeps the scenario's value."""

    days: Annotated[int, Field(ge=1, le=MOST_DAYS)]
    strategy: str | None = None
    payment: str | None = None
    price_cap: float | None = None
    afresh: bool = True


def begin(market: MarketModel, terms: Terms) -> RepeatModel:
    case = market.case
    if max(len(case.buses), len(case.participants)) > _MOST_ROWS:
        cause = f"has more than the {_MOST_ROWS} buses or units on which the lab plays days"
        raise InputError(Fault(cause, case.source, hint="use `pspa repeat`"))
    agent: type[BusAgent] = type(next(iter(market.buses.values())))
    strategy = terms.strategy or (None if case.firms else "roth-erev")
    settings = terms.model_dump(include={"payment", "price_cap"})
    return RepeatModel(case, agent, strategies=strategy, **settings)


def play_on(model: RepeatModel, days: int) -> dict[str, Any]:
    """As many days as a moment allows."""
    until = time.monotonic() + _BATCH_S
    while (more := model.running and model.step_number < days) and time.monotonic() < until:
        model.step()
    return firms_data(model.result()) | {"more": more}
