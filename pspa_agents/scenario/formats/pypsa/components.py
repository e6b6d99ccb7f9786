"""The rows of a PyPSA network's tables, with their time series."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pspa_agents.errors import Fault
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.draft import Draft, Row


@dataclass
class Reading:
    """A network on its way to a draft. What is said of many components is said once."""

    network: Any
    draft: Draft
    period_h: float = 1.0
    energy_weight: float = 1.0  # of a snapshot, in PyPSA's sums of energy and emission
    profiles: dict[str, np.ndarray] = field(default_factory=dict)
    refusals: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)
    remarks: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def components(self, table: str, static: Any = None) -> Iterator["Component"]:
        """Those that are active, of a table such as "generators"."""
        static = getattr(self.network, table, None) if static is None else static
        series = getattr(self.network, f"{table}_t", {})
        for name, values in ({} if static is None else static.to_dict("index")).items():
            component = Component(self, table, str(name), values, series)
            if values.get("active", True):
                yield component
            else:
                component.note("not active, so left out")

    def report(self) -> None:
        for (table, cause, hint), names in self.refusals.items():
            self.draft.add_fault(
                Fault(cause, self.draft.source, f"{table} {name_some(names)}", hint)
            )
        for (table, remark), names in self.remarks.items():
            self.draft.note(table, names, remark)


@dataclass
class Component:
    reading: Reading
    table: str
    name: str
    values: dict[str, Any]
    frames: Any  # its table's time series, by attribute

    def __getitem__(self, attribute: str) -> Any:
        return self.values[attribute]

    def series(self, attribute: str) -> np.ndarray:
        """A value for each snapshot. NaN stands for an attribute that this PyPSA lacks."""
        snapshots = self.reading.network.snapshots
        if attribute in self.frames and self.name in self.frames[attribute]:
            return self.frames[attribute][self.name].reindex(snapshots).to_numpy(float)
        return np.full(len(snapshots), self.values.get(attribute, np.nan), float)

    def constant(self, attribute: str) -> float:
        return self.steady(self.series(attribute), attribute)

    def steady(self, values: np.ndarray, what: str) -> float:
        if varies(values):
            self.refuse(f"its {what} varies in time, which is not modelled", "give one value")
        return float(values[0])

    def follow(self, key: str, factors: np.ndarray) -> dict[str, str]:
        """The key that makes it follow these factors, which become a profile."""
        name = f"{self.name} {key.removesuffix('_profile')}"
        while name in self.reading.profiles:
            name += "′"
        self.reading.profiles[name] = factors
        return {key: name}

    def refuse(self, cause: str, hint: str = "") -> None:
        self.reading.refusals.setdefault((self.table, cause, hint), []).append(self.name)

    def note(self, remark: str) -> None:
        self.reading.remarks.setdefault((self.table, remark), []).append(self.name)

    def capacity(self, attribute: str) -> float:
        if self.values.get(f"{attribute}_extendable"):
            hint = "optimise it in PyPSA, and then call n.optimize.fix_optimal_capacities()"
            self.refuse("it is extendable, and capacity expansion is not modelled", hint)
        return float(self[attribute])

    def add(self, table: str, **values: Any) -> dict[str, Any]:
        row = Row({"id": self.name, **values}, self.reading.draft.source, self.table)
        self.reading.draft.tables[table].append(row)
        return row.values


def varies(values: np.ndarray) -> bool:
    return not np.allclose(values, values[0], rtol=1e-12, atol=0, equal_nan=True)
