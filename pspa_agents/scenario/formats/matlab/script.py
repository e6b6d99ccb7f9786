"""Follows the statements of a case file, to find what it would return."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.formats.matlab.assignment import assign
from pspa_agents.scenario.formats.matlab.blocks import (
    Block,
    Branch,
    Statement,
    first_word,
    main_function,
)
from pspa_agents.scenario.formats.matlab.budget import Budget
from pspa_agents.scenario.formats.matlab.expression import Expression
from pspa_agents.scenario.formats.matlab.functions import is_known
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood, Refused, statements
from pspa_agents.scenario.formats.matlab.values import Value, is_true, matrix, number, scalar
from pspa_agents.scenario.formats.matlab.variables import Unknown, Variables
from pspa_agents.scenario.formats.matpower_columns import INDEX_FUNCTIONS

_HARMLESS = (
    *("disp", "display", "fprintf", "printf", "warning", "assert", "clc", "close", "format"),
    *("tic", "toc", "addpath", "save", "savecase", "printpf"),
    *("figure", "plot", "subplot", "bar", "hold", "grid", "title", "xlabel", "ylabel", "legend"),
    *("runpf", "runopf", "rundcpf", "rundcopf"),
)
# These can change any variable, even from inside a statement that is otherwise skipped.
_SIDE_EFFECTS = ("eval", "evalc", "evalin", "assignin", "feval", "run")
_JUMPS = ("break", "continue", "return")
_HINT = "the file is read, never run: correct this, or run it in MATLAB and save the case as .mat"

# From the name of a case to the text and the path of its file, if there is one.
FindCase = Callable[[str], tuple[str, str] | None]


@dataclass
class Case:
    """The fields of a case. One that was not asked for is there, but as None."""

    fields: dict[str, Any] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)  # why an optional field is left out


def read_case(
    text: str,
    file: str,
    wanted: Collection[str],
    optional: Collection[str] = (),
    find_case: FindCase | None = None,
) -> Case:
    budget = Budget()
    budget.add_file(len(text))
    found = _Script(wanted, budget, find_case).read(text, file)
    case = Case()
    for name, (value, row_lines) in found.items():
        if name not in wanted:
            case.fields[name] = None
        elif isinstance(value, Unknown):
            case.faults[name] = Fault(value.cause, file, f"line {value.line}", _HINT)
        else:
            case.fields[name], case.row_lines[name] = value, row_lines
    if faults := [fault for name, fault in case.faults.items() if name not in optional]:
        raise InputError(*dict.fromkeys(faults))
    return case


class _Script:
    def __init__(self, wanted: Collection[str], budget: Budget, find_case: FindCase | None) -> None:
        self._line = 0
        self._wanted = wanted
        self._budget = budget
        self._find_case = find_case
        self._variables = Variables(self._budget)
        self._row_lines: dict[str, list[int]] = {}
        self._outputs: list[str] = []
        self._loops: list[int] = []  # the line of each that is under way
        self._trying = False

    def read(self, text: str, file: str) -> dict[str, tuple[Any, list[int]]]:
        """The value of each field of the case, and the lines of its rows."""
        try:
            with np.errstate(all="ignore"):
                self._follow(main_function(statements(text)))
            return self._fields()
        except (NotUnderstood, Refused) as problem:
            place = f"line {problem.line or self._line}"
            raise InputError(Fault(str(problem), file, place, _HINT)) from None
        except RecursionError:
            raise InputError(Fault("its cases and blocks are nested too deeply", file)) from None

    def _fields(self) -> dict[str, tuple[Any, list[int]]]:
        """Those of the case's struct, or else the tables that stand by themselves."""
        variables = self._variables.all
        name = self._outputs[0] if self._outputs else "mpc"
        structs = [key for key, x in variables.items() if isinstance(x, dict) and "bus" in x]
        if name not in variables and len(structs) == 1:
            name = structs[0]
        struct = self._variables.find(name)
        struct = struct if isinstance(struct, dict) else {}
        bare = [] if "bus" in struct else [key for key in self._wanted if key in variables]
        return {key: (variables[key], self._row_lines.get(key, [])) for key in bare} | {
            key: (value, self._row_lines.get(f"{name}.{key}", [])) for key, value in struct.items()
        }

    def _follow(self, parts: Iterable[Statement | Block]) -> str:
        """Returns the break, continue or return that cut the parts short, if any."""
        for part in parts:
            if jump := self._block(part.branches) if isinstance(part, Block) else self._act(part):
                return jump
        return ""

    def _begin(self, tokens: Statement) -> None:
        self._budget.start_statement()
        if self._loops:
            self._line = self._loops[0]
            bulk = sum(len(token.numbers) + len(token.text) for token in tokens)
            self._budget.repeat(len(tokens) + bulk // 20)
        self._line = tokens[0].line
        for at, token in enumerate(tokens):
            if token.kind == "name" and token.text in _SIDE_EFFECTS:
                is_set = [later.kind for later in tokens[at + 1 : at + 2]] == ["="]
                if not is_set and token.text not in self._variables:
                    raise Refused(f"{token.text} could change the data", token.line)

    def _after_word(self, head: Statement) -> Value:
        self._begin(head)
        return Expression(head[1:], self._variables).rest()

    def _block(self, branches: list[Branch]) -> str:
        head, body = branches[0]
        word = first_word(head)
        if word == "try":
            return self._try(body)
        if word not in ("if", "switch"):
            return self._loop(self._while(head) if word == "while" else self._for(head), head, body)
        chosen = self._after_word(head) if word == "switch" else None
        for head, body in branches[word == "switch" :]:
            if first_word(head) in ("else", "otherwise"):
                return self._follow(body)
            value = self._after_word(head)
            if is_true(value, self._budget) if chosen is None else self._matches(chosen, value):
                return self._follow(body)
        return ""

    def _try(self, body: list[Statement | Block]) -> str:
        """Its catch is never reached if all of it is understood. Otherwise nobody can tell."""
        outer, self._trying = self._trying, True
        jump = self._follow(body)
        self._trying = outer
        return jump

    def _matches(self, chosen: Value, case: Value) -> bool:
        self._budget.spend(100)
        if isinstance(case, list):
            return any(self._matches(chosen, entry) for entry in case)
        if isinstance(chosen, str) or isinstance(case, str):
            return type(chosen) is type(case) and chosen == case
        return scalar(chosen) == scalar(case)

    def _loop(self, turns: Iterable[None], head: Statement, body: list[Statement | Block]) -> str:
        self._loops.append(head[0].line)
        jump = ""
        for _ in turns:
            if (jump := self._follow(body)) in ("break", "return"):
                break
        self._loops.pop()
        return jump if jump == "return" else ""

    def _while(self, head: Statement) -> Iterable[None]:
        while is_true(self._after_word(head), self._budget):
            yield None

    def _for(self, head: Statement) -> Iterable[None]:
        self._begin(head)
        bracketed = len(head) > 1 and head[1].kind == "(" and head[-1].kind == ")"
        expression = Expression(head[2:-1] if bracketed else head[1:], self._variables)
        name = expression.expect("name").text
        expression.expect("=")
        # Under a name of its own, so that it counts as memory and the loop cannot change it.
        self._variables.set(hidden := f"for {len(self._loops)}", matrix(expression.rest()))
        table = self._variables.all[hidden]
        self._variables.set(name, np.empty((0, 0)))
        for column in table.T if table.size else ():
            self._begin(head[:1])
            self._variables.set(name, column[:, None])
            yield None

    def _act(self, tokens: Statement) -> str:
        self._begin(tokens)
        word = first_word(tokens)
        if word == "function":
            self._read_heading(tokens)
        elif base := self._base_case(tokens):
            self._variables.set(word, base)
        elif any(token.kind == "=" for token in tokens):
            row_lines = assign(tokens, self._variables, strict=self._trying)
            if row_lines or (row_lines is not None and tokens[-1].kind == "]"):
                self._row_lines[word] = row_lines
        elif word in _JUMPS:
            return word
        elif word in self._variables:
            self._show(tokens)
        elif word == "define_constants":
            for columns in INDEX_FUNCTIONS.values():
                self._budget.spend(len(columns), 500)
                self._variables.all.update({key: number(at) for key, at in columns.items()})
        elif word in ("clear", "clearvars"):
            self._clear(tokens[1:])
        elif word == "error":
            said = [token.text[:200] for token in tokens if token.kind == "text"]
            raise Refused(f"the file stops with an error of its own: {' '.join(said[:2])!r}")
        elif word not in _HARMLESS or (word == "assert" and self._trying):
            raise Refused(f"the statement {tokens[0].text[:40]!r} is not understood")
        return ""

    def _base_case(self, tokens: Statement) -> dict[str, Any] | None:
        """The fields that `mpc = loadcase('other')` or `mpc = other` would set."""
        shape = " ".join(token.kind for token in tokens[:8])
        if shape in ("name = name", "name = name ( )"):
            name = tokens[2].text
        elif re.fullmatch(r"name = name \( (text|name) \)", shape) and tokens[2].text == "loadcase":
            name = tokens[4].text
        else:
            return None
        if tokens[-2].kind != "text" and (name in self._variables or is_known(name)):
            return None
        if not (self._find_case and (found := self._find_case(name.removesuffix(".m")))):
            return None
        text, file = found
        self._budget.add_file(len(text))
        fields = _Script(self._wanted, self._budget, self._find_case).read(text, file)
        return {
            key: Unknown(f"{file}: line {x.line}: {x.cause}", self._line)
            if isinstance(x, Unknown)
            else x
            for key, (x, _) in fields.items()
        }

    def _read_heading(self, tokens: Statement) -> None:
        """A case is called with no arguments. Version 1 of its format returns several tables."""
        kinds = [token.kind for token in tokens]
        outputs = tokens[1 : kinds.index("=")] if "=" in kinds else []
        self._outputs = [token.text for token in outputs if token.kind == "name"]
        self._variables.set("nargin", number(0))
        self._variables.set("nargout", number(len(self._outputs)))

    def _show(self, tokens: Statement) -> None:
        """A value by itself is only printed. Reading it refuses the like of `x++`."""
        if len(tokens) > 1:
            Expression(tokens, self._variables).rest()

    def _clear(self, tokens: Statement) -> None:
        if any(token.kind != "name" for token in tokens):
            raise Refused("clear is understood only with plain names")
        names = [token.text for token in tokens]
        for name in list(self._variables.all) if names in ([], ["all"], ["variables"]) else names:
            if name in (self._outputs or ["mpc"]) and name in self._variables:
                raise Refused(f"this clears {name}, the case itself")
            if name not in ("nargin", "nargout") and not name.startswith("for "):
                self._variables.all.pop(name, None)
