"""Which columns of a table tell the time, and the time of each row that they give together."""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.stamps import DAY_S, HOUR_S, Stamp, ordinal, read_stamp
from pspa_agents.scenario.formats.sheets.timeline import Timeline, commonest, is_newest_first

# A column of plain numbers looks like any profile, so only its heading can tell what it counts.
_COUNTS = {
    "year": "year|jahr|ann[eé]e|año",
    "month": "month|monat|mois|mes",
    "day": "day|tag|jour|d[ií]a",
    "hour": "(delivery|trading|opr)?(hours?|hr|h|he|stunde|heure|hora|saat)"
    "(h|no|ending|beginning|ofday|ofyear)?",
    "minute": "minutes?",
    "time": "(date|datum|fecha|tarih|time|timestamp|datetime|zeit)(h|utc)?",
    "period": "(settlement|time|delivery|trading)?(periods?|snapshots?|step|interval|t)(h|no)?",
}
_WITHIN_A_DAY = ("hour", "period", "time", "index")
_SAMPLE = 25  # rows that show what a column holds
_PERIODS_IN_A_DAY = (24, 48, 96, 288)
_MONTH_S = 730 * HOUR_S

Column = Sequence[Any]


def count_named(heading: object) -> str | None:
    """What a column with this heading counts."""
    if heading is None or heading == "# period":  # as pandas writes its index, and as we write
        return "index"
    return next((name for name, words in _COUNTS.items() if headings.matches(words, heading)), None)


def holds_stamps(heading: object, cells: Column) -> bool:
    sample = [cell for cell in cells[:_SAMPLE] if cell is not None]
    if 2 * sum(read_stamp(cell) is not None for cell in sample) > len(sample):
        return True
    dated = heading is not None and headings.matches(f".*({_COUNTS['time']}).*", heading)
    return dated and bool(sample) and all(read_stamp(cell, numbers=True) for cell in sample)


def timelines(
    heading: Column, rows: Sequence[Column], labels: Collection[int]
) -> tuple[list[Timeline], list[tuple[int, Any]]]:
    """Each way in which the columns `labels` can be read, and the cells that hold no time.

    There are two ways where a date such as 01/02/2025 may have its day or its month first.
    """
    cells: dict[int, Column] = {k: [row[k] for row in rows] for k in labels}
    stamped = [k for k in labels if holds_stamps(heading[k], cells[k])]
    dates, utc, clocks = _stamp_columns(heading, cells, stamped)
    counts = {k: _counts(cells[k]) for k in labels if k not in stamped}
    named = {k: count_named(heading[k]) for k, values in counts.items() if values}
    counters = {name or "": counts[k] for k, name in reversed(named.items())}
    shown = [k for k in (dates, clocks) if k is not None] or [*named]
    stamps = {
        k: [read_stamp(c, numbers=True) for c in cells[k]]
        for k in {dates, utc, clocks}
        if k is not None
    }
    if dates is not None and (clocks is not None or counters):
        _fill_down(stamps[dates], cells[dates])
    unread = {i: cells[k][i] for k in stamps for i, stamp in enumerate(stamps[k]) if not stamp}
    kept = [i for i in range(len(rows)) if i not in unread]
    read = {k: [stamp for i in kept if (stamp := column[i])] for k, column in stamps.items()}
    counters = {name: [values[i] for i in kept] for name, values in counters.items()}
    if dates is not None and clocks is None:
        shown += [k for k, name in named.items() if name in ("hour", "period")]
    base = Timeline(
        kept, [], lambda i: " ".join(str(rows[i][k]) for k in shown if rows[i][k] is not None)
    )
    if not kept:
        return [], list(unread.items())

    clock = read[clocks] if clocks is not None else read[dates] if dates is not None else []
    found = []
    for order, days in _readings(read[dates] if dates is not None else [], counters).items():
        line = _dated(replace(base, order=order), days, clock, counters)
        if utc is not None:
            line = _in_utc(line, read[utc])
        found.append(line)
    if not found and (undated := _undated(base, clock, counters)):
        found.append(undated)
    return found, sorted(unread.items())


