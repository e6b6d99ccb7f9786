"""A folder of CSV files, a zip of one, or a single file with a bare table of units."""

import csv
import io
import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_folder, check_target, guard_text
from pspa_agents.scenario.draft import Draft
from pspa_agents.scenario.formats.sheets import columns, headings
from pspa_agents.scenario.formats.sheets.archive import open_archive, unpack
from pspa_agents.scenario.formats.sheets.mapping import count_mapped
from pspa_agents.scenario.formats.sheets.settings import is_total_load
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.workbook import read_sheets, read_workbook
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
# Above its heading, renewables.ninja writes lines of free text and of JSON, each after a #.
_REMARKS = re.compile(r'(?:"?# (?:\{|(?i:renewables|units:))[^\n]*\n)+')


# The names of some CSV files, and a way to get the contents of each.
Files = tuple[Collection[str], Callable[[str], bytes]]


def folder_files(folder: Path) -> Files:
    return _csv_names(folder), lambda name: read_bytes(folder / name)


def read_csv(data: bytes, file: str) -> Draft:
    """One file is a scenario only as a bare table of units, with a row for the total load."""
    draft = Draft(file)
    units = read_sheet("units", data, file, draft)
    if not any(is_total_load(cells) for _, cells in units.rows):
        hint = (
            "give the folder that holds buses.csv, units.csv and lines.csv, or a zip of it; "
            "a bare table of units needs a row load_mw with the total load"
        )
        raise InputError(Fault("is not a whole grid", file, hint=hint))
    return read_sheets([units], draft)


def read_sheet(
    table: str, data: bytes, file: str, draft: Draft, mapping: Mapping[str, str] | None = None
) -> Sheet:
    text, notes = decode(data, file)
    draft.notes += [note for note in notes if note not in draft.notes]
    stated, text = stated_delimiter(text)
    if table == "profiles" and (remarks := _REMARKS.match(text)):
        text = "\n" * remarks[0].count("\n") + text[remarks.end() :]
    delimiter = stated or _delimiter(table, text, mapping)
    check_counts(text, delimiter, file)
    sheet = Sheet(table, file, delimiter=delimiter)
    # Blanks after a closing quote are harmless, but the strict reader refuses them.
    if '" ' in text:
        text = re.sub(rf'(?<![^{delimiter}\n]) *+("(?:[^"]++|"")*+") *+', r"\1", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        sheet.fill(reader)
    except csv.Error as error:
        row = sheet.rows[-1][0] + 1 if sheet.rows else 1
        hint = "look for a stray or unclosed quote"
        raise InputError(Fault(f"not valid CSV: {error}", file, f"row {row}", hint)) from None
    return sheet


@contextmanager
def zip_files(data: bytes, file: str) -> Iterator[Files]:
    with open_archive(data, file, "zip the folder of CSV files again") as archive:
        paths = [path for path in archive.namelist() if _is_csv(PurePosixPath(path).name)]
        members = {PurePosixPath(path).name: path for path in paths}
        if len(members) < len(paths):
            raise InputError(Fault("holds CSV files of the same name", file, hint="zip one grid"))

        def read(name: str) -> bytes:
            check_size(archive.getinfo(members[name]).file_size, f"{file}/{name}")
            return unpack(archive, members[name])

        yield members, read


def _is_csv(name: str) -> bool:
    # macOS and office programs leave hidden companions beside a file.
    return name.lower().endswith(".csv") and not name.startswith((".", "~$"))


def _csv_names(folder: Path) -> list[str]:
    try:
        return sorted(path.name for path in folder.iterdir() if _is_csv(path.name))
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(folder))) from None


def read_files(names: Collection[str], read: Callable[[str], bytes], source: str) -> Draft:
    draft = Draft(source)

    def sheet(table: str, name: str) -> Sheet:
        return read_sheet(table, read(name), str(Path(source, name)), draft)

    return read_workbook(names, sheet, draft)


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


def _delimiter(table: str, text: str, mapping: Mapping[str, str] | None) -> str:
    """The one that splits some line into the most column names."""
    head = text[:100_000]
    lines = [line for line in head.split("\n") if line.strip(_DELIMITERS + " ")][:MAX_TITLE_ROWS]

    if table == "profiles" and not mapping:  # whose headings are the user's own
        # A comma in the figures alone is a decimal mark.
        worded = [line for line in lines if re.search(r"[^\W\d_eE]", line)] or lines[:1]
        counts = {d: sum(d in line for line in lines) for d in ";\t|,"}
        common = (d for d, count in counts.items() if count >= 0.6 * max(counts.values()) > 0)
        return next((d for d in common if any(d in line for line in worded)), ";")

    def merit(delimiter: str) -> tuple[int, int]:
        rows = ([cell.strip('" ') for cell in line.split(delimiter)] for line in lines)
        counts = (
            count_mapped(row, mapping) if mapping else headings.count_known(table, row)
            for row in rows
        )
        return max(counts, default=0), sum(delimiter in line for line in lines)

    return max(_DELIMITERS, key=merit)


def write_folder(scenario: Scenario, folder: Path, *, overwrite: bool) -> None:
    """A sheet that is there is written even if empty, so that none is left of an earlier grid."""
    if os.path.isfile(folder):
        raise InputError(Fault("is a file, not a folder", str(folder), hint="choose another name"))
    present = _csv_names(folder) if os.path.isdir(folder) else []
    names = {headings.OWN_SHEET_NAMES.get(headings.plain(name[:-4])): name for name in present}
    sheets = {*columns.needed_sheets(scenario), *(headings.sheet_named(n[:-4]) for n in present)}
    files = {s: names.get(s, f"{s}.csv") for s in columns.SHEETS if s in sheets}
    for name in files.values():
        check_target(folder / name, overwrite=overwrite)
    with atomic_folder(folder) as scratch:
        for sheet, name in files.items():
            # Without the byte-order mark, Excel garbles accents.
            with (scratch / name).open(
                "w", encoding="utf-8-sig", errors="replace", newline=""
            ) as stream:
                rows = columns.sheet_rows(scenario, sheet)
                csv.writer(stream).writerows(map(_spelt, row) for row in rows)


def _spelt(cell: object) -> object:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str) or cell == -math.inf:
        return guard_text(str(cell).replace("\0", ""))
    return cell
