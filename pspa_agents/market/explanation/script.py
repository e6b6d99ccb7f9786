"""A very small language for explanations, so that their wording stands only once.

A script is plain data. This module fills it in for the terminal, and the player's explain.js
does the same in a browser. Every number is a column of the facts, and every sum is checked.

In a text, `{price}` is a column of the present row or of one around it, `{buyer.price}` follows
a reference, and `[sales: {sold_mw}]` is a sum written out over linked rows.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pspa_agents.market.explanation.arithmetic import SHOWN_DIGITS, show_number, worked

Node = tuple[Any, ...]
Block = tuple[str, ...]
Facts = Mapping[str, Mapping[str, Sequence[Any]]]
# For a table, the rows that point at one of its own: their table, by which column, and a test.
Links = Mapping[str, Mapping[str, tuple[str, str, str]]]

MISSING = "n/a"
UNFOUNDED = "The equation does not give this figure."

_FIELD = re.compile(r"\[([\w.]+): ([^\]]*)\]|\{([\w.]+)\}")


def head(phase: int, title: str) -> Node:
    """Opens the section that belongs to a phase of the step."""
    return ("head", str(phase), title)


def say(text: str) -> Node:
    return ("say", text)


def law(tag: str, formula: str) -> Node:
    """An equation in symbols."""
    return ("law", tag, formula)


def work(label: str, expression: str, column: str, unit: str = "") -> Node:
    """An equation in numbers, which comes to the value of `column`."""
    return ("work", label, expression, column, unit)


def when(test: str, *nodes: Node, otherwise: Sequence[Node] = ()) -> Node:
    """`test` is a column that is not zero, a link that has rows, or `column=3`."""
    return ("when", test, nodes, tuple(otherwise))


def unless(test: str, *nodes: Node) -> Node:
    return when(test, otherwise=nodes)


def each(link: str, *nodes: Node) -> Node:
    return ("each", link, nodes)


class Row(NamedTuple):
    facts: Facts
    wording: Mapping[str, Any]  # its links, and the columns that refer to another table
    table: str
    at: int
    outer: "Row | None" = None

    def find(self, path: str) -> Any:
        """A value, a referenced row, or a list of linked rows. None if there is no such thing."""
        name, _, rest = path.partition(".")
        columns = self.facts.get(self.table, {})
        if name in columns:
            value = columns[name][self.at]
            if not rest:
                return value
            return Row(self.facts, self.wording, self.wording["references"][name], value).find(rest)
        if link := self.wording["links"].get(self.table, {}).get(name):
            table, key, test = link
            keys = self.facts.get(table, {}).get(key, ())
            rows = [
                Row(self.facts, self.wording, table, i, self)
                for i, at in enumerate(keys)
                if at == self.at
            ]
            return [row for row in rows if not test or row.find(test)]
        return self.outer.find(path) if self.outer else None

    def holds(self, test: str) -> bool:
        path, _, wanted = test.partition("=")
        return self.find(path) == int(wanted) if wanted else bool(self.find(path))

    def fill(self, text: str, in_sum: bool = False, digits: int = SHOWN_DIGITS) -> str:
        def field(match: re.Match[str]) -> str:
            link, term, path = match.groups()
            if link:
                terms = [row.fill(term, in_sum, digits) for row in self.find(link)]
                return f"({' + '.join(terms)})" if len(terms) > 1 else "".join(terms) or "0"
            value = self.find(path)
            if value is None or isinstance(value, str):
                return MISSING if value is None else value
            number = show_number(value, digits)
            return f"({number})" if in_sum and value < 0 else number

        return _FIELD.sub(field, text)


def perform(nodes: Sequence[Node], row: Row) -> Iterator[Block]:
    """The blocks that a script gives for one row."""
    for kind, *parts in nodes:
        if kind == "when":
            yield from perform(parts[1] if row.holds(parts[0]) else parts[2], row)
        elif kind == "each":
            for linked in row.find(parts[0]):
                yield from perform(parts[1], linked)
        elif kind == "work":
            yield _work_out(row, *parts)
        else:
            yield (kind, *map(row.fill, parts))


def _work_out(row: Row, label: str, expression: str, column: str, unit: str) -> Block:
    """An equation that does not come to the trace's number is never shown as if it did."""
    value = row.find(column)
    if value is not None and (found := worked(lambda n: row.fill(expression, True, n), value)):
        # A single number needs no working.
        return ("work", row.fill(label), found[0] * (" " in found[0]), found[1], row.fill(unit))
    return ("say", row.fill(f"{label}: {{{column}}} {unit}".rstrip() + f". {UNFOUNDED}"))
