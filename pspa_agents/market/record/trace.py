"""The record of a run: arrays while it runs, tidy tables when asked."""

from collections.abc import Sequence
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from pspa_agents.grid.elements import Id
from pspa_agents.market.record.flows import accepted_trades
from pspa_agents.market.record.layout import first_columns, layout_of, positions_of
from pspa_agents.market.record.step import Step, Table, Tables
from pspa_agents.scenario.scenario import Scenario

__all__ = ["Step", "Table", "Tables", "Trace", "id_array"]

# Tables with a row for each element, whose key is left implicit.
_KEYS = {"buses": "bus", "units": "unit", "lines": "line"}


def id_array(ids: Sequence[Id]) -> np.ndarray:
    """Ids as an array, with numbers kept as numbers even among names."""
    whole = all(map(isinstance, ids, repeat(int))) and max(map(abs, ids), default=0) < 2**63  # type: ignore[arg-type]
    return np.array(ids, dtype=np.int64 if whole else object)


class Trace:
    """Every step of a run, rejected ones too. docs/reference/results.md lists the tables."""

    def __init__(
        self, scenario: Scenario, steps: Sequence[Step] = (), overrides: Sequence[str] = ()
    ) -> None:
        self.scenario = scenario
        self.overrides = tuple(overrides)  # the methods in which a user's agent left its rule
        self.steps = list(steps)

    def __repr__(self) -> str:
        return f"<Trace: {len(self.steps)} steps; tables {', '.join(self.names) or 'not recorded'}>"

    @property
    def rule(self) -> str:
        return self.scenario.settings.rule

    @property
    def names(self) -> list[str]:
        """The tables that this run recorded."""
        return list(dict.fromkeys(name for step in self.steps for name in step.tables))

    @property
    def history(self) -> pd.DataFrame:
        return pd.DataFrame([step.summary for step in self.steps])

    def table(self, name: str, step: int | None = None) -> pd.DataFrame:
        """One table for all steps, or for one. It is empty where nothing was recorded."""
        steps = self.steps
        if name == "trades" and name not in self.names:
            steps = list(accepted_trades(self.scenario, steps, step))
        chosen = [s for s in steps if name in s.tables and step in (None, s.summary["step"])]
        if not chosen:
            return pd.DataFrame({"step": np.zeros(0, dtype=int)})
        parts = [s.tables[name] for s in chosen]
        lengths = [len(next(iter(part.values()))) for part in parts]
        data = {"step": np.repeat([s.summary["step"] for s in chosen], lengths)}
        if name in _KEYS:
            data[_KEYS[name]] = np.concatenate([np.arange(length) for length in lengths])
        held = dict.fromkeys(column for part in parts for column in part)
        first = [column for column in first_columns(self.rule, name) if column in held]
        for column in dict.fromkeys([*first, *held]):
            data[column] = np.concatenate(
                [
                    part[column] if column in part else np.full(length, np.nan)
                    for part, length in zip(parts, lengths, strict=True)
                ]
            )
        return pd.DataFrame({key: self._readable(key, values) for key, values in data.items()})

    def _readable(self, column: str, values: np.ndarray) -> Any:
        if listed := positions_of(self.rule).get(column):
            listed = "participants" if listed == "units" else listed
            return id_array([item.id for item in getattr(self.scenario, listed)])[values]
        if words := layout_of(self.rule).labels.get(column):
            return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), words)
        return values

    @property
    def buses(self) -> pd.DataFrame:
        return self.table("buses")

    @property
    def units(self) -> pd.DataFrame:
        return self.table("units")

    @property
    def lines(self) -> pd.DataFrame:
        return self.table("lines")

    @property
    def trades(self) -> pd.DataFrame:
        return self.table("trades")
