"""Follows the statements of a case file, to find what it would return."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.formats.matlab import values
from pspa_agents.scenario.formats.matlab.expression import Expression
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood, Token, statements
from pspa_agents.scenario.formats.matlab.values import Budget, Value, matrix
from pspa_agents.scenario.formats.matpower_columns import INDEX_FUNCTIONS

_HARMLESS = ("disp", "display", "fprintf", "printf", "warning", "clc", "format")
# These can change any variable, even from inside a statement that is otherwise skipped.
_SIDE_EFFECTS = ("eval", "evalc", "evalin", "assignin", "feval", "load", "run")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")


@dataclass
class Case:
    """The fields of a case. One that was not asked for is there, but as None."""

    fields: dict[str, object] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)


def read_case(text: str, file: str, wanted: Collection[str]) -> Case:
    script = _Script(len(text), wanted)
    try:
        with np.errstate(all="ignore"):
            for tokens in statements(text):
                if not script.follow(tokens):
                    break
            else:
                script.check_closed()
    except NotUnderstood as problem:
        hint = "the file is read, never run: correct this, or save the case as .mat"
        place = f"line {problem.line or script.line}"
        raise InputError(Fault(str(problem), file, place, hint)) from None
    return script.case()


@dataclass
class _Block:
    line: int
    active: bool
    settled: bool  # no later branch can be taken


class _Script:
    def __init__(self, n_characters: int, wanted: Collection[str]) -> None:
        self.line = 0
        self._wanted = wanted
        self._budget = Budget(n_characters)
        self._variables: dict[str, Value] = {}
        self._row_lines: dict[str, list[int]] = {}
        self._skipped: dict[str, None] = {}
        self._blocks: list[_Block] = []
        self._prefix = "mpc."
        self._ended = False

    def case(self) -> Case:
        names = {name: self._prefix + name for name in self._wanted}
        found = {name: full for name, full in names.items() if full in self._variables}
        return Case(
            {**self._skipped, **{name: self._variables[full] for name, full in found.items()}},
            {name: self._row_lines.get(full, []) for name, full in found.items()},
        )

    def check_closed(self) -> None:
        if self._blocks:
            raise NotUnderstood("this block has no end", self._blocks[-1].line)

    def follow(self, tokens: list[Token]) -> bool:
        """Take one statement. False once the function is over."""
        first, self.line = not self.line, tokens[0].line
        word = tokens[0].text if tokens[0].kind == "name" else ""
        if word == "function" and first:
            self._read_outputs(tokens)
        elif word == "function" and not self._blocks:
            return False
        elif self._ended:
            raise NotUnderstood("this statement comes after the function's end")
        elif word in _ENDS and not self._blocks:
            self._ended = True
        elif word in (*_BLOCKS, "elseif", "else", *_ENDS):
            self._branch(word, tokens)
        elif not self._blocks or self._blocks[-1].active:
            if word == "return":
                return False
            self._act(word, tokens)
        return True

    def _read_outputs(self, tokens: list[Token]) -> None:
        """Version 1 of the case format returns the tables one by one, not in a struct."""
        kinds = [token.kind for token in tokens]
        outputs = tokens[1 : kinds.index("=")] if "=" in kinds else []
        if names := [token.text for token in outputs if token.kind == "name"]:
            self._prefix = names[0] + "." if len(names) == 1 else ""

    def _branch(self, word: str, tokens: list[Token]) -> None:
        if word in _BLOCKS:
            skipping = bool(self._blocks) and not self._blocks[-1].active
            if word != "if" and not skipping:
                raise NotUnderstood(f"a {word} block is not supported")
            self._blocks.append(_Block(self.line, active=False, settled=skipping))
        if not self._blocks:
            raise NotUnderstood(f"this {word} has no if")
        block = self._blocks[-1]
        if word in ("else", *_ENDS) and len(tokens) > 1:
            raise NotUnderstood(f"what follows {word} needs a line of its own")
        if word in _ENDS:
            self._blocks.pop()
        else:
            block.active = not block.settled and (word == "else" or self._holds(tokens))
            block.settled |= block.active

    def _holds(self, tokens: list[Token]) -> bool:
        expression = Expression(tokens, self._variables, self._budget)
        expression.expect("name")
        condition = matrix(expression.rest())
        self._budget.spend(condition.size)
        return bool(condition.size and condition.all())

    def _act(self, word: str, tokens: list[Token]) -> None:
        for token in tokens:
            if token.kind == "name" and token.text in _SIDE_EFFECTS:
                raise NotUnderstood(f"{token.text} could change the data", token.line)
        assigns = any(token.kind == "=" for token in tokens)
        own_field = word.removeprefix(self._prefix).partition(".")[0]
        if assigns and self._prefix and word.startswith(self._prefix):
            if own_field in self._wanted:
                self._assign(tokens)
            else:
                self._assign_unwanted(own_field, tokens)
        elif assigns and tokens[0].kind == "[":
            self._name_columns(tokens)
        elif assigns:
            self._assign(tokens)
        elif word == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                self._variables.update({k: np.array([[float(v)]]) for k, v in columns.items()})
        elif word in ("clear", "close") and not self._variables:
            pass
        elif word not in _HARMLESS and not (len(tokens) == 1 and word in self._variables):
            raise NotUnderstood(f"the statement {tokens[0].text[:40]!r} is not understood")

    def _assign_unwanted(self, own_field: str, tokens: list[Token]) -> None:
        """A field that we do not use may hold anything, unless one that we use depends on it."""
        self._skipped[own_field] = None
        try:
            self._assign(tokens)
        except NotUnderstood:
            if sum(token.kind == "=" for token in tokens) > 1:
                raise
            self._variables.pop(tokens[0].text, None)

    def _name_columns(self, tokens: list[Token]) -> None:
        """[PQ, PV, REF, ...] = idx_bus"""
        shape = "".join("n" if token.kind == "name" else token.kind for token in tokens)
        function = [token.text for token in tokens if token.kind == "name"][-1:]
        names = [token.text for token in tokens if token.kind in ("name", "~")][:-1]
        columns = INDEX_FUNCTIONS.get("".join(function), {})
        if not re.fullmatch(r"\[[n~,]+\]=n(\(\))?", shape) or len(names) > len(columns):
            raise NotUnderstood("only idx_bus, idx_gen, idx_brch and idx_cost may set a list")
        for name, column in zip(names, columns.values(), strict=False):
            self._variables[name] = np.array([[float(column)]])

    def _assign(self, tokens: list[Token]) -> None:
        expression = Expression(tokens, self._variables, self._budget)
        name = expression.expect("name").text
        if name + "." == self._prefix:
            empty = "".join(token.text for token in tokens[1:]) in ("=struct", "=struct()", "=[]")
            if not empty or any(known.startswith(self._prefix) for known in self._variables):
                raise NotUnderstood(f"{name} as a whole is set from something else")
        elif name.rpartition(".")[0] in self._variables:
            raise NotUnderstood(f"{name.rpartition('.')[0]} has no fields")
        elif expression.take("("):
            self._assign_part(name, expression)
        else:
            expression.expect("=")
            value = expression.rest()
            if isinstance(value, np.ndarray):
                self._budget.spend(value.size)
                value = value.copy()
            self._variables[name] = value
            if tokens[-1].kind == "]" or expression.row_lines:
                self._row_lines[name] = expression.row_lines

    def _assign_part(self, name: str, expression: Expression) -> None:
        if name not in self._variables:
            raise NotUnderstood(f"part of {name} is set before the whole")
        table = matrix(self._variables[name])
        if table.dtype == bool:
            raise NotUnderstood(f"{name} is a mask, and cannot be changed in part")
        indices = expression.arguments(table)
        expression.expect("=")
        value = matrix(expression.rest())
        if value.shape == (0, 0):
            self._variables[name] = values.delete(table, indices, self._budget)
        else:
            values.put(table, indices, value, self._budget)
