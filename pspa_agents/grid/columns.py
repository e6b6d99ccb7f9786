"""A table of buses, units or lines, read a column at a time."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from pspa_agents.grid.elements import Id, Record


class Columns:
    def __init__(self, elements: Sequence[Record]) -> None:
        self.elements = elements
        # A pydantic model gives up its fields much faster this way than by attribute.
        self._rows = [element.__dict__ for element in elements]

    def __getitem__(self, name: str) -> list[Any]:
        return [row[name] for row in self._rows]

    def positions(self, name: str, index: Mapping[Id, int]) -> list[int]:
        """Of a column that holds ids."""
        return [index[row[name]] for row in self._rows]

    def array(self, name: str) -> np.ndarray:
        """None becomes NaN."""
        return np.fromiter(map(itemgetter(name), self._rows), float, len(self._rows))
