"""From the sheets of a workbook or a folder to a draft."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import TABLES, Draft, with_example
from pspa_agents.scenario.formats.sheets import columns, headings, matpower_tables
from pspa_agents.scenario.formats.sheets.guesses import guess_table, mapping_text, table_by_contents
from pspa_agents.scenario.formats.sheets.losses import read_losses
from pspa_agents.scenario.formats.sheets.profiles import read_profiles, wanted_profiles
from pspa_agents.scenario.formats.sheets.settings import read_settings, split_total_load
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.tables import add_loads, read_table
from pspa_agents.scenario.wording import show

_SHEETS_HINT = "a grid needs sheets, or CSV files, named buses, units and lines"
_BESIDE_BARE_UNITS = {"settings", "demands", "losses", "storage", "firms", "profiles"}


# Takes which of our sheets to read, and the name of the tab or the file.
ReadSheet = Callable[[str, str], Sheet]


def read_workbook(names: Collection[str], read: ReadSheet, draft: Draft) -> Draft:
    """Where the tables are refused for their names or columns, the draft gets a mapping."""
    try:
        chosen = choose_sheets(names, draft)
        read_sheets([read(table, name) for table, name in chosen.items()], draft)
    except InputError as error:
        if draft.misfits or _SHEETS_HINT in error.faults[-1].hint:
            raise with_example(error, _mapping(names, read)) from None
        raise
    if draft.misfits:
        draft.example = _mapping(names, read)
    return draft


def _mapping(names: Collection[str], read: ReadSheet) -> str:
    blocks = []
    for name in names:
        if table := guess_table(name):
            with suppress(InputError):
                sheet = read(table_by_contents(read(table, name)), name)
                blocks.append(mapping_text(sheet.name, sheet, Path(sheet.file).name))
    return "".join(blocks)


def choose_sheets(names: Collection[str], draft: Draft) -> dict[str, str]:
    """For each of our sheets, which of the given tabs or files it is."""
    stems = {name: re.sub(r"(?i)\.csv$", "", name) for name in names}
    own = {headings.OWN_SHEET_NAMES.get(headings.plain(stem)) for stem in stems.values()}
    chosen: dict[str, str] = {}
    others = []
    for name, stem in stems.items():
        sheet = headings.sheet_named(stem)
        if sheet is None or (sheet in own and headings.plain(stem) not in headings.OWN_SHEET_NAMES):
            others.append(name)
        elif chosen.setdefault(sheet, name) == name:
            continue
        elif sheet in columns.SHEETS:
            cause = f"both {show(chosen[sheet])} and {show(name)} could hold the {sheet}"
            raise InputError(Fault(cause, draft.source, hint="rename or remove one"))
        else:
            others.append(name)
    if len(others) == 1 and chosen.keys() <= _BESIDE_BARE_UNITS:
        chosen["units"] = others.pop()  # a bare table of units, under whatever name
    if "units" not in chosen:
        raise InputError(Fault("has no table of units", draft.source, hint=_SHEETS_HINT))
    draft.notes += [
        f"{show(name)} is ignored: it is not {', '.join(columns.SHEETS)}" for name in others
    ]
    return chosen


def read_sheets(found: list[Sheet], draft: Draft) -> Draft:
    sheets = {sheet.name: sheet for sheet in found}
    total = None
    if "buses" not in sheets:
        sheets["units"], total = split_total_load(sheets["units"])
    figures = [sheet for sheet in sheets.values() if sheet.name != "firms"]  # where 1,2 is a list
    for sheet in sheets.values():
        alike = [other.marks for other in figures if other.delimiter == sheet.delimiter]
        sheet.marks_alike = frozenset().union(*alike)
    # The settings first: a newer format version explains any other fault.
    version = read_settings(sheets.pop("settings", None), total, draft)
    bare = "lines" not in sheets and ("load_mw" in draft.header.values or "demands" in sheets)
    if "buses" not in sheets and not bare:
        hint = _SHEETS_HINT + "; a bare table of units needs a row load_mw with the total load"
        raise InputError(*draft.faults, Fault("has no table of buses", draft.source, hint=hint))
    buses = sheets.get("buses")
    if matpower_tables.are_these(sheets):
        matpower_tables.read(sheets, draft)
    for name in ("buses", "units", "lines", "events"):
        if (table := sheets.pop(name, None)) and table.rows:
            draft.tables[name] = read_table(table, draft, placed=buses is not None)
    # The profiles last, since the other tables say which of them are wanted.
    for sheet in sorted(sheets.values(), key=lambda sheet: sheet.name == "profiles"):
        _read_further(sheet, buses, version, draft)
    return draft


def _read_further(sheet: Sheet, buses: Sheet | None, version: int, draft: Draft) -> None:
    """Format 1 allowed anything under these names, so a sheet must also look like ours."""
    if not sheet.body:
        return
    names, loads = set(sheet.names), replace(sheet, name="loads")
    unloaded = buses is not None and "load_mw" not in buses.names
    bids = not names.isdisjoint(("p_max_mw", *columns.TERMS))
    ours = bids or ({"power_mw", "energy_mwh"} <= names and bool(wanted_profiles(draft)))
    ours |= sheet.name == "firms" and "units" in names and None not in names
    fixed = sheet.name in ("loads", "demands") and {"bus", "load_mw"} <= set(loads.names)
    if sheet.name == "losses" and (version > 1 or {"b_1", "b0"} & names):
        read_losses(sheet, draft)
    elif sheet.name == "profiles" and (version > 1 or wanted_profiles(draft)):
        draft.series.append(partial(read_profiles, sheet))
    elif fixed and unloaded and not bids:
        add_loads(loads, draft)
    elif sheet.name in TABLES and (version > 1 or ours or buses is None):
        draft.tables[sheet.name] = read_table(sheet, draft, placed=buses is not None)
    else:
        label = show(sheet.tab or re.split(r"[\\/]", sheet.file)[-1])
        draft.notes.append(f"{label} is ignored: {_why_ignored(sheet.name)}")


def _why_ignored(sheet: str) -> str:
    if sheet == "loads":
        return "loads need the columns bus and load_mw, and buses that have no load_mw themselves"
    if sheet in ("profiles", "storage"):
        return "no bus has a load_profile, and no unit a p_max_profile"
    if sheet in columns.SHEETS:
        return f"it lacks the columns of {sheet}: {', '.join(headings.usual_columns(sheet))}"
    return "it is read only beside tables with MATPOWER's column names"
