"""The cells of one sheet or CSV file, and where its heading is."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pspa_agents.files import unguard_text
from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.cells import Numbers, decimal_marks
from pspa_agents.scenario.limits import MAX_TITLE_ROWS, check_cells, check_rows

_TEXTUAL = ("name", "key", "id", "bus", "from_bus", "to_bus", "unit", "line", "demand", "store")


@dataclass
class Sheet:
    name: str  # which of our sheets it is
    file: str
    tab: str = ""  # its name in a workbook
    delimiter: str = ""  # of a CSV file
    rows: list[tuple[int, list[Any]]] = field(default_factory=list)  # with the row's number
    marks_alike: frozenset[str] = frozenset()  # the decimal marks of the sheets saved like it

    def fill(self, rows: Iterable[Iterable[Any]]) -> None:
        """Keep the rows that hold something, trimmed. None is an empty cell."""
        n_cells = 0
        for number, row in enumerate(rows, start=1):
            cells = list(row)
            n_cells += len(cells) + 1
            check_cells(n_cells, self.file, self.tab)
            if cells.count(None) + cells.count("") == len(cells):
                continue
            cells = [_trimmed(cell) for cell in cells]
            while cells and cells[-1] is None:
                cells.pop()
            if cells and not (len(cells) == 1 and str(cells[0]).startswith("# ")):
                self.rows.append((number, cells))
                check_rows(self.name, len(self.rows) - MAX_TITLE_ROWS, self.file)

    def place(self, number: int) -> str:
        return f"sheet {self.tab}, row {number}" if self.tab else f"row {number}"

    @cached_property
    def heading_at(self) -> int:
        """The row with the most column names; −1 if there is none."""
        counts = [headings.count_known(self.name, cells) for _, cells in self.rows[:MAX_TITLE_ROWS]]
        return counts.index(max(counts)) if any(counts) else -1

    @property
    def heading(self) -> list[Any]:
        return self.rows[self.heading_at][1] if self.heading_at >= 0 else []

    @property
    def heading_place(self) -> str:
        return self.place(self.rows[max(self.heading_at, 0)][0]) if self.rows else self.tab

    @property
    def names(self) -> list[str | None]:
        """Our name for each column, or None."""
        return [headings.column_named(self.name, cell) for cell in self.heading]

    @property
    def body(self) -> list[tuple[int, list[Any]]]:
        return self.rows[self.heading_at + 1 :]

    @cached_property
    def marks(self) -> frozenset[str]:
        if self.heading_at < 0:
            return decimal_marks(cell for _, cells in self.rows for cell in cells[1:2])
        skipped = _TEXTUAL if self.name == "gencost" else (None, *_TEXTUAL)
        numeric = [k for k, name in enumerate(self.names) if name not in skipped]
        return decimal_marks(cells[k] for _, cells in self.body for k in numeric if k < len(cells))

    @cached_property
    def numbers(self) -> Numbers:
        """Is 1.050 about one, or a thousand? Ask the sheet, then those saved alike, then custom."""
        custom = frozenset({";": ",", ",": ".", "": "."}.get(self.delimiter, ""))
        return Numbers(self.marks or self.marks_alike or custom, shown=bool(self.marks))


def _trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    if (text := cell.strip())[:1] == "'":
        text = unguard_text(text).strip()
    return text.strip("\u200b\ufeff") or None
