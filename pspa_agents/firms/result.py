"""What a repeated market gives back."""

from dataclasses import replace
from functools import cached_property
from math import nan
from pkgutil import resolve_name

import numpy as np
import pandas as pd

from pspa_agents.firms import figures
from pspa_agents.firms.exchange import Day, Exchange, Offers
from pspa_agents.firms.offer import Offer
from pspa_agents.firms.roster import Entry
from pspa_agents.market.model import find_gaps
from pspa_agents.market.record.result import Result
from pspa_agents.registry import NOTEBOOK_VIEW

_FIRM_COLUMNS = ["day", "firm", "strategy", "markup", "quantity_mw", "sold_mw", "price", "lerner"]
_FIRM_COLUMNS += ["revenue_per_h", "cost_per_h", "profit_per_h", "truthful_profit_per_h"]
_CERTAIN = ("truthful", "best-markup", "best-quantity")  # the strategies that draw no lots


class RepeatResult:
    """Tidy tables of the days played. docs/firms.md has their columns.

    If not `solved`, a day's market found no solution, and the tables end before that day.
    """

    def __init__(
        self,
        exchange: Exchange,
        entries: list[Entry],
        played: list[tuple[Offers, Day]],
        failed: Offers | None,
        notes: list[str],
        round_days: int,
    ) -> None:
        self._exchange, self._entries, self._played = exchange, entries, played
        self._failed, self._notes, self._round_days = failed, notes, round_days
        self.scenario, self.price_cap = exchange.case, exchange.price_cap
        self.labels = [entry.label for entry in entries]
        self.n_days = len(played)
        self.solved = exchange.truthful is not None and failed is None

    def __repr__(self) -> str:
        return f"<RepeatResult {self.scenario.name or 'scenario'}: {self.message}>"

    def _repr_html_(self) -> str:
        return resolve_name(NOTEBOOK_VIEW)(self)

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each day."""
        rows = [figures.of_market(day, self._exchange) for _, day in self._played]
        table = pd.DataFrame(rows, columns=figures.NAMES, dtype=float)
        table.insert(0, "day", np.arange(1, self.n_days + 1))
        return table

    @cached_property
    def truthful(self) -> pd.Series:
        """The figures of `days`, in the market where all bid their costs."""
        day = self._exchange.truthful
        values = figures.of_market(day, self._exchange) if day else nan
        return pd.Series(values, index=figures.NAMES, dtype=float)

    @cached_property
    def firms(self) -> pd.DataFrame:
        """A row for each day and firm."""
        rows = [
            (number, entry.id, entry.strategy_name, *self._of_firm(k, offers[k], day))
            for number, (offers, day) in enumerate(self._played, start=1)
            for k, entry in enumerate(self._entries)
        ]
        return pd.DataFrame(rows, columns=_FIRM_COLUMNS)

    @cached_property
    def prices(self) -> pd.DataFrame:
        """A row for each day and bus."""
        ids = [bus.id for bus in self.scenario.buses]
        truthful = self._exchange.truthful.bus_price if self._exchange.truthful else np.zeros(0)
        columns = {
            "day": np.repeat(np.arange(1, self.n_days + 1), len(ids)),
            "bus": ids * self.n_days,
            "price": np.ravel([day.bus_price for _, day in self._played]),
            "truthful_price": np.tile(truthful, self.n_days),
        }
        return pd.DataFrame(columns)

    @property
    def late_days(self) -> int:
        """How many of the last days a summary averages: a quarter, or one if offers are at rest."""
        return 1 if self.rest_day else max(self.n_days // 4, 1)

    @property
    def late(self) -> pd.Series:
        """The mean of `days` over the `late_days`."""
        return self.days.drop(columns="day").tail(self.late_days).mean()

    @property
    def late_firms(self) -> pd.DataFrame:
        """The same for `firms`, with a row for each firm."""
        rows = self.firms.tail(self.late_days * len(self._entries)).drop(columns="day")
        return rows.groupby(["firm", "strategy"], sort=False).mean().reset_index("strategy")

    @cached_property
    def rest_day(self) -> int | None:
        """The day since which no offer has changed, if that is long enough to tell."""
        offers = [offers for offers, _ in self._played]
        changes = [k for k in range(1, len(offers)) if offers[k] != offers[k - 1]]
        first = changes[-1] if changes else 0
        # A learner may draw the same markup for many days by chance.
        by_chance = any(e.strategy_name not in _CERTAIN for e in self._entries)
        needed = max(self._round_days, self.n_days // 4 if by_chance else 0)
        return first + 1 if self.n_days - first > needed else None

    @cached_property
    def cycle_days(self) -> int | None:
        """The length of the cycle in which the offers go round, if the last two turns agree."""
        offers = [offers for offers, _ in self._played]
        if not self.rest_day and all(e.strategy_name != "roth-erev" for e in self._entries):
            for days in range(2 * self._round_days, self.n_days // 2 + 1, self._round_days):
                if offers[-1] == offers[-1 - days] and offers[-days:] == offers[-2 * days : -days]:
                    return days
        return None

    @cached_property
    def message(self) -> str:
        if not self.solved:
            when = f"Day {self.n_days + 1}" if self._failed else "The truthful market"
            return f"{when} has no solution. {self.replay.message}"
        if self.rest_day:
            return f"Offers have been at rest since day {self.rest_day} of {self.n_days}."
        if self.cycle_days:
            return f"Offers do not rest: they go round every {self.cycle_days} days."
        return f"Offers were still changing on day {self.n_days}."

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        found = [*self._notes, *self.replay.warnings]
        cap, truthful = f"{self.price_cap:.6g}", self._exchange.truthful
        capped = sum(day.at_cap for _, day in self._played)
        if truthful and truthful.at_cap:
            found.append(f"the price cap of {cap} binds even when all bid their costs")
        elif capped and self.scenario.settings.price_cap is None:
            found.append(
                f"on {capped} of {self.n_days} days only the price cap held a price down, and "
                f"{cap} is merely its default: set price_cap"
            )
        return tuple(dict.fromkeys(found))

    @cached_property
    def replay(self) -> Result:
        """The last day as the market saw it: a quantity's bid in place of its cost, and no cap."""
        offers = self._failed or (self._played[-1][0] if self._played else None)
        exchange = self._exchange
        return (exchange.trade(offers) if offers else exchange.truthful_market).result()

    @cached_property
    def last_day(self) -> Result:
        """The last day at true costs, and at the prices that the cap leaves."""
        seen = self.replay
        if seen.objective is None or seen.cost_per_h is None:
            return seen
        true_units, units = list(seen.scenario.units), seen.units.copy()
        costs = units.cost_per_h.to_numpy(copy=True)
        for fleet in self._exchange.fleets:
            for plant in fleet.plants:
                i = plant.index
                markup = {"markup": true_units[i].markup}
                true_units[i] = self.scenario.units[i].model_copy(update=markup)
                costs[i] = plant.cost.at(units.p_mw.iat[i])
        more_per_h = float(costs.sum() - units.cost_per_h.sum())
        return replace(
            seen,
            objective=seen.objective + more_per_h,
            cost_per_h=seen.cost_per_h + more_per_h,
            units=units.assign(cost_per_h=costs),
            buses=_capped(seen.buses, self.price_cap),
            scenario=seen.scenario.model_copy(update={"units": tuple(true_units)}),
            gaps=find_gaps,
        )

    def _of_firm(self, k: int, offer: Offer, day: Day) -> tuple[float, ...]:
        assert self._exchange.truthful is not None
        fleet = self._exchange.fleets[k]
        earned = day.earnings(fleet.indices)
        by_price = offer.quantity_mw is None
        return (
            min(offer.markup, fleet.most_markup) if by_price else nan,
            min(offer.quantity_mw, fleet.capacity_mw) if offer.quantity_mw is not None else nan,
            earned.sold_mw,
            earned.price,
            figures.lerner(day, fleet.indices),
            earned.revenue_per_h,
            earned.cost_per_h,
            earned.profit_per_h,
            self._exchange.truthful.earnings(fleet.indices).profit_per_h,
        )


def _capped(buses: pd.DataFrame, price_cap: float) -> pd.DataFrame:
    """What the cap cuts comes off the energy price, so that the parts still add up."""
    cut = (buses.price - price_cap).clip(lower=0)
    parts = {"energy_price": buses.energy_price - cut} if "energy_price" in buses else {}
    return buses.assign(price=buses.price.clip(upper=price_cap), **parts)
