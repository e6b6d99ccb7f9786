"""The losses sheet: a row for each unit, with its row of B, its b0, and b00_mw in one of them."""

from pspa_agents.errors import Fault
from pspa_agents.scenario.draft import Draft, Row
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.tables import read_cells, read_heading


def read_losses(sheet: Sheet, draft: Draft) -> None:
    n_faults = len(draft.faults)
    names = read_heading(sheet, draft)
    parsers = {
        name: sheet.numbers.id if name == "unit" else sheet.numbers.strictly()
        for name in filter(None, names)
    }
    rows = list(read_cells(sheet, names, parsers, draft))
    matrix = [f"b_{k + 1}" for k in range(sum(name.startswith("b_") for name in parsers))]
    needed = matrix + ["b0"] * ("b0" in parsers)
    for row, unit in zip(rows, draft.tables["units"], strict=False):
        stated, expected = row.values.get("unit"), unit.values.get("id")
        if stated is not None and stated != expected:
            cause = f"is for unit {stated}, where the table of units has {expected}"
            draft.add_fault(Fault(cause, row.file, row.place, "keep the units in one order"))
    for row in rows:
        if empty := [name for name in needed if name not in (*row.values, *row.reported)]:
            hint = "fill in the whole matrix, zeros too"
            draft.add_fault(Fault(f"{empty[0]} is empty", row.file, row.place, hint))
    constants = {row.values["b00_mw"] for row in rows if "b00_mw" in row.values}
    if len(constants) > 1:
        cause = "b00_mw is one number, and here are several"
        draft.add_fault(Fault(cause, sheet.file, sheet.heading_place, "give it in the first row"))
    if len(draft.faults) > n_faults:
        return
    values = {
        "b": tuple(tuple(row.values[name] for name in matrix) for row in rows),
        "b0": tuple(row.values["b0"] for row in rows) if "b0" in parsers else None,
        "b00_mw": max(constants, default=0.0),
    }
    draft.losses = Row(values, sheet.file, sheet.heading_place)
