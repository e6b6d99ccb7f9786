"""The times of a table's rows: their order, their spacing, and a window of them."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pspa_agents.scenario.formats.sheets.cells import BadCell
from pspa_agents.scenario.formats.sheets.stamps import DAY_S, HOUR_S
from pspa_agents.scenario.window import Window

# One zone for each of the world's rules of daylight saving.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("America/Mexico_City", "America/Santiago", "America/Sao_Paulo", "Australia/Sydney"),
    *("Pacific/Auckland", "Africa/Cairo", "Asia/Jerusalem", "Asia/Tehran"),
)
_SLACK = 0.05  # of a step, since 0.33 and 0.67 stand for thirds
_AS_THEY_STAND = "to take the rows as they stand, start the headings of the times with #"


def commonest(steps: Iterable[float]) -> float:
    """The usual step forward, or 0. Of two that are equally common, the longer is a gap."""
    tally = Counter(round(step, 6) for step in steps if step > 0)
    return max(tally, key=lambda step: (tally[step], -step), default=0)


def is_newest_first(steps: Sequence[float]) -> bool:
    return sum(step < 0 for step in steps) > sum(step > 0 for step in steps)


@dataclass(frozen=True)
class Timeline:
    """Each list has an entry for each row that has a time."""

    rows: list[int]  # positions in the table
    times_s: Sequence[float]  # of any origin; for a mere counter, in no unit
    label: Callable[[int], str]  # of the row at a position in the table, for messages
    days: Sequence[int] = ()  # ordinals
    wall_s: Sequence[float] = ()  # the clock on the wall, from the start of the calendar
    timed: bool = False  # whether times_s are in seconds
    zoned: bool = False  # whether daylight saving cannot show in times_s
    counted: bool = False  # whether the rows of a day are numbered, as 1 to 24
    range_s: float = 0  # the length of the first row's period, if it states one
    order: str = ""  # "day first" or "month first", where that had to be chosen

    def part(self, kept: Sequence[int]) -> "Timeline":
        def cut(entries: Sequence[Any]) -> list[Any]:
            return [entries[k] for k in kept] if entries else []

        times_s, wall_s = cut(self.times_s), cut(self.wall_s)
        return replace(
            self, rows=cut(self.rows), times_s=times_s, days=cut(self.days), wall_s=wall_s
        )

    @property
    def steps_s(self) -> list[float]:
        return [b - a for a, b in pairwise(self.times_s)]

    @property
    def spacing_s(self) -> float:
        return commonest(self.steps_s) or self.range_s

    def is_skipped_by_clock(self, k: int) -> bool:
        """Whether the row's time never was, because the clocks went forward."""
        if self.zoned or not self.wall_s or self.wall_s[k] % DAY_S >= 4 * HOUR_S:
            return False
        return any(early < late for early, late in _offsets_s(self.wall_s[k]))

    def is_clock_change(self, k: int, usual_s: float) -> bool:
        """Whether daylight saving explains the step from row k to the next."""
        if self.zoned or not self.wall_s:
            return False
        before, after = self.wall_s[k : k + 2]
        jump_s = after - before - usual_s
        if self.counted and self.days[k + 1] == self.days[k] + 1:  # after 23 or 25 hours
            before, after = self.days[k] * DAY_S - HOUR_S, self.days[k] * DAY_S + DAY_S / 2
        elif self.counted:
            before, after = before - HOUR_S, after + HOUR_S
        pairs = zip(_offsets_s(before), _offsets_s(after), strict=False)
        return abs(jump_s) == HOUR_S and any(b[1] - a[0] == jump_s for a, b in pairs)

    def clock_changes(self) -> Iterator[datetime.date]:
        """The dates on which the rows show the clocks to go forward or back."""
        usual_s = self.spacing_s
        for k, (before, after) in enumerate(pairwise(self.wall_s)):
            is_jump = abs(after - before - usual_s) == HOUR_S
            if is_jump and (self.zoned or self.is_clock_change(k, usual_s)):
                yield datetime.date.fromordinal(self.days[k])

    def window(self, window: Window) -> tuple[range, range]:
        """The rows that it takes, and those among which a gap would cut it short."""
        n, start = len(self.rows), window.start
        if isinstance(start, datetime.date):
            first, exact = self._first_at(start)
        else:
            first, exact = (start or 1) - 1, True
        if window.periods is None and isinstance(start, datetime.date):
            end = next((k for k in range(first, n) if self._is_next_day(k, first, start)), n)
            return range(first, end), range(max(first - (not exact), 0), min(end + 1, n))
        end = first + window.periods if window.periods else n
        if not window.is_whole and (first >= n or end > n):
            since = f"from {window.start} on" if start else "in all"
            raise BadCell(f"has only {max(n - first, 0):,} periods {since}", "ask for fewer")
        return range(first, end), range(max(first - (not exact), 0), end)

    def second_series(self, first: int) -> int | None:
        """The position in the table at which the date of row `first` comes a second time."""
        later = range(first + 1, len(self.days))
        again = (k for k in later if self.days[k - 1] != self.days[k] == self.days[first])
        return next((self.rows[k] for k in again), None)

    def _is_next_day(self, k: int, first: int, start: datetime.date) -> bool:
        if isinstance(start, datetime.datetime):
            return self.wall_s[k] >= self.wall_s[first] + DAY_S
        return self.days[k] > self.days[first]

    def _first_at(self, start: datetime.date) -> tuple[int, bool]:
        """The first row of that date or time, and whether it begins at that very moment."""
        if not self.days:
            hint = "give the number of the first period, as from = 25"
            raise BadCell(f"has no dates, so {start} cannot be found", hint)
        wanted_s, times_s = start.toordinal() * DAY_S, self.wall_s
        if isinstance(start, datetime.datetime):
            wanted_s += start.hour * HOUR_S + start.minute * 60 + start.second
            if (offset := start.utcoffset()) is not None and self.zoned:
                wanted_s, times_s = wanted_s - round(offset.total_seconds()), self.times_s
            if wanted_s in times_s:
                return times_s.index(wanted_s), True
        elif start.toordinal() in self.days:
            first = self.days.index(start.toordinal())
            return first, bool(times_s) and times_s[first] == wanted_s
        span = f"it runs from {self.label(self.rows[0])} to {self.label(self.rows[-1])}"
        raise BadCell(f"has no row for {start}", span)

    def irregular(self) -> Iterator[int]:
        """The rows that do not follow the one before at the usual spacing."""
        usual_s = self.spacing_s
        for k, step in enumerate(self.steps_s):
            if not step or abs(step - usual_s) > _SLACK * usual_s:
                yield k + 1

    def problems(self) -> Iterator[tuple[int, str, str]]:
        """The position in the table, a cause and a hint."""
        steps, usual_s = self.steps_s, self.spacing_s
        for k in self.irregular():
            row, step = self.rows[k], steps[k - 1]
            if self.is_clock_change(k - 1, usual_s):
                continue
            if step == 0:
                yield row, f"the period {self.label(row)} comes twice", "keep one row for each"
            elif step < 0:
                yield row, f"the period {self.label(row)} is out of order", "sort the rows by time"
            elif step < usual_s or steps[k : k + 1] == [step]:
                k = next(k for k, other in enumerate(steps) if other != steps[0])
                cause = f"the spacing changes at {self.label(self.rows[k + 1])}"
                if self.timed:
                    cause += f", from {steps[0] / HOUR_S:.4g} h to {steps[k] / HOUR_S:.4g} h"
                yield self.rows[k + 1], cause, "the periods of a day must be of one length"
                return
            else:
                cause = f"the profiles have a gap before {self.label(row)}"
                yield row, cause, f"give every period a row; {_AS_THEY_STAND}"


@cache
def _zones() -> list[ZoneInfo]:
    zones = []
    for name in _ZONES:
        with suppress(ZoneInfoNotFoundError):
            zones.append(ZoneInfo(name))
    return zones


def _offsets_s(wall_s: float) -> Iterator[tuple[float, float]]:
    """In each zone, the offset from UTC by the earlier and by the later rule at that time."""
    if not 2 * DAY_S < wall_s < datetime.date.max.toordinal() * DAY_S:
        return
    moment = datetime.datetime.min + datetime.timedelta(seconds=wall_s - DAY_S)
    for zone in _zones():
        early, late = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
        if early is not None and late is not None:
            yield early.total_seconds(), late.total_seconds()
