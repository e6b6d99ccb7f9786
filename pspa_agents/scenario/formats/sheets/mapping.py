"""Tables from other people's files, whose columns the scenario maps to our keys."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.scenario.draft import TABLES, Row
from pspa_agents.scenario.file_keys import LINKED
from pspa_agents.scenario.formats.sheets import headings
from pspa_agents.scenario.formats.sheets.cells import BadCell, parse, without_percent
from pspa_agents.scenario.formats.sheets.columns import POLYNOMIALS
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.limits import MAX_TITLE_ROWS
from pspa_agents.scenario.window import WHOLE, Window, read_window
from pspa_agents.scenario.wording import raise_any, show

# A heading in one of these units, over a key that is not.
_OTHER_UNIT = re.compile(r"(?i)%|Ω|(?<![a-z])(?:[kg](?:wh?|va?r?)|ohms?|per ?cent|mw/min)\b")


@dataclass(frozen=True)
class Reference:
    """What a scenario says about one table in another file."""

    table: str
    where: tuple[str, str]  # the scenario's file, and the place in it
    file: str
    sheet: str = ""
    columns: Mapping[str, str] = field(default_factory=dict)  # a heading for each of our keys
    scale: Mapping[str, float] = field(default_factory=dict)
    fill: Mapping[str, Any] = field(default_factory=dict)
    window: Window = WHOLE


def read_reference(table: str, row: Row) -> Reference:
    """Raises an InputError with all that is wrong with its keys."""
    values, faults = row.values, []

    def report(key: str, cause: str, hint: str = "") -> None:
        faults.append(Fault(cause, *row.where(key), hint))

    foreign = ("fill",) if table == "profiles" else ("from", "periods")
    types = {key: kind for key, (kind, _) in LINKED.items() if key not in foreign}
    for key, value in values.items():
        if key not in types:
            report(key, f"unknown key {show(key)}", suggest(key, types))
        elif not isinstance(value, types[key]):
            wanted = "text in quotes" if types[key] is str else "a table, as { key = value }"
            report(key, f"{key} must be {wanted}")
    if not values.get("file"):
        faults.append(Fault(f"the {table} need a file", row.file, row.place, 'add file = "…"'))
    raise_any(faults)
    columns, scale = values.get("columns", {}), values.get("scale", {})
    for key, heading in columns.items():
        if table != "profiles" and key not in headings.own_columns(table):
            hint = suggest(key, headings.usual_columns(table))
            if key in POLYNOMIALS:
                hint = f"map each term: {key}_0 + {key}_1·P + {key}_2·P²"
            report("columns", f"{table} have no column {show(key)}", hint)
        elif type(heading) not in (str, int):
            report("columns", f"columns.{key} must be a heading, in quotes")
    for key in values.get("fill", {}):
        known = TABLES[table].model_fields if table in TABLES else headings.own_columns(table)
        if key not in known:
            report("fill", f"unknown key {show(key)}", suggest(key, known))
        elif table == "loads" and key != "load_profile":
            report("fill", f"the {key} of loads must come from a column")
    for key, factor in scale.items():
        if key not in columns:
            report("scale", f"scale.{key} is not among the columns")
        elif type(factor) not in (int, float) or not abs(factor) < 1e100:
            report("scale", f"scale.{key} must be a number")
    raise_any(faults)
    return Reference(
        table,
        row.where("file"),
        values["file"],
        values.get("sheet", ""),
        {key: str(heading) for key, heading in columns.items()},
        scale,
        values.get("fill", {}),
        read_window(values.get("from"), values.get("periods"), *row.where("from")),
    )


def _matches(cells: list[Any], heading: str) -> list[int]:
    """The exact spelling goes before one that differs in case, spaces or brackets."""
    for spelling in (str.strip, headings.squeezed):
        wanted = spelling(heading)
        texts = (spelling("" if cell is None else str(cell)) for cell in cells)
        if found := [k for k, text in enumerate(texts) if text == wanted and (text or not heading)]:
            return found
    return []


def count_mapped(cells: list[Any], columns: Mapping[str, str]) -> int:
    return sum(bool(_matches(cells[:1000], heading)) for heading in set(columns.values()))


def locate(sheet: Sheet, reference: Reference) -> tuple[int, dict[str, int]]:
    """Which of the sheet's rows is its heading, and the column of each mapped key."""
    top = [cells for _, cells in sheet.rows[:MAX_TITLE_ROWS]] or [[]]
    at = max(range(len(top)), key=lambda k: (count_mapped(top[k], reference.columns), len(top[k])))
    positions, faults = {}, []
    for key, heading in reference.columns.items():
        if len(found := _matches(top[at], heading)) == 1:
            positions[key] = found[0]
            continue
        count = f"{len(found)} columns" if found else "no column"
        present = [show(cell) for cell in top[at][:40] if cell is not None]
        hint = "rename one" if found else f"its headings are {', '.join(present) or 'missing'}"
        cause = f"{Path(sheet.file).name} has {count} {show(heading)}, for {key}"
        faults.append(Fault(cause, *reference.where, hint))
    raise_any(faults)
    return at, positions


def mapped(sheet: Sheet, reference: Reference, notes: list[str]) -> Sheet:
    """The mapped columns alone, under our own headings, and in our units."""
    at, positions = locate(sheet, reference)
    number, heading = sheet.rows[at]
    ours = replace(sheet, rows=[(number, list(positions))])
    for number, cells in sheet.rows[at + 1 :]:
        if len(cells) > len(heading) and sheet.delimiter:
            cause = f"has {len(cells)} cells, but the heading has {len(heading)}"
            raise InputError(Fault(cause, sheet.file, sheet.place(number), "quote any commas"))
        row = [cells[k] if k < len(cells) else None for k in positions.values()]
        if row.count(None) == len(row):
            continue
        # In a mapped column the label is checked later, against the sum.
        may_sum_up = cells is sheet.rows[-1][1] and 0 not in positions.values()
        if may_sum_up and headings.plain(cells[0]) in headings.SUMMARIES:
            cause = f"{show(cells[0])} sums up the rows above, and is not one of the {sheet.name}"
            raise InputError(Fault(cause, sheet.file, sheet.place(number), "delete this row"))
        ours.rows.append((number, row))
    numbers = ours.numbers  # before any text becomes a number
    for k, key in enumerate(positions):
        for _, row in ours.body:
            if key in reference.scale and row[k] is not None:
                try:
                    row[k] = reference.scale[key] * parse(numbers, without_percent(row[k]))
                except BadCell as bad:
                    row[k] = bad
            if key in ("rating_mw", "tap_ratio") and _stands_for_none(row[k]):
                row[k] = None
        title = reference.columns[key]
        if ours.body and all(row[k] is None for _, row in ours.body) and key != "tap_ratio":
            notes.append(f"{sheet.name}: the column {show(title)} gives no {key} to any row")
        if key not in (*reference.scale, "base_kv") and _OTHER_UNIT.search(title):
            notes.append(
                f"{sheet.name}: {show(title)} is read as {key} as it stands; "
                f"if its unit differs, add scale = {{ {key} = … }}"
            )
    return ours


def _stands_for_none(cell: Any) -> bool:
    """Other programs write 0 for no rating and for no transformer."""
    return cell in (0, math.inf) or bool(re.fullmatch(r"(?i)0([.,]0*)?|inf", str(cell)))
