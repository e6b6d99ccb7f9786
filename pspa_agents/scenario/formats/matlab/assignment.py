"""What a statement with = in it does to the variables."""

import numpy as np

from pspa_agents.scenario.formats.matlab import cells, indexing
from pspa_agents.scenario.formats.matlab.expression import Expression
from pspa_agents.scenario.formats.matlab.tokens import (
    NotUnderstood,
    Refused,
    Token,
    outside_brackets,
)
from pspa_agents.scenario.formats.matlab.values import matrix
from pspa_agents.scenario.formats.matlab.variables import Unknown, Variables


def assign(tokens: list[Token], variables: Variables, *, strict: bool) -> list[int] | None:
    """Returns the line of each row, if a table was set whole.

    Whatever the statement would set becomes Unknown if it is not understood, unless `strict`.
    """
    sign, *others = (at for at, token in enumerate(tokens) if token.kind == "=")
    listed = tokens[0].kind == "["
    left = tokens[1 : sign - 1] if listed else tokens[:1]
    targets = [token.text for _, token in outside_brackets(left) if token.kind in ("name", "~")]
    if others or not targets:
        raise Refused("this assignment is not understood")
    expression = Expression(tokens[sign + 1 :] if listed else tokens, variables)
    try:
        if listed:
            _set_several(left, targets, expression, variables)
            return None
        name = expression.expect("name").text
        if expression.take("("):
            _set_part(name, expression, variables, deletes=_is_empty(tokens[sign + 1 :]))
            return None
        if expression.take("{"):
            _set_cell(name, expression, variables)
            return None
        expression.expect("=")
        variables.set(name, expression.rest())
    except NotUnderstood as problem:
        if strict:
            raise
        for name in targets:
            variables.keep(name, Unknown(str(problem), problem.line or tokens[0].line))
        return None
    return expression.row_lines


def _is_empty(tokens: list[Token]) -> bool:
    return [token.kind for token in tokens] == ["[", "]"]


def _set_several(
    left: list[Token], targets: list[str], expression: Expression, variables: Variables
) -> None:
    """[PQ, PV, REF] = idx_bus, or [~, k] = max(x)"""
    if any(token.kind not in ("name", "~", ",") for token in left):
        raise NotUnderstood("only whole variables can be set in a list")
    results = expression.call(expression.expect("name").text, len(targets))
    expression.expect("stop")
    for name, value in zip(targets, results, strict=True):
        variables.set(name, value)


def _set_cell(name: str, expression: Expression, variables: Variables) -> None:
    found = variables.find(name)
    entries = [] if found is None else found
    index = expression.cell_index(entries)
    expression.expect("=")
    variables.keep(name, cells.put(entries, index, expression.rest(), variables.budget))


def _set_part(name: str, expression: Expression, variables: Variables, *, deletes: bool) -> None:
    found = variables.find(name)
    table = np.empty((0, 0)) if found is None else matrix(found)
    indices = expression.arguments(table)
    expression.expect("=")
    if deletes:
        variables.keep(name, indexing.delete(table, indices, variables.budget))
    else:
        new = matrix(expression.rest()).copy()
        variables.keep(name, indexing.put(table, indices, new, variables.budget))
