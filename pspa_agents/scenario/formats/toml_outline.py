"""The line of each key and row of a TOML text, which tomllib does not tell.

The same pass applies the limits, before tomllib spends any time on the text.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.limits import (
    MAX_CELLS,
    MAX_CURVE_TERMS,
    MAX_ROWS,
    check_count,
    check_nesting,
    check_rows,
)

# An unclosed string runs to its end, so that no text is scanned twice.
_STRINGS = (
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}',
    r"'''(?:[^']++|'(?!''))*+'{0,5}",
    r'"(?:[^"\\\n]++|\\.)*+"?',
    r"'[^'\n]*+'?",
)
_STRING_OR_COMMENT = re.compile("|".join((*_STRINGS, r"#[^\n]*+")), re.DOTALL)
_DOTTED_KEY = re.compile(r"\.(?:[\w \t-]*+\.)++")
_HEADING = re.compile(r"[ \t]*+(\[\[?)[ \t]*+([\w-]*+)([\w.-]*+)")
_KEY = re.compile(r"[ \t]*+([\w-]++)[ \t]*+=")
_BRACKET_OR_END = re.compile(r"[\[\]{}\n]")
# A curve that is only a little too long is left to the checks, which say more.
_MOST_IN_ROW = 10 * MAX_CURVE_TERMS
_MOST_OUTSIDE_TABLES = 1_100_000  # a B matrix for 1,000 units fits


@dataclass
class Section:
    line: int = 0
    key_lines: dict[str, int] = field(default_factory=dict)


def outline(text: str, file: str) -> dict[str, list[Section]]:
    """For each table its rows; the keys above the first heading are under ""."""
    check_count(text.count(",") + text.count("\n"), MAX_CELLS, "values and lines", file)
    sections: dict[str, list[Section]] = defaultdict(list)
    sections[""].append(section := Section())
    table = ""
    commas: list[int] = []  # so far, in each bracket that is open
    n_outside = 0
    for number, line in _bare_lines(text):
        place = f"line {number}"
        if not commas and (heading := _HEADING.match(line)):
            table = heading[2] or "?"
            sections[table + heading[3]].append(section := Section(number))
            sections[""][0].key_lines.setdefault(table, number)
        elif not commas and (assignment := _KEY.match(line)):
            table = table if section.line else assignment[1]
            section.key_lines[assignment[1]] = number
        if table not in MAX_ROWS:
            n_outside += line.count(",") + 1
            check_count(n_outside, _MOST_OUTSIDE_TABLES, "values outside the tables", file, place)
        start = 0
        for bracket in _BRACKET_OR_END.finditer(line + "\n"):
            if commas:
                commas[-1] += line.count(",", start, bracket.start())
                if table in MAX_ROWS:
                    _check_list(table, commas[-1], bool(section.line or commas[1:]), file, place)
            start = bracket.end()
            if bracket[0] == "{" and len(commas) <= 1 and not section.line:
                sections[table].append(Section(number))
            if bracket[0] in "[{":
                commas.append(0)
                check_nesting(len(commas), file, place)
            elif bracket[0] in "]}":
                del commas[-1:]
        if table in MAX_ROWS:
            check_rows(table, len(sections[table]), file)
        for dots in _DOTTED_KEY.findall(line):
            check_nesting(dots.count("."), file, place)
    return sections


def _check_list(table: str, n_commas: int, in_row: bool, file: str, place: str) -> None:
    if not in_row:
        check_rows(table, n_commas, file)
    elif n_commas > _MOST_IN_ROW:
        cause = f"a list is too large: the limit for a curve is {MAX_CURVE_TERMS} terms"
        raise InputError(Fault(cause, file, place))


def _bare_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, without their strings and comments."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    number, start = 1, 0
    for line in re.finditer(r"[^\n]+", bare):
        number += bare.count("\n", start, line.start())
        start = line.end()
        yield number, line[0]
