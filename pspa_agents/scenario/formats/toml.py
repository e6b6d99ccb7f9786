"""Scenarios as TOML, the format that holds everything."""

import re
import tomllib
from collections.abc import Callable
from functools import partial
from typing import Any

import tomli_w

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.grid.elements import Record
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.draft import HEADER_KEYS, NUMBERED, TABLES, Draft, Row, build, fault_at
from pspa_agents.scenario.formats.toml_outline import Section, outline
from pspa_agents.scenario.limits import FORMAT_VERSION, check_size, check_version
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.scenario.versions import lowest_version, stated_settings
from pspa_agents.scenario.window import read_window
from pspa_agents.scenario.wording import SINGULAR, TABLE_OF, TWINS, show

_HEADER = (*HEADER_KEYS, "load_mw", "load_profile")
_TOP_KEYS = ("format_version", "network", *_HEADER, "settings", *TABLES, "losses", "profiles")
_TOP_KEYS += ("lesson", "tables")
# The tables that may stand in other files, in the order in which they are read.
_LINKED = (*TABLES, "loads", "profiles")
_INLINE = ("buses", "lines")
_SYNTAX_HINTS = {
    # In Japanese and Chinese code pages, a letter's second byte can read as a backslash.
    r'"[^"]*[^\x00-\x7f]\\': "save the file as UTF-8, and write any path with /",
    r"[“”‘’„]": 'use straight quotes: "',
    r"\u00a0": "it has a no-break space: retype the spaces",
    r"[−–]": "use a plain minus sign: -",
    r'"[^"]*\\': "write a Windows path with / or in 'single quotes'",
    r"=\s*-?\d+,\d": "use a decimal point, not a comma",
    r"[=\[,]\s*-?\.\d": "write 0.5, not .5",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    r"=\s*(?!true|false|inf)[^\W\d]": "text needs quotes",
}

# Takes the value of `network` and its place.
OpenNetwork = Callable[[str, str], Draft]
# Takes a path as the scenario gives it, and its place. Gives the contents and the full path.
OpenFile = Callable[[str, str], tuple[bytes, str]]


def scenario_from_toml(text: str, source: str) -> Scenario:
    """Read a scenario that is complete in itself. No file is opened."""
    check_size(len(text), source)
    return build(read_toml(text.removeprefix("\ufeff"), source))


def read_toml(
    text: str,
    file: str,
    open_network: OpenNetwork | None = None,
    open_file: OpenFile | None = None,
) -> Draft:
    sections = outline(text, file)
    top = _row(_parse(text, file), file, sections[""], 0)
    check_version(top.values.get("format_version", FORMAT_VERSION), *top.where("format_version"))
    draft = _network(top, open_network) if "network" in top.values else Draft(file)
    draft.source = file
    if "tables" in top.values:
        _read_tables(top, sections, open_file, draft)
    for key, value in top.values.items():
        if key in TABLES:
            _merge(draft, key, _rows(draft, top, key, sections[key]))
        elif key in ("settings", "losses", "lesson") and not isinstance(value, dict):
            draft.add_fault(Fault(f"{key} must be a table", *top.where(key), f"write [{key}]"))
        elif key == "settings":
            draft.settings.update(_row(value, file, sections[key], 0))
        elif key in ("losses", "lesson"):
            setattr(draft, key, _row(value, file, sections[key], 0))
        elif key in _HEADER:
            draft.header.update(Row({key: value}, *top.where(key)))
        elif key not in _TOP_KEYS:
            draft.add_fault(Fault(f"unknown key {show(key)}", *top.where(key), _top_hint(key)))
    if "profiles" in top.values:
        _read_profiles(top, sections["profiles"], open_file, draft)
    return draft


def _read_profiles(
    top: Row, sections: list[Section], open_file: OpenFile | None, draft: Draft
) -> None:
    """They are added to the network's own, and replace those of the same name."""
    value, (file, place) = top.values["profiles"], top.where("profiles")
    if isinstance(value, str) and value:
        _read_linked("profiles", Row({"file": value}, file, place), open_file, draft)
        return
    entries = value if isinstance(value, tuple) else (value,)
    if not entries or not all(isinstance(entry, dict) for entry in entries):
        cause = "profiles must be a table, or the name of a CSV file in quotes"
        raise InputError(*draft.faults, Fault(cause, file, place, "write [profiles]"))
    for index, entry in enumerate(entries):
        row = _row(entry, file, sections, index)
        row.place = row.place or place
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


