"""What a cell means. A number that could be read in two ways is refused."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pspa_agents.grid.elements import Id
from pspa_agents.scenario.wording import show

_TRUTHS = {
    **dict.fromkeys(("true", "yes", "y", "on", "1", "1.0", "1,0"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0", "0.0", "0,0"), False),
    # As Excel writes them in other languages.
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "doğru"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar", "yanlış", "yanliş"), False),
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "’": "'"})
_SIGNS |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full-width forms
_PLAIN = re.compile(r"[+-]?(?:(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:e[+-]?\d++)?|inf|infinity)", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<gap>[., '])\d{3}(?:(?P=gap)\d{3})*(?P<end>[.,]\d+)?")
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,30})(?:[.,]0+)?")
_LISTED = re.compile(r'\s*+(?:"((?:[^"]|"")*+)"|([^,;]++))')

Parser = Callable[[Any], Any]


class BadCell(Exception):
    """Raised for a cell that cannot be read. A workbook reader may also leave one as a cell."""

    def __init__(self, cause: str, hint: str) -> None:
        super().__init__(cause)
        self.hint = hint


class Share(float):
    """A workbook's cell in a percentage format, which holds 0.85 where it shows 85%."""


@dataclass(frozen=True)
class Numbers:
    """Reads numbers, knowing which decimal marks ("." or ",") their table uses."""

    marks: frozenset[str]
    shown: bool = False  # by the table's own cells, so that the other mark must group thousands

    def strictly(self) -> "Numbers":
        """For figures that are never in the thousands, where 1,050 is more likely a slip."""
        return Numbers(self.marks)

    def id(self, cell: object) -> Id:
        if isinstance(cell, bool) or not isinstance(cell, int | float | str):
            hint = "format the cell as text"
            raise BadCell(f"= {show(cell)} is not a whole number or text", hint)
        if not (whole := _WHOLE.fullmatch(str(cell))):
            # macOS may store an accent apart from its letter.
            return unicodedata.normalize("NFC", str(cell))
        return int(self(cell) if _TWO_WAYS.fullmatch(str(cell)) else whole[1])

    def ids(self, cell: object) -> tuple[Id, ...]:
        """Several in one cell, as `list_ids` writes them or with commas."""
        if not isinstance(cell, str):
            if type(cell) not in (int, float) or not _WHOLE.fullmatch(str(cell)):
                raise BadCell(f"= {show(cell)} is not a list of ids", "write it as 1; 2")
            return (self.id(cell),)
        if re.fullmatch(r"[\d\s]+", cell):
            return tuple(map(self.id, cell.split()))
        words = _LISTED.findall(cell)
        return tuple(self.id(bare.strip() or quoted.replace('""', '"')) for quoted, bare in words)

    def __call__(self, cell: object) -> float:
        if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            raise BadCell("is a date, not a number", "format the cell as a number and retype it")
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            with contextlib.suppress(OverflowError):
                return float(cell)
        text = str(cell).translate(_SIGNS)
        if _TWO_WAYS.fullmatch(text) and self.marks != {text[-4]}:
            small, large = text.replace(",", "."), text[:-4] + text[-3:]
            if self.shown and len(self.marks) == 1:
                return float(large)
            hint = "save it with one decimal mark and no thousands separators"
            raise BadCell(f"= {show(cell)} is ambiguous: it could be {small} or {large}", hint)
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        grouped = _GROUPED.fullmatch(text)
        if grouped and grouped["gap"] not in (grouped["end"] or ""):
            return float(text.replace(grouped["gap"], "").replace(",", "."))
        hint = "give the number alone, or leave the cell empty"
        raise BadCell(f"= {show(cell)} is not a number", hint)


def list_ids(ids: Iterable[Id]) -> str:
    """An id goes in quotes if it could be taken for several."""
    doubtful = re.compile(r'[,;"]|^\d+\s')
    texts = [str(id).replace('"', '""') for id in ids]
    return "; ".join(f'"{text}"' if doubtful.search(text) else text for text in texts)


def without_percent(cell: Any) -> Any:
    return cell.removesuffix("%").strip() if isinstance(cell, str) else cell


def parse(parser: Parser, cell: Any) -> Any:
    if isinstance(cell, BadCell):
        raise BadCell(str(cell), cell.hint)
    return parser(cell)


def decimal_marks(cells: Iterable[object]) -> frozenset[str]:
    """The marks that these cells use in a way that only a decimal mark can be used."""
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and any(mark in cell for mark in ".," if mark not in marks):
            text = cell.translate(_SIGNS)
            if _PLAIN.fullmatch(text) and not _TWO_WAYS.fullmatch(text):
                marks.add("," if "," in text else ".")
            elif (grouped := _GROUPED.fullmatch(text)) and grouped["end"]:
                marks |= {grouped["end"][0]} - {grouped["gap"]}
    return frozenset(marks)


def as_truth(cell: object) -> bool:
    if (truth := _TRUTHS.get(str(cell).lower())) is None:
        raise BadCell(f"= {show(cell)} is neither true nor false", "write true or false")
    return truth
