"""For a table that was refused for its columns: a mapping that is ready to paste."""

import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from statistics import fmean

from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.cells import BadCell, parse
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.limits import MAX_TITLE_ROWS

# Each is searched for in a heading as `headings.plain` spells it. The first that fits is taken.
_BUS = "bus|node|location"
_CAPACITY = r"max|cap|rat(ed|ing)|size|nom|mw\b"
_CLUES = {
    "buses": {"load_mvar": r"var|\bq|reactive", "load_mw": r"load|demand|\bpd", "id": _BUS},
    "units": {
        "": r"reserve|res_|start|shut|ini|time|down|\bq|var\b|\br_?[du]?\b|\b[ud]t",
        "bus": _BUS,
        "ramp_mw_per_h": "ramp",
        "emission_1": "co2|emis",
        "cost_2": "quad",
        "cost_1": r"cost|price|offer|bid|\b[ms]?ci?\b|_mwh",
        "p_min_mw": "min",
        "p_max_mw": _CAPACITY,
        "id": "unit|gen|plant|farm",
    },
    "lines": {
        "from_bus": "from|start|send|origin|source|(bus|node)_?[0a]$",
        "to_bus": r"\bto|_to|end|receiv|dest|target|(bus|node)_?b$",
        "x_pu": r"react|\bx",
        "r_pu": r"resist|\br(_|$)",
        "rating_mw": f"{_CAPACITY}|limit|mva",
        "id": "line|branch",
    },
    "demands": {
        "bus": _BUS,
        "value_1": "price|bid|value|util|will",
        "p_max_mw": f"{_CAPACITY}|quantity|share|of_system|demand_",
        "id": "load|demand|buyer",
    },
    "loads": {"bus": _BUS, "load_mvar": r"var|\bq", "load_mw": r"mw|peak|demand|of_system|\bp"},
    "storage": {
        "bus": _BUS,
        "discharge_efficiency": "(dis|out).*(eff|eta)|(eff|eta).*(dis|out)",
        "charge_efficiency": "eff|eta",
        "start_mwh": "ini|start",
        "energy_mwh": "mwh|energy",
        "power_mw": f"{_CAPACITY}|power",
    },
}
_TOP_ROWS = 5
_NEEDED = {
    "buses": ("id",),
    "units": ("bus", "p_max_mw", "cost_1"),
    "lines": ("from_bus", "to_bus", "x_pu"),
    "demands": ("bus", "p_max_mw", "value_1"),
    "loads": ("bus", "load_mw"),
    "storage": ("bus", "power_mw", "energy_mwh"),
}
_TABLE_CLUES = {
    "profiles": "profile|series|hour",
    "lines": "line|branch|transm",
    "storage": "stor|batter",
    "units": "gen|unit|plant|farm|offer|cost",
    "loads": "load|demand",
    "buses": "bus|node",
}


def guess_table(name: str) -> str | None:
    """Which of our tables a file or a sheet with this name may hold."""
    stem = re.sub(r"(?i)\.csv$", "", name)
    guesses = (table for table, clue in _TABLE_CLUES.items() if re.search(clue, stem.lower()))
    table = headings.sheet_named(stem) or next(guesses, None)
    return table if table in (*_NEEDED, "profiles") else None


def table_by_contents(sheet: Sheet) -> str:
    """The name may mislead: "demand" can hold buyers, fixed loads or a time series."""
    if {"from_bus", "to_bus"} <= set(replace(sheet, name="lines").names):
        return "lines"
    if sheet.name not in ("demands", "loads"):
        return sheet.name
    words = " ".join(headings.plain(cell) for _, row in sheet.rows[:_TOP_ROWS] for cell in row)
    if re.search(_CLUES["demands"]["value_1"], words):
        return "demands"
    return "loads" if re.search(_BUS, words) else "profiles"


def mapping_text(table: str, sheet: Sheet, file: str) -> str:
    """One block of TOML."""
    lines = ["", f"[[tables.{table}]]", f"file = {_quoted(file)}"]
    lines += [f"sheet = {_quoted(sheet.tab)}"] * bool(sheet.tab)
    if table == "profiles" or not sheet.rows:
        return "\n".join([*lines, ""])
    top = [cells for _, cells in sheet.rows[:MAX_TITLE_ROWS]]
    at = sheet.heading_at if sheet.heading_at >= 0 else top.index(max(top, key=len))
    titles = {k: str(cell) for k, cell in enumerate(top[at][:100]) if cell is not None}
    names = {k: headings.column_named(table, title) for k, title in titles.items()}
    # Of two headings for one key, as "Load" and "Demand", the first tends to number the rows.
    known = {str(key): k for k, key in names.items() if key in headings.own_columns(table)}
    sure = {key for key, count in Counter(names.values()).items() if count == 1}
    found = _lettered_costs(sheet, at, titles) if table == "units" else {}
    found = {key: k for key, k in found.items() if key not in known} | known
    for k, title in titles.items():
        clues = _CLUES.get(table, {}).items()
        fits = (key for key, clue in clues if re.search(clue, headings.plain(title)))
        if k not in found.values() and (key := next(fits, "")):
            found.setdefault(key, k)
    lines.append(f"[tables.{table}.columns]")
    for key, k in sorted(found.items(), key=lambda item: item[1]):
        lines.append(f"{key} = {_quoted(titles[k])}" + "  # a guess: check it" * (key not in sure))
    lines += [f'# {key} = "?"  # not found' for key in _NEEDED.get(table, ()) if key not in found]
    if unread := [_quoted(title) for k, title in titles.items() if k not in found.values()]:
        lines.append(f"# left unread: {', '.join(unread)}")
    return "\n".join([*lines, ""])


def _lettered_costs(sheet: Sheet, at: int, titles: dict[int, str]) -> dict[str, int]:
    """Books order a, b and c both ways. The factor on P² is nearly always the smaller end."""
    pattern = re.compile(r"(?:cost_?)?([abc])_?i?(?:_.*)?")
    found = ((pattern.fullmatch(headings.plain(title)), k) for k, title in titles.items())
    columns = {letter[1]: k for letter, k in found if letter}
    if len(columns) < 3:
        return {}

    def size(k: int) -> float:
        with suppress(BadCell, IndexError, ValueError):
            return fmean(abs(parse(sheet.numbers, row[k])) for _, row in sheet.rows[at + 1 :])
        return 0.0

    square, constant = sorted((columns["a"], columns["c"]), key=size)
    return {"cost_0": constant, "cost_1": columns["b"], "cost_2": square}


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
