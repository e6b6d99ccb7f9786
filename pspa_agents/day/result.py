"""What a day gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pspa_agents.day.links import budget_limits, storage_links
from pspa_agents.day.trace import DayTrace, ids_of
from pspa_agents.market.record.result import Gaps, Judged, Result
from pspa_agents.market.record.trace import id_array
from pspa_agents.scenario.scenario import Scenario

_UNKNOWN = Gaps()
_TOTALS = ("load_mw", "loss_mw", "cost_per_h", "value_per_h", "emission_t_per_h")


@dataclass(frozen=True, eq=False, repr=False)
class DayResult(Judged):
    """The outcome of a day. It is a solution only if `solved`; `message` says why not.

    The tables are indexed by `period`, from 1, and `id`. Where some period has no load flow at
    all, the totals are None, and there are no periods and no rows.

    Attributes
    ----------
    rule, steps, load_flows
        The market rule, and the work that it took.
    converged, feasible, stop_reason, message
        How the run ended. `stop_reason` is a fixed word, and `message` is for the reader.
    objective, cost, value
        Totals over the day: the objective, the units' cost and the buyers' value, in money.
    emission_t, loss_mwh
        The day's emission and its transmission losses.
    emission_price
        Money per tonne: the setting, plus the shadow price of a cap. Where events change it, this
        is the mean over the periods.
    warnings
        What the user should know of the run.
    scenario
        The day, with the settings of the run.
    periods
        The `Result` of each period, in which the stores follow the units as units of their own.
    trace
        The record of every step.
    gaps
        The source of `gap` and `price_gap`. Read those, since this may be a function.
    """

    objective: float | None
    cost: float | None
    value: float | None
    emission_t: float | None
    loss_mwh: float | None
    emission_price: float
    warnings: tuple[str, ...]
    scenario: Scenario
    periods: tuple[Result, ...]
    trace: DayTrace
    gaps: "Gaps | Callable[[DayResult], Gaps]" = _UNKNOWN

    @property
    def unserved_mwh(self) -> float | None:
        """The fixed load that is shed over the day, at the setting `lost_load_price`."""
        unserved_mw = [period.unserved_mw or 0.0 for period in self.periods]
        return self.scenario.period_h * sum(unserved_mw) if unserved_mw else None

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for each step. `mismatch_mw` is the largest gap between a plan and its trade."""
        return self.trace.history

    @cached_property
    def totals(self) -> pd.DataFrame:
        """A row for each period, with its load, losses, cost and range of prices."""
        rows = [
            [*(getattr(period, key) for key in _TOTALS), *period.buses.price.agg(["min", "max"])]
            for period in self.periods
        ]
        index = pd.RangeIndex(1, len(rows) + 1, name="period")
        table = pd.DataFrame(rows, index, [*_TOTALS, "lowest_price", "highest_price"], float)
        if self.scenario.settings.lost_load_price is not None:
            table["unserved_mw"] = [period.unserved_mw for period in self.periods]
        return table

    @cached_property
    def units(self) -> pd.DataFrame:
        """As in one hour, with the `premium` that a ramp or a budget adds to the unit's offer."""
        units = self._stacked("units")
        return units.assign(premium=self._last("units").premium.to_numpy())

    @cached_property
    def buses(self) -> pd.DataFrame:
        """The buses table of one hour, for each period."""
        return self._stacked("buses")

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The lines table of one hour, for each period."""
        return self._stacked("lines")

    @cached_property
    def demands(self) -> pd.DataFrame:
        """The demands table of one hour, for each period."""
        return self._stacked("demands")

    @cached_property
    def storage(self) -> pd.DataFrame:
        """A row for each period and store.

        `p_mw` is negative while it charges. `level_mwh` is its state of charge at the end of the
        period, and `stored_price` is what one more MWh of that would be worth. `spill_mw` is the
        part of `inflow_mw` that it does not keep.
        """
        table, stores = self._last("storage"), self.scenario.storage * len(self.periods)
        table.insert(0, "bus", id_array([store.bus for store in stores]))
        table.insert(0, "name", pd.Series([store.name for store in stores], table.index, object))
        inflow_mw, spill_mw = np.zeros((2, len(self.periods), len(self.scenario.storage)))
        for link in storage_links(self.scenario) if self.periods else ():
            last = self.trace.steps[-1].tables["storage"]
            figures = (last[key][:, link.row] for key in ("charge_mw", "discharge_mw", "level_mwh"))
            inflow_mw[:, link.row] = link.inflow_mw
            spill_mw[:, link.row] = np.clip(link.spill_mw(*figures), 0.0, link.inflow_mw)
        return table.assign(inflow_mw=inflow_mw.ravel(), spill_mw=spill_mw.ravel())

    @cached_property
    def budgets(self) -> pd.DataFrame:
        """The `limit`, what is `used` and the shadow `price` of each `use_limit` and cap."""
        limits = budget_limits(self.scenario)
        index = pd.Index(id_array(list(limits)), name="id")
        table = pd.DataFrame({"limit": list(limits.values())}, index, dtype=float)
        if not self.periods:
            return table[:0].assign(used=0.0, price=0.0)
        last = self.trace.steps[-1].tables["budgets"]
        return table.assign(used=last["used"].sum(axis=0), price=last["price"][0])

    @property
    def prices(self) -> pd.DataFrame:
        """The locational marginal prices, with a row for each period, and a column for each bus."""
        columns = pd.Index(id_array(ids_of(self.scenario, "buses")), name="bus")
        index = pd.RangeIndex(1, len(self.periods) + 1, name="period")
        prices = self.trace.steps[-1].tables["buses"]["price"] if self.periods else None
        return pd.DataFrame(prices, index, columns, float, copy=True)

    def _stacked(self, name: str) -> pd.DataFrame:
        if not self.periods:
            return pd.DataFrame(index=pd.MultiIndex.from_arrays([[], []], names=["period", "id"]))
        ids = pd.Index(id_array(ids_of(self.scenario, name)), name="id")
        frames = [getattr(period, name).iloc[: len(ids)].set_axis(ids) for period in self.periods]
        return pd.concat(dict(enumerate(frames, start=1)), names=["period", "id"])

    def _last(self, name: str) -> pd.DataFrame:
        table = self.trace.table(name, self.steps).drop(columns="step")
        return table.set_index(list(table.columns[:2])).rename_axis(["period", "id"])

    def __repr__(self) -> str:
        day = self.scenario
        head = f"{day.name or 'day'}, rule {self.rule}, {self.steps} steps"
        if not self.solved:
            return f"<DayResult {head}: no solution. {self.message}>"
        return f"<DayResult {head}: {self.cost:.2f} {day.currency} over {day.n_periods} periods>"
