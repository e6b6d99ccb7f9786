"""From the cells of a table to the rows of a draft."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, get_args

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Record
from pspa_agents.scenario.draft import NUMBERED, TABLES, Draft, Row, required_keys
from pspa_agents.scenario.formats.sheets import columns, headings
from pspa_agents.scenario.formats.sheets.cells import BadCell, Numbers, Parser, as_truth, parse
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.wording import show

_SIZES = {"buses": "load_mw", "loads": "load_mw", "lines": "x_pu", "storage": "power_mw"}
_SIZES |= dict.fromkeys(("units", "demands"), "p_max_mw")
_BUS_KINDS = {
    "slack": "(slack|swing|ref|reference)(bus)?",
    "pv": "(pv|gen|generator)(bus)?",
    "pq": "(pq|load)(bus)?",
}


def read_table(
    sheet: Sheet, draft: Draft, *, placed: bool = True, complete: bool = True
) -> list[Row]:
    """Without `placed` there are no buses, and so no need of a column for them.

    A table that is not `complete` may get further keys from elsewhere.
    """
    names = read_heading(sheet, draft)
    if sheet.name == "buses" and "id" not in names and "name" in names:
        names[names.index("name")] = "id"
    optional = ["id"] * (sheet.name in NUMBERED) + ["bus"] * (not placed)
    absent = tuple(
        key for key in required_keys(TABLES[sheet.name]) if key not in (*names, *optional)
    )
    if complete or (sheet.file, sheet.tab) in draft.misfits:
        report_absent(sheet, absent, draft)
    else:
        absent = ()
    rows = read_rows(sheet, names, draft)
    for row in rows:
        row.reported += absent
    _refuse_totals(sheet.name, rows, draft)
    return rows


def add_loads(sheet: Sheet, draft: Draft, fill: Mapping[str, Any] | None = None) -> None:
    """Loads that have a sheet of their own go to their buses."""
    names, numbers = read_heading(sheet, draft), sheet.numbers
    parsers: dict[str, Parser] = {"name": str, "bus": numbers.id, "load_profile": str}
    parsers |= dict.fromkeys(("load_mw", "load_mvar"), numbers)
    buses = {row.values.get("id"): row.values for row in draft.tables["buses"]}
    rows = list(read_cells(sheet, names, parsers, draft))
    _refuse_totals("loads", rows, draft)
    if absent := [key for key in ("bus", "load_mw") if key not in names]:
        report_absent(sheet, absent, draft)
        return
    followed: dict[Any, Any] = {}
    for row in rows:
        row.values = {**(fill or {}), **row.values}
        if (at := row.values.get("bus")) is not None and at in buses:
            for key in ("load_mw", "load_mvar"):
                buses[at][key] = buses[at].get(key, 0.0) + row.values.get(key, 0.0)
            if (profile := row.values.get("load_profile")) != followed.setdefault(at, profile):
                cause = f"the loads of bus {at} follow different profiles"
                draft.add_fault(Fault(cause, row.file, row.place, "a bus has one load_profile"))
            elif profile is not None:
                buses[at]["load_profile"] = profile
        elif "bus" not in row.reported:
            cause = "bus is missing" if at is None else f"bus {show(at)} does not exist"
            draft.add_fault(Fault(cause, row.file, row.place, "give the id of a bus"))


def report_absent(sheet: Sheet, keys: Sequence[str], draft: Draft) -> None:
    for key in keys:
        draft.misfits.add((sheet.file, sheet.tab))
        cause = f"the column {key} is missing"
        draft.add_fault(Fault(cause, sheet.file, sheet.heading_place, "add it"))


def read_heading(sheet: Sheet, draft: Draft, taken: Collection[int] = ()) -> list[str | None]:
    """The name of each column, or None for one that is left out or `taken` by another reader."""
    if sheet.heading_at < 0:
        hint = "name the columns: " + ", ".join(headings.usual_columns(sheet.name))
        fault = Fault("there is no heading", sheet.file, sheet.heading_place, hint)
        draft.misfits.add((sheet.file, sheet.tab))
        raise InputError(*draft.faults, fault)
    if sheet.heading_at:
        number = sheet.rows[sheet.heading_at][0]
        draft.notes.append(f"{sheet.name}: what stands above row {number} is taken as a title")
    body = sheet.body
    filled = {k for _, row in body for k, cell in enumerate(row) if cell is not None}
    names: list[str | None] = []
    renamed, unread = [], []
    for k, (cell, name) in enumerate(zip(sheet.heading, sheet.names, strict=True)):
        cause, hint = "", ""
        if k in taken or str(cell).startswith("#") or headings.matches(headings.REMARK, cell):
            name = None
        elif cell is None:
            if k == 0 and body and all(str(row[0]) == str(n) for n, (_, row) in enumerate(body)):
                draft.notes.append(f"{sheet.name}: the first column only counts rows from 0")
            elif k in filled:
                cause, hint = f"column {k + 1} has no name", "name it, or call it notes"
        elif name is None and headings.matches(headings.DESCRIPTION, cell):
            unread.append(show(cell))
        elif name is None:
            problem, hint = headings.column_problem(sheet.name, str(cell)[:200])
            cause = f"the column {show(cell)} {problem}"
            cause = f"unknown column {show(cell)}" if problem == "is unknown" else cause
        elif name in names:
            first = show(sheet.heading[names.index(name)])
            cause = f"the column {name} appears twice, as {first} and {show(cell)}"
            name, hint = None, "remove one, or start it with #"
        elif name not in ("id", "name", "bus", "from_bus", "to_bus", "kind", "key") and (
            headings.squeezed(name) != headings.squeezed(cell)
        ):
            renamed.append(f"{show(cell)} as {name}")
        if cause:
            draft.misfits.add((sheet.file, sheet.tab))
            draft.add_fault(Fault(cause, sheet.file, sheet.heading_place, hint))
        names.append(name)
    # A heading without a unit leaves room for doubt, so say what was assumed.
    if renamed:
        draft.notes.append(f"{sheet.name}: read {', '.join(renamed)}")
    if unread:
        draft.notes.append(f"{sheet.name}: not modelled, so left unread: {', '.join(unread)}")
    return names


def read_rows(sheet: Sheet, names: Sequence[str | None], draft: Draft) -> list[Row]:
    """The rows of one of the scenario's tables, with their curves put together."""
    kind = TABLES[sheet.name]
    parsers = {name: parser_for(kind, name, sheet.numbers) for name in names if name}
    draft.stated |= {(sheet.name, columns.TERMS.get(name, (name,))[0]) for name in parsers}
    # Under other programs' headings, 0 stands for none.
    foreign = {"rating_mw", "tap_ratio"} - set(map(headings.plain, sheet.heading))
    rows = list(read_cells(sheet, names, parsers, draft))
    for row in rows:
        for key in foreign:
            if row.values.get(key) in (0, math.inf):
                del row.values[key]
        if columns.HALF_CHARGING in row.values:
            row.values.setdefault("b_pu", 2 * row.values.pop(columns.HALF_CHARGING))
        _gather_curves(sheet.name, row, draft)
    return rows


