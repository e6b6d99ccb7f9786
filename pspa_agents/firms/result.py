"""What a repeated market gives back."""

from dataclasses import replace
from functools import cached_property
from math import nan
from pkgutil import resolve_name
from typing import NamedTuple

import numpy as np
import pandas as pd

from pspa_agents.compat import released_names
from pspa_agents.day.result import DayResult
from pspa_agents.day.trace import DayTrace
from pspa_agents.errors import InputError
from pspa_agents.firms.exchange import Exchange, Offers
from pspa_agents.firms.offer import in_period
from pspa_agents.firms.roster import Entry
from pspa_agents.firms.rounds import FIGURES, Round
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.step import Step
from pspa_agents.registry import NOTEBOOK_VIEW

_FIRM_COLUMNS = ["day", "firm", "strategy", "markup", "quantity_mw", "sold_mw", "price", "lerner"]
_FIRM_COLUMNS += ["revenue_per_h", "cost_per_h", "profit_per_h", "truthful_profit_per_h", "round"]
_CERTAIN = ("truthful", "best-markup", "best-quantity")  # the strategies that draw no lots


class Played(NamedTuple):
    """One round, with the exchange that cleared it."""

    exchange: Exchange
    offers: Offers
    cleared: Round

    @property
    def truthful(self) -> Round:
        assert self.exchange.truthful is not None
        return self.exchange.truthful


@released_names
class RepeatResult:
    """The rounds of a repeated market, as tidy tables. `RepeatModel.run` returns one.

    Where a round is a day, each figure in MW or per hour is a mean over its periods.

    Parameters
    ----------
    exchange, entries, played
        The market, the firms, and the rounds that were cleared. The model passes these.
    failed
        The offers of a round that found no solution, or None.
    notes
        The warnings of the run.
    round_days
        The number of rounds in which every firm has a turn.

    Attributes
    ----------
    solved
        False if a round's market found no solution. The tables then end before that round.
    n_rounds
        How many rounds were cleared.
    scenario
        The scenario of the last round, after any shocks.
    price_cap
        The most that a MWh is paid.
    labels
        The firms' names, in the scenario's order.
    """

    def __init__(
        self,
        exchange: Exchange,
        entries: list[Entry],
        played: list[Played],
        failed: Offers | None,
        notes: list[str],
        round_days: int,
    ) -> None:
        self._exchange, self._entries, self._played = exchange, entries, played
        self._failed, self._notes, self._turn = failed, notes, round_days
        self.scenario, self.price_cap = exchange.case, exchange.price_cap
        self.labels = [entry.label for entry in entries]
        self.n_rounds = len(played)
        self.solved = exchange.truthful is not None and failed is None

    def __repr__(self) -> str:
        return f"<RepeatResult {self.scenario.name or 'scenario'}: {self.message}>"

    def _repr_html_(self) -> str:
        return resolve_name(NOTEBOOK_VIEW)(self)

    @cached_property
    def rounds(self) -> pd.DataFrame:
        """A row for each round, with prices, profit, market power and lost welfare."""
        rows = [played.exchange.figures(played.cleared) for played in self._played]
        table = pd.DataFrame(rows, columns=FIGURES, dtype=float)
        table.insert(0, "round", np.arange(1, self.n_rounds + 1))
        return table

    @cached_property
    def days(self) -> pd.DataFrame:
        """The former name of `rounds`, whose first column is called `day`."""
        return self.rounds.rename(columns={"round": "day"})

    @cached_property
    def truthful(self) -> pd.Series:
        """The figures of `rounds`, had all firms offered their costs in the last round."""
        exchange = self._played[-1].exchange if self._played else self._exchange
        values = exchange.figures(exchange.truthful) if exchange.truthful else nan
        return pd.Series(values, index=FIGURES, dtype=float)

    @cached_property
    def firms(self) -> pd.DataFrame:
        """A row for each round and firm. The column `day` is the former name of `round`."""
        rows = [
            (number, entry.id, entry.strategy_name, *_of_firm(k, played), number)
            for number, played in enumerate(self._played, start=1)
            for k, entry in enumerate(self._entries)
        ]
        return pd.DataFrame(rows, columns=_FIRM_COLUMNS)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row for each round and bus, and over a day for each `period` too."""
        ids, n_periods = [bus.id for bus in self.scenario.buses], max(self.scenario.n_periods, 1)
        numbers = np.repeat(np.arange(1, self.n_rounds + 1), n_periods * len(ids))
        columns = {
            "day": numbers,
            "bus": ids * n_periods * self.n_rounds,
            "price": np.ravel([played.cleared.bus_price for played in self._played]),
            "truthful_price": np.ravel([played.truthful.bus_price for played in self._played]),
            "round": numbers,
        }
        if self.scenario.n_periods:
            columns["period"] = np.arange(len(numbers)) // len(ids) % n_periods + 1
        return pd.DataFrame(columns)

    @property
    def late_rounds(self) -> int:
        """How many of the last rounds `late` averages. It is a quarter, or one if offers rest."""
        return 1 if self.rest_round else max(self.n_rounds // 4, 1)

    @property
    def late(self) -> pd.Series:
        """The mean of `rounds` over the `late_rounds`."""
        return self.rounds.drop(columns="round").tail(self.late_rounds).mean()

    @property
    def late_firms(self) -> pd.DataFrame:
        """The same for `firms`, with a row for each firm."""
        rows = self.firms.tail(self.late_rounds * len(self._entries)).drop(columns=["day", "round"])
        return rows.groupby(["firm", "strategy"], sort=False).mean().reset_index("strategy")

    @cached_property
    def rest_round(self) -> int | None:
        """The round since which no offer has changed, if that is long enough to tell."""
        states = [played[:2] for played in self._played]  # so that a shock is a change too
        first = max((k for k in range(1, len(states)) if states[k] != states[k - 1]), default=0)
        # A learner may draw the same markup for many rounds by chance.
        by_chance = any(e.strategy_name not in _CERTAIN for e in self._entries)
        needed = max(self._turn, self.n_rounds // 4 if by_chance else 0)
        return first + 1 if self.n_rounds - first > needed else None

    @cached_property
    def cycle_rounds(self) -> int | None:
        """The length of the cycle in which the offers repeat, if its last two passes agree."""
        states = [played[:2] for played in self._played]
        if not self.rest_round and all(e.strategy_name != "roth-erev" for e in self._entries):
            for n in range(2 * self._turn, self.n_rounds // 2 + 1, self._turn):
                if states[-1] == states[-1 - n] and states[-n:] == states[-2 * n : -n]:
                    return n
        return None

    @cached_property
    def message(self) -> str:
        """Whether the offers are at rest, cycle or still change; or why a round has no solution."""
        if not self.solved:
            when = f"Round {self.n_rounds + 1}" if self._failed else "The truthful market"
            return f"{when} has no solution. {self.replay.message}"
        if self.rest_round:
            return f"Offers have been at rest since round {self.rest_round} of {self.n_rounds}."
        if self.cycle_rounds:
            return f"Offers do not rest: they go round in a cycle of {self.cycle_rounds} rounds."
        if self.n_rounds > 1 and self._played[-1].offers == self._played[-2].offers:
            return f"Offers did not change in round {self.n_rounds}, but they may not be at rest."
        return f"Offers were still changing in round {self.n_rounds}."

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What was ignored, and whether the price cap shaped the result."""
        found = [*self._notes, *self.replay.warnings]
        cap, truthful = f"{self.price_cap:.6g}", self._exchange.truthful
        capped = sum(played.cleared.at_cap for played in self._played)
        if truthful and truthful.at_cap:
            found.append(f"the price cap of {cap} binds even when all bid their costs")
        elif capped and self.scenario.settings.price_cap is None:
            found.append(
                f"in {capped} of {self.n_rounds} rounds only the price cap held a price down, and "
                f"{cap} is merely its default: set price_cap"
            )
        return tuple(dict.fromkeys(found))

    @cached_property
    def replay(self) -> Result | DayResult:
        """The last round as the market cleared it, before the cap cuts its prices."""
        offers = self._failed or (self._played[-1].offers if self._played else None)
        return self._exchange.result(offers if self._exchange.truthful else None)

    @cached_property
    def last_round(self) -> Result | DayResult:
        """The last round, as `of_round` gives it; or the round that found no solution."""
        return _capped(self.replay, self.price_cap)

    def of_round(self, number: int) -> Result | DayResult:
        """Trade a round's offers again, and return its dispatch, flows, prices and trace.

        Parameters
        ----------
        number
            From 1 to `n_rounds`, or 0 for the first round with all firms offering their costs.

        Returns
        -------
        Result or DayResult
            At true costs, and with prices cut to the cap.

        Raises
        ------
        InputError
            If there is no such round.
        """
        if isinstance(number, bool) or number not in range(self.n_rounds + 1):
            raise InputError(f"there is no round {number!r}: give 0 to {self.n_rounds}")
        if not self._played:
            return self.last_round
        exchange, offers, _ = self._played[max(int(number) - 1, 0)]
        return _capped(exchange.result(offers if number else None), self.price_cap)


