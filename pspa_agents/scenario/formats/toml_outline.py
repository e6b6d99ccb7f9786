"""The line of each key and row of a TOML text, which tomllib does not tell.

The same pass applies the limits, before tomllib spends any time on the text.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from pspa_agents.scenario.limits import MAX_ROWS, check_nesting, check_rows

# An unclosed string runs to its end, so that no text is scanned twice.
_STRINGS = (
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}',
    r"'''(?:[^']++|'(?!''))*+'{0,5}",
    r'"(?:[^"\\\n]++|\\.)*+"?',
    r"'[^'\n]*+'?",
)
_STRING_OR_COMMENT = re.compile("|".join((*_STRINGS, r"#[^\n]*+")), re.DOTALL)
_DOTTED_KEY = re.compile(r"\.(?:[\w \t-]*+\.)++")
_HEADING = re.compile(r"[ \t]*+(\[\[?)[ \t]*+([\w-]*+)")
_KEY = re.compile(r"[ \t]*+([\w-]++)[ \t]*+=")
_BRACKET = re.compile(r"[\[\]{}]")


@dataclass
class Section:
    line: int = 0
    key_lines: dict[str, int] = field(default_factory=dict)


def outline(text: str, file: str) -> dict[str, list[Section]]:
    """For each table its rows; the keys above the first heading are under ""."""
    sections: dict[str, list[Section]] = defaultdict(list)
    sections[""].append(section := Section())
    depth, key = 0, ""
    for number, line in _bare_lines(text):
        place = f"line {number}"
        for dots in _DOTTED_KEY.findall(line):
            check_nesting(dots.count("."), file, place)
        if depth == 0 and (heading := _HEADING.match(line)):
            key = heading[2] or "?"
            sections[key].append(section := Section(number))
            sections[""][0].key_lines.setdefault(key, number)
        elif depth == 0 and (assignment := _KEY.match(line)):
            key = assignment[1]
            section.key_lines[key] = number
        for bracket in _BRACKET.finditer(line):
            if bracket[0] == "{" and depth <= 1 and not section.line:
                sections[key].append(Section(number))
            depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
            check_nesting(depth, file, place)
            if key in MAX_ROWS:
                check_rows(key, len(sections[key]), file)
    return sections


def _bare_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold something, without their strings and comments."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    number, start = 1, 0
    for line in re.finditer(r"[^\n]+", bare):
        number += bare.count("\n", start, line.start())
        start = line.end()
        yield number, line[0]
