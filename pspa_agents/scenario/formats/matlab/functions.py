"""The MATLAB functions that the reader knows. Each is written anew here, on numpy."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pspa_agents.scenario.formats.matlab import cells, values
from pspa_agents.scenario.formats.matlab.budget import Budget
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood
from pspa_agents.scenario.formats.matlab.values import Value, matrix, number, scalar, whole
from pspa_agents.scenario.formats.matpower_columns import INDEX_FUNCTIONS

_Outputs = tuple[np.ndarray, ...]


def is_known(name: str) -> bool:
    groups = (INDEX_FUNCTIONS, _QUESTIONS, _FILLS, _BUILDERS, _OF_ONE, _OF_TWO, _OF_TABLES)
    return name == "size" or any(name in group for group in (*groups, _OF_STRUCTS))


def why_unknown(name: str) -> str:
    if name == "loadcase":
        return "loadcase is followed only to a .m file beside this one, and not in an upload"
    if name in ("load", "xlsread", "csvread", "readmatrix", "readtable"):
        return f"{name} takes data from another file, which the reader does not open"
    return f"{name[:60]} is not a variable or a function that the reader knows"


def call(name: str, arguments: list[Value], n_outputs: int, budget: Budget) -> tuple[Value, ...]:
    """The first `n_outputs` results."""
    try:
        results = _results(name, arguments, n_outputs, budget)
    except (TypeError, ValueError, LookupError, OverflowError):
        raise NotUnderstood(f"{name} is not understood with these arguments") from None
    results = results if isinstance(results, tuple) else (results,)
    if len(results) < n_outputs:
        raise NotUnderstood(f"{name} is not understood with {n_outputs} results")
    return results[:n_outputs]


def _results(name: str, arguments: list[Value], n_outputs: int, budget: Budget) -> Any:
    if name in INDEX_FUNCTIONS and not arguments:
        return tuple(map(number, INDEX_FUNCTIONS[name].values()))
    if name == "size":
        return _size(n_outputs, *arguments)
    if name in _QUESTIONS:
        return number(_QUESTIONS[name](*arguments))
    if name in _OF_STRUCTS:
        return _OF_STRUCTS[name](*arguments)
    budget.spend(sum(getattr(argument, "size", 1) for argument in arguments))
    if name in _FILLS:
        return np.full(_shape(budget, *arguments), _FILLS[name])
    if name in _BUILDERS:
        return _BUILDERS[name](budget, *arguments)
    if name == "find" and n_outputs == 2:
        (table,) = map(matrix, arguments)
        columns, rows = np.nonzero(table.T)
        return _lying_like(table, rows + 1.0), _lying_like(table, columns + 1.0)
    if name in _OF_TWO and len(arguments) == 2:
        a, b = map(matrix, arguments)
        return values.cell_by_cell(_OF_TWO[name], name, a, b, budget)
    if name in _OF_ONE:
        (given,) = map(matrix, arguments)
        return values.real(_OF_ONE[name](given.astype(float)), given)
    return _OF_TABLES[name](matrix(arguments[0]), *arguments[1:])


def _size(n_outputs: int, table: Value, dimension: Value | None = None) -> np.ndarray | _Outputs:
    shape = matrix(table).shape
    if dimension is not None:
        return number(shape[_axis(matrix(table), dimension)])
    return tuple(map(number, shape)) if n_outputs > 1 else np.array([shape], dtype=float)


def _struct(*arguments: Any) -> dict[str, Value]:
    fields = {}
    for name, value in zip(arguments[::2], arguments[1::2], strict=True):
        # A cell array of several entries would make an array of structs.
        (fields[str.strip(name)],) = value if isinstance(value, list) else [value]
    return fields


def _rmfield(struct: Any, name: Any) -> dict[str, Value]:
    fields = dict.copy(struct)
    del fields[name]
    return fields


def _is_field(struct: Value, name: Value) -> bool:
    if not isinstance(name, str):
        raise TypeError(name)
    return isinstance(struct, dict) and name in struct


def _counted(given: Value) -> tuple[int, ...]:
    return (len(cells.entries(given)),) if isinstance(given, list) else matrix(given).shape


def _shape(budget: Budget, *lengths: Value) -> tuple[int, int]:
    """From (), (n), (height, width) or ([height width])."""
    if len(lengths) == 1:
        lengths = tuple(matrix(lengths[0]).reshape(-1, 1, 1)[:3])
        lengths *= 2 if len(lengths) == 1 else 1
    height, width = (max(whole(length), 0) for length in lengths or (number(1), number(1)))
    budget.spend(height, width)
    return height, width


def _repmat(budget: Budget, table: Value, first: Value, *rest: Value) -> np.ndarray:
    times = _shape(budget, first, *rest)
    budget.spend(*times, *matrix(table).shape)
    return np.tile(matrix(table), times)


def _linspace(budget: Budget, first: Value, last: Value, count: Value | None = None) -> np.ndarray:
    budget.spend(n := 100 if count is None else whole(count))
    return np.linspace(scalar(first if n > 1 else last), scalar(last), n)[None, :]


def _reshape(table: np.ndarray, *lengths: Value) -> np.ndarray:
    if len(lengths) == 1:
        lengths = tuple(matrix(lengths[0]).reshape(-1, 1, 1)[:3])
    height, width = (whole(length) if matrix(length).size else -1 for length in lengths)
    if not table.size:
        raise ValueError("an empty table would fit any length")
    return table.reshape((height, width), order="F")


def _round(x: np.ndarray, digits: np.ndarray | float = 0.0) -> np.ndarray:
    """Halves go away from zero, where numpy takes them to the even number."""
    scaled = x * 10.0**digits
    cut = np.trunc(scaled)
    return (cut + np.sign(scaled) * (np.abs(scaled - cut) >= 0.5)) / 10.0**digits


def _remainder(function: Callable[..., np.ndarray], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """MATLAB takes 0.3 for a multiple of 0.1."""
    ratio = x / y
    multiple = (y != np.rint(y)) & (np.abs(ratio - np.rint(ratio)) < math.ulp(1.0) * np.abs(ratio))
    return np.where(multiple, 0.0, function(x, y))


def _axis(table: np.ndarray, dimension: Value | None) -> int:
    return int(len(table) == 1) if dimension is None else {1: 0, 2: 1}[whole(dimension)]


def _reduce(function: Any, table: np.ndarray, dimension: Value | None = None) -> np.ndarray:
    everything = isinstance(dimension, str) and dimension == "all"
    if everything or (dimension is None and table.shape == (0, 0)):
        table, dimension = table.reshape(table.size, 1), None
    return function(table.astype(float), axis=_axis(table, dimension), keepdims=True)


def _mean(table: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    return table.sum(axis, keepdims=keepdims) / table.shape[axis]


def _along(function: Any, table: np.ndarray) -> np.ndarray:
    return function(table.astype(float), axis=_axis(table, None))


def _extreme(function: np.ufunc, table: np.ndarray, *rest: Value) -> _Outputs:
    """max(table) or max(table, [], dimension), with the place of each. NaN is passed over."""
    if rest and (len(rest) != 2 or matrix(rest[0]).size):
        raise ValueError(rest)
    if table.shape == (0, 0):
        return table, table
    axis = _axis(table, rest[1] if rest else None)
    best = function.reduce(table, axis, keepdims=True)
    return best, (table == best).argmax(axis, keepdims=True) + 1.0


def _lying_like(table: np.ndarray, found: np.ndarray) -> np.ndarray:
    return found[None, :] if len(table) == 1 else found[:, None]


def _find(table: np.ndarray, count: Value | None = None, end: Value = "first") -> np.ndarray:
    found = np.flatnonzero(table.T) + 1.0
    if count is not None:
        n = whole(count)
        found = {"first": found[:n], "last": found[-n:]}[end]  # type: ignore[index]
    return _lying_like(table, found)


def _sort(table: np.ndarray, direction: Any = "ascend") -> _Outputs:
    axis, sign = _axis(table, None), {"ascend": 1.0, "descend": -1.0}[direction]
    order = np.argsort(sign * _without_nan(table), axis, kind="stable")
    return np.take_along_axis(table, order, axis), order + 1.0


def _sortrows(table: np.ndarray, by: Value | None = None) -> _Outputs:
    columns = range(1, table.shape[1] + 1) if by is None else matrix(by).ravel().tolist()
    if not 0 < len(columns) <= min(table.shape[1], 100) or 0 in columns:
        raise ValueError(by)
    keys = [np.sign(k) * _without_nan(table[:, whole(number(abs(k))) - 1]) for k in columns]
    order = np.lexsort(keys[::-1])
    return table[order], order[:, None] + 1.0


def _without_nan(table: np.ndarray) -> np.ndarray:
    if np.isnan(table).any():
        raise ValueError("NaN has no place in an order")
    return table


def _ismember(table: np.ndarray, among: Value) -> _Outputs:
    known, first = np.unique(matrix(among).T, return_index=True)
    found = np.isin(table, known)
    return found, found * np.append(first + 1.0, 0.0)[np.searchsorted(known, table)]


def _as_set(function: Any, *given: Value) -> np.ndarray:
    """A row if all that is given are rows. For setdiff only the first counts."""
    tables = [_without_nan(matrix(table)) for table in given]
    if len(tables) != (1 if function is np.unique else 2):
        raise TypeError(given)
    deciding = tables[:1] if function is np.setdiff1d else tables
    found = function(*tables)
    as_row = all(len(table) == 1 or table.shape == (0, 0) for table in deciding)
    return found[None, :] if as_row else found[:, None]


_FILLS: dict[str, float] = {
    **{"zeros": 0.0, "ones": 1.0, "true": True, "false": False, "pi": math.pi},
    **{"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan},
}
# These take no time, however large the table.
_QUESTIONS: dict[str, Callable[..., float]] = {
    "eps": lambda: math.ulp(1.0),
    "length": lambda table: max(_counted(table)) if all(_counted(table)) else 0,
    "numel": lambda table: math.prod(_counted(table)),
    "height": lambda table: len(matrix(table)),
    "width": lambda table: matrix(table).shape[1],
    "isempty": lambda x: not (x.size if isinstance(x, np.ndarray) else isinstance(x, dict) or x),
    "isfield": _is_field,
}
_OF_STRUCTS: dict[str, Callable[..., Value]] = {
    **{"struct": _struct, "rmfield": _rmfield},
    # They switch on fields that the reader reports as ignored, and change no table.
    **{
        f"toggle_{part}": lambda case, _: case
        for part in ("dcline", "iflims", "reserves", "softlims")
    },
}
# These can give more than they take, so they count it first.
_BUILDERS: dict[str, Callable[..., np.ndarray]] = {
    "eye": lambda budget, *lengths: np.eye(*_shape(budget, *lengths)),
    "repmat": _repmat,
    "strcmp": partial(cells.same_text, any_case=False),
    "strcmpi": partial(cells.same_text, any_case=True),
    "linspace": _linspace,
    "vertcat": lambda budget, *parts: values.join(parts, 0, budget),
    "horzcat": lambda budget, *parts: values.join(parts, 1, budget),
    "cat": lambda budget, along, *parts: values.join(parts, {1: 0, 2: 1}[whole(along)], budget),
}
_OF_ONE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log2", "log10", "sign")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "deg2rad", "rad2deg", "real")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "isinf", "isnan", "isfinite")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "round": _round, "fix": np.trunc},
    **{"double": np.asarray, "logical": lambda x: x != 0, "not": np.logical_not},
    "sind": lambda x: np.sin(np.radians(x)),
    "cosd": lambda x: np.cos(np.radians(x)),
    "tand": lambda x: np.tan(np.radians(x)),
    "asind": lambda x: np.degrees(np.arcsin(x)),
    "acosd": lambda x: np.degrees(np.arccos(x)),
    "atand": lambda x: np.degrees(np.arctan(x)),
}
_OF_TWO: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    **{"max": np.fmax, "min": np.fmin, "round": _round, "power": np.power},
    **{"atan2": np.arctan2, "hypot": np.hypot, "xor": np.logical_xor},
    "mod": lambda x, y: np.where(y == 0, x, _remainder(np.mod, x, y)),
    "rem": partial(_remainder, np.fmod),
}
_OF_TABLES: dict[str, Callable[..., np.ndarray | _Outputs]] = {
    **{name: partial(_reduce, getattr(np, name)) for name in ("sum", "prod", "any", "all")},
    **{"mean": partial(_reduce, _mean), "nnz": lambda table: number(int(np.count_nonzero(table)))},
    **{"cumsum": partial(_along, np.cumsum), "diff": partial(_along, np.diff)},
    **{"max": partial(_extreme, np.fmax), "min": partial(_extreme, np.fmin)},
    **{"find": _find, "sort": _sort, "sortrows": _sortrows, "ismember": _ismember},
    **{"unique": partial(_as_set, np.unique), "union": partial(_as_set, np.union1d)},
    **{"intersect": partial(_as_set, np.intersect1d), "setdiff": partial(_as_set, np.setdiff1d)},
    **{"reshape": _reshape, "flipud": np.flipud, "fliplr": np.fliplr},
    "transpose": lambda table: table.T,
    "isequal": lambda table, other: number(np.array_equal(table, matrix(other))),
}
