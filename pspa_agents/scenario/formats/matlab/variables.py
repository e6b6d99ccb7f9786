"""The variables of a case file, with the fields of its structs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pspa_agents.scenario.formats.matlab.budget import Budget
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood, Refused
from pspa_agents.scenario.formats.matlab.values import Value
from pspa_agents.scenario.limits import MAX_NESTING


@dataclass(frozen=True)
class Unknown:
    """What a statement that was not understood has set. It is a fault only if it is needed."""

    cause: str
    line: int


class Variables:
    """A name may have dots in it, as in `mpc.bus`. All work on them counts against `budget`."""

    def __init__(self, budget: Budget) -> None:
        self.all: dict[str, Any] = {}
        self.budget = budget

    def __contains__(self, name: str) -> bool:
        return name.partition(".")[0] in self.all

    def find(self, name: str) -> Value | None:
        value: Any = self.all
        for field in name.split("."):
            if not isinstance(value, dict):
                return None
            if isinstance(value := value.get(field), Unknown):
                raise NotUnderstood(value.cause, value.line)
        return value

    def set(self, name: str, value: Value | Unknown) -> None:
        """Keeps a copy, since a table is changed in place."""
        self.keep(name, self._copy(value, name.count(".")))

    def keep(self, name: str, value: Value | Unknown) -> None:
        *path, last = name.split(".", MAX_NESTING)
        struct = self.all
        for field in path:
            inner = struct.get(field)
            if isinstance(inner, Unknown):
                return
            if inner is None or (isinstance(inner, np.ndarray) and not inner.size):
                inner = struct[field] = {}
            elif not isinstance(inner, dict):
                raise Refused(f"{field} has no fields")
            struct = inner
        self.budget.hold(_size(value) - _size(struct.get(last)))
        struct[last] = value

    def _copy(self, value: Any, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise Refused(f"nested deeper than the limit of {MAX_NESTING}")
        if isinstance(value, np.ndarray):
            self.budget.spend(value.size)
            return value.copy()
        if isinstance(value, dict | list):
            # An entry takes the time and the memory of many numbers.
            self.budget.spend(len(value), 100)
        if isinstance(value, dict):
            return {name: self._copy(entry, depth + 1) for name, entry in value.items()}
        if isinstance(value, list):
            return [self._copy(entry, depth + 1) for entry in value]
        if isinstance(value, str):
            self.budget.spend(len(value))
        return value


def _size(value: object) -> int:
    if isinstance(value, dict | list):
        return sum(10 + _size(x) for x in (value.values() if isinstance(value, dict) else value))
    return len(value) if isinstance(value, str) else getattr(value, "size", 0)
