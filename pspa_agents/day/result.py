"""What a day gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name

import pandas as pd

from pspa_agents.day.trace import DayTrace, ids_of
from pspa_agents.market.record.result import Gaps, Judged, Result
from pspa_agents.market.record.trace import id_array
from pspa_agents.registry import NOTEBOOK_VIEW
from pspa_agents.scenario.scenario import Scenario

_UNKNOWN = Gaps()
_TOTALS = ("load_mw", "loss_mw", "cost_per_h", "value_per_h", "emission_t_per_h")


@dataclass(frozen=True, eq=False, repr=False)
class DayResult(Judged):
    """The outcome of a day. It is a solution only if `solved`; `message` says why not.

    The tables are indexed by `period`, from 1, and `id`. Where some period has no load flow at
    all, the totals are None, and there are no periods and no rows.
    """

    # Over the whole day.
    objective: float | None
    cost: float | None
    value: float | None
    emission_t: float | None
    loss_mwh: float | None
    emission_price: float  # money per tonne: the setting, and what a cap adds to it
    warnings: tuple[str, ...]
    scenario: Scenario
    # Each period's market, in which the stores follow the units as units of their own.
    periods: tuple[Result, ...]
    trace: DayTrace
    gaps: "Gaps | Callable[[DayResult], Gaps]" = _UNKNOWN

    @cached_property
    def history(self) -> pd.DataFrame:
        return self.trace.history

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each period."""
        rows = [
            [*(getattr(period, key) for key in _TOTALS), *period.buses.price.agg(["min", "max"])]
            for period in self.periods
        ]
        index = pd.RangeIndex(1, len(rows) + 1, name="period")
        return pd.DataFrame(rows, index, [*_TOTALS, "lowest_price", "highest_price"], float)

    @cached_property
    def units(self) -> pd.DataFrame:
        """As in one hour, with the `premium` that a ramp or a budget adds to the unit's λ."""
        units = self._stacked("units")
        return units.assign(premium=self._last("units").premium.to_numpy())

    @cached_property
    def buses(self) -> pd.DataFrame:
        return self._stacked("buses")

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self._stacked("lines")

    @cached_property
    def demands(self) -> pd.DataFrame:
        return self._stacked("demands")

    @cached_property
    def storage(self) -> pd.DataFrame:
        """`p_mw` is negative while a store charges; `level_mwh` is that at the period's end."""
        table, stores = self._last("storage"), self.scenario.storage * len(self.periods)
        table.insert(0, "bus", id_array([store.bus for store in stores]))
        table.insert(0, "name", pd.Series([store.name for store in stores], table.index, object))
        return table

    @cached_property
    def budgets(self) -> pd.DataFrame:
        """A row for each unit with a `use_limit`, and one for an emission cap, in tonnes."""
        day = self.scenario
        limits = [unit.use_limit for unit in day.units if unit.use_limit is not None]
        if (cap := day.settings.emission_cap_t_per_h) is not None:
            limits.append(cap * day.n_periods * day.period_h)
        index = pd.Index(id_array(ids_of(day, "budgets")), name="id")
        table = pd.DataFrame({"limit": limits}, index, dtype=float)
        if not self.periods:
            return table[:0].assign(used=0.0, price=0.0)
        last = self.trace.steps[-1].tables["budgets"]
        return table.assign(used=last["used"].sum(axis=0), price=last["price"][0])

    @property
    def prices(self) -> pd.DataFrame:
        """A row for each period, and a column for each bus."""
        columns = pd.Index(id_array(ids_of(self.scenario, "buses")), name="bus")
        index = pd.RangeIndex(1, len(self.periods) + 1, name="period")
        prices = self.trace.steps[-1].tables["buses"]["price"] if self.periods else None
        return pd.DataFrame(prices, index, columns, copy=True)

    def _stacked(self, name: str) -> pd.DataFrame:
        if not self.periods:
            return pd.DataFrame(index=pd.MultiIndex.from_arrays([[], []], names=["period", "id"]))
        ids = pd.Index(id_array(ids_of(self.scenario, name)), name="id")
        frames = [getattr(period, name).iloc[: len(ids)].set_axis(ids) for period in self.periods]
        return pd.concat(dict(enumerate(frames, start=1)), names=["period", "id"])

    def _last(self, name: str) -> pd.DataFrame:
        table = self.trace.table(name, self.steps).drop(columns="step")
        return table.set_index(list(table.columns[:2])).rename_axis(["period", "id"])

    def _repr_html_(self) -> str:
        return resolve_name(NOTEBOOK_VIEW)(self)

    def __repr__(self) -> str:
        day = self.scenario
        head = f"{day.name or 'day'}, rule {self.rule}, {self.steps} steps"
        if not self.solved:
            return f"<DayResult {head}: no solution. {self.message}>"
        return f"<DayResult {head}: {self.cost:.2f} {day.currency} over {day.n_periods} periods>"
