"""The rows of a TOML scenario, each with its line, and how they amend earlier ones."""

from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import NUMBERED, Draft, Row
from pspa_agents.scenario.formats.toml_outline import Section
from pspa_agents.scenario.wording import SINGULAR, TWINS


class Document:
    """A parsed TOML file that knows the line of each key."""

    def __init__(
        self, values: dict[str, Any], file: str, sections: dict[str, list[Section]]
    ) -> None:
        self.file, self._sections = file, sections
        self.top = self.row("", values)

    def row(self, table: str, values: dict[str, Any], index: int = 0, place: str = "") -> Row:
        """`place` serves if the row has no line of its own."""
        sections = self._sections[table]
        section = sections[index] if index < len(sections) else Section()
        return Row(
            {key: frozen(value) for key, value in values.items()},
            self.file,
            f"line {section.line}" if section.line else place,
            {key: (self.file, f"line {line}") for key, line in section.key_lines.items()} or None,
        )

    def rows(self, table: str, draft: Draft) -> list[Row]:
        entries = self.top.values.get(table, ())
        if not isinstance(entries, tuple) or not all(isinstance(entry, dict) for entry in entries):
            cause = f"{table} must be a list of tables"
            hint = f"start each with [[{table}]], in double brackets"
            raise InputError(*draft.faults, Fault(cause, *self.top.where(table), hint))
        return [self.row(table, entry, index) for index, entry in enumerate(entries)]


def frozen(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(frozen, value))
    # Hexadecimal has no limit on digits, and Python cannot print the longest.
    if isinstance(value, int) and value.bit_length() > 1000:
        return float("inf")
    return value


def merge_rows(draft: Draft, table: str, rows: list[Row]) -> None:
    draft.stated |= {(table, name) for row in rows for name in row.values}
    if table != "events" and draft.tables[table]:
        _amend(draft, table, rows)
        return
    if table in NUMBERED:
        for number, row in enumerate(rows, start=1):
            row.values.setdefault("id", number)
    draft.tables[table] += rows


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
