"""A folder of CSV files, a zip of one, or a single file with a bare table of units."""

import csv
import io
import math
import os
import re
from collections.abc import Callable, Collection
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path, guard_text
from pspa_agents.scenario.draft import Draft
from pspa_agents.scenario.formats.sheets import columns, headings
from pspa_agents.scenario.formats.sheets.archive import open_archive, unpack
from pspa_agents.scenario.formats.sheets.book import choose_sheets, read_sheets
from pspa_agents.scenario.formats.sheets.profiles import read_profiles
from pspa_agents.scenario.formats.sheets.settings import is_total_load
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.limits import (
    MAX_COLUMNS,
    MAX_TITLE_ROWS,
    check_cells,
    check_columns,
    check_size,
)
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.text import decode, read_bytes

_DELIMITERS = ",;\t|"


def read_folder(folder: Path) -> Draft:
    draft = Draft(str(folder))
    sheets = _sheets(_csv_names(folder), lambda name: read_bytes(folder / name), draft)
    return read_sheets(sheets, draft)


def read_csv(data: bytes, file: str) -> Draft:
    """One file is a scenario only as a bare table of units, with a row for the total load."""
    text, notes = decode(data, file)
    units = _parse("units", text, file)
    if not any(is_total_load(cells) for _, cells in units.rows):
        hint = (
            "give the folder that holds buses.csv, units.csv and lines.csv, or a zip of it; "
            "a bare table of units needs a row load_mw with the total load"
        )
        raise InputError(Fault("is not a whole grid", file, hint=hint))
    return read_sheets([units], Draft(file, notes=notes))


def read_profile_file(data: bytes, file: str, draft: Draft) -> None:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(Fault("is a workbook or an archive", file, hint="save the sheet as CSV"))
    text, notes = decode(data, file)
    draft.notes += notes
    read_profiles(_parse("profiles", text, file), draft)


def read_zip(data: bytes, file: str) -> Draft:
    draft = Draft(file)
    with open_archive(data, file, "zip the folder of CSV files again") as archive:
        paths = [path for path in archive.namelist() if _is_csv(PurePosixPath(path).name)]
        members = {PurePosixPath(path).name: path for path in paths}
        if len(members) < len(paths):
            raise InputError(Fault("holds CSV files of the same name", file, hint="zip one grid"))

        def read(name: str) -> bytes:
            check_size(archive.getinfo(members[name]).file_size, f"{file}/{name}")
            return unpack(archive, members[name])

        sheets = _sheets(members, read, draft)
    return read_sheets(sheets, draft)


def _is_csv(name: str) -> bool:
    # macOS and office programs leave hidden companions beside a file.
    return name.lower().endswith(".csv") and not name.startswith((".", "~$"))


def _csv_names(folder: Path) -> list[str]:
    try:
        return sorted(path.name for path in folder.iterdir() if _is_csv(path.name))
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(folder))) from None


def _sheets(names: Collection[str], read: Callable[[str], bytes], draft: Draft) -> list[Sheet]:
    sheets = []
    for table, name in choose_sheets(names, draft).items():
        file = str(Path(draft.source, name))
        text, notes = decode(read(name), file)
        draft.notes += notes
        sheets.append(_parse(table, text, file))
    return sheets


def stated_delimiter(text: str) -> tuple[str, str]:
    """The delimiter that Excel's `sep=` line names, if there is one, and the rest of the text."""
    stated = re.match(r'"?sep=([,;\t|])"?.*', text)
    return (stated[1], text[stated.end() :]) if stated else ("", text)


def check_counts(text: str, delimiter: str, file: str) -> None:
    """Counting delimiters is far quicker than parsing the cells between them."""
    check_cells(text.count(delimiter) + text.count("\n"), file)
    for line in re.finditer(rf"(?m)^[^\n]{{{MAX_COLUMNS},}}+", text):
        if (n_cells := text.count(delimiter, *line.span()) + 1) > MAX_COLUMNS:
            check_columns(n_cells, file, f"row {text.count(chr(10), 0, line.start()) + 1}")


def _parse(table: str, text: str, file: str) -> Sheet:
    stated, text = stated_delimiter(text)
    delimiter = stated or _delimiter(table, text)
    check_counts(text, delimiter, file)
    sheet = Sheet(table, file, delimiter=delimiter)
    # Blanks after a closing quote are harmless, but the strict reader refuses them.
    text = re.sub(rf'(?<![^{delimiter}\n]) *+("(?:[^"]++|"")*+") *+', r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        sheet.fill(reader)
    except csv.Error as error:
        row = sheet.rows[-1][0] + 1 if sheet.rows else 1
        hint = "look for a stray or unclosed quote"
        raise InputError(Fault(f"not valid CSV: {error}", file, f"row {row}", hint)) from None
    return sheet


def _delimiter(table: str, text: str) -> str:
    """The one that splits some line into the most column names."""
    head = text[:100_000]
    lines = [line for line in head.split("\n") if line.strip(_DELIMITERS + " ")][:MAX_TITLE_ROWS]

    if table == "profiles":  # whose headings are the user's own
        # A comma in the figures alone is a decimal mark.
        worded = [line for line in lines if re.search(r"[^\W\d_eE]", line)]
        counts = {d: sum(d in line for line in lines) for d in ";\t|,"}
        common = (d for d, count in counts.items() if count >= 0.6 * max(counts.values()) > 0)
        return next((d for d in common if any(d in line for line in worded)), ";")

    def merit(delimiter: str) -> tuple[int, int]:
        counts = (headings.count_known(table, line.split(delimiter)) for line in lines)
        return max(counts, default=0), sum(delimiter in line for line in lines)

    return max(_DELIMITERS, key=merit)


def write_folder(scenario: Scenario, folder: Path, *, overwrite: bool) -> None:
    """A sheet that is there is written even if empty, so that none is left of an earlier grid."""
    if os.path.isfile(folder):
        raise InputError(Fault("is a file, not a folder", str(folder), hint="choose another name"))
    present = _csv_names(folder) if os.path.isdir(folder) else []
    names = {headings.OWN_SHEET_NAMES.get(headings.plain(name[:-4])): name for name in present}
    sheets = {*columns.needed_sheets(scenario), *(headings.sheet_named(n[:-4]) for n in present)}
    # No file moves into place before all are written.
    with ExitStack() as stack:
        for sheet in filter(sheets.__contains__, columns.SHEETS):
            path = folder / names.get(sheet, f"{sheet}.csv")
            scratch = stack.enter_context(atomic_path(path, overwrite=overwrite))
            # Without the byte-order mark, Excel garbles accents.
            with scratch.open("w", encoding="utf-8-sig", errors="replace", newline="") as stream:
                rows = columns.sheet_rows(scenario, sheet)
                csv.writer(stream).writerows(map(_spelt, row) for row in rows)


def _spelt(cell: object) -> object:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str) or cell == -math.inf:
        return guard_text(str(cell).replace("\0", ""))
    return cell
