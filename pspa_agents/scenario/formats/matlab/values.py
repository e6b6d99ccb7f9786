"""MATLAB's operators, functions and indexing, on two-dimensional arrays."""

import math
from collections.abc import Callable

import numpy as np

from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood

# A matrix, text, or the entries of a cell array.
Value = np.ndarray | str | list
EVERYTHING = ":"

CONSTANTS = {
    **{"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan},
    **{"pi": math.pi, "eps": math.ulp(1.0), "true": True, "false": False},
}
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "isinf", "isnan")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan},
}
_OPERATORS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}


class Budget:
    """Keeps the work, and so the memory, in proportion to the length of the file."""

    def __init__(self, n_characters: int) -> None:
        self._left = 1_000_000 + 4 * n_characters

    def spend(self, n_cells: float) -> None:
        self._left -= int(min(n_cells, self._left + 1))
        if self._left < 0:
            raise NotUnderstood("this computes far more numbers than a case file needs")


def matrix(value: Value) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise NotUnderstood("text stands where a number is needed")
    return value


def scalar(value: Value) -> float:
    if matrix(value).size != 1 or not math.isfinite(number := matrix(value).item()):
        raise NotUnderstood("a single finite number is needed here")
    return float(number)


def operate(symbol: str, left: Value, right: Value, budget: Budget) -> np.ndarray:
    a, b = matrix(left), matrix(right)
    cell_by_cell = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
    if not cell_by_cell.get(symbol, True):
        raise NotUnderstood(f"{symbol} between matrices is not supported")
    try:
        budget.spend(math.prod(np.broadcast_shapes(a.shape, b.shape)))
    except ValueError:
        raise NotUnderstood(f"the two sides of {symbol} differ in size") from None
    return _real(_OPERATORS[symbol.lstrip(".")](a.astype(float), b.astype(float)), a, b)


def _real(result: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
    """Where numpy gives NaN, MATLAB may go on with a complex number."""
    if np.isnan(result).any() and not any(np.isnan(given).any() for given in inputs):
        raise NotUnderstood("the result is not a real number")
    return result


def call(name: str, arguments: list[Value], budget: Budget) -> np.ndarray:
    given = [matrix(argument) for argument in arguments]
    budget.spend(sum(argument.size for argument in given))
    if name in FUNCTIONS and len(given) == 1:
        return _real(FUNCTIONS[name](given[0].astype(float)), given[0])
    if name == "find" and len(given) == 1:
        found = np.flatnonzero(given[0].T) + 1.0
        return found[None, :] if len(given[0]) == 1 else found[:, None]
    if name == "size" and len(given) == 2 and scalar(given[1]) in (1, 2):
        return np.array([[float(given[0].shape[int(scalar(given[1])) - 1])]])
    if name in ("zeros", "ones") and len(given) == 2:
        height, width = (max(int(scalar(argument)), 0) for argument in given)
        budget.spend(max(height, 1) * max(width, 1))
        return np.full((height, width), float(name == "ones"))
    raise NotUnderstood(f"{name} is not a variable or a call that the reader knows")


def span(bounds: list[Value], budget: Budget) -> np.ndarray:
    """first:last, or first:step:last."""
    first, *steps, last = map(scalar, bounds)
    step = steps[0] if steps else 1.0
    if len(steps) > 1 or step == 0 or not all(x.is_integer() for x in (first, step, last)):
        raise NotUnderstood("only ranges of whole numbers are supported")
    budget.spend(abs((last - first) / step) + 1)
    return first + step * np.arange(max((last - first) // step + 1, 0))[None, :]


def _positions(index: Value, length: int) -> np.ndarray:
    if isinstance(index, str) and index == EVERYTHING:
        return np.arange(length)
    flat = matrix(index).T.ravel()
    numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    if not ((numbers >= 1) & (numbers <= length) & (numbers == np.floor(numbers))).all():
        raise NotUnderstood(f"an index is not a whole number from 1 to {length}")
    return numbers.astype(np.intp) - 1


def _block(table: np.ndarray, indices: list[Value], budget: Budget) -> tuple[np.ndarray, ...]:
    if len(indices) == 1 and 1 in table.shape:
        one = np.ones((1, 1))
        indices = [one, indices[0]] if len(table) == 1 else [indices[0], one]
    if len(indices) != 2:
        raise NotUnderstood("a table needs two indices, row and column")
    rows, columns = map(_positions, indices, table.shape)
    budget.spend(max(len(rows), 1) * max(len(columns), 1))
    return np.ix_(rows, columns)


def pick(table: Value, indices: list[Value], budget: Budget) -> np.ndarray:
    picked = matrix(table)[_block(matrix(table), indices, budget)]
    as_column = len(indices) == 1 and isinstance(indices[0], str)
    return picked.reshape(-1, 1) if as_column else picked


def put(table: np.ndarray, indices: list[Value], value: Value, budget: Budget) -> None:
    rows, columns = _block(table, indices, budget)
    new, shape = matrix(value), (rows.size, columns.size)
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in shape if n != 1]:
        raise NotUnderstood("the two sides of = differ in size")
    table[rows, columns] = new if new.size == 1 else new.reshape(shape)


def delete(table: np.ndarray, indices: list[Value], budget: Budget) -> np.ndarray:
    """table(rows, :) = []"""
    if len(indices) != 2 or not isinstance(indices[1], str):
        raise NotUnderstood("only whole rows can be deleted")
    budget.spend(table.size)
    return np.delete(table, _positions(indices[0], len(table)), axis=0)
