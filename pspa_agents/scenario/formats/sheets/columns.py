"""The sheets and their columns. A column is a key of the TOML format, or one term of a curve."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from pspa_agents.scenario.draft import HEADER_KEYS, TABLES
from pspa_agents.scenario.limits import MAX_CURVE_TERMS
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.versions import lowest_version, stated_settings
from pspa_agents.scenario.wording import SINGULAR

SHEETS = (*TABLES, "settings")
SUMMARIES = ("total", "totals", "sum", "average", "mean")
_SHEET_NAMES = {
    **{name: name for name in SHEETS},
    **{singular: name for name, singular in SINGULAR.items()},
    **{"generators": "units", "branches": "lines"},
}

# For each curve, the columns of its numbers in order.
_TERMS = range(MAX_CURVE_TERMS)
CURVES = {
    "cost": [f"cost_{k}" for k in _TERMS],
    "cost_points": [f"cost_point_{k + 1}_{part}" for k in _TERMS for part in ("mw", "per_h")],
    "value": [f"value_{k}" for k in _TERMS],
    "value_points": [f"value_point_{k + 1}_{part}" for k in _TERMS for part in ("mw", "per_h")],
    "emission": [f"emission_{k}" for k in _TERMS],
    "emission_exp": ["emission_zeta", "emission_kappa"],
}
TERMS = {column: (key, k) for key, names in CURVES.items() for k, column in enumerate(names)}

_ALIASES = {
    "buses": {"bus": "id", "type": "kind"},
    "units": {"unit": "id", "pmin_mw": "p_min_mw", "pmax_mw": "p_max_mw"},
    "lines": {"line": "id", "from": "from_bus", "to": "to_bus", "b_total_pu": "b_pu"},
}
_KNOWN = {
    table: {key: key for key in kind.model_fields if key not in CURVES} | _ALIASES.get(table, {})
    for table, kind in TABLES.items()
}
_KNOWN["units"] |= {column: column for column in TERMS}
_KNOWN["settings"] = {"key": "key", "setting": "key", "value": "value"}

# Written even at their defaults, so that the sheet invites filling them in.
_ALWAYS = ("load_mw", "load_mvar", "p_min_mw", "r_pu", "b_pu", "step")


def plain(text: object) -> str:
    """ "Load (MW)" as load_mw. A Turkish keyboard's İ and ı both stand for i."""
    letters = unicodedata.normalize("NFKC", str(text)[:200]).replace("İ", "i").replace("ı", "i")
    return "_".join(re.findall(r"[^\W_]+", letters.casefold()))


def sheet_named(name: str) -> str | None:
    return _SHEET_NAMES.get(plain(name))


def column_named(sheet: str, heading: object) -> str | None:
    return _KNOWN[sheet].get(plain(heading))


def count_known(sheet: str, cells: list[Any]) -> int:
    return len({column_named(sheet, cell) for cell in cells[:1000]} - {None})


def usual_columns(table: str) -> list[str]:
    keys = TABLES[table].model_fields
    return [column for key in keys for column in CURVES.get(key, [key])[:3]]


def sheet_rows(scenario: Scenario, sheet: str) -> Iterator[list[Any]]:
    """The heading and then the rows of one sheet. None is an empty cell."""
    if sheet == "settings":
        header = scenario.model_dump(include=set(HEADER_KEYS))
        version = lowest_version(scenario)
        pairs = {"key": "value", "format_version": version, **header}
        yield from map(list, (pairs | stated_settings(scenario, version)).items())
        return
    records, fields = getattr(scenario, sheet), TABLES[sheet].model_fields
    columns: dict[str, list[Any]] = {}
    for key, info in fields.items():
        cells = [getattr(record, key) for record in records]
        if key in CURVES:
            curves = [_flat(curve or ()) for curve in cells]
            for k, column in enumerate(CURVES[key][: max(map(len, curves), default=0)]):
                columns[column] = [terms[k] if k < len(terms) else None for terms in curves]
        elif key in _ALWAYS or info.is_required() or any(c != info.default for c in cells):
            unlimited = key in ("q_min_mvar", "q_max_mvar")
            columns[key] = [None if unlimited and c == info.default else c for c in cells]
    yield list(columns)
    yield from map(list, zip(*columns.values(), strict=True))


def _flat(curve: tuple[Any, ...]) -> list[float]:
    return [x for term in curve for x in (term if isinstance(term, tuple) else (term,))]
