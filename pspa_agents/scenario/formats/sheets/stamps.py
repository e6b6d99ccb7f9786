"""Dates and times of day, in the spellings that data portals and spreadsheets write."""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

HOUR_S, DAY_S = 3600, 86_400

# The first letters of each month in English, and in German, French or Spanish where they differ.
_MONTH_NAMES = (
    *("jan|ene", "feb|f[eé]v", "mar|mär|mrz", "apr|avr|abr", "ma[yi]", "jun|juin", "jul|juil"),
    *("aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]"),
)
_WORD = r"[^\W\d_]{3,10}\.?"
_STAMP = re.compile(
    rf"""(?:(?:[^\W\d_]{{2,10}}\.?,?\ )??  # a weekday
        (?P<date>\d{{4}}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\ ?\d\d?[-/.]\ ?(?:\d{{4}}|\d\d)
            | \d\d?\.?[-\ /]?{_WORD}[-\ /,]*(?:\d{{4}}|\d\d) | {_WORD}\ \d\d?,?\ \d{{4}})
        (?:t|[\ ,_]+(?:-\ )?|$))?
    (?P<clock>\d\d?(?:[:h.]\d\d(?::\d\d(?:[.,]\d+)?)?)?(?:\ ?[ap]\.?m\.?)?)?
    (?:\ ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)\b)?
    (?:\ ?\(?(?:[a-z]{{1,3}}t|uhr)(?:/[a-z]{{3,4}})?\)?|\ ?\(utc\))?
    (?:\ ?(?:[-–/]|to|bis)\ ?(?P<end>[\w].*))?""",
    re.VERBOSE,
)
_CLOCK = re.compile(r"(\d+)(?:\D(\d\d)(?::([\d.,]+))?)? ?([ap])?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[t: ]?(\d\d)?(\d\d)?(?:00)?(z)?")
# Seconds or milliseconds since 1970, from 2001 to 2030. Later ones look like 1925060200.
_UNIX, _UNIX_DAY_0 = (
    re.compile(r"(1[0-8]\d{8})(?:000)?(?:\.0)?"),
    datetime.date(1970, 1, 1).toordinal(),
)
# Excel counts days from here, and this range is the years 1954 to 2119.
_EXCEL_DAY_0, _EXCEL_DAYS = datetime.date(1899, 12, 30).toordinal(), (20_000, 80_000)


class Stamp(NamedTuple):
    """A date, a time of day, or both. Of a range, it is the start."""

    # The date as an ordinal, read day first and read month first. None is no such date.
    days: tuple[int | None, int | None] | None
    clock_s: int | None
    offset_s: int | None = None  # from UTC
    end: str = ""  # of a range


def read_stamp(cell: object, *, numbers: bool = False) -> Stamp | None:
    """With `numbers`, 2025060200, Unix time and Excel's serial number of a day are dates too."""
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return _from_workbook(cell)
    text = str(cell)[:100].lower().replace("\u202f", " ").replace("\u00a0", " ")
    if numbers and (stamp := _from_number(text)):
        return stamp
    if not (found := _STAMP.fullmatch(text)):
        return None
    date, clock, zone, end = found.group("date", "clock", "zone", "end")
    if str(zone).startswith("-") and not re.search(r"\dt\d|:\d\d:\d\d", text):
        zone, end = None, str(zone)[1:]  # 00:00-01:00 is a range
    days = _days(date) if date else None
    clock_s = _clock_s(clock) if clock else None
    if days == (None, None) or (clock and clock_s is None):
        return None
    if not date and not (clock and (re.search("[:hm]", clock) or _is_next_hour(clock, end))):
        return None
    return Stamp(days, clock_s, _offset_s(zone) if zone else None, end or "")


def _is_next_hour(clock: str, end: str | None) -> bool:
    """As in Nord Pool's 23 - 00."""
    return clock.isdigit() and bool(end and end.isdecimal() and (int(end) - int(clock)) % 24 == 1)


def _from_workbook(cell: datetime.date | datetime.time | datetime.timedelta) -> Stamp:
    if isinstance(cell, datetime.timedelta):
        return Stamp(None, _rounded_s(cell.total_seconds()))
    clock_s = None
    if isinstance(cell, datetime.datetime | datetime.time):
        seconds = cell.second + cell.microsecond / 1e6
        clock_s = _rounded_s(cell.hour * HOUR_S + cell.minute * 60 + seconds)
    if isinstance(cell, datetime.time):
        return Stamp(None, clock_s)
    if cell.year == 1900:  # as Excel stores 24:00 and later
        return Stamp(None, cell.day * DAY_S + (clock_s or 0))
    offset = cell.utcoffset() if isinstance(cell, datetime.datetime) else None
    offset_s = None if offset is None else round(offset.total_seconds())
    return Stamp((cell.toordinal(),) * 2, clock_s, offset_s)


def _from_number(text: str) -> Stamp | None:
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = (int(part or 0) for part in found.groups()[:5])
        if (date := ordinal(year, month, day)) is not None:
            return Stamp((date, date), hour * HOUR_S + minute * 60, 0 if found[6] else None)
    elif found := _UNIX.fullmatch(text):
        day, clock_s = divmod(int(found[1]), DAY_S)
        return Stamp((_UNIX_DAY_0 + day,) * 2, clock_s, 0)
    elif re.fullmatch(r"\d{5}([.,]\d+)?", text):
        days = float(text.replace(",", "."))
        if _EXCEL_DAYS[0] < days < _EXCEL_DAYS[1]:
            whole, minutes = divmod(round(days * 1440), 1440)
            return Stamp((_EXCEL_DAY_0 + whole,) * 2, minutes * 60)
    return None


def _rounded_s(seconds: float) -> int:
    """A column that was filled down in Excel drifts to 00:59:59."""
    whole = round(seconds)
    return whole + (whole % 60 == 59)


def ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return datetime.date(year, month, day).toordinal()
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=1024)
def _days(date: str) -> tuple[int | None, int | None]:
    *parts, last = re.findall(r"\d+", date)
    year = int(last) + (0 if len(last) > 2 else 2000 if int(last) < 70 else 1900)
    if word := re.search(r"[^\W\d_]+", date):
        month = next((k for k, names in enumerate(_MONTH_NAMES, 1) if re.match(names, word[0])), 0)
        return (ordinal(year, month, int(parts[0])),) * 2
    first, second = map(int, parts)
    if len(parts[0]) == 4:
        return (ordinal(first, second, int(last)),) * 2
    day_first = ordinal(year, second, first)
    # No country writes the month first with dots.
    return day_first, day_first if "." in date else ordinal(year, first, second)


@lru_cache(maxsize=4096)
def _clock_s(clock: str) -> int | None:
    found = _CLOCK.match(clock)
    assert found
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in found.groups()[:3])
    if minute > 59 or second >= 60 or (found[4] and hour > 12):
        return None
    if found[4]:
        hour = hour % 12 + 12 * (found[4] == "p")
    return _rounded_s(hour * HOUR_S + minute * 60 + second)


def _offset_s(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (int(digits[:2]) * HOUR_S + int(digits[2:]) * 60)