def _read_tables(
    top: Row, sections: dict[str, list[Section]], open_file: OpenFile | None, draft: Draft
) -> None:
    """The tables that stand in other files. Loads come after the buses that they go to."""
    tables, (file, place) = top.values["tables"], top.where("tables")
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
            row = _row(entry, file, sections[f"tables.{table}"], index)
            row.place = row.place or place
            if table == "loads":
                _add_inline_or_implied_buses(top, sections, draft)
            _read_linked(table, row, open_file, draft)
    _add_inline_or_implied_buses(top, sections, draft)


def _add_inline_or_implied_buses(
    top: Row, sections: dict[str, list[Section]], draft: Draft
) -> None:
    """Where no file lists the buses, they are the ends of the lines and those stated here."""
    if draft.tables["buses"]:
        return
    lines = [
        *draft.tables["lines"],
        *(_rows(draft, top, "lines", sections["lines"]) if "lines" in top.values else ()),
    ]
    ends = [row.values.get(end) for row in lines for end in ("from_bus", "to_bus")]
    if ids := {end for end in ends if type(end) in (int, str)}:
        ordered = sorted(ids, key=lambda id: (isinstance(id, str), id))
        draft.tables["buses"] = [Row({"id": id}, *top.where("tables")) for id in ordered]
        if "buses" not in top.values:
            draft.notes.append(
                f"no table lists the buses, so they are the {len(ids)} ends of the lines"
            )
    elif "buses" in top.values:
        _merge(draft, "buses", _rows(draft, top, "buses", sections["buses"]))


def _read_linked(table: str, row: Row, open_file: OpenFile | None, draft: Draft) -> None:
    # Spreadsheets are slow to import, and most scenarios need none.
    from pspa_agents.scenario.formats.sheets import linked, mapping

    reference = mapping.read_reference(table, row)
    if open_file is None:
        cause = f"cannot take its {table} from another file here"
        raise InputError(
            Fault(cause, *reference.where, "make one complete file with `pspa convert`")
        )
    contents = open_file(reference.file, reference.where[1])
    if table == "profiles":
        draft.series.append(partial(linked.read_linked_profiles, reference, contents))
        return
    rows, has_ids = linked.read_linked_rows(reference, contents, draft)
    fill = {key: _frozen(value) for key, value in reference.fill.items()}
    for number, added in enumerate(rows, start=len(draft.tables.get(table, ())) + 1):
        added.update(
            Row({k: v for k, v in fill.items() if k not in added.values}, *row.where("fill"))
        )
        added.elsewhere = {key: at for key, at in (added.elsewhere or {}).items() if key}
        if not has_ids and table in NUMBERED:
            added.values["id"] = number
    if rows:
        _merge(draft, table, rows)


def _merge(draft: Draft, table: str, rows: list[Row]) -> None:
    draft.stated |= {(table, name) for row in rows for name in row.values}
    if table != "events" and draft.tables[table]:
        _amend(draft, table, rows)
    else:
        draft.tables[table] += _numbered(rows) if table in NUMBERED else rows


def _top_hint(key: str) -> str:
    if key in Settings.model_fields:
        return "put it under [settings]"
    return suggest(TABLE_OF.get(key, key), _TOP_KEYS)


def _parse(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
        if not found:
            hint = "look for an unclosed bracket or quote"
            raise InputError(Fault(f"not valid TOML: {error}", file, hint=hint)) from None
        line = text.split("\n", int(found[2]))[int(found[2]) - 1][:500]
        hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line))
        hint = next(hints, f"the line reads {show(line.strip())}")
        fault = Fault(f"not valid TOML: {found[1]}", file, f"line {found[2]}", hint)
        raise InputError(fault) from None
    except ValueError:
        raise InputError(Fault("holds a number with too many digits", file)) from None


