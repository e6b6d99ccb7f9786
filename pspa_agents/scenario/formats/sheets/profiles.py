"""Profiles as a table: a column for each, under its name, and a row for each period."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import Draft, Row
from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.cells import BadCell, Numbers, decimal_marks, parse
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.limits import MAX_PERIODS, MAX_TITLE_ROWS
from pspa_agents.scenario.periods import PROFILE_KEYS
from pspa_agents.scenario.wording import show

_LABEL = "(hours?|periods?|time|timestamp|date|datetime|snapshots?|step|t|h)(h|no)?"
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,' ]*([eE][-+]?\d+)?\s*%?")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)")
_Rows = list[tuple[int, list[Any]]]


def read_profiles(sheet: Sheet, draft: Draft) -> None:
    """Call it once the buses and units are read: a heading may be spelt otherwise than they do."""
    wanted = _wanted(draft)
    at = _heading_at(sheet, wanted)
    number, heading = sheet.rows[at]
    place = sheet.place(number)
    if at:
        draft.notes.append(f"profiles: what stands above row {number} is taken as a title")
    # Files that were joined repeat their heading.
    rows = [(n, row + [None] * (len(heading) - len(row))) for n, row in sheet.rows[at + 1 :]]
    rows = [(n, row) for n, row in rows if row != heading]
    if not 0 < len(rows) <= MAX_PERIODS:
        cause = f"the profiles have {len(rows):,} rows"
        raise InputError(Fault(cause, sheet.file, place, f"give 1 to {MAX_PERIODS} periods"))

    columns, labels = _columns(sheet, at, wanted, draft)
    _check_rows(sheet, rows, len(heading), labels, draft)
    marks = decimal_marks(_bare(row[k]) for _, row in rows for k in columns.values())
    custom = {";": ",", ",": ".", "": "."}.get(sheet.delimiter, "") if heading[1:] else ""
    numbers = Numbers(marks or sheet.marks_alike or frozenset(custom))
    values, used = {}, set(wanted.values())
    for name, k in columns.items():
        factors, faults = _read_column(sheet, rows, k, name, "%" in str(heading[k]), numbers)
        if faults and name not in used:
            draft.notes.append(f"profiles: nothing uses {show(name)}, so it is left unread")
            continue
        values[name] = factors
        for fault in faults[:3]:
            draft.add_fault(fault)
    draft.profiles = Row(values, sheet.file, place)


def names_profiles(draft: Draft) -> bool:
    return bool(_wanted(draft))


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) or bool(_NUMBER.fullmatch(str(cell)[:50]))


def _heading_at(sheet: Sheet, wanted: dict[str, str]) -> int:
    """The row that names the most profiles; failing that, the last one above the figures."""
    rows = [cells for _, cells in sheet.rows[:MAX_TITLE_ROWS]]
    merits = [
        (sum(headings.plain(cell) in wanted for cell in cells if cell is not None), len(cells))
        for cells in rows
    ]
    if merits and max(merits)[0]:
        return merits.index(max(merits))
    if not (
        n_worded := next((n for n, cells in enumerate(rows) if any(map(_is_number, cells))), 0)
    ):
        hint = "put each profile's name above its column, with a row for each period"
        raise InputError(Fault("the profiles have no heading", sheet.file, sheet.tab, hint))
    return n_worded - 1


def _is_label(cell: object) -> bool:
    return cell is not None and headings.matches(_LABEL, cell)


def _wanted(draft: Draft) -> dict[str, str]:
    """The names that buses and units ask for, by their exact and by their loose spelling."""
    names = [row.values.get(key) for table, key in PROFILE_KEYS for row in draft.tables[table]]
    names.append(draft.header.values.get("load_profile"))
    exact = {name: name for name in names if isinstance(name, str)}
    return {headings.plain(name): name for name in exact} | exact


def _columns(
    sheet: Sheet, at: int, wanted: dict[str, str], draft: Draft
) -> tuple[dict[str, int], list[int]]:
    """The column of each profile, and the columns that only label the rows."""
    number, heading = sheet.rows[at]
    columns: dict[str, int] = {}
    labels = []
    for k, cell in enumerate(heading):
        text = str(cell)
        name = wanted.get(text) or (None if text in heading[:k] else _loose(text, heading, wanted))
        if cell is None or (name is None and _is_label(cell)) or (k == 0 and text == "# period"):
            labels += [k] * (cell is not None or k == 0)
        elif name is None and (text.startswith("#") or headings.matches(headings.REMARK, cell)):
            continue
        elif columns.setdefault(name or text, k) != k or text in heading[:k]:
            cause = f"the profile {show(name or text)} appears twice"
            draft.add_fault(Fault(cause, sheet.file, sheet.place(number), "remove one"))
    return columns, labels


def _loose(text: str, heading: list[Any], wanted: dict[str, str]) -> str | None:
    name = None if text.startswith("#") else wanted.get(headings.plain(text))
    return None if name in heading else name


def check_row(row: list[Any], width: int, labels: list[int]) -> None:
    """Raises BadCell unless it can be the row of a period, under a heading of that width."""
    if len(row) > width:
        hint = "with decimal commas, separate the columns by semicolons"
        raise BadCell("has more cells than the heading", hint)
    for k in labels:
        if headings.plain(row[k]) in headings.SUMMARIES:
            raise BadCell(f"{show(row[k])} sums up the periods, and is not one", "remove the row")


def _check_rows(sheet: Sheet, rows: _Rows, width: int, labels: list[int], draft: Draft) -> None:
    def report(number: int, cause: str, hint: str) -> None:
        draft.add_fault(Fault(cause, sheet.file, sheet.place(number), hint))

    for number, row in rows:
        try:
            check_row(row, width, labels)
        except BadCell as bad:
            report(number, str(bad), bad.hint)
    if not labels:
        # With nothing to count the periods, an empty row may stand for one.
        for (above, _), (below, _) in pairwise(rows):
            if below > above + 1:
                report(above + 1, "the profiles have a gap", "fill in the row, or remove it")
    counters = {k: steps for k in labels if (steps := _steps([str(row[k]) for _, row in rows]))}
    if not counters:
        return
    k = min(counters, key=lambda k: counters[k].count(0))  # the hour, and not the date beside it
    usual = min((step for step in counters[k] if step > 0), default=0)
    for (number, row), step in zip(rows[1:], counters[k], strict=True):
        if step > 1.5 * usual:
            report(number, f"the profiles have a gap before {row[k]}", "give every period a row")
        elif step == 0:
            report(number, f"the period {row[k]} comes twice", "remove one")
        elif step < 0:
            report(number, f"the period {row[k]} is out of order", "sort the rows by time")
    period_h = draft.header.values.get("period_h", 1)
    is_timed = usual and _CLOCK.search(str(rows[0][1][k]))
    if is_timed and isinstance(period_h, int | float) and abs(period_h / usual - 1) > 0.01:
        draft.notes.append(
            f"profiles: the rows are {usual:.4g} h apart, but each counts as "
            f"period_h = {period_h:g}; set period_h if that is not meant"
        )


def _steps(labels: list[str]) -> list[float]:
    """From each label to the next, in hours if they are times. Empty if they count nothing."""
    if all(re.fullmatch(r"\d{1,9}(\.\d+)?", label) for label in labels):
        counts = list(map(float, labels))
        new_day = (max(counts), min(counts))
        steps = [b - a for a, b in pairwise(counts)]
        usual = min((step for step in steps if step > 0), default=0)
        return [usual if (a, b) == new_day else b - a for a, b in pairwise(counts)]
    clocks = [clock for label in labels if (clock := _CLOCK.search(label))]
    if len(clocks) < len(labels):
        return []
    with suppress(ValueError, TypeError):
        times = map(datetime.fromisoformat, labels)
        return [(b - a).total_seconds() / 3600 for a, b in pairwise(times)]
    minutes = [60 * int(clock[1]) + int(clock[2]) for clock in clocks]
    # A clock starts again at midnight, and some do at noon.
    return [(b - a if b >= a else (b - a) % 720 or 720) / 60 for a, b in pairwise(minutes)]


def _bare(cell: Any) -> Any:
    return cell.removesuffix("%").strip() if isinstance(cell, str) else cell


def _read_column(
    sheet: Sheet, rows: _Rows, k: int, name: str, in_percent: bool, numbers: Numbers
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
            value = 1.0 if cell is None else parse(numbers, _bare(cell))
            # A workbook stores a cell that shows 85% as 0.85.
            percent = _bare(cell) != cell or (in_percent and isinstance(cell, str))
            percent |= in_percent and any(_is_percentage(row[k]) for _, row in rows)
            factors.append(value / 100 if percent else value)
        except BadCell as bad:
            hint = "give the number alone" if "not a number" in str(bad) else bad.hint
            cause = f"the profile {show(name)} {bad}"
            faults.append(Fault(cause, sheet.file, sheet.place(number), hint))
            factors.append(1.0)
    return tuple(factors), faults


def _is_percentage(cell: object) -> bool:
    return isinstance(cell, int | float) and cell > 2
