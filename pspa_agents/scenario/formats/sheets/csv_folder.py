"""A folder of CSV files, or a zip of one."""

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path, guard_text
from pspa_agents.scenario.draft import Draft
from pspa_agents.scenario.formats.sheets import columns
from pspa_agents.scenario.formats.sheets.archive import open_archive, unpack
from pspa_agents.scenario.formats.sheets.tables import Sheet, choose_sheets, read_sheets
from pspa_agents.scenario.limits import MAX_TITLE_ROWS, check_size
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.text import decode, read_bytes

_DELIMITERS = ",;\t|"


def read_folder(folder: Path) -> Draft:
    draft = Draft(str(folder))
    sheets = _sheets(_csv_names(folder), lambda name: read_bytes(folder / name), draft)
    return read_sheets(sheets, draft)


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


def _sheets(names: Iterable[str], read: Callable[[str], bytes], draft: Draft) -> list[Sheet]:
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


def _parse(table: str, text: str, file: str) -> Sheet:
    stated, text = stated_delimiter(text)
    delimiter = stated or _delimiter(table, text)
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

    def merit(delimiter: str) -> tuple[int, int]:
        counts = (columns.count_known(table, line.split(delimiter)) for line in lines)
        return max(counts, default=0), sum(delimiter in line for line in lines)

    return max(_DELIMITERS, key=merit)


def write_folder(scenario: Scenario, folder: Path, *, overwrite: bool) -> None:
    """Every sheet is written, so that none is left over from an earlier grid."""
    if os.path.isfile(folder):
        raise InputError(Fault("is a file, not a folder", str(folder), hint="choose another name"))
    present = _csv_names(folder) if os.path.isdir(folder) else []
    names = {columns.sheet_named(name[:-4]): name for name in present}
    # No file moves into place before all are written.
    with ExitStack() as stack:
        for sheet in columns.SHEETS:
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
