"""Reading the tables and profiles that a scenario takes from other files."""

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import Draft, Row, Series, with_example
from pspa_agents.scenario.formats.sheets import csv_folder, headings, xlsx
from pspa_agents.scenario.formats.sheets.guesses import mapping_text
from pspa_agents.scenario.formats.sheets.mapping import Reference, mapped
from pspa_agents.scenario.formats.sheets.profiles import read_profiles
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.tables import add_loads, read_table
from pspa_agents.scenario.window import Window
from pspa_agents.scenario.wording import show

Contents = tuple[bytes, str]  # of a file, with its path


def _sheet(reference: Reference, contents: Contents, draft: Draft) -> Sheet:
    data, file = contents
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(Fault("is an old or a locked workbook", file, hint="save it as .xlsx"))
    if not data.startswith(b"PK\x03\x04"):
        if reference.sheet:
            raise InputError(
                Fault(f"{reference.file} is text, and has no sheets", *reference.where)
            )
        return csv_folder.read_sheet(reference.table, data, file, draft, reference.columns)
    with xlsx.open_workbook(data, file) as (tabs, read):
        if reference.sheet:
            found = [tab for tab in tabs if headings.plain(tab) == headings.plain(reference.sheet)]
            found = [reference.sheet] if reference.sheet in tabs else found
        else:
            found = [t for t in tabs if not tabs[1:] or headings.sheet_named(t) == reference.table]
        if len(found) != 1:
            lacks = (
                f"has no sheet {show(reference.sheet)}" if reference.sheet else "has several sheets"
            )
            hint = f"set sheet to one of {', '.join(map(show, tabs))}"
            raise InputError(Fault(f"{reference.file} {lacks}", *reference.where, hint))
        return read(reference.table, found[0])


def read_linked_rows(
    reference: Reference, contents: Contents, draft: Draft
) -> tuple[list[Row], bool]:
    """The rows, and whether the file gave them their ids. Loads go straight to their buses."""
    stated = _sheet(reference, contents, draft)
    sheet = mapped(stated, reference, draft.notes) if reference.columns else stated
    rows = []
    try:
        if reference.table == "loads":
            add_loads(sheet, draft, reference.fill)
        else:
            rows = read_table(sheet, draft, complete=False)
    except InputError as error:  # It has no heading that we know.
        raise with_example(error, mapping_text(reference.table, stated, reference.file)) from None
    if (sheet.file, sheet.tab) in draft.misfits:
        draft.example += mapping_text(reference.table, stated, reference.file)
    if reference.table == "demands":
        idle = [row.values.get("id", "?") for row in rows if row.values.get("p_max_mw") == 0]
        draft.note("demand", idle, "left out, since its quantity is 0")
        rows = [row for row in rows if row.values.get("p_max_mw") != 0]
    if not sheet.body:
        draft.add_fault(Fault("has no rows under its heading", sheet.file, sheet.heading_place))
    return rows, "id" in sheet.names or reference.table == "buses"


def read_linked_profiles(
    reference: Reference, contents: Contents, draft: Draft, window: Window
) -> Series:
    sheet = _sheet(reference, contents, draft)
    return read_profiles(sheet, draft, window.over(reference.window), reference)
