"""Reading, setting and deleting parts of a matrix. MATLAB counts from 1, down the columns."""

import numpy as np

from pspa_agents.scenario.formats.matlab.budget import Budget
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood
from pspa_agents.scenario.formats.matlab.values import Value, matrix

EVERYTHING = ":"
_FARTHEST = 2**53


def _is_all(index: Value) -> bool:
    return isinstance(index, str) and index == EVERYTHING


def _positions(index: Value, length: int, budget: Budget, *, grow: bool = False) -> np.ndarray:
    budget.spend(length if _is_all(index) else matrix(index).size)
    if _is_all(index):
        return np.arange(length)
    flat = matrix(index).T.ravel()
    numbers = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    last = _FARTHEST if grow else length
    if not ((numbers >= 1) & (numbers <= last) & (numbers == np.floor(numbers))).all():
        raise NotUnderstood(f"an index is not a whole number from 1{'' if grow else f' to {last}'}")
    return numbers.astype(np.intp) - 1


def _check_count(indices: list[Value]) -> None:
    if len(indices) not in (1, 2):
        raise NotUnderstood("a table takes one index, or a row and a column")


def pick(table: np.ndarray, indices: list[Value], budget: Budget) -> np.ndarray:
    _check_count(indices)
    if len(indices) == 2:
        rows = _positions(indices[0], len(table), budget)
        columns = _positions(indices[1], table.shape[1], budget)
        budget.spend(len(rows), len(columns))
        return table[rows[:, None], columns]
    picked = table.T.flat[_positions(indices[0], table.size, budget)]
    if _is_all(indices[0]):
        return picked[:, None]
    # From a vector comes a vector that lies the same way. Otherwise the index gives the shape.
    index = matrix(indices[0])
    if table.size != 1 and 1 in table.shape and (1 in index.shape or index.dtype == bool):
        return picked[None, :] if len(table) == 1 else picked[:, None]
    if index.dtype == bool:
        return picked[None, :] if len(index) == 1 else picked[:, None]
    return picked.reshape(index.shape, order="F")


def put(table: np.ndarray, indices: list[Value], new: np.ndarray, budget: Budget) -> np.ndarray:
    """The table with a part set: the same array, unless it had to grow or change its type."""
    _check_count(indices)
    # In MATLAB a logical array stays logical, and so stays a mask. Octave would make it numeric.
    if table.dtype == bool and np.isnan(new).any():
        raise NotUnderstood("NaN cannot go into a logical array")
    if table.dtype != bool and not table.size:
        table = table.astype(new.dtype)
    if len(indices) == 1:
        return _put_in_order(table, indices[0], new, budget)
    lengths = table.shape if table.shape != (0, 0) else _lengths_from(new, indices)
    rows = _positions(indices[0], lengths[0], budget, grow=True)
    columns = _positions(indices[1], lengths[1], budget, grow=True)
    shape = (len(rows), len(columns))
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in shape if n != 1]:
        sizes = "{}×{} and {}×{}".format(*shape, *new.shape)
        raise NotUnderstood(f"the two sides of = differ in size: {sizes}")
    budget.spend(*shape)
    table = _grown(table, _reach(rows), _reach(columns), budget)
    table[rows[:, None], columns] = new if new.size == 1 else new.reshape(shape)
    return table


def _lengths_from(new: np.ndarray, indices: list[Value]) -> tuple[int, ...]:
    """What a colon stands for in a table that is still empty."""
    one_line = any(not _is_all(index) and matrix(index).size == 1 for index in indices)
    return (new.size, new.size) if one_line else new.shape


def _put_in_order(table: np.ndarray, index: Value, new: np.ndarray, budget: Budget) -> np.ndarray:
    positions = _positions(index, table.size, budget, grow=1 in table.shape or not table.size)
    if new.size not in (1, len(positions)):
        raise NotUnderstood(f"the two sides of = differ in size: {len(positions)} and {new.size}")
    if (reach := _reach(positions)) > table.size:
        if len(table) > 1 and table.shape[1] != 1:
            raise NotUnderstood("a table needs a row and a column to grow")
        height, width = (reach, 1) if len(table) > 1 else (1, reach)
        table = _grown(table, height, width, budget)
    table.T.flat[positions] = new.T.ravel()
    return table


def _reach(positions: np.ndarray) -> int:
    return int(positions.max(initial=-1)) + 1


def _grown(table: np.ndarray, height: int, width: int, budget: Budget) -> np.ndarray:
    shape = (max(height, len(table)), max(width, table.shape[1]))
    if shape == table.shape:
        return table
    budget.spend(*shape)
    grown = np.zeros(shape, table.dtype)
    grown[: len(table), : table.shape[1]] = table
    return grown


def delete(table: np.ndarray, indices: list[Value], budget: Budget) -> np.ndarray:
    """table(rows, :) = [], table(:, columns) = [] or vector(cells) = []"""
    _check_count(indices)
    if len(indices) == 1 and 1 in table.shape and not _is_all(indices[0]):
        axis, index = int(len(table) == 1), indices[0]
    elif len(indices) == 2 and any(map(_is_all, indices)):
        axis = 0 if _is_all(indices[1]) else 1
        index = indices[axis]
    else:
        raise NotUnderstood("only whole rows or columns can be deleted")
    budget.spend(table.size)
    return np.delete(table, _positions(index, table.shape[axis], budget), axis)