def _network(top: Row, open_network: OpenNetwork | None) -> Draft:
    file, place = top.where("network")
    network = top.values["network"]
    if not isinstance(network, str) or not network:
        raise InputError(Fault("network must be a path or a bundled name, in quotes", file, place))
    if open_network is None:
        hint = "make one complete file with `pspa convert`"
        raise InputError(Fault("cannot take its network from another file here", file, place, hint))
    draft = open_network(network, place)
    base_mva = draft.header.values.get("base_mva", Scenario.model_fields["base_mva"].default)
    if top.values.get("base_mva", base_mva) != base_mva:
        cause = f"base_mva differs from the network's {base_mva}, on which its impedances rest"
        draft.add_fault(Fault(cause, *top.where("base_mva"), "leave it out"))
    draft.header.values.pop("name", None)
    draft.has_network = True
    draft.lesson = None  # It was written for the network as it stood.
    return draft


def _row(values: dict[str, Any], file: str, sections: list[Section], index: int) -> Row:
    section = sections[index] if index < len(sections) else Section()
    return Row(
        {key: _frozen(value) for key, value in values.items()},
        file,
        f"line {section.line}" if section.line else "",
        {key: (file, f"line {line}") for key, line in section.key_lines.items()} or None,
    )


def _frozen(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_frozen, value))
    # Hexadecimal has no limit on digits, and Python cannot print the longest.
    if isinstance(value, int) and value.bit_length() > 1000:
        return float("inf")
    return value


def _rows(draft: Draft, top: Row, table: str, sections: list[Section]) -> list[Row]:
    entries = top.values[table]
    if not isinstance(entries, tuple) or not all(isinstance(entry, dict) for entry in entries):
        hint = f"start each with [[{table}]], in double brackets"
        raise InputError(
            *draft.faults, Fault(f"{table} must be a list of tables", *top.where(table), hint)
        )
    return [_row(entry, top.file, sections, index) for index, entry in enumerate(entries)]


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
            draft.add_fault(fault_at(change, table, "id", "id is missing", hint))
        # Taken out once changed, so that a second change is reported as a duplicate.
        elif row := rows.pop(str(change.values["id"]), None):
            for key in change.values.keys() & TWINS.keys():
                row.values.pop(TWINS[key], None)
            del change.values["id"]
            row.update(change)
        else:
            draft.tables[table].append(change)
            added.append(change.values["id"])
    if added and draft.has_network:
        draft.notes.append(f"{SINGULAR[table]} {name_some(added)}: added to the network")


def scenario_to_toml(scenario: Scenario) -> str:
    """The whole scenario as text. Keys at their defaults are left out."""
    header = scenario.model_dump(include=set(HEADER_KEYS), exclude_defaults=True)
    version = lowest_version(scenario)
    parts = [_pairs({"format_version": version, **header}, "\n")]
    for table in _INLINE:
        if records := getattr(scenario, table):
            rows = "".join(f"  {{ {_pairs(_stated(record), ', ')} }},\n" for record in records)
            parts.append(f"{table} = [\n{rows}]")
    if scenario.lesson:
        parts.append("[lesson]\n" + _pairs(_stated(scenario.lesson), "\n"))
    if settings := stated_settings(scenario, version):
        parts.append("[settings]\n" + _pairs(settings, "\n"))
    for table in (table for table in TABLES if table not in _INLINE):
        parts += [f"[[{table}]]\n" + _pairs(_stated(row), "\n") for row in getattr(scenario, table)]
    if scenario.losses:
        parts.append(
            "[losses]\n" + _pairs(_stated(scenario.losses), "\n").replace("], [", "],\n     [")
        )
    if scenario.profiles:
        named = {_quoted(name): values for name, values in scenario.profiles.items()}
        parts.append("[profiles]\n" + _pairs(named, "\n"))
    return "\n\n".join(parts) + "\n"


def _quoted(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _stated(record: Record) -> dict[str, Any]:
    return record.model_dump(exclude_defaults=True)


def _pairs(values: dict[str, Any], separator: str) -> str:
    return separator.join(f"{key} = {_literal(value)}" for key, value in values.items())


def _literal(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return f"{{ {_pairs(value, ', ')} }}"
    if isinstance(value, str | bool):
        return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
    return repr(value)
