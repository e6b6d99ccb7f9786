"""A look at each part of a workbook before openpyxl gets it.

openpyxl expands XML entities, and holds a whole row or part in memory.
Counting tags is far quicker than parsing them.
"""

import re
from itertools import pairwise

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    check_cells,
    check_columns,
    check_count,
)

_ENTITY = re.compile(rb"<\0?!\0?E\0?N\0?T\0?I\0?T\0?Y")
_SHEET = re.compile(rb"<(\w{1,20}:|)worksheet[\s>]")
_LONG_LIST = re.compile(rb"<(?:\w{1,20}:)?(?:sst|calcChain|pivotCacheRecords)[\s>]")
_EXCEL_ROWS = 1_048_576
_TAGS_PER_CELL = 6
_MOST_TAGS = 500_000  # of a row, of what surrounds the rows, or of a part such as the styles
_MOST_LISTED_TAGS = 4_000_000


def check_part(xml: bytes, file: str, part: str) -> None:
    if _ENTITY.search(xml):
        raise InputError(Fault("defines XML entities, which no workbook needs", file))
    if sheet := _SHEET.search(xml, 0, 2000):
        _check_sheet(xml, sheet[1], file, part)
    else:
        most = _MOST_LISTED_TAGS if _LONG_LIST.search(xml, 0, 2000) else _MOST_TAGS
        check_count(xml.count(b"<"), most, "XML tags", file, part)


def _check_sheet(xml: bytes, prefix: bytes, file: str, part: str) -> None:
    row = b"<" + prefix + b"row"
    cells = [b"<" + prefix + b"c" + end for end in (b" ", b">", b"/")]
    check_count(xml.count(row) - xml.count(row + b"Breaks"), _EXCEL_ROWS, "rows", file, part)
    if re.search(row + rb' r="\d{8}', xml):
        check_count(10**7, _EXCEL_ROWS, "rows", file, part)
    starts = [found.start() for found in re.finditer(row, xml)]
    for span in pairwise([0, *starts, len(xml)]):
        if span[1] - span[0] > MAX_COLUMNS:
            check_columns(sum(xml.count(cell, *span) for cell in cells), file, part)
            check_count(xml.count(b"<", *span), _MOST_TAGS, "XML tags in one row", file, part)
    check_cells(sum(map(xml.count, cells)), file, part)
    check_count(xml.count(b"<"), _TAGS_PER_CELL * MAX_CELLS, "XML tags", file, part)