def parts_of(
    result: RepeatResult,
) -> tuple[Exchange, list[Entry], list[Played], Offers | None, list[str], int]:
    """The arguments that it was made from, for saving it."""
    return (
        result._exchange,
        result._entries,
        result._played,
        result._failed,
        result._notes,
        result._turn,
    )


def _of_firm(k: int, played: Played) -> tuple[float, ...]:
    offer, units, fleets = played.offers[k], played.exchange.owned[k], played.exchange.fleets[k]
    by_price = offer.quantity_mw is None
    offered = sum(
        min(in_period(offer.markup, period), fleet.most_markup)
        if by_price
        else min(in_period(offer.quantity_mw, period), fleet.capacity_mw)
        for period, fleet in enumerate(fleets)
    ) / len(fleets)
    earned = played.cleared.earnings(units)
    return (
        *((offered, nan) if by_price else (nan, offered)),
        earned.sold_mw,
        earned.price,
        played.cleared.lerner(units),
        earned.revenue_per_h,
        earned.cost_per_h,
        earned.profit_per_h,
        played.truthful.earnings(units).profit_per_h,
    )


def _capped(result: Result | DayResult, price_cap: float) -> Result | DayResult:
    """The result with its prices cut to the cap."""
    if isinstance(result, Result):
        return _capped_period(result, price_cap)
    periods = tuple(_capped_period(period, price_cap) for period in result.periods)
    # A day reads its table of prices, and those of its storage units, from its last step.
    *earlier, last = result.trace.steps
    tables = {
        name: table | {"price": np.minimum(table["price"], price_cap)}
        if name in ("buses", "storage")
        else table
        for name, table in last.tables.items()
    }
    trace = DayTrace(
        result.scenario, [*earlier, Step(last.summary, tables)], result.trace.overrides
    )
    return replace(result, periods=periods, trace=trace)


def _capped_period(result: Result, price_cap: float) -> Result:
    """What the cap cuts comes off the energy price, so that the parts still add up."""
    if (buses := result.buses).empty:  # It found no load flow.
        return result
    cut = (buses.price - price_cap).clip(lower=0)
    parts = {"energy_price": buses.energy_price - cut} if "energy_price" in buses else {}
    return replace(result, buses=buses.assign(price=buses.price.clip(upper=price_cap), **parts))
