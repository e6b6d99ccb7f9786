"""The rows of a TOML scenario, each with its line, and how they amend earlier ones."""

from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import NUMBERED, Draft, Row
from pspa_agents.scenario.formats.toml_outline import Section
from pspa_agents.scenario.wording import SINGULAR, TWINS


def row_of(values: dict[str, Any], file: str, sections: list[Section], index: int) -> Row:
    section = sections[index] if index < len(sections) else Section()
    return Row(
        {key: frozen(value) for key, value in values.items()},
        file,
        f"line {section.line}" if section.line else "",
        {key: (file, f"line {line}") for key, line in section.key_lines.items()} or None,
    )


def frozen(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(frozen, value))
    # Hexadecimal has no limit on digits, and Python cannot print the longest.
    if isinstance(value, int) and value.bit_length() > 1000:
        return float("inf")
    return value


def rows_of(draft: Draft, top: Row, table: str, sections: list[Section]) -> list[Row]:
    entries = top.values[table]
    if not isinstance(entries, tuple) or not all(isinstance(entry, dict) for entry in entries):
        hint = f"start each with [[{table}]], in double brackets"
        raise InputError(
            *draft.faults, Fault(f"{table} must be a list of tables", *top.where(table), hint)
        )
    return [row_of(entry, top.file, sections, index) for index, entry in enumerate(entries)]


def merge_rows(draft: Draft, table: str, rows: list[Row]) -> None:
    draft.stated |= {(table, name) for row in rows for name in row.values}
    if table != "events" and draft.tables[table]:
        _amend(draft, table, rows)
    else:
        draft.tables[table] += _numbered(rows) if table in NUMBERED else rows


def _numbered(rows: list[Row]) -> list[Row]:
    for number, row in enumerate(rows, start=1):
        row.values.setdefault("id", number)
    return rows


def _amend(draft: Draft, table: str, changes: list[Row]) -> None:
    """Change the network's rows that have the same id, and add the others."""
    rows = {str(row.values.get("id")): row for row in draft.tables[table]}
    added = []
    for change in changes:
        if "id" not in change.values:
            hint = f"say which {SINGULAR[table]} this is, or give a new id"
            draft.add_row_fault(change, table, "id", "id is missing", hint)
        # Taken out once changed, so that a second change is reported as a duplicate.
        elif row := rows.pop(str(change.values["id"]), None):
            for key in change.values.keys() & TWINS.keys():
                row.values.pop(TWINS[key], None)
            del change.values["id"]
            row.update(change)
        else:
            draft.tables[table].append(change)
            added.append(change.values["id"])
    if draft.has_network:
        draft.note(SINGULAR[table], added, "added to the network")
