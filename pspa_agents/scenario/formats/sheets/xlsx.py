"""An Excel workbook."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import repeat
from pathlib import Path
from typing import Any

from openpyxl import Workbook, load_workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter, range_boundaries

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import guard_text, unguard_text
from pspa_agents.scenario.draft import Draft
from pspa_agents.scenario.formats.sheets import columns
from pspa_agents.scenario.formats.sheets.archive import open_archive, unpack
from pspa_agents.scenario.formats.sheets.cells import BadCell, Share
from pspa_agents.scenario.formats.sheets.sheet import Sheet
from pspa_agents.scenario.formats.sheets.workbook import ReadSheet, read_workbook
from pspa_agents.scenario.formats.sheets.xlsx_parts import check_part
from pspa_agents.scenario.limits import MAX_CELLS, MAX_ROWS, MAX_TITLE_ROWS, check_rows
from pspa_agents.scenario.scenario import Scenario

_HINT = "save it again as .xlsx, without a password"
_FORMULA = re.compile(rb"<(?:\w{1,20}:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"')
# A program that cannot calculate sets this, and saves 0 or nothing for each formula's value.
_UNCALCULATED = re.compile(rb"""(?:fullCalcOnLoad=.(?:1|true)|calcCompleted=.(?:0|false))""")
_NO_VALUE = BadCell(
    "is a formula with no saved value, or one that was never calculated",
    "open the workbook, recalculate it all and save it again",
)
_IN_MERGED = BadCell("is part of a merged cell", "unmerge it, and fill in each row")


def read_xlsx(data: bytes, file: str) -> Draft:
    with open_workbook(data, file) as (tabs, read):
        return read_workbook(tabs, read, Draft(file))


@contextmanager
def open_workbook(data: bytes, file: str) -> Iterator[tuple[list[str], ReadSheet]]:
    """Yields the names of its tabs, and a way to read each."""
    with open_archive(data, file, _HINT) as archive:
        uncalculated = False
        for part in archive.namelist():
            check_part(xml := unpack(archive, part), file, part)
            uncalculated |= _UNCALCULATED.search(xml) is not None
        values = _open(data, data_only=True)
        sources = cache(partial(_open, data, data_only=False))

        def read(name: str, tab: str) -> Sheet:
            # A read-only sheet tells neither of its formulas nor of its merged cells.
            xml = unpack(archive, values[tab]._worksheet_path)
            if name in MAX_ROWS:
                # Counting rows that hold a value is far quicker than parsing them.
                check_rows(name, xml.count(b"</v></c></row>") - MAX_TITLE_ROWS, file)
            formulas = sources()[tab] if _FORMULA.search(xml) else None
            sheet = Sheet(name, file, tab)
            sheet.fill(_rows(values[tab], formulas, uncalculated, shares=name == "profiles"))
            _mark_merged(sheet, _MERGED.findall(xml))
            return sheet

        yield values.sheetnames, read


def _open(data: bytes, *, data_only: bool) -> Any:
    return load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)


def _rows(values: Any, formulas: Any, uncalculated: bool, *, shares: bool) -> Iterator[list[Any]]:
    # Some programs state a wrong size, and openpyxl would cut the sheet to it.
    values.reset_dimensions()
    if formulas is None:
        rows = values.iter_rows(values_only=not shares)
        yield from ([_value(cell) for cell in row] for row in rows) if shares else rows
        return
    formulas.reset_dimensions()
    for row, sources in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        yield [
            _NO_VALUE
            if source.data_type == "f" and _lacks_value(cell, uncalculated)
            else _value(cell)
            for cell, source in zip(row, sources, strict=True)
        ]


def _value(cell: Any) -> Any:
    """A % in quotes or after a backslash is only shown, and does not scale the number."""
    if type(cell.value) in (int, float) and "%" in (form := cell.number_format or ""):
        return Share(cell.value) if "%" in re.sub(r'"[^"]*"|\\.', "", form) else cell.value
    return cell.value


def _lacks_value(cell: Any, uncalculated: bool) -> bool:
    if uncalculated:
        return cell.value in (None, 0, "", "0")
    return cell.value is None and cell.data_type == "n"


def _mark_merged(sheet: Sheet, ranges: list[bytes]) -> None:
    """All but the first cell of a merged range would otherwise pass for empty."""
    body = dict(sheet.body)
    width = len(sheet.rows[sheet.heading_at][1]) if sheet.rows else 0
    n_cells = 0
    for reference in ranges:
        left, top, right, bottom = range_boundaries(reference.decode())
        n_cells += max(bottom - top + 1, 1) * width
        if n_cells > MAX_CELLS:
            raise InputError(Fault("has too many merged cells", sheet.file, sheet.tab))
        for number in filter(body.__contains__, range(top, bottom + 1)):
            cells = body[number]
            cells.extend(repeat(None, min(right, width) - len(cells)))
            for k in range(left - (number > top), min(right, width)):
                cells[k] = _IN_MERGED


def write_xlsx(scenario: Scenario, path: Path) -> None:
    workbook = Workbook(write_only=True)
    for name in columns.needed_sheets(scenario):
        tab = workbook.create_sheet(name)
        rows = columns.sheet_rows(scenario, name)
        heading = [_cell(tab, text) for text in next(rows)]
        for k, cell in enumerate(heading, start=1):
            cell.font = Font(bold=True)
            width = 30 if name == "settings" else max(len(cell.value) + 3, 10)
            tab.column_dimensions[get_column_letter(k)].width = width
        tab.freeze_panes = "A2"
        tab.append(heading)
        for row in rows:
            tab.append([_cell(tab, value) for value in row])
    workbook.save(path)


def _cell(tab: Any, value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if (
        isinstance(value, str)
        or abs(value) == math.inf
        or (type(value) is int and abs(value) > 1e15)
    ):
        text = ILLEGAL_CHARACTERS_RE.sub("", str(value))
        text = re.sub("[\ud800-\udfff\ufffe\uffff]", "", text)
        # The reader takes one guarding apostrophe off, as it must for CSV files.
        cell = WriteOnlyCell(tab, text if unguard_text(text) == text else guard_text(text))
        cell.data_type = "s"
        if guard_text(text) != text:
            cell.quotePrefix = True  # stays text even when someone edits it
        return cell
    if float(f"{value:.16g}") == value:
        return value
    # openpyxl would round this one to 16 digits.
    cell = WriteOnlyCell(tab, repr(value))
    cell.data_type = "n"
    return cell
