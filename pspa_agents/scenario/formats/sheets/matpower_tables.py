"""Sheets with MATPOWER's column names, as its case files or its constants spell them.

Their numbers go to the MATPOWER reader, so that they mean just what they would in a case file.
"""

import math
import re
from typing import Any

from pspa_agents.errors import Fault
from pspa_agents.scenario.draft import Draft, Row
from pspa_agents.scenario.formats.matpower import read_tables
from pspa_agents.scenario.formats.sheets import headings, tables
from pspa_agents.scenario.formats.sheets.cells import BadCell, Parser, as_truth, parse
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.wording import raise_any

_NAMES = {"buses": "bus", "units": "gen", "lines": "branch"}
# MATPOWER's columns in order, with the default of each; None if it is needed. A column that has
# a key of ours goes by that, and the others by a pattern for their headings.
_COLUMNS: dict[str, dict[str, float | None]] = {
    "buses": {
        **{"id": None, "kind": None, "load_mw": 0, "load_mvar": 0, "shunt_mw": 0, "shunt_mvar": 0},
        **{"(bus)?area": 1, "vm_pu": 1, "va_deg": 0, "base_kv": 0, "zone": 1},
        **{"vm_max_pu": 0, "vm_min_pu": 0},
    },
    "units": {
        **{"bus": None, "p_start_mw": 0, "q_mvar": 0, "q_max_mvar": math.inf},
        **{"q_min_mvar": -math.inf, "vg(pu)?": math.nan, "mbase": 100, "in_service": 1},
        **{"p_max_mw": None, "p_min_mw": 0},
        **dict.fromkeys(("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max"), 0),
        **dict.fromkeys(("rampagc", "ramp10", "ramp30", "rampq", "apf"), 0),
    },
    "lines": {
        **{"from_bus": None, "to_bus": None, "r_pu": 0, "x_pu": None, "b_pu": 0, "rating_mw": 0},
        **{"rateb": 0, "ratec": 0, "tap_ratio": 0, "shift_deg": 0, "in_service": 1},
        **{"angmin": -360, "angmax": 360},
    },
}
_TELLING = "busi|genbus|vg(pu)?|mbase|rate[bc]|angm(in|ax)"
_RESULTS = "lam[pq]|mu([vpq]m(in|ax)|s[ft]|angm(in|ax))|[pq][ft]"
_KINDS = {"pq": 1.0, "pv": 2.0, "slack": 3.0}


def are_these(sheets: dict[str, Sheet]) -> bool:
    if "buses" not in sheets:
        return False
    telling = _TELLING + "|pmax" * ("gencost" in sheets)
    cells = [cell for name in _NAMES if name in sheets for cell in sheets[name].heading]
    return any(headings.matches(telling, cell) for cell in cells)


def read(sheets: dict[str, Sheet], draft: Draft) -> None:
    """Read the grid, and take its sheets out of `sheets`."""
    case: dict[str, Any] = {"baseMVA": _base_mva(sheets.pop("info", None), draft), "branch": []}
    own: dict[str, list[Row]] = {}
    for table, name in _NAMES.items():
        if sheet := sheets.pop(table, None):
            case[name], own[table] = _table(sheet, draft)
    places = {_NAMES[table]: [(row.file, row.place) for row in own[table]] for table in own}
    if (costs := sheets.pop("gencost", None)) and (rows := _costs(costs, draft)):
        case["gencost"] = rows
        places["gencost"] = [(costs.file, costs.place(number)) for number, _ in costs.body]
    raise_any(draft.faults)
    voltages_pu = {bus[0]: bus[7] or 1.0 for bus in case["bus"]}
    for unit in case["gen"]:
        unit[5] = voltages_pu.get(unit[0], 1.0) if math.isnan(unit[5]) else unit[5]
    grid = read_tables(case, draft.source, places)
    draft.header.values["base_mva"] = case["baseMVA"]
    draft.faults += grid.faults
    draft.cost_faults += grid.cost_faults
    draft.notes += grid.notes
    for table, extras in own.items():
        draft.tables[table] = grid.tables[table]
        for row, extra in zip(grid.tables[table], extras, strict=True):
            row.values.update(extra.values)
            row.reported += extra.reported


