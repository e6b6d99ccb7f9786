"""Profiles as a table: a column for each, under its name, and a row for each period."""

import re
from itertools import pairwise
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.draft import Draft, Series
from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.cells import (
    BadCell,
    Numbers,
    Share,
    decimal_marks,
    parse,
    without_percent,
)
from pspa_agents.scenario.formats.sheets.mapping import Reference, locate
from pspa_agents.scenario.formats.sheets.periods import Rows, is_number, take_periods
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.time_columns import count_named, holds_stamps
from pspa_agents.scenario.limits import MAX_TITLE_ROWS
from pspa_agents.scenario.periods import PROFILE_KEYS
from pspa_agents.scenario.window import Window
from pspa_agents.scenario.wording import show

_MOST_FAULTS = 3  # of one column
# Beside such a figure, 1.050 is a thousand and fifty, and no slip for a factor near 1.
_IN_HUNDREDS = re.compile(r"-?[1-9](\d\d|\d{0,2}([.,]\d{3})+(?=[.,]))([.,]\d+)?")


def read_profiles(
    sheet: Sheet, draft: Draft, window: Window, reference: Reference | None = None
) -> Series:
    """Call it once the other tables are read: a heading may be spelt otherwise than they do."""
    wanted = wanted_profiles(draft)
    mapped: dict[str, int] = {}
    if reference and reference.columns:
        at, mapped = locate(sheet, reference)
    else:
        at = _heading_at(sheet, wanted)
    number, heading = sheet.rows[at]
    if at:
        draft.notes.append(f"profiles: what stands above row {number} is taken as a title")
    # Files that were joined repeat their heading.
    rows = [entry for entry in sheet.rows[at + 1 :] if entry[1] != heading]
    for _, row in rows:
        row += [None] * (len(heading) - len(row))
    names = {k: name for name, k in mapped.items()} or _names(heading, wanted)
    labels = [
        k
        for k, cell in enumerate(heading)
        if k not in names and _is_label(k, cell, [row[k] for _, row in rows[:MAX_TITLE_ROWS]])
    ]
    columns = mapped or _columns(sheet, at, names, labels, draft)
    rows, series = take_periods(sheet, at, rows, labels, list(names), window, draft)
    _check_rows(sheet, rows, len(heading), labels, draft)

    marks = decimal_marks(without_percent(row[k]) for _, row in rows for k in columns.values())
    custom = {";": ",", ",": ".", "": "."}.get(sheet.delimiter, "") if heading[1:] else ""
    unread = []
    for name, k in columns.items():
        cells = [row[k] for _, row in rows]
        large = bool(marks) and any(_IN_HUNDREDS.fullmatch(str(cell)) for cell in cells)
        numbers = Numbers(marks or sheet.marks_alike or frozenset(custom), shown=large)
        scale = reference.scale.get(name) if reference else None
        in_percent = scale is None and "%" in str(heading[k]) and not _is_ours(sheet, heading, name)
        factors, faults = _read_column(sheet, rows, k, name, in_percent, numbers)
        if faults and k not in names:
            unread.append(show(name))
            continue
        series.row.values[name] = tuple(f * (1 if scale is None else scale) for f in factors)
        for fault in faults[:_MOST_FAULTS]:
            draft.add_fault(fault)
    if unread:
        draft.notes.append(f"profiles: nothing uses {name_some(unread)}, so it is left unread")
    return series


def _is_ours(sheet: Sheet, heading: list[Any], name: str) -> bool:
    """In a workbook that we wrote, a % is part of the profile's name."""
    return bool(sheet.tab) and heading[0] == "# period" and "%" in name


def _heading_at(sheet: Sheet, wanted: dict[str, str]) -> int:
    """The row that names the most profiles; failing that, the last one above the figures."""
    rows = [cells for _, cells in sheet.rows[:MAX_TITLE_ROWS]]
    merits = [
        (
            len({headings.plain(cell) for cell in cells if cell is not None} & wanted.keys()),
            len(cells),
        )
        for cells in rows
    ]
    if merits and max(merits)[0]:
        return merits.index(max(merits))
    n_worded = next((n for n, cells in enumerate(rows) if any(map(is_number, cells))), 0)
    if not n_worded:
        hint = "put each profile's name above its column, with a row for each period"
        raise InputError(Fault("the profiles have no heading", sheet.file, sheet.tab, hint))
    return n_worded - 1


