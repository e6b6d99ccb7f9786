"""From the cells of each sheet to a draft."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, get_args

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import unguard_text
from pspa_agents.grid.elements import Record
from pspa_agents.scenario.draft import HEADER_KEYS, TABLES, Draft, Row, fault_at
from pspa_agents.scenario.formats.sheets import columns
from pspa_agents.scenario.formats.sheets.cells import (
    BadCell,
    Numbers,
    as_id,
    as_truth,
    decimal_marks,
)
from pspa_agents.scenario.limits import (
    MAX_CELLS,
    MAX_ROWS,
    MAX_TITLE_ROWS,
    check_rows,
    check_version,
)
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.scenario.wording import raise_any, show, suggest

_SIZES = {"buses": "load_mw", "units": "p_max_mw", "lines": "x_pu"}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_CURVE_HINT = "cost_0 + cost_1·P + cost_2·P², with P in MW; emission_0 and so on likewise"

_Parser = Callable[[Any], Any]


@dataclass
class Sheet:
    name: str  # one of columns.SHEETS
    file: str
    tab: str = ""  # its name in a workbook
    delimiter: str = ""  # of a CSV file
    rows: list[tuple[int, list[Any]]] = field(default_factory=list)  # with the row's number

    def fill(self, rows: Iterable[Iterable[Any]]) -> None:
        """Keep the rows that hold something, trimmed. None is an empty cell."""
        n_cells = 0
        for number, row in enumerate(rows, start=1):
            cells = [_trimmed(cell) for cell in row]
            n_cells += len(cells) + 1
            if n_cells > MAX_CELLS:
                cause = f"has more than the limit of {MAX_CELLS:,} cells"
                raise InputError(Fault(cause, self.file, self.tab))
            while cells and cells[-1] is None:
                cells.pop()
            if cells and not (len(cells) == 1 and str(cells[0]).startswith("# ")):
                self.rows.append((number, cells))
                limit = self.name if self.name in MAX_ROWS else "events"
                check_rows(limit, len(self.rows) - MAX_TITLE_ROWS, self.file)

    def place(self, number: int) -> str:
        return f"sheet {self.tab}, row {number}" if self.tab else f"row {number}"

    @cached_property
    def heading_at(self) -> int:
        """The row with the most column names; −1 if there is none."""
        counts = [columns.count_known(self.name, cells) for _, cells in self.rows[:MAX_TITLE_ROWS]]
        return counts.index(max(counts)) if any(counts) else -1

    @cached_property
    def marks(self) -> frozenset[str]:
        if self.heading_at < 0:
            return decimal_marks(cell for _, cells in self.rows for cell in cells[1:2])
        names = [columns.column_named(self.name, cell) for cell in self.rows[self.heading_at][1]]
        textual = (None, "name", "key", "id", "bus", "from_bus", "to_bus", "unit", "line")
        return decimal_marks(
            cell
            for _, cells in self.rows[self.heading_at + 1 :]
            for name, cell in zip(names, cells, strict=False)
            if name not in textual
        )


def _trimmed(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return unguard_text(cell.strip()).strip().strip("\u200b\ufeff") or None


def choose_sheets(names: Iterable[str], draft: Draft) -> dict[str, str]:
    """For each of our sheets, which of the given tabs or files it is."""
    chosen: dict[str, str] = {}
    for name in names:
        sheet = columns.sheet_named(re.sub(r"(?i)\.csv$", "", name))
        if sheet is None:
            draft.notes.append(f"{show(name)} is ignored: it is not {', '.join(columns.SHEETS)}")
        elif chosen.setdefault(sheet, name) != name:
            cause = f"both {show(chosen[sheet])} and {show(name)} could hold the {sheet}"
            raise InputError(Fault(cause, draft.source, hint="rename or remove one"))
    hint = "a grid needs sheets, or CSV files, named buses, units and lines"
    raise_any(
        Fault(f"has no table of {sheet}", draft.source, hint=hint)
        for sheet in ("buses", "units", "lines")
        if sheet not in chosen
    )
    return chosen


def read_sheets(sheets: list[Sheet], draft: Draft) -> Draft:
    # The settings first: a newer format version explains any other fault.
    for sheet in sorted(sheets, key=lambda sheet: sheet.name != "settings"):
        numbers = _numbers(sheet, sheets)
        if sheet.name == "settings":
            _read_settings(sheet, numbers, draft)
        elif sheet.rows:
            draft.tables[sheet.name] = list(_read_table(sheet, numbers, draft))
            _refuse_totals(sheet.name, draft)
    return draft


def _refuse_totals(table: str, draft: Draft) -> None:
    """A row of totals could pass for one more element. A firm that is named Total may stay."""
    rows, key = draft.tables[table], _SIZES.get(table)
    if len(rows) < 2 or key is None:
        return
    labels = {columns.plain(rows[-1].values.get(label)) for label in ("id", "name")}
    if labels.isdisjoint(columns.SUMMARIES):
        return
    *sizes, last = (row.values.get(key, 0.0) for row in rows)
    if any(math.isclose(last, sum(sizes) / count, rel_tol=1e-3) for count in (1, len(sizes))):
        cause = "is a sum or an average of the rows above"
        draft.add_fault(fault_at(rows[-1], table, key, cause, "delete this row"))


def _numbers(sheet: Sheet, sheets: list[Sheet]) -> Numbers:
    """Is 1.050 about one, or a thousand? Ask the sheet, then those saved alike, then custom."""
    alike = [other.marks for other in sheets if other.delimiter == sheet.delimiter]
    custom = frozenset({";": ",", ",": ".", "": "."}.get(sheet.delimiter, ""))
    return Numbers(sheet.marks or frozenset().union(*alike) or custom)


def _parser(kind: type[Record], key: str, numbers: Numbers) -> _Parser:
    if key in columns.TERMS:
        return numbers
    types = _leaf_types(kind.model_fields[key].annotation)
    if {int, str} <= types:
        return as_id
    if int in types:
        return lambda cell: int(number) if (number := numbers(cell)).is_integer() else number
    for known, parser in ((float, numbers), (bool, as_truth), (str, str)):
        if known in types:
            return parser
    return columns.plain  # one of a few words


def _leaf_types(annotation: Any) -> set[Any]:
    parts = [part for part in get_args(annotation) if isinstance(part, type) or get_args(part)]
    return {leaf for part in parts for leaf in _leaf_types(part)} if parts else {annotation}


def _parse(parser: _Parser, cell: Any) -> Any:
    if isinstance(cell, BadCell):
        raise BadCell(str(cell), cell.hint)
    return parser(cell)


def _read_table(sheet: Sheet, numbers: Numbers, draft: Draft) -> Iterator[Row]:
    kind = TABLES[sheet.name]
    names = _read_heading(sheet, draft)
    parsers = {name: _parser(kind, name, numbers) for name in names if name}
    required = [key for key, info in kind.model_fields.items() if info.is_required()]
    numbered = sheet.name in ("units", "lines")
    absent = tuple(key for key in required if key not in names and not (numbered and key == "id"))
    for key in absent:
        place = sheet.place(sheet.rows[sheet.heading_at][0])
        draft.add_fault(Fault(f"the column {key} is missing", sheet.file, place, "add it"))
    for count, (number, cells) in enumerate(sheet.rows[sheet.heading_at + 1 :], start=1):
        row = Row({"id": count} if numbered else {}, sheet.file, sheet.place(number), None, absent)
        if len(cells) > len(names):
            hint = "name the column" + (", or quote any commas" if sheet.delimiter == "," else "")
            cause = f"has {len(cells)} cells, but the heading has {len(names)}"
            draft.add_fault(Fault(cause, row.file, row.place, hint))
        for name, cell in zip(names, cells, strict=False):
            if name and cell is not None:
                try:
                    row.values[name] = _parse(parsers[name], cell)
                except BadCell as bad:
                    draft.add_fault(fault_at(row, sheet.name, name, f"{name} {bad}", bad.hint))
                    row.reported += (columns.TERMS.get(name, (name,))[0],)
        if sheet.name == "units":
            _gather_curves(row, draft)
        yield row


def _read_heading(sheet: Sheet, draft: Draft) -> list[str | None]:
    """The name of each column, or None for one that is left out."""
    if sheet.heading_at < 0:
        hint = "name the columns: " + ", ".join(columns.usual_columns(sheet.name))
        place = sheet.place(sheet.rows[0][0])
        raise InputError(*draft.faults, Fault("there is no heading", sheet.file, place, hint))
    number, cells = sheet.rows[sheet.heading_at]
    if sheet.heading_at:
        draft.notes.append(f"{sheet.name}: what stands above row {number} is taken as a title")
    body = sheet.rows[sheet.heading_at + 1 :]
    filled = {k for _, row in body for k, cell in enumerate(row) if cell is not None}
    names: list[str | None] = []
    for k, cell in enumerate(cells):
        name, cause, hint = columns.column_named(sheet.name, cell), "", ""
        if cell is None and k in filled:
            if k == 0 and all(str(row[0]) == str(n) for n, (_, row) in enumerate(body)):
                draft.notes.append(f"{sheet.name}: the first column only counts rows from 0")
            else:
                cause, hint = f"column {k + 1} has no name", "name it, or call it notes"
        elif cell is None or str(cell).startswith("#") or columns.plain(cell) in _REMARKS:
            name = None
        elif name is None:
            cause, hint = f"unknown column {show(cell)}", _column_hint(sheet.name, cell)
        elif name in names:
            name, cause, hint = None, f"the column {name} appears twice", "remove one"
        if cause:
            draft.add_fault(Fault(cause, sheet.file, sheet.place(number), hint))
        names.append(name)
    return names


def _column_hint(table: str, heading: object) -> str:
    word = columns.plain(heading)
    if table == "units" and re.fullmatch(r"((cost|emission)_?)?[a-f]?", word):
        return f"books order the letters differently, so write {_CURVE_HINT}"
    return suggest(word, columns.usual_columns(table)) + " To keep it unread, start it with #"


def _gather_curves(row: Row, draft: Draft) -> None:
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    for name in [name for name in row.values if name in columns.TERMS]:
        key, position = columns.TERMS[name]
        curves[key][position] = row.values.pop(name)
    for key, terms in curves.items():
        if key in row.reported:
            continue
        flat = tuple(terms.get(k, 0.0) for k in range(max(terms) + 1))
        if key in ("cost", "emission"):
            row.values[key] = flat
        elif gaps := [k for k in range(len(flat) + len(flat) % 2) if k not in terms]:
            cause = f"{columns.CURVES[key][gaps[0]]} is empty"
            draft.add_fault(fault_at(row, "units", key, cause, "these columns come in pairs"))
        else:
            pairs = tuple(zip(flat[::2], flat[1::2], strict=True))
            row.values[key] = pairs if key == "cost_points" else flat


def _read_settings(sheet: Sheet, numbers: Numbers, draft: Draft) -> None:
    """Each row is a key, its value, and perhaps a remark."""
    known = ("format_version", *HEADER_KEYS, *Settings.model_fields)
    places: dict[str, tuple[str, str]] = {}
    draft.header = Row({}, sheet.file, sheet.tab, places)
    draft.settings = Row({}, sheet.file, sheet.tab, places)
    heading = sheet.rows[sheet.heading_at][1] if sheet.heading_at >= 0 else ["key", "value"]
    names = [columns.column_named("settings", cell) for cell in heading]
    if not {"key", "value"} <= set(names):
        cause = "the heading must name the columns key and value"
        raise InputError(Fault(cause, sheet.file, sheet.place(sheet.rows[sheet.heading_at][0])))
    for number, cells in sheet.rows[sheet.heading_at + 1 :]:
        row = dict(zip(names, cells, strict=False))
        key, cell = columns.plain(row.get("key") or ""), row.get("value")
        where = (sheet.file, sheet.place(number))
        try:
            if key not in known:
                raise BadCell("is not a setting", suggest(key, known))
            if places.setdefault(key, where) != where:
                raise BadCell("is set twice", "remove one")
            if len(cells) > len(heading):
                raise BadCell("has a cell under no heading", "call a third column notes")
            if cell is None:
                continue
            if key == "format_version":
                check_version(_parse(as_id, cell), *where)
            elif key in HEADER_KEYS:
                draft.header.values[key] = _parse(_parser(Scenario, key, numbers), cell)
            else:
                draft.settings.values[key] = _parse(_parser(Settings, key, numbers), cell)
        except BadCell as bad:
            draft.add_fault(Fault(f"{key or 'an empty key'} {bad}", *where, bad.hint))
