"""MATLAB text as statements, each a list of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pspa_agents.scenario.limits import MAX_NESTING, MAX_ROWS

# A row of plain numbers is one token, so real files stay far below this.
_MAX_TOKENS = 4_000_000

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|\.\.\.[^\n]*\n?)
      | (?P<comment>[%\#][^\n]*)
      | (?P<number>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?)
      | (?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
      | (?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)""",
    re.VERBOSE,
)
_TEXT = re.compile(r"""'(?:[^'\n]++|'')*+'|"(?:[^"\n\\]++|""|\\.)*+\"""")
_PLAIN_ROW = re.compile(r"((?:[-+0-9.eE \t]++|Inf|,(?![ \t]*+,))++)(?:;[ \t]*+\n?|\n|(?=[%\]]))")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
VALUE_ENDS = frozenset(("number", "name", "text", ")", "]", "}", "'", ".'"))


class _Problem(Exception):
    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


class NotUnderstood(_Problem):
    """A value that this reader cannot find. The case may not need it."""


class Refused(_Problem):
    """MATLAB after which this reader cannot go on."""


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "row", or the symbol itself
    text: str
    line: int
    numbers: tuple[float, ...] = ()  # of a "row"


def statements(text: str) -> Iterator[list[Token]]:
    return _Scanner(_without_block_comments(text) + "\n\n").statements()


def outside_brackets(tokens: list[Token], start: int = 0) -> Iterator[tuple[int, Token]]:
    """The tokens from `start` on, with their positions, but none from inside a bracket."""
    depth = 0
    for at in range(start, len(tokens)):
        if depth == 0:
            yield at, tokens[at]
        depth += (tokens[at].kind in _CLOSERS) - (tokens[at].kind in (")", "]", "}"))


def _without_block_comments(text: str) -> str:
    """Each line of a block becomes an ordinary comment, so that line numbers hold."""
    pieces, start, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                pieces.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                pieces.append("%\n" * text.count("\n", start, mark.end()) + "%")
                start = mark.end()
    if depth:
        raise Refused("this block comment is never closed", text.count("\n", 0, start) + 1)
    return "".join(pieces) + text[start:]


class _Scanner:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0
        self._line = 1
        self._open: list[Token] = []
        self._tokens: list[Token] = []
        self._spaced = False
        self._continued = False

    def statements(self) -> Iterator[list[Token]]:
        count = 0
        while self._at < len(self._text):
            count += 1
            if count > _MAX_TOKENS:
                raise Refused(f"past the limit of {_MAX_TOKENS:,} symbols", self._line)
            if self._take_rows() or not (token := self._next()):
                continue
            if self._open or token.kind not in ("\n", ";", ","):
                self._add(token)
            elif self._tokens:
                yield self._tokens
                self._tokens = []
        if self._open:
            raise Refused(f"this {self._open[-1].kind} is never closed", self._open[-1].line)

    def _take_rows(self) -> bool:
        """The fast path: whole rows of plain numbers."""
        tokens, start = self._tokens, self._at
        if not (self._open and self._open[-1].kind == "[" and tokens[-1].kind in ("[", ";", "row")):
            return False
        while found := _PLAIN_ROW.match(self._text, self._at, self._at + 20_000):
            try:
                numbers = tuple(map(float, found[1].replace(",", " ").split()))
            except ValueError:
                break
            if numbers:
                tokens.append(Token("row", "", self._line, numbers))
            if len(tokens) > 3 * MAX_ROWS["lines"]:
                raise Refused(f"past the limit of {MAX_ROWS['lines']:,} rows", self._line)
            self._at = found.end()
            self._line += found[0].endswith("\n")
        return self._at > start

    def _next(self) -> Token | None:
        """The next token, or None after white space or a comment."""
        found = _TOKEN.match(self._text, self._at)
        assert found and found.lastgroup  # the pattern ends in "any character"
        kind, text, line = found.lastgroup, found[0], self._line
        if text == '"' or (text == "'" and not self._transposes()):
            if not (found := _TEXT.match(self._text, self._at)):
                raise Refused("this quote is never closed", line)
            kind, text = "text", found[0][1:-1].replace(text * 2, text)
        self._at = found.end()
        self._line += found[0].endswith("\n")
        if kind == "comment" and self._continued:
            # A line that holds only a comment does not end a continued statement.
            self._at += 1
            self._line += 1
        if kind in ("space", "comment"):
            self._continued |= text.startswith("...")
            self._spaced = True
            return None
        self._continued = False
        return Token(text if kind == "symbol" else kind, text, line)

    def _after_value(self) -> bool:
        return bool(self._tokens) and self._tokens[-1].kind in VALUE_ENDS

    def _transposes(self) -> bool:
        return self._after_value() and not self._spaced

    def _add(self, token: Token) -> None:
        in_table = bool(self._open) and self._open[-1].kind != "("
        if token.kind == "\n":
            if not in_table or self._tokens[-1].kind in (";", "row"):
                return
            token = token._replace(kind=";")
        if in_table and self._spaced and self._after_value() and self._starts_value(token):
            self._tokens.append(Token(",", ",", token.line))
        self._spaced = False
        self._tokens.append(token)
        if token.kind in _CLOSERS:
            self._open.append(token)
            if len(self._open) > MAX_NESTING:
                raise Refused(f"nested deeper than the limit of {MAX_NESTING}", token.line)
        elif token.kind in _CLOSERS.values() and (
            not self._open or _CLOSERS[self._open.pop().kind] != token.kind
        ):
            raise Refused(f"this {token.kind} closes nothing", token.line)

    def _starts_value(self, token: Token) -> bool:
        """In a table, `1 -2` is two cells, but `1 - 2` is one."""
        if token.kind in ("+", "-"):
            return not self._text[self._at].isspace()
        return token.kind in ("number", "name", "text", "(", "[", "{", "~", "!")
