"""The record of a day: arrays with a row for each period, and tidy tables when asked."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pspa_agents.day.links import budget_limits
from pspa_agents.grid.elements import Id
from pspa_agents.market.record.trace import Step, id_array
from pspa_agents.scenario.scenario import Scenario

# For each table: what its columns stand for, and its arrays.
TABLES = {
    "buses": ("bus", ("price",)),
    "units": ("unit", ("p_mw", "plan_mw", "premium")),
    "storage": (
        "store",
        ("p_mw", "charge_mw", "discharge_mw", "level_mwh", "price", "stored_price"),
    ),
    "demands": ("demand", ("p_mw",)),
    "budgets": ("budget", ("used", "price")),
}


def ids_of(day: Scenario, table: str) -> list[Id]:
    """What the columns of a table's arrays stand for."""
    if table == "budgets":
        return list(budget_limits(day))
    return [element.id for element in getattr(day, table)]


class DayTrace:
    """Every step of a day.

    Attributes
    ----------
    scenario
        The day, with the settings of the run.
    steps
        The record of each step, from step 0.
    overrides
        The kinds of agent that a user's own class has replaced.
    """

    def __init__(
        self, scenario: Scenario, steps: Sequence[Step] = (), overrides: Sequence[str] = ()
    ) -> None:
        self.scenario = scenario
        self.steps = list(steps)
        self.overrides = tuple(overrides)

    def __repr__(self) -> str:
        return f"<DayTrace: {len(self.steps)} steps; tables {', '.join(self.names)}>"

    @property
    def names(self) -> list[str]:
        """The tables that this day has."""
        return [name for name in TABLES if ids_of(self.scenario, name)]

    @property
    def history(self) -> pd.DataFrame:
        """A row for each step, with the day's totals."""
        return pd.DataFrame([step.summary for step in self.steps])

    def table(self, name: str, step: int | None = None) -> pd.DataFrame:
        """A table with a row for each step, period and element. Periods count from 1.

        Parameters
        ----------
        name
            One of `"buses"`, `"units"`, `"storage"`, `"demands"` and `"budgets"`.
        step
            One step only. By default, every step whose tables were kept.

        Raises
        ------
        KeyError
            If there is no such table.
        """
        key, columns = TABLES[name]
        chosen = [s for s in self.steps if s.tables and step in (None, s.summary["step"])]
        ids = id_array(ids_of(self.scenario, name))
        at, period, element = np.indices((len(chosen), self.scenario.n_periods, len(ids)))
        numbers = np.array([s.summary["step"] for s in chosen], dtype=int)
        data = {"step": numbers[at], "period": period + 1, key: ids[element]}
        data |= {column: np.array([s.tables[name][column] for s in chosen]) for column in columns}
        return pd.DataFrame({column: values.ravel() for column, values in data.items()})