def _stamp_columns(
    heading: Column, cells: dict[int, Column], stamped: list[int]
) -> tuple[int | None, int | None, int | None]:
    """The first column of dates, the first whose zone is known, and the first of times of day."""
    dated: list[int] = []
    zoned, clocks, own_clock = [], [], False
    for k in stamped:
        sample = [s for cell in cells[k][:_SAMPLE] if (s := read_stamp(cell, numbers=True))]
        if sample[0].days is None:
            clocks.append(k)
            continue
        own_clock |= not dated and len({stamp.clock_s for stamp in sample}) > 1
        dated.append(k)
        is_utc = re.search(r"(?i)utc|gmt", str(heading[k]))
        if is_utc or all(stamp.offset_s is not None for stamp in sample):
            zoned.append(k)
    first = [columns[0] if columns else None for columns in (dated, zoned, clocks)]
    return first[0], first[1], None if own_clock else first[2]


def _counts(cells: Column) -> list[float]:
    """Empty unless each cell is a count, such as 7, H07 or t7."""
    pattern = re.compile(r"(?:[^\W\d]{1,8} ?)?(\d{1,10}(?:[.,]\d+)?)")
    found = [pattern.fullmatch(str(cell)[:40]) for cell in cells]
    return [float(count[1].replace(",", ".")) for count in found if count] if all(found) else []


def _fill_down(stamps: list[Stamp | None], cells: Column) -> None:
    """Beside a column of hours, people write each date only once."""
    for i in range(1, len(stamps)):
        if cells[i] is None:
            stamps[i] = stamps[i - 1]


def _readings(dates: list[Stamp], counters: dict[str, list[float]]) -> dict[str, list[int]]:
    """The ordinal of each row's date, by the order in which day and month are read."""
    columns: dict[str, list[int | None]] = {}
    if dates:
        for way, order in enumerate(("day first", "month first")):
            columns[order] = [stamp.days[way] if stamp.days else None for stamp in dates]
        if columns["day first"] == columns["month first"]:
            columns = {"": columns["day first"]}
    elif {"month", "day"} <= counters.keys():
        pairs = list(zip(counters["month"], counters["day"], strict=True))
        years = counters.get("year") or [2000 if (2, 29) in pairs else 2001] * len(pairs)
        columns[""] = [
            ordinal(int(y), int(m), int(d)) for y, (m, d) in zip(years, pairs, strict=True)
        ]
    whole = {order: days for order, days in columns.items() if None not in days}
    if dates and not whole:
        # Each date as it can be read. The rows that disagree with the others are then out of order.
        usual = min(columns.values(), key=lambda days: days.count(None))
        other = (max(filter(None, stamp.days or (1,))) for stamp in dates)
        whole = {"": [day or alone for day, alone in zip(usual, other, strict=True)]}
    return {order: [day for day in days if day] for order, days in whole.items()}


def _dated(
    line: Timeline, days: list[int], clock: list[Stamp], counters: dict[str, list[float]]
) -> Timeline:
    clock_s: Sequence[float] = [stamp.clock_s or 0 for stamp in clock]
    counter = next((counters[name] for name in _WITHIN_A_DAY if name in counters), [])
    line = replace(line, range_s=_range_s(clock[0]) if clock else 0)
    if any(clock_s):
        if DAY_S in clock_s and 0 not in clock_s:  # Each stamp is the end of its period.
            length_s = commonest(abs(b - a) for a, b in pairwise(clock_s))
            clock_s = [second - length_s for second in clock_s]
        line = replace(line, timed=True)
    elif len(set(days)) == len(days) and not _counts_within_days(counter, days):
        return _by_date(line, days)
    elif counter and _runs_on(counter, days):
        return replace(line, times_s=counter, days=days)
    else:
        clock_s, timed = _counted_clock_s(days, counters)
        line = replace(line, timed=timed, counted=True)
    wall_s = [day * DAY_S + second for day, second in zip(days, clock_s, strict=True)]
    return replace(line, times_s=wall_s, wall_s=wall_s, days=days)


def _counts_within_days(counter: list[float], days: list[int]) -> bool:
    return len(set(counter)) == len(days) and not _runs_on(counter, days)


def _by_date(line: Timeline, days: list[int]) -> Timeline:
    """A row for each day, week or month."""
    wall_s: list[float] = [day * DAY_S for day in days]
    dates = list(map(datetime.date.fromordinal, days))
    monthly = len(days) > 1 and len({date.day for date in dates}) == 1
    times_s: list[float] = [(12 * date.year + date.month) * _MONTH_S for date in dates]
    times_s = times_s if monthly else wall_s
    return replace(line, times_s=times_s, wall_s=wall_s, days=days, timed=True, zoned=True)


def _counter(counters: dict[str, list[float]]) -> list[float]:
    """The one that changes most often: the hour, and not the day beside it."""
    ranked = [counters[name] for name in (*_WITHIN_A_DAY, "day") if name in counters]
    changes = [(sum(a != b for a, b in pairwise(values)), values) for values in ranked]
    return max(changes, key=lambda entry: entry[0])[1] if changes else []


