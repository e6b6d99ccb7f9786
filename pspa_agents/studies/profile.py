"""A load profile: a CSV file with a row for each hour, however a spreadsheet saved it."""

import csv
import io
import math
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Id
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.formats.sheets.cells import BadCell, Numbers, decimal_marks
from pspa_agents.scenario.formats.sheets.csv_folder import check_counts, stated_delimiter
from pspa_agents.scenario.formats.sheets.headings import plain
from pspa_agents.scenario.formats.sheets.profiles import check_row
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.limits import MAX_TITLE_ROWS
from pspa_agents.scenario.text import decode, read_bytes
from pspa_agents.scenario.wording import raise_any, show

_SCALES = ("load_scale", "scale", "factor")
_TOTALS = ("load_mw", "demand_mw")
_LABELS = ("hour", "hours", "time", "timestamp", "period")
_HEADING_HINT = (
    "name one column load_scale, where 1 is the scenario's load, or load_mw, for the total load"
)


class Level(NamedTuple):
    """A load level. `hour` is its label in a profile."""

    hour: Id | None
    load_scale: float


def read_profile(path: str | PathLike[str], load_mw: float) -> tuple[list[Level], list[str]]:
    """The levels, for a scenario whose load is `load_mw`; and notes on the reading."""
    file = str(path)
    if not Path(path).exists():
        raise InputError(Fault("no such file", file))
    data = read_bytes(Path(path))
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(Fault("is a workbook or an archive", file, hint="save the sheet as CSV"))
    text, notes = decode(data, file)
    sheet, at = _sheet(text, file)
    (number, cells), rows = sheet.rows[at], sheet.rows[at + 1 :]
    headings = [plain(cell or "") for cell in cells]
    found = [k for k, heading in enumerate(headings) if heading in _SCALES + _TOTALS]
    if len(found) > 1:
        cause = f"both {show(cells[found[0]])} and {show(cells[found[1]])} could hold the load"
        raise InputError(Fault(cause, file, sheet.place(number), "rename or remove one"))
    column = found[0]
    if headings[column] in _TOTALS and load_mw <= 0:
        raise InputError(Fault("the scenario has no load to scale to a total in MW", file))
    per_scale = load_mw if headings[column] in _TOTALS else 1.0
    # "Scale (%)" over bare numbers.
    in_percent = headings[column] in _SCALES and "%" in cells[column]
    label = next((k for k, heading in enumerate(headings) if heading in _LABELS), None)

    # Files that were joined repeat their heading.
    rows = [(n, row + [None] * (len(cells) - len(row))) for n, row in rows if row != cells]
    if not rows:
        raise InputError(Fault("has no rows under its heading", file))
    custom = frozenset({";": ",", ",": "."}.get(sheet.delimiter, "") if len(cells) > 1 else "")
    marks = decimal_marks(row[column] for _, row in rows)
    numbers = Numbers(marks or custom, shown=bool(marks) and headings[column] in _TOTALS)
    levels, faults = [], []
    for position, (number, row) in enumerate(rows, start=1):
        try:
            check_row(row, len(cells), [label or 0])
            if label is not None and row[label] is None:
                raise BadCell("the hour is missing", "fill it in, or remove the row")
            value = _value(row[column], headings[column], numbers, in_percent)
            levels.append(
                Level(position if label is None else numbers.id(row[label]), value / per_scale)
            )
        except BadCell as bad:
            faults.append(Fault(str(bad), file, sheet.place(number), bad.hint))
    raise_any(faults)
    filled = {k for _, row in rows for k, cell in enumerate(row) if cell is not None}
    if unread := sorted(filled - {column, label}):
        names = [show(cells[k]) if cells[k] else f"number {k + 1}" for k in unread]
        notes.append(
            f"{Path(file).name}: the column {name_some(names, most=50)} is left unread, "
            f"and {show(cells[column])} alone sets the load"
        )
    return levels, notes


def _sheet(text: str, file: str) -> tuple[Sheet, int]:
    """The cells under the delimiter that shows a load column, and which row is the heading."""
    stated, text = stated_delimiter(text)
    delimiters = stated or ";,\t|"
    for delimiter in delimiters:
        check_counts(text, delimiter, file)
    candidates = []
    for delimiter in delimiters:
        sheet = Sheet("profile", file, delimiter=delimiter)
        try:
            sheet.fill(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(Fault(f"not valid CSV: {error}", file)) from None
        for at, (number, cells) in enumerate(sheet.rows[:MAX_TITLE_ROWS]):
            if any(plain(cell) in _SCALES + _TOTALS for cell in cells):
                splits = text.split("\n")[number - 1].count(delimiter)
                candidates.append(((len(cells), splits), sheet, at))
    if not candidates:
        raise InputError(Fault("has no heading for the load", file, hint=_HEADING_HINT))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _value(cell: str | None, heading: str, numbers: Numbers, in_percent: bool) -> float:
    if cell is None:
        raise BadCell(f"{heading} is missing", "fill it in, or remove the row")
    percent = in_percent or (heading in _SCALES and cell.endswith("%"))
    try:
        value = numbers(cell.removesuffix("%").strip()) / 100 if percent else numbers(cell)
    except BadCell as bad:
        hint = "give the number alone" if "not a number" in str(bad) else bad.hint
        raise BadCell(f"{heading} {bad}", hint) from None
    if not 0 <= value < math.inf:
        raise BadCell(f"{heading} = {show(cell)} is out of range", "give a number from 0 up")
    return value
