"""The sheets and their columns. A column is a key of the TOML format, or one term of a curve."""

from collections.abc import Iterator
from typing import Any

from pspa_agents.grid.elements import Record
from pspa_agents.scenario.draft import HEADER_KEYS, TABLES
from pspa_agents.scenario.formats.sheets.cells import list_ids
from pspa_agents.scenario.lesson import Lesson
from pspa_agents.scenario.limits import MAX_CURVE_TERMS
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.versions import FORMAT_1, lowest_version, stated_settings

SHEETS = (*TABLES, "losses", "profiles", "settings")

POLYNOMIALS = ("cost", "emission", "value", "use")
POINTS = ("cost_points", "value_points")
# For each curve, the columns of its numbers in order.
_TERMS = range(MAX_CURVE_TERMS)
CURVES = {
    **{key: [f"{key}_{k}" for k in _TERMS] for key in POLYNOMIALS},
    **{
        key: [f"{key[:-1]}_{k + 1}_{part}" for k in _TERMS for part in ("mw", "per_h")]
        for key in POINTS
    },
    "cost_valve": ["cost_valve_e", "cost_valve_f"],
    "emission_exp": ["emission_zeta", "emission_kappa"],
}
TERMS = {column: (key, k) for key, names in CURVES.items() for k, column in enumerate(names)}
HALF_CHARGING = "half of b_pu"  # B/2, as textbooks list it

# Written even at their defaults, so that the sheet invites filling them in.
_ALWAYS = ("load_mw", "load_mvar", "p_min_mw", "r_pu", "b_pu", "step", "strategy")


def all_columns(kind: type[Record]) -> list[str]:
    return [column for key in kind.model_fields for column in CURVES.get(key, [key])]


def needed_sheets(scenario: Scenario) -> list[str]:
    return [sheet for sheet in SHEETS if sheet in FORMAT_1 or getattr(scenario, sheet)]


def sheet_rows(scenario: Scenario, sheet: str) -> Iterator[list[Any]]:
    """The heading and then the rows of one sheet. None is an empty cell."""
    if sheet == "settings":
        header = scenario.model_dump(include=set(HEADER_KEYS))
        if scenario.period_h == 1:
            del header["period_h"]  # which format 1 lacks
        version = lowest_version(scenario)
        pairs = {"key": "value", "format_version": version, **header}
        yield from map(list, (pairs | stated_settings(scenario, version)).items())
        yield from _lesson_rows(scenario.lesson) if scenario.lesson else ()
        return
    if sheet == "profiles":
        yield ["# period", *scenario.profiles]
        rows = zip(*scenario.profiles.values(), strict=True)
        yield from ([number, *row] for number, row in enumerate(rows, start=1))
        return
    columns = _loss_columns(scenario) if sheet == "losses" else _table_columns(scenario, sheet)
    yield list(columns)
    yield from map(list, zip(*columns.values(), strict=True))


def _lesson_rows(lesson: Lesson) -> Iterator[list[Any]]:
    stated = lesson.model_dump(exclude_defaults=True)
    yield from (["lesson_try", text] for text in stated.pop("try", ()))
    yield from ([f"lesson_beside_{key}", v] for key, v in stated.pop("beside", {}).items())
    yield from ([f"lesson_{key}", value] for key, value in stated.items())


def _table_columns(scenario: Scenario, table: str) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {}
    for key, info in TABLES[table].model_fields.items():
        cells = [getattr(record, key) for record in getattr(scenario, table)]
        if key == "step":
            cells = [event.step if event.at_step else None for event in scenario.events]
        if key in CURVES:
            curves = [_flat(curve or ()) for curve in cells]
            for k, column in enumerate(CURVES[key][: max(map(len, curves), default=0)]):
                columns[column] = [terms[k] if k < len(terms) else None for terms in curves]
        elif key == "units":
            columns[key] = list(map(list_ids, cells))
        elif key in _ALWAYS or info.is_required() or any(c != info.default for c in cells):
            unlimited = key in ("q_min_mvar", "q_max_mvar")
            columns[key] = [None if unlimited and c == info.default else c for c in cells]
    return columns


def _loss_columns(scenario: Scenario) -> dict[str, list[Any]]:
    if (losses := scenario.losses) is None:
        return {"unit": [], "b_1": []}
    columns: dict[str, list[Any]] = {"unit": [unit.id for unit in scenario.units]}
    columns |= {f"b_{k}": list(terms) for k, terms in enumerate(zip(*losses.b, strict=True), 1)}
    if losses.b0 is not None:
        columns["b0"] = list(losses.b0)
    return columns | {"b00_mw": [losses.b00_mw] + [None] * (len(losses.b) - 1)}


def _flat(curve: tuple[Any, ...]) -> list[float]:
    return [x for term in curve for x in (term if isinstance(term, tuple) else (term,))]
