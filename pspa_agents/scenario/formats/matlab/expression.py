"""The value of a MATLAB expression, by recursive descent."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from pspa_agents.scenario.formats.matlab import values
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood, Token
from pspa_agents.scenario.formats.matlab.values import Budget, Value, matrix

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

    def __init__(self, tokens: list[Token], variables: Mapping[str, Value], budget: Budget) -> None:
        self._tokens = [*tokens, Token("stop", "", tokens[-1].line)]
        self._variables = variables
        self._budget = budget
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
            operands = [left, self._binary(binding + 1)]
            if symbol == ":":
                while self.take(":"):
                    operands.append(self._binary(binding + 1))
                left = values.span(operands, self._budget)
            else:
                left = values.operate(symbol, left, operands[1], self._budget)
        return left

    def _signed(self, *, with_powers: bool) -> Value:
        signs = []
        while sign := self.take("-", "+", "~", "!"):
            signs.append(sign.kind)
        value = self._powers() if with_powers else self._primary()
        for kind in reversed(signs):
            symbol, other = {"-": ("*", -1.0), "+": ("*", 1.0)}.get(kind, ("==", 0.0))
            value = values.operate(symbol, value, np.array([[other]]), self._budget)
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
            return np.array([[float(token.text.lower().replace("d", "e"))]])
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
            return np.array([[float(self._ends[-1])]])
        if name in self._variables:
            value = self._variables[name]
            if self.take("("):
                return values.pick(value, self.arguments(matrix(value)), self._budget)
            return value
        if name in values.CONSTANTS:
            return np.array([[values.CONSTANTS[name]]])
        return values.call(name, self.arguments(None) if self.take("(") else [], self._budget)

    def arguments(self, indexed: np.ndarray | None) -> list[Value]:
        """What follows an opening parenthesis, up to the closing one."""
        found: list[Value] = []
        while not found or self.take(","):
            if indexed is not None:
                self._ends.append(self._extent(indexed, len(found)))
            found.append(values.EVERYTHING if self.take(":") else self._binary(1))
            if indexed is not None:
                self._ends.pop()
        self.expect(")")
        return found

    def _extent(self, indexed: np.ndarray, position: int) -> int:
        """What `end` means in this index: in the only one, it counts all the cells."""
        if position or len(indexed) != 1:
            return indexed.shape[min(position, 1)]
        depth = 0
        for at in range(self._at, len(self._tokens)):
            kind = self._tokens[at].kind
            if depth == 0 and kind in (",", ")"):
                break
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
        return 1 if kind == "," else indexed.size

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
        flat: _Rows = []
        logical = bool(rows)
        for line, cells in rows:
            if isinstance(cells, tuple):
                flat.append((line, cells))
                logical = False
                continue
            blocks = [block for block in map(matrix, cells) if block.size]
            logical &= all(block.dtype == bool for block in blocks)
            self._budget.spend(sum(block.size for block in blocks))
            if len({len(block) for block in blocks}) > 1:
                raise NotUnderstood("the parts of this row differ in height", line)
            flat += [(line, row) for row in np.hstack(blocks)] if blocks else []
        widths = Counter(len(cells) for _, cells in flat)
        width = widths.most_common(1)[0][0] if flat else 0
        for line, cells in flat if len(widths) > 1 else ():
            if len(cells) != width:
                raise NotUnderstood(f"this row has {len(cells)} columns, others {width}", line)
        self.row_lines = [line for line, _ in flat]
        table = np.array([cells for _, cells in flat], dtype=bool if logical else float)
        return table.reshape(len(flat), width)