def read_cells(
    sheet: Sheet, names: Sequence[str | None], parsers: Mapping[str, Parser], draft: Draft
) -> Iterator[Row]:
    for count, (number, cells) in enumerate(sheet.body, start=1):
        row = Row({"id": count} if sheet.name in NUMBERED else {}, sheet.file, sheet.place(number))
        if len(cells) > len(names):
            hint = "name the column" + (", or quote any commas" if sheet.delimiter == "," else "")
            cause = f"has {len(cells)} cells, but the heading has {len(names)}"
            draft.add_fault(Fault(cause, row.file, row.place, hint))
        for name, cell in zip(names, cells, strict=False):
            if name and cell is not None:
                try:
                    row.values[name] = parse(parsers[name], cell)
                except BadCell as bad:
                    key = columns.TERMS.get(name, (name,))[0]
                    draft.add_row_fault(row, sheet.name, key, f"{name} {bad}", bad.hint)
                    row.reported += (key,)
        yield row


def parser_for(kind: type[Record], key: str, numbers: Numbers) -> Parser:
    if key in columns.TERMS:
        return numbers
    if key == columns.HALF_CHARGING or key.endswith(("_pu", "_ratio", "_deg", "_per_mw")):
        return numbers.strictly()
    if key == "rule":
        return headings.plain
    if key == "units":
        return numbers.ids
    if key in ("strategy", "payment"):
        return lambda cell: headings.plain(cell).replace("_", "-")
    types = _leaf_types(kind.model_fields[key].annotation)
    if {int, str} <= types:
        return numbers.id
    if int in types:
        return lambda cell: int(number) if (number := numbers(cell)).is_integer() else number
    for known, parser in ((float, numbers), (bool, as_truth), (str, str)):
        if known in types:
            return parser
    return _bus_kind if kind is TABLES["buses"] else headings.plain  # one of a few words


def _leaf_types(annotation: Any) -> set[Any]:
    parts = [part for part in get_args(annotation) if isinstance(part, type) or get_args(part)]
    return {leaf for part in parts for leaf in _leaf_types(part)} if parts else {annotation}


def _bus_kind(cell: object) -> str:
    if headings.squeezed(cell).isdigit():
        hint = "write pq, pv or slack; for MATPOWER's numbers, call the column of ids bus_i"
        raise BadCell(
            f"= {show(cell)} is ambiguous, since books number the kinds differently", hint
        )
    kinds = (kind for kind, words in _BUS_KINDS.items() if headings.matches(words, cell))
    return next(kinds, headings.plain(cell))


def _gather_curves(table: str, row: Row, draft: Draft) -> None:
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    for name in [name for name in row.values if name in columns.TERMS]:
        key, position = columns.TERMS[name]
        curves[key][position] = row.values.pop(name)
    for key, terms in curves.items():
        if key in row.reported:
            continue
        flat = tuple(terms.get(k, 0.0) for k in range(max(terms) + 1))
        if key in columns.POLYNOMIALS:
            row.values[key] = flat
        elif gaps := [k for k in range(len(flat) + len(flat) % 2) if k not in terms]:
            cause = f"{columns.CURVES[key][gaps[0]]} is empty"
            draft.add_row_fault(row, table, key, cause, "these columns come in pairs")
            row.reported += (key,)
        else:
            pairs = tuple(zip(flat[::2], flat[1::2], strict=True))
            row.values[key] = pairs if key in columns.POINTS else flat


def _refuse_totals(table: str, rows: list[Row], draft: Draft) -> None:
    """A row of totals could pass for one more element. A firm that is named Total may stay."""
    if len(rows) < 2 or (key := _SIZES.get(table)) is None:
        return
    labels = {headings.plain(rows[-1].values.get(label)) for label in ("id", "name")}
    if labels.isdisjoint(headings.SUMMARIES):
        return
    *sizes, last = (row.values.get(key, 0.0) for row in rows)
    if any(math.isclose(last, sum(sizes) / count, rel_tol=1e-3) for count in (1, len(sizes))):
        cause = "is a sum or an average of the rows above"
        draft.add_row_fault(rows[-1], table, key, cause, "delete this row")
