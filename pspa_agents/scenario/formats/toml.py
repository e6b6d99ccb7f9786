"""Scenarios as TOML, the format that holds everything."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

import tomli_w

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.grid.elements import Record
from pspa_agents.scenario.draft import HEADER_KEYS, TABLES, Draft, Row, build
from pspa_agents.scenario.file_keys import TOP_LEVEL
from pspa_agents.scenario.formats import toml_links
from pspa_agents.scenario.formats.toml_outline import outline
from pspa_agents.scenario.formats.toml_rows import Document, merge_rows
from pspa_agents.scenario.limits import FORMAT_VERSION, check_size, check_version
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.scenario.versions import lowest_version, stated_settings
from pspa_agents.scenario.wording import TABLE_OF, show

_HEADER = (*HEADER_KEYS, "load_mw", "load_profile")
_TOP_KEYS = (*TOP_LEVEL, *HEADER_KEYS, "settings", *TABLES, "losses", "profiles", "lesson")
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


def scenario_from_toml(text: str, source: str) -> Scenario:
    """Read a scenario that is complete in itself. No file is opened."""
    check_size(len(text), source)
    return build(read_toml(text.removeprefix("\ufeff"), source))


def read_toml(
    text: str,
    file: str,
    open_network: OpenNetwork | None = None,
    open_file: toml_links.OpenFile | None = None,
) -> Draft:
    sections = outline(text, file)
    document = Document(_parse(text, file), file, sections)
    top = document.top
    check_version(top.values.get("format_version", FORMAT_VERSION), *top.where("format_version"))
    draft = _network(top, open_network) if "network" in top.values else Draft(file)
    draft.source = file
    if "tables" in top.values:
        toml_links.read_tables(document, open_file, draft)
    for key, value in top.values.items():
        if key in TABLES:
            merge_rows(draft, key, document.rows(key, draft))
        elif key in ("settings", "losses", "lesson") and not isinstance(value, dict):
            draft.add_fault(Fault(f"{key} must be a table", *top.where(key), f"write [{key}]"))
        elif key == "settings":
            draft.settings.update(document.row(key, value))
        elif key in ("losses", "lesson"):
            setattr(draft, key, document.row(key, value))
        elif key in _HEADER:
            draft.header.update(Row({key: value}, *top.where(key)))
        elif key not in _TOP_KEYS:
            draft.add_fault(Fault(f"unknown key {show(key)}", *top.where(key), _top_hint(key)))
    if "profiles" in top.values:
        toml_links.read_profiles(document, open_file, draft)
    return draft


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
        cause = "cannot take its network from another file here"
        raise InputError(Fault(cause, file, place, toml_links.COMPLETE_FILE_HINT))
    draft = open_network(network, place)
    base_mva = draft.header.values.get("base_mva", Scenario.model_fields["base_mva"].default)
    if top.values.get("base_mva", base_mva) != base_mva:
        cause = f"base_mva differs from the network's {base_mva}, on which its impedances rest"
        draft.add_fault(Fault(cause, *top.where("base_mva"), "leave it out"))
    draft.header.values.pop("name", None)
    draft.has_network = True
    draft.lesson = None  # It was written for the network as it stood.
    return draft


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
