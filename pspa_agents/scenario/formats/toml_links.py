"""The keys `profiles` and `tables` of a TOML scenario, which may lead to other files."""

from collections.abc import Callable
from functools import partial

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.scenario.draft import NUMBERED, TABLES, Draft, Row, required_keys
from pspa_agents.scenario.formats.toml_rows import Document, frozen, merge_rows
from pspa_agents.scenario.window import read_window
from pspa_agents.scenario.wording import TABLE_OF, show

# The tables that may stand in other files, in the order in which they are read.
_LINKED = (*TABLES, "loads", "profiles")
COMPLETE_FILE_HINT = "make one complete file with `pspa convert`"
# Takes a path as the scenario gives it, and its place. Gives the contents and the full path.
OpenFile = Callable[[str, str], tuple[bytes, str]]


def read_profiles(document: Document, open_file: OpenFile | None, draft: Draft) -> None:
    """They are added to the network's own, and replace those of the same name."""
    value, (file, place) = document.top.values["profiles"], document.top.where("profiles")
    if isinstance(value, str) and value:
        _read_linked("profiles", Row({"file": value}, file, place), open_file, draft)
        return
    entries = value if isinstance(value, tuple) else (value,)
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        cause = "profiles must be a table, or the name of a CSV file in quotes"
        raise InputError(*draft.faults, Fault(cause, file, place, "write [profiles]"))
    for index, entry in enumerate(entries):
        row = document.row("profiles", entry, index, place)
        if isinstance(entry.get("file"), str):
            _read_linked("profiles", row, open_file, draft)
            continue
        if entry.keys() <= {"from", "periods"} and list not in map(type, entry.values()):
            window = read_window(entry.get("from"), entry.get("periods"), file, row.place)
            draft.window = window.over(draft.window)  # of the network's own profiles
            continue
        for name in [name for name, values in row.values.items() if not isinstance(values, tuple)]:
            hint = "write a list of numbers; any other key goes above the first [heading]"
            if name in ("from", "periods", "sheet", "columns"):
                hint = 'to read a file, add file = "…"'
            cause = f"the profile {show(name)} is not a list"
            raise InputError(*draft.faults, Fault(cause, *row.where(name), hint))
        draft.series.append(row)


def read_tables(document: Document, open_file: OpenFile | None, draft: Draft) -> None:
    """The tables that stand in other files. Loads come after the buses that they go to."""
    tables, (file, place) = document.top.values["tables"], document.top.where("tables")
    if not isinstance(tables, dict):
        raise InputError(Fault("tables must be a table", file, place, "write [tables.units]"))
    for table in map(str, tables.keys() - set(_LINKED)):
        hint = suggest(TABLE_OF.get(table, table).replace("generators", "units"), _LINKED)
        raise InputError(Fault(f"unknown table {show(table)}", file, place, hint))
    for table in filter(tables.__contains__, _LINKED):
        entries = tables[table] if isinstance(tables[table], list) else [tables[table]]
        for index, entry in enumerate(entries):
            if not isinstance(entry, dict):
                entry = {"file": entry}
            row = document.row(f"tables.{table}", entry, index, place)
            if table == "loads":
                _add_inline_or_implied_buses(document, draft)
            _read_linked(table, row, open_file, draft)
    _add_inline_or_implied_buses(document, draft)


def _add_inline_or_implied_buses(document: Document, draft: Draft) -> None:
    """Where no file lists the buses, they are the ends of the lines and those stated here."""
    if draft.tables["buses"]:
        return
    top = document.top
    lines = [*draft.tables["lines"], *document.rows("lines", draft)]
    ends = [row.values.get(end) for row in lines for end in ("from_bus", "to_bus")]
    if ids := {end for end in ends if type(end) in (int, str)}:
        ordered = sorted(ids, key=lambda id: (isinstance(id, str), id))
        draft.tables["buses"] = [Row({"id": id}, *top.where("tables")) for id in ordered]
        if "buses" not in top.values:
            draft.notes.append(
                f"no table lists the buses, so they are the {len(ids)} ends of the lines"
            )
    else:
        merge_rows(draft, "buses", document.rows("buses", draft))


def _read_linked(table: str, row: Row, open_file: OpenFile | None, draft: Draft) -> None:
    # Spreadsheets are slow to import, and most scenarios need none.
    from pspa_agents.scenario.formats.sheets import linked, mapping

    reference = mapping.read_reference(table, row)
    if open_file is None:
        cause = f"cannot take its {table} from another file here"
        raise InputError(Fault(cause, *reference.where, COMPLETE_FILE_HINT))
    contents = open_file(reference.file, reference.where[1])
    if table == "profiles":
        draft.series.append(partial(linked.read_linked_profiles, reference, contents))
        return
    rows, has_ids = linked.read_linked_rows(reference, contents, draft)
    fill = {key: frozen(value) for key, value in reference.fill.items()}
    for added in rows:
        lacking = {key: value for key, value in fill.items() if key not in added.values}
        added.values.update(lacking)
        added.elsewhere = dict.fromkeys(lacking, row.where("fill"))
    if rows and not has_ids and table in NUMBERED:
        _give_ids(rows, table, draft)
    if rows:
        merge_rows(draft, table, rows)


def _give_ids(rows: list[Row], table: str, draft: Draft) -> None:
    """Rows that could not stand alone add their columns to those before, row by row."""
    earlier = draft.tables[table]
    needed = set(required_keys(TABLES[table])) - {"bus"}
    if len(rows) != len(earlier) or all(
        needed <= new.values.keys() for new in (rows[0], earlier[0])
    ):
        for number, row in enumerate(rows, start=len(earlier) + 1):
            row.values["id"] = number
        return
    for row, old in zip(rows, earlier, strict=True):
        row.values["id"] = old.values.get("id")
        for key in ("bus", "from_bus", "to_bus"):
            if key in row.values and old.values.get(key, row.values[key]) != row.values[key]:
                cause = f"{key} differs from that in {old.place} of {old.file}"
                draft.add_row_fault(row, table, key, cause, "map an id, or keep one order")
