"""Statements, gathered into their blocks."""

from collections.abc import Iterator
from typing import NamedTuple

from pspa_agents.scenario.formats.matlab.tokens import VALUE_ENDS, Refused, Token, outside_brackets
from pspa_agents.scenario.limits import MAX_NESTING

Statement = list[Token]

# The words that open a block, each with those that divide it.
_BLOCKS = {
    "if": ("elseif", "else"),
    "switch": ("case", "otherwise"),
    "try": ("catch",),
    **dict.fromkeys(("for", "parfor", "while"), ()),
}
_DIVIDERS = {word for words in _BLOCKS.values() for word in words}
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")


class Branch(NamedTuple):
    head: Statement  # such as `elseif x > 1`
    body: "list[Statement | Block]"


class Block(NamedTuple):
    branches: list[Branch]


def first_word(tokens: Statement) -> str:
    return tokens[0].text if tokens[0].kind == "name" else ""


def main_function(statements: Iterator[Statement]) -> Iterator[Statement | Block]:
    """The parts of the file's first function, from its heading on, or those of a script."""
    parted = (part for tokens in statements for part in _parted(tokens))
    ended = False
    for count, tokens in enumerate(parted):
        word = first_word(tokens)
        if word == "function" and count:
            return
        if ended:
            raise Refused("this statement comes after the function's end", tokens[0].line)
        ended = word in _ENDS
        if not ended:
            yield _part(tokens, parted, 1)


def _parted(tokens: Statement) -> Iterator[Statement]:
    """`if x > 1 y = 2` is two statements, though no comma says so."""
    start = 0
    if first_word(tokens) in (*_BLOCKS, *_DIVIDERS, *_ENDS):
        for at, token in outside_brackets(tokens):
            word = tokens[start].text
            alone = word in ("else", "otherwise", "try", *_ENDS)
            headed = word in _BLOCKS or word in _DIVIDERS
            follows = token.kind in ("name", "[") and tokens[at - 1].kind in VALUE_ENDS
            if (alone and at > start) or (headed and follows and at > start + 1):
                yield tokens[start:at]
                start = at
    yield tokens[start:] if start else tokens


def _part(head: Statement, rest: Iterator[Statement], depth: int) -> Statement | Block:
    word, line = first_word(head), head[0].line
    if word in _DIVIDERS:
        raise Refused(f"this {word} is outside its block", line)
    if word not in _BLOCKS:
        return head
    if depth > MAX_NESTING:
        raise Refused(f"nested deeper than the limit of {MAX_NESTING}", line)
    branches = [Branch(head, [])]
    for tokens in rest:
        if first_word(tokens) in _ENDS:
            return Block(branches)
        if first_word(tokens) in _BLOCKS[word]:
            branches.append(Branch(tokens, []))
        else:
            branches[-1].body.append(_part(tokens, rest, depth + 1))
    raise Refused("this block has no end", line)
