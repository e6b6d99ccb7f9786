"""The settings sheet: each row is a key, its value, and perhaps a remark."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.scenario.draft import HEADER_KEYS, Draft, Row
from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.cells import BadCell, Numbers, parse
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.tables import parser_for
from pspa_agents.scenario.lesson import Lesson
from pspa_agents.scenario.limits import check_version
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

_LESSON = [f"lesson_{key.rstrip('_')}" for key in Lesson.model_fields if key != "beside"]
_LESSON += [f"lesson_beside_{key}" for key in Settings.model_fields]
_KEYS = ("format_version", *HEADER_KEYS, "load_mw", *Settings.model_fields)


def is_total_load(row: list[Any]) -> bool:
    """Whether it is a row such as "Total load, 850"."""
    label, *rest = (cell for cell in row if cell is not None)
    return bool(rest) and rest[1:] in ([], ["MW"]) and headings.matches(headings.TOTAL_LOAD, label)


def split_total_load(bare: Sheet) -> tuple[Sheet, Sheet]:
    """A bare table of units without its row for the total load, and that row as settings."""
    units, total = replace(bare, rows=[]), replace(bare, name="settings", rows=[])
    for number, row in bare.rows:
        if is_total_load(row):
            total.rows.append((number, [cell for cell in row if cell is not None][:2]))
        else:
            units.rows.append((number, row))
    total.marks |= units.marks
    return units, total


def read_settings(settings: Sheet | None, total: Sheet | None, draft: Draft) -> int:
    """Returns the format version that the sheet states, or 1."""
    places: dict[str, tuple[str, str]] = {}
    file, tab = (settings.file, settings.tab) if settings else (draft.source, "")
    draft.header, draft.settings = Row({}, file, tab, places), Row({}, file, tab, places)
    version = 1
    for sheet in filter(None, (settings, total)):
        numbers = sheet.numbers
        for where, key, cell, overlong in _entries(sheet):
            try:
                if key not in (*_KEYS, *_LESSON):
                    known = _LESSON if "lesson" in key else _KEYS
                    raise BadCell("is not a setting", suggest(key, known))
                if places.setdefault(key, where) != where and key != "lesson_try":
                    raise BadCell("is set twice", "remove one")
                if overlong:
                    raise BadCell("has a cell under no heading", "call a third column notes")
                if cell is None:
                    continue
                if key == "format_version":
                    check_version(version := parse(numbers.id, cell), *where)
                elif key in _LESSON:
                    draft.lesson = lesson = draft.lesson or Row({}, *where)
                    _add_to_lesson(lesson.values, key.removeprefix("lesson_"), cell, numbers)
                elif key == "load_mw":
                    draft.header.values[key] = parse(numbers, cell)
                elif key in HEADER_KEYS:
                    draft.header.values[key] = parse(parser_for(Scenario, key, numbers), cell)
                else:
                    draft.settings.values[key] = parse(parser_for(Settings, key, numbers), cell)
            except BadCell as bad:
                draft.add_fault(Fault(f"{key or 'an empty key'} {bad}", *where, bad.hint))
    return version


def _add_to_lesson(values: dict[str, Any], key: str, cell: Any, numbers: Numbers) -> None:
    """Each thing to try has a row of its own, and so has each setting of the second market."""
    if key == "try":
        values[key] = (*values.get(key, ()), parse(str, cell))
    elif (setting := key.removeprefix("beside_")) != key:
        value = parse(parser_for(Settings, setting, numbers), cell)
        values.setdefault("beside", {})[setting] = value
    else:
        values[key] = parse(parser_for(Lesson, key, numbers), cell)


def _entries(sheet: Sheet) -> Iterator[tuple[tuple[str, str], str, Any, bool]]:
    """Of each row: where it is, its key, its value, and whether it has a cell too many."""
    names = sheet.names or ["key", "value"]
    if not {"key", "value"} <= set(names):
        cause = "the heading must name the columns key and value"
        raise InputError(Fault(cause, sheet.file, sheet.heading_place))
    for number, cells in sheet.body:
        row = dict(zip(names, cells, strict=False))
        key = headings.plain(label := row.get("key") or "")
        if headings.matches(headings.TOTAL_LOAD, label):
            key = "load_mw"
        elif headings.matches("basemva|sbase(mva)?", label):
            key = "base_mva"
        yield (sheet.file, sheet.place(number)), key, row.get("value"), len(cells) > len(names)
