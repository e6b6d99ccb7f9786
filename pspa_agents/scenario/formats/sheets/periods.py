"""Which rows of a table of profiles are the day's periods, and in what order."""

import datetime
import re
from itertools import islice
from pathlib import Path
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import Draft, Row, Series
from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.cells import BadCell
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.stamps import HOUR_S
from pspa_agents.scenario.formats.sheets.time_columns import timelines
from pspa_agents.scenario.formats.sheets.timeline import Timeline, is_newest_first
from pspa_agents.scenario.limits import MAX_PERIODS
from pspa_agents.scenario.window import Window
from pspa_agents.scenario.wording import show

Rows = list[tuple[int, list[Any]]]  # each with its number in the file

_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,' ]*([eE][-+]?\d+)?\s*%?")
_MOST_FAULTS = 3


def is_number(cell: object) -> bool:
    return isinstance(cell, int | float) or bool(_NUMBER.fullmatch(str(cell)[:50]))


def take_periods(
    sheet: Sheet,
    at: int,
    rows: Rows,
    labels: list[int],
    used: list[int],
    window: Window,
    draft: Draft,
) -> tuple[Rows, Series]:
    """The rows of the window in order of time, and a series for them that has no values yet.

    `at` is the heading's row, `labels` are the columns of times, and `used` those of profiles.
    """
    number, heading = sheet.rows[at]
    place, name = sheet.place(number), sheet.tab or Path(sheet.file).name
    readings, unread = timelines(heading, [cells for _, cells in rows], labels)
    readings = readings or [
        Timeline(list(range(len(rows))), range(len(rows)), lambda k: str(k + 1))
    ]
    newest_first = is_newest_first(readings[0].steps_s)
    readings = [_without_skipped_hour(_in_order(line), rows, used) for line in readings]
    try:
        line, taken, checked = _choose(readings, window, draft.header.values.get("period_h"))
    except BadCell as bad:
        raise InputError(*draft.faults, Fault(str(bad), sheet.file, sheet.tab, bad.hint)) from None
    if not 0 < len(taken) <= MAX_PERIODS:
        hint = _window_hint(line, sheet) if taken else "give a row for each period"
        cause = f"the profiles have {len(taken):,} rows, and a day has 1 to {MAX_PERIODS:,} periods"
        raise InputError(*draft.faults, Fault(cause, sheet.file, place, hint))

    day, around = line.part(taken), line.part(checked)
    problems = [
        _unread_problem(k, cell)
        for k, cell in unread
        if window.is_whole or min(day.rows) < k < max(day.rows)
    ]
    problems = problems[:_MOST_FAULTS] or list(islice(around.problems(), _MOST_FAULTS))
    by_date = isinstance(window.start, datetime.date)
    if by_date and not problems and (again := line.second_series(taken[0])) is not None:
        cause = f"the period {line.label(again)} comes twice"
        problems = [(again, cause, "give each zone or series a column of its own")]
    for k, cause, hint in problems:
        draft.add_fault(Fault(cause, sheet.file, sheet.place(rows[k][0]), hint))
    if newest_first:
        draft.notes.append(f"profiles: {name} has its newest row first, and is read in order")
    if line.order and len(readings) > 1 and len(set(line.days)) > 1:
        draft.notes.append(f"profiles: the dates of {name} are read with the {line.order}")
    for date in () if problems else around.clock_changes():
        if date.toordinal() in day.days:
            change = f"the clocks change for daylight saving on {date}"
            draft.notes.append(f"profiles: {change}, and each row is still one period")
    spacing_s = day.spacing_s or line.spacing_s
    span_h = len(taken) * spacing_s / HOUR_S
    is_cut_short = by_date and not window.periods and line.timed and 0 < span_h < 24
    if is_cut_short and not problems and not any(around.clock_changes()):
        draft.notes.append(
            f"profiles: {name} has only {span_h:.4g} h of the day from {window.start}"
        )
    series = Series(
        Row({}, sheet.file, place),
        spacing_s / HOUR_S if line.timed and spacing_s else None,
        day.wall_s[0] if day.wall_s else None,
    )
    return [rows[k] for k in day.rows], series


def _in_order(line: Timeline) -> Timeline:
    return line.part(range(len(line.rows))[::-1]) if is_newest_first(line.steps_s) else line


def _without_skipped_hour(line: Timeline, rows: Rows, used: list[int]) -> Timeline:
    """ENTSO-E gives the hour that the clocks skip rows of its own, without figures."""
    kept = [
        k
        for k, row in enumerate(line.rows)
        if not used or is_number(rows[row][1][used[0]]) or not line.is_skipped_by_clock(k)
    ]
    return line if len(kept) == len(line.rows) else line.part(kept)


def _choose(
    readings: list[Timeline], window: Window, period_h: object
) -> tuple[Timeline, range, range]:
    """Of day first and month first, the reading under which the rows follow one another."""
    flaws = [sum(1 for _ in line.irregular()) if readings[1:] else 0 for line in readings]
    best = [line for line, n in zip(readings, flaws, strict=True) if n == min(flaws)]
    best = [line for line in best if line.spacing_s / HOUR_S == period_h] or best
    found, errors = [], []
    for line in best:
        try:
            found.append((line, *line.window(window)))
        except BadCell as bad:
            errors.append(bad)
    if not found:
        raise errors[0]
    line = found[0][0]
    outcomes = {(other.spacing_s, *(other.rows[k] for k in part)) for other, part, _ in found}
    if len(outcomes) > 1 and (not min(flaws) or not window.is_whole):
        cause = (
            f"its dates, such as {line.label(line.rows[-1])}, may have the day or the month first"
        )
        raise BadCell(cause, "write them as 2025-06-02")
    return found[0]


def _unread_problem(k: int, cell: object) -> tuple[int, str, str]:
    if cell is None:
        return k, "the time is missing", "fill it in, or remove the row"
    if headings.plain(cell) in headings.SUMMARIES:
        return k, f"{show(cell)} sums up the periods, and is not one", "remove the row"
    return k, f"{show(cell)} is not a time, as the others are", "correct it, or remove the row"


def _window_hint(line: Timeline, sheet: Sheet) -> str:
    start = datetime.date.fromordinal(line.days[0]) if line.days else 1
    n_daily = max(round(24 * HOUR_S / (line.spacing_s or HOUR_S)), 1) if line.timed else 24
    return (
        f'take a window: profiles = {{ file = "{Path(sheet.file).name}", from = {start}, '
        f"periods = {n_daily} }}, or `pspa day` with --from {start} --periods {n_daily}"
    )
