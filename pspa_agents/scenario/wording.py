"""Pieces of the messages about bad input."""

import reprlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from pydantic import ValidationError

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.grid.record import Record
from pspa_agents.scenario.limits import MAX_FAULTS

SINGULAR = {
    "buses": "bus",
    "units": "unit",
    "lines": "line",
    "demands": "demand",
    "storage": "store",
    "firms": "firm",
    "events": "event",
}
TABLE_OF = {singular: table for table, singular in SINGULAR.items()}
# Each of these keys takes the place of the other.
TWINS = {"cost": "cost_points", "value": "value_points"}
TWINS |= {points: smooth for smooth, points in TWINS.items()}

_R = TypeVar("_R", bound=Record)
_SHORT = reprlib.Repr()
_SHORT.maxstring = 60


def show(value: object) -> str:
    """A value as a file would spell it, cut short."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        value = list(value[:10])
    return _SHORT.repr(value) if isinstance(value, str | int | list | dict) else str(value)


def validated(kind: type[_R], values: Mapping[str, Any]) -> _R:
    """The record with a caller's values, or an InputError that names each bad one."""
    try:
        return kind(**values)
    except ValidationError as error:
        problems = {problem["loc"][:1]: problem for problem in reversed(error.errors())}
        raise InputError(*(_fault(kind, p) for p in reversed(problems.values()))) from None


def _fault(kind: type[Record], problem: Any) -> Fault:
    if not problem["loc"]:
        return Fault(problem["msg"].removeprefix("Value error, "))
    key = problem["loc"][0]
    if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
        noun = "setting" if kind.__name__ == "Settings" else "key"
        return Fault(f"unknown {noun} {key!r}", hint=suggest(key, kind.model_fields))
    if problem["type"] == "missing":
        return Fault(f"{'.'.join(map(str, problem['loc']))} is missing")
    if key == "w":
        return Fault(f"w = {problem['input']!r} must be a number from 0 to 1")
    return Fault(f"{key} = {problem['input']!r} {problem['msg'].removeprefix('Input ')}")


@contextmanager
def library_errors(file: str, cause: str) -> Iterator[None]:
    """pandapower and PyPSA raise every kind of error on a network that they cannot take."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(Fault(f"{cause}: {type(error).__name__}: {error}"[:300], file)) from None


def raise_any(faults: Iterable[Fault]) -> None:
    """Raise all the faults at once, up to a number that someone could still read."""
    found = list(islice(faults, MAX_FAULTS + 1))
    if len(found) > MAX_FAULTS:
        found[-1] = Fault(f"there are more faults than these {MAX_FAULTS}", found[-1].file)
    if found:
        raise InputError(*found)
