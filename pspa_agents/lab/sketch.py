"""A sketch: a grid in the editor, which may be half built.

It is the scenario's TOML file as plain data. The page holds it whole and changes only the keys
that it shows, and it comes back through the reader and the checks of any uploaded file.
"""

import math
import tomllib
from dataclasses import replace
from typing import Any

import tomli_w

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import build
from pspa_agents.scenario.formats.toml import read_toml, scenario_to_toml
from pspa_agents.scenario.limits import FORMAT_VERSION
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.charts.layout import bus_positions

Sketch = dict[str, Any]

DRAWN = {"buses": "Bus", "lines": "Line", "units": "Unit", "demands": "Buyer", "storage": "Storage"}
# JSON has no infinity, and the page's numbers hold no larger whole number exactly.
_MOST_EXACT = 2**53
_EXACT = "\0"  # goes before such a number, as text


def sketch_of(scenario: Scenario) -> Sketch:
    """Every bus gets the position at which the player draws it."""
    sketch = tomllib.loads(scenario_to_toml(scenario).encode(errors="replace").decode())
    for bus, (x, y) in zip(sketch["buses"], bus_positions(scenario).values(), strict=True):
        if (bus.get("x"), bus.get("y")) != (x, y):
            bus |= {"x": float(f"{x:.6g}"), "y": float(f"{y:.6g}")}
    return _packed({table: [] for table in DRAWN} | sketch)


def toml_of(sketch: Sketch) -> str:
    """As it stands, faults and all."""
    try:
        return tomli_w.dumps(_unpacked(sketch) | {"format_version": FORMAT_VERSION})
    except (TypeError, ValueError):
        raise InputError("the grid holds a value that no scenario file can") from None


def scenario_of(sketch: Sketch, flow: str | None) -> Scenario:
    """Raises an InputError whose faults have the picture's name of a part as their place."""
    try:
        draft = read_toml(toml_of(sketch), "")
    except InputError as error:
        raise InputError(*(replace(fault, place="") for fault in error.faults)) from None
    for row in (draft.header, draft.settings, draft.losses):
        if row:
            row.place, row.elsewhere = "", None
    for table, rows in draft.tables.items():
        for row in rows:
            row.place = name_of(table, row.values.get("id")) if table in DRAWN else table
            row.elsewhere = None
    places = {row.place for rows in draft.tables.values() for row in rows}
    try:
        return build(draft, flow=flow)
    except InputError as error:
        raise InputError(*(_for_the_picture(fault, places) for fault in error.faults)) from None


def name_of(table: str, identifier: object) -> str:
    return f"{DRAWN[table]} {identifier}"


def _for_the_picture(fault: Fault, places: set[str]) -> Fault:
    """The checks speak of a file: they add a row's id to its place, and advise keys to set."""
    place = fault.place
    while place not in places and " (" in place:
        place = place.rpartition(" (")[0]
    cause = fault.cause.removeprefix("has no table of lines, so ")
    hint = "draw a line to it" if "has no path" in cause else fault.hint
    return Fault(cause, place=place, hint=hint)


def _packed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _packed(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_packed(part) for part in value]
    too_large = isinstance(value, int) and abs(value) > _MOST_EXACT
    return f"{_EXACT}{value}" if too_large or value in (math.inf, -math.inf) else value


def _unpacked(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unpacked(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_unpacked(part) for part in value]
    if isinstance(value, str) and value.startswith(_EXACT):
        return float(value[1:]) if value.endswith("inf") else int(value[1:])
    return value
