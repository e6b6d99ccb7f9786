"""MATLAB's values and operators, on two-dimensional arrays."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pspa_agents.scenario.formats.matlab.budget import Budget
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood

# A matrix, text, the entries of a cell array, or the fields of a struct.
Value = np.ndarray | str | list | dict

_OPERATORS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "|": np.logical_or},
}


def number(value: float) -> np.ndarray:
    return np.array([[value]], dtype=bool if isinstance(value, bool) else float)


def matrix(value: Value) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        found = {str: "text", list: "a cell array", dict: "a struct"}[type(value)]
        raise NotUnderstood(f"{found} stands where a number is needed")
    return value


def scalar(value: Value) -> float:
    if matrix(value).size != 1 or not math.isfinite(found := matrix(value).item()):
        raise NotUnderstood("a single finite number is needed here")
    return float(found)


def whole(value: Value) -> int:
    if not (found := scalar(value)).is_integer():
        raise NotUnderstood(f"{found:g} stands where a whole number is needed")
    return int(found)


def is_true(value: Value, budget: Budget) -> bool:
    condition = matrix(value)
    budget.spend(condition.size)
    return bool(condition.size and condition.all())


def operate(symbol: str, left: Value, right: Value, budget: Budget) -> np.ndarray:
    a, b = matrix(left), matrix(right)
    if symbol == "*" and 1 not in (a.size, b.size):
        if a.shape[1] != len(b):
            raise NotUnderstood("the two sides of * do not fit; .* multiplies cell by cell")
        budget.spend(*a.shape, b.shape[1])
        return real(a.astype(float) @ b.astype(float), a, b)
    if (symbol == "/" and b.size != 1) or (symbol == "^" and not a.size == b.size == 1):
        raise NotUnderstood(f"{symbol} between matrices is not supported")
    return cell_by_cell(_OPERATORS[symbol.lstrip(".")], symbol, a, b, budget)


def cell_by_cell(
    function: Callable[..., np.ndarray], name: str, a: np.ndarray, b: np.ndarray, budget: Budget
) -> np.ndarray:
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise NotUnderstood(f"the two sides of {name} differ in size")
    budget.spend(*map(max, a.shape, b.shape))
    return real(function(a.astype(float), b.astype(float)), a, b)


def real(result: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
    """Where numpy gives NaN, MATLAB may go on with a complex number."""
    if np.isnan(result).any() and not any(np.isnan(given).any() for given in inputs):
        raise NotUnderstood("the result is not a real number")
    return result


def span(bounds: list[Value], budget: Budget) -> np.ndarray:
    """first:last, or first:step:last."""
    first, *steps, last = map(scalar, bounds)
    step = steps[0] if steps else 1.0
    if len(steps) > 1 or step == 0:
        raise NotUnderstood("a range is first:last or first:step:last, with a step other than 0")
    # The allowance lets 0:0.1:0.3 reach its end in spite of rounding.
    n_steps = max((last - first + math.copysign(2 * math.ulp(last), step)) / step, -1.0)
    budget.spend(n_steps + 1)
    return first + step * np.arange(math.floor(n_steps) + 1.0)[None, :]


def join(parts: Sequence[Value], axis: int, budget: Budget) -> np.ndarray:
    """[a; b] along axis 0, [a, b] along axis 1."""
    blocks = [matrix(part) for part in parts]
    blocks = [block for block in blocks if block.size] or blocks[:1] or [np.empty((0, 0))]
    if len({block.shape[1 - axis] for block in blocks}) > 1:
        raise NotUnderstood(f"the parts differ in {'height' if axis else 'width'}")
    budget.spend(sum(block.size for block in blocks))
    return np.concatenate(blocks, axis)
