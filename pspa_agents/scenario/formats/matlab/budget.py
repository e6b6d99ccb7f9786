"""The limits on work and memory, which refuse an endless or a huge file quickly."""

import math

from pspa_agents.scenario.formats.matlab.tokens import Refused
from pspa_agents.scenario.limits import MAX_NESTING


class Budget:
    """Each limit grows with the file, so that a large case can still loop over its rows."""

    def __init__(self) -> None:
        self._symbols_left = 300_000
        self._cells_left = 50_000_000
        self._room = 4_000_000
        self._n_files = 0
        self._held = 0  # cells in variables
        self._in_use = 0  # cells that the present statement has made

    def add_file(self, n_characters: int) -> None:
        self._n_files += 1
        if self._n_files > MAX_NESTING:
            raise Refused(f"this opens cases past the limit of {MAX_NESTING}, or in a circle")
        self._symbols_left = min(self._symbols_left + n_characters, 3_000_000)
        self._cells_left += 10 * n_characters
        self._room = min(self._room + 4 * n_characters, 50_000_000)

    def start_statement(self) -> None:
        self._in_use = 0

    def repeat(self, n_symbols: int) -> None:
        """Count a statement inside a loop."""
        self._symbols_left -= n_symbols + 5
        if self._symbols_left < 0:
            raise Refused("this loop is endless, or past the limit on work")

    def spend(self, *shape: float) -> None:
        """Count an array, before it is made."""
        n_cells = int(math.prod(min(max(length, 1), self._room + 1) for length in shape))
        self._in_use += n_cells
        self._cells_left -= n_cells
        if self._held + self._in_use > self._room or self._cells_left < 0:
            raise Refused("this computes far more numbers than a case needs, past the limit")

    def hold(self, n_cells: int) -> None:
        """Count the growth of the variables."""
        self._held += n_cells
