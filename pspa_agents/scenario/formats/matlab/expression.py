"""The value of a MATLAB expression, by recursive descent."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pspa_agents.scenario.formats.matlab import cells as cell_arrays
from pspa_agents.scenario.formats.matlab import functions, indexing, values
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood, Token, outside_brackets
from pspa_agents.scenario.formats.matlab.values import Value, matrix, number
from pspa_agents.scenario.formats.matlab.variables import Variables

# How tightly each binary operator binds. Signs and powers bind tighter still.
_BINDING = {
    **{"||": 1, "&&": 2, "|": 3, "&": 4},
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "~=", "!="), 5),
    **{":": 6, "+": 7, "-": 7},
    **dict.fromkeys(("*", "/", ".*", "./"), 8),
}

_Rows = list[tuple[int, Sequence]]  # the line and the cells of each


class Expression:
    """Reads values from the tokens of one statement, left to right."""

    def __init__(self, tokens: list[Token], variables: Variables) -> None:
        self._tokens = [*tokens, Token("stop", "", tokens[-1].line if tokens else 0)]
        self._variables = variables
        self._budget = variables.budget
        self._at = 0
        self._ends: list[int] = []  # what `end` stands for, innermost last
        self.row_lines: list[int] = []  # of the table that was read last

    @property
    def next(self) -> Token:
        return self._tokens[self._at]

    def take(self, *kinds: str) -> Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self._at += 1
        return token

    def expect(self, kind: str) -> Token:
        if token := self.take(kind):
            return token
        found = "the statement ends" if self.next.kind == "stop" else f"{self.next.text[:40]!r}"
        raise NotUnderstood(f"unexpected: {found}", self.next.line)

    def rest(self) -> Value:
        value = self._binary(1)
        self.expect("stop")
        return value

    def _binary(self, weakest: int) -> Value:
        left = self._signed(with_powers=True)
        while (binding := _BINDING.get(symbol := self.next.kind, 0)) >= weakest:
            self._at += 1
            if symbol in ("||", "&&"):
                left = self._short_circuit(left, symbol)
                continue
            operands = [left, self._binary(binding + 1)]
            if symbol == ":":
                while self.take(":"):
                    operands.append(self._binary(binding + 1))
                left = values.span(operands, self._budget)
            else:
                left = values.operate(symbol, left, operands[1], self._budget)
        return left

    def _short_circuit(self, left: Value, symbol: str) -> Value:
        """The right side is skipped if the left decides, as in `nargin < 1 || isempty(x)`."""
        if (holds := values.is_true(left, self._budget)) != (symbol == "||"):
            return number(values.is_true(self._binary(_BINDING[symbol] + 1), self._budget))
        self._at = self._first_of("||", symbol, ",", ";", ")", "]", "}")
        return number(holds)

    def _first_of(self, *kinds: str) -> int:
        """The position of the next such token that is in no further bracket."""
        ahead = outside_brackets(self._tokens, self._at)
        return next((at for at, token in ahead if token.kind in kinds), len(self._tokens) - 1)

    def _signed(self, *, with_powers: bool) -> Value:
        signs = []
        while sign := self.take("-", "+", "~", "!"):
            signs.append(sign.kind)
        value = self._powers() if with_powers else self._primary()
        for kind in reversed(signs):
            symbol, other = {"-": ("*", -1.0), "+": ("*", 1.0)}.get(kind, ("==", 0.0))
            value = values.operate(symbol, value, number(other), self._budget)
        return value

    def _powers(self) -> Value:
        value = self._primary()
        while token := self.take("^", ".^", "'", ".'"):
            if token.kind.endswith("^"):
                exponent = self._signed(with_powers=False)
                value = values.operate(token.kind, value, exponent, self._budget)
            elif not isinstance(value, list):
                value = matrix(value).T
        return value

    def _primary(self) -> Value:
        if token := self.take("number"):
            return number(float(token.text.lower().replace("d", "e")))
        if token := self.take("text"):
            return token.text
        if self.take("("):
            value = self._binary(1)
            self.expect(")")
            return value
        if self.take("["):
            return self._table(self._rows("]"))
        if self.take("{"):
            return [cells[0] if len(cells) == 1 else cells for _, cells in self._rows("}")]
        return self._named(self.expect("name").text)

    def _named(self, name: str) -> Value:
        if name == "end" and self._ends:
            return number(self._ends[-1])
        if name not in self._variables:
            return self.call(name, 1)[0]
        if (value := self._variables.find(name)) is None:
            raise NotUnderstood(f"{name[:60]} is not set")
        if self.take("("):
            return indexing.pick(matrix(value), self.arguments(matrix(value)), self._budget)
        return cell_arrays.pick(value, self.cell_index(value)) if self.take("{") else value

    def cell_index(self, indexed: Value) -> Value:
        """What follows an opening brace, up to the closing one."""
        self._ends.append(len(cell_arrays.entries(indexed)))
        index = self._binary(1)
        self._ends.pop()
        self.expect("}")
        return index

    def call(self, name: str, n_outputs: int) -> tuple[Value, ...]:
        if name != "exist" and (name in self._variables or not functions.is_known(name)):
            raise NotUnderstood(functions.why_unknown(name))
        arguments = self.arguments(None) if self.take("(") else []
        if name != "exist":
            return functions.call(name, arguments, n_outputs, self._budget)
        match arguments, n_outputs:
            case [str(variable), str("var")], 1:
                return (number(float(variable in self._variables.all)),)
        raise NotUnderstood("exist is understood only as exist('name', 'var')")

    def arguments(self, indexed: np.ndarray | None) -> list[Value]:
        """What follows an opening parenthesis, up to the closing one."""
        found: list[Value] = []
        while self.take(",") if found else self.next.kind != ")":
            if indexed is not None:
                self._ends.append(self._extent(indexed, len(found)))
            found.append(indexing.EVERYTHING if self.take(":") else self._binary(1))
            if indexed is not None:
                self._ends.pop()
        self.expect(")")
        return found

    def _extent(self, indexed: np.ndarray, position: int) -> int:
        """What `end` means in this index: in the only one, it counts all the cells."""
        if position or self._tokens[self._first_of(",", ")")].kind == ",":
            return indexed.shape[min(position, 1)]
        return indexed.size

    def _rows(self, closer: str) -> _Rows:
        rows: _Rows = []
        while not self.take(closer):
            if row := self.take("row"):
                rows.append((row.line, row.numbers))
            elif not self.take(";"):
                line, cells = self.next.line, [self._binary(1)]
                while self.take(",") and self.next.kind not in (";", closer):
                    cells.append(self._binary(1))
                if self.next.kind != closer:
                    self.expect(";")
                rows.append((line, cells))
        return rows

    def _table(self, rows: _Rows) -> np.ndarray:
        # A row of plain numbers is a tuple. Any other may be a block of several rows.
        parts = [
            (line, cells if isinstance(cells, tuple) else self._side_by_side(line, cells))
            for line, cells in rows
        ]
        plain = all(isinstance(part, tuple) for _, part in parts)
        if not plain:
            parts = [(line, block) for line, part in parts if (block := np.atleast_2d(part)).size]
        widths = [len(part if plain else part[0]) for _, part in parts]
        width = Counter(widths).most_common(1)[0][0] if parts else 0
        for (line, _), found in zip(parts, widths, strict=True):
            if found != width:
                raise NotUnderstood(f"this row has {found} columns, others {width}", line)
        if plain:
            self.row_lines = [line for line, _ in parts]
            return np.array([part for _, part in parts], dtype=float).reshape(len(parts), width)
        # The rows of a block were written elsewhere.
        self.row_lines = [line for line, part in parts if len(part) == 1]
        return values.join([np.asarray(part) for _, part in parts], 0, self._budget)

    def _side_by_side(self, line: int, cells: Sequence[Value]) -> Any:
        try:
            return values.join(cells, 1, self._budget)
        except NotUnderstood as problem:
            raise NotUnderstood(str(problem), line) from None