def _table(sheet: Sheet, draft: Draft) -> tuple[list[list[float]], list[Row]]:
    """The numbers in MATPOWER's columns, and whatever the rows hold in columns of ours."""
    defaults = _COLUMNS[sheet.name]
    found: dict[str, int] = {}
    # The last of two, since a table that pandas wrote repeats its index in the first.
    for k, (name, cell) in enumerate(zip(sheet.names, sheet.heading, strict=True)):
        keys = (key for key in defaults if key == name or headings.matches(key, cell))
        if (key := next(keys, None)) and (key not in found or found[key] == 0):
            found[key] = k
    taken = {k for k, cell in enumerate(sheet.heading) if headings.matches(_RESULTS, cell)}
    if _is_index(sheet, found):
        taken.add(0)
    own_names = tables.read_heading(sheet, draft, {*taken, *found.values()})
    for key in filter(found.__contains__, filter(None, own_names)):
        cause = f"the column {key} appears twice"
        draft.add_fault(Fault(cause, sheet.file, sheet.heading_place, "remove one"))
    needed = [key for key, default in defaults.items() if default is None]
    tables.report_absent(sheet, [key for key in needed if key not in found], draft)
    own = tables.read_rows(sheet, own_names, draft)
    parsers = {key: _parser(sheet, key) for key in found}
    numbers = []
    for row, (_, cells) in zip(own, sheet.body, strict=True):
        values = dict(defaults)
        for key, k in found.items():
            try:
                if k < len(cells) and cells[k] is not None:
                    values[key] = parse(parsers[key], cells[k])
                elif key in needed:
                    raise BadCell("is missing", "fill it in")
            except BadCell as bad:
                draft.add_fault(Fault(f"{sheet.heading[k]} {bad}", row.file, row.place, bad.hint))
        numbers.append([value or 0.0 for value in values.values()])
    if sheet.name == "buses" and not any(headings.matches("busi", c) for c in sheet.heading):
        draft.notes.append("buses: the types are read as MATPOWER's: 1 is PQ, 2 PV and 3 slack")
    return numbers, own


def _is_index(sheet: Sheet, found: dict[str, int]) -> bool:
    """Whether the first column only counts the rows, or repeats the bus numbers."""
    if not sheet.heading or 0 in found.values():
        return False
    first = [str(cells[0]) for _, cells in sheet.body]
    counts = [[str(n + start) for n in range(len(first))] for start in (0, 1)]
    at = found.get("id", 0)
    ids = [str(cells[at]).removesuffix(".0") for _, cells in sheet.body if 0 < at < len(cells)]
    return sheet.names[0] in (None, "id") and first in (*counts, ids)


def _parser(sheet: Sheet, key: str) -> Parser:
    small = key.endswith(("_pu", "_ratio", "_deg")) or key.startswith("vg")
    numbers = sheet.numbers.strictly() if small else sheet.numbers

    def number(cell: Any) -> float:
        if key == "in_service" and (isinstance(cell, bool) or str(cell).isalpha()):
            return float(as_truth(cell))
        return (key == "kind" and _KINDS.get(str(cell).lower())) or numbers(cell)

    return number


def _costs(sheet: Sheet, draft: Draft) -> list[list[float]]:
    """After n, the numbers stand as in a case file, unless the headings rise from c0."""
    if "model" not in sheet.names or "n" not in sheet.names:
        hint = "name them model, startup, shutdown and n, with the curve's numbers after them"
        cause = "gencost lacks the column model or n"
        draft.add_fault(Fault(cause, sheet.file, sheet.heading_place, hint), "cost")
        return []
    names = sheet.names
    start = names.index("n") + 1
    powers = [re.fullmatch(r"(?:c|cost)(\d+)", headings.squeezed(c)) for c in sheet.heading[start:]]
    rising = len(powers) > 1 and all(p and int(p[1]) == k for k, p in enumerate(powers))
    rows = []
    for number, cells in sheet.body:
        try:
            values = [0.0 if cell is None else parse(sheet.numbers, cell) for cell in cells]
        except BadCell as bad:
            fault = Fault(f"a cell {bad}", sheet.file, sheet.place(number), bad.hint)
            draft.add_fault(fault, "cost")
            return []
        first = dict(zip(names[:start], values, strict=False))
        model, startup, shutdown, n = (
            first.get(key, 0.0) for key in headings.usual_columns("gencost")
        )
        # A short polynomial may leave the higher powers empty.
        given = next((k for k in range(start, len(cells)) if cells[k] is not None), start)
        terms = values[given:]
        if rising and model == 2:
            terms = values[start:][::-1]
            n = len(terms)
        rows.append([model, startup, shutdown, n, *terms])
    width = max([len(sheet.heading) - start + 4, *map(len, rows)])
    return [row + [0.0] * (width - len(row)) for row in rows]


def _base_mva(info: Sheet | None, draft: Draft) -> float:
    """From the settings, or from a sheet that has it beside or under its name, or alone."""
    if "base_mva" in draft.header.values:
        return float(draft.header.values["base_mva"])
    cells = [cell for _, row in (info.rows if info else ()) for cell in row if cell is not None]
    named = [k + 1 for k, cell in enumerate(cells[:-1]) if headings.matches("(mpc)?basemva", cell)]
    if info and (named or len(cells) == 1):
        try:
            return float(parse(info.numbers, cells[named[-1] if named else 0]))
        except BadCell as bad:
            draft.add_fault(Fault(f"baseMVA {bad}", info.file, info.tab, bad.hint))
    draft.notes.append("no baseMVA is given, so it is 100: set base_mva in a sheet of settings")
    return 100.0