def _is_label(k: int, heading: object, cells: list[Any]) -> bool:
    """Whether the column says when each row is, or counts the rows."""
    if str(heading).startswith("#"):
        return k == 0 and heading == "# period"
    if heading is None and k:
        return holds_stamps(heading, cells)
    return count_named(heading) is not None or holds_stamps(heading, cells)


def wanted_profiles(draft: Draft) -> dict[str, str]:
    """The names that the other tables ask for, by their exact and by their loose spelling."""
    names = [row.values.get(key) for table, key in PROFILE_KEYS for row in draft.tables[table]]
    names.append(draft.header.values.get("load_profile"))
    exact = {name: name for name in names if isinstance(name, str)}
    return {headings.plain(name): name for name in exact} | exact


def _names(heading: list[Any], wanted: dict[str, str]) -> dict[int, str]:
    """The wanted profile that each column holds."""
    names = {}
    for k, text in enumerate(map(str, heading)):
        loose = None if text.startswith("#") else wanted.get(headings.plain(text))
        name = wanted.get(text) or (None if loose in heading else loose)
        if name is not None and heading[k] is not None:
            names[k] = name
    return names


def _columns(
    sheet: Sheet, at: int, names: dict[int, str], labels: list[int], draft: Draft
) -> dict[str, int]:
    """The column of each profile, wanted or not."""
    number, heading = sheet.rows[at]
    columns: dict[str, int] = {}
    for k, cell in enumerate(heading):
        is_remark = str(cell).startswith("#") or headings.matches(headings.REMARK, cell)
        if cell is None or k in labels or (is_remark and k not in names):
            continue
        if columns.setdefault(name := names.get(k, str(cell)), k) != k:
            cause = f"the profile {show(name)} appears twice"
            draft.add_fault(Fault(cause, sheet.file, sheet.place(number), "remove one"))
    return columns


def check_row(row: list[Any], width: int, labels: list[int]) -> None:
    """Raises BadCell unless it can be the row of a period, under a heading of that width."""
    if len(row) > width:
        hint = "with decimal commas, separate the columns by semicolons"
        raise BadCell("has more cells than the heading", hint)
    for k in labels:
        if headings.plain(row[k]) in headings.SUMMARIES:
            raise BadCell(f"{show(row[k])} sums up the periods, and is not one", "remove the row")


def _check_rows(sheet: Sheet, rows: Rows, width: int, labels: list[int], draft: Draft) -> None:
    for number, row in rows:
        try:
            check_row(row, width, labels)
        except BadCell as bad:
            draft.add_fault(Fault(str(bad), sheet.file, sheet.place(number), bad.hint))
    # With nothing to count the periods, an empty row may stand for one.
    for (above, _), (below, _) in pairwise(() if labels else rows):
        if below > above + 1:
            place, hint = sheet.place(above + 1), "fill in the row, or remove it"
            draft.add_fault(Fault("the profiles have a gap", sheet.file, place, hint))


def _read_column(
    sheet: Sheet, rows: Rows, k: int, name: str, in_percent: bool, numbers: Numbers
) -> tuple[tuple[float, ...], list[Fault]]:
    """A cell at fault reads as 1, so that the other checks can go on."""
    factors, faults = [], []
    n_filled = max((n for n, (_, row) in enumerate(rows, 1) if row[k] is not None), default=0)
    for position, (number, row) in enumerate(rows):
        cell = row[k]
        try:
            if position == n_filled:
                hint = "profiles must be of equal length: one value for each period"
                raise BadCell(f"has {n_filled} values, and there are {len(rows)} periods", hint)
            if cell is None and position < n_filled:
                raise BadCell("has a gap", "give a number for every period")
            value = 1.0 if cell is None else parse(numbers, without_percent(cell))
            percent = without_percent(cell) != cell or (in_percent and not isinstance(cell, Share))
            factors.append(value / 100 if percent else value)
        except BadCell as bad:
            hint = "give the number alone" if "not a number" in str(bad) else bad.hint
            cause = f"the profile {show(name)} {bad}"
            faults.append(Fault(cause, sheet.file, sheet.place(number), hint))
            factors.append(1.0)
    return tuple(factors), faults