def _runs_on(counter: list[float], days: list[int]) -> bool:
    """Whether it counts the rows of the whole table, and not those of each day."""
    rising = {b > a for a, b in pairwise(counter)}
    return days[-1] != days[0] and rising == {days[-1] > days[0]}


def _counted_clock_s(days: list[int], counters: dict[str, list[float]]) -> tuple[list[float], bool]:
    """The time of day of each row, and whether the length of a period is known."""
    hours, periods = counters.get("hour"), counters.get("period") or counters.get("time")
    periods = periods or (None if hours else counters.get("index"))
    if hours:
        first = 1 if min(hours) >= 1 and (min(hours) == 1 or max(hours) >= 24) else 0
        minutes = counters.get("minute") or [0.0] * len(hours)
        if periods and "minute" not in counters and any(a == b for a, b in pairwise(hours)):
            if max(periods) not in (2, 4, 6, 12):  # of an hour
                return _counted_clock_s(days, {"period": periods})
            minutes = [60 * (period - 1) / max(periods) for period in periods]
        return [(h - first) * HOUR_S + 60 * m for h, m in zip(hours, minutes, strict=True)], True
    runs = [len(list(run)) for _, run in groupby(days)]
    if periods:
        first = int(min(periods) >= 1)
        places = [period - first for period in periods]
        n_daily = max(places) + 1
    else:  # The rows of each date follow one another, and the first date may begin late.
        tally = Counter(runs)
        n_daily = max(tally, key=lambda run: (tally[run], run))
        places = [k for run in runs for k in range(run)]
        places[: runs[0]] = [k + max(n_daily - runs[0], 0) for k in range(runs[0])]
        places = [min(place, n_daily - 1 + n_daily // 24) for place in places]
    usual = [n for n in _PERIODS_IN_A_DAY if abs(n_daily - n) <= n / 24]
    length_s = DAY_S / (usual[0] if usual else n_daily)
    return [place * length_s for place in places], bool(usual)


def _in_utc(line: Timeline, stamps: list[Stamp]) -> Timeline:
    """Where a column knows its zone, a gap is a gap on any day."""
    way = line.order == "month first"
    if not any(stamp.clock_s for stamp in stamps):
        return replace(line, zoned=True)
    times_s: list[float] = [
        ((s.days or (0, 0))[way] or 0) * DAY_S + (s.clock_s or 0) - (s.offset_s or 0)
        for s in stamps
    ]
    return replace(line, times_s=times_s, zoned=True)


def _range_s(stamp: Stamp) -> float:
    end = read_stamp(stamp.end)
    return ((end.clock_s or 0) - (stamp.clock_s or 0)) % DAY_S if end else 0


def _undated(
    line: Timeline, clock: list[Stamp], counters: dict[str, list[float]]
) -> Timeline | None:
    """A clock starts again at midnight, some do at noon, and a counter may do so after a day."""
    values: list[float] = [stamp.clock_s or 0 for stamp in clock] or _counter(counters)
    if not values:
        return None
    low, high = min(values), max(values)
    steps = [b - a for a, b in pairwise(values)]
    if clock:
        noon = DAY_S // 2
        turn: float = noon if low >= HOUR_S and noon <= high < noon + HOUR_S else DAY_S
        least_fall = turn / 2
        steps = [turn / 2 - (turn / 2 - step) % turn for step in steps]  # the shorter way round
        line = replace(line, timed=True, range_s=_range_s(clock[0]))
    else:
        turn = high - low + commonest(map(abs, steps))
        is_day = low <= 1 and (turn in _PERIODS_IN_A_DAY or high - low + 1 in _PERIODS_IN_A_DAY)
        least_fall = high - low if is_day or values.count(high) > 1 or values[0] == low else turn
        steps = [step for step in steps if not is_day or abs(step) < least_fall]
    sign = -1 if is_newest_first(steps) else 1
    times_s = values[:1]
    for a, b in pairwise(values):
        starts_again = sign * (a - b) >= least_fall > 0
        times_s.append(times_s[-1] + b - a + sign * turn * starts_again)
    if not clock and values is counters.get("hour") and any(hour % 1 for hour in values):
        # 0, 0.25, 0.5 is a clock and no count. To the minute, since 0.33 stands for a third.
        return replace(line, times_s=[60 * round(60 * hour) for hour in times_s], timed=True)
    return replace(line, times_s=times_s)
