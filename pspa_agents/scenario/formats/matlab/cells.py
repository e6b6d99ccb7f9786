"""Cell arrays of one row or one column, such as the names of buses and the fuels of units."""

import numpy as np

from pspa_agents.scenario.formats.matlab.budget import Budget
from pspa_agents.scenario.formats.matlab.tokens import NotUnderstood
from pspa_agents.scenario.formats.matlab.values import Value, whole

_LONGEST_TEXT = 1000


def _is_row(cells: list) -> bool:
    """A column is a plain list. A row is a list within one."""
    return len(cells) == 1 and isinstance(cells[0], list)


def entries(cells: Value) -> list:
    if not isinstance(cells, list):
        raise NotUnderstood("only a cell array takes an index in { }")
    found = cells[0] if _is_row(cells) else cells
    if found and isinstance(found[0], list):
        raise NotUnderstood("only cell arrays of one row or one column are understood")
    return found


def _position(index: Value, last: int) -> int:
    if not 1 <= whole(index) <= last:
        raise NotUnderstood(f"an index is not a whole number from 1 to {last}")
    return whole(index) - 1


def pick(cells: Value, index: Value) -> Value:
    return entries(cells)[_position(index, len(entries(cells)))]


def put(cells: Value, index: Value, text: Value, budget: Budget) -> list:
    """names{k} = 'text', which may add one at the end."""
    if not isinstance(text, str):
        raise NotUnderstood("only text is put into a cell array")
    budget.spend(len(changed := list(entries(cells))), 20)
    budget.spend(len(text))
    at = _position(index, len(changed) + 1)
    changed[at : at + 1] = [text]
    # As in MATLAB, a single entry grows into a row.
    return [changed] if len(cells) <= 1 < len(changed) else changed


def same_text(budget: Budget, first: Value, second: Value, *, any_case: bool) -> np.ndarray:
    """strcmp of two texts, or of a cell array and a text."""
    many, text = (second, first) if isinstance(second, list) else (first, second)
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        raise NotUnderstood("strcmp is understood only with a short text on one side")
    texts = entries(many) if isinstance(many, list) else [many]
    budget.spend(len(texts), 20)
    fold = str.lower if any_case else str
    same = [isinstance(x, str) and len(x) == len(text) and fold(x) == fold(text) for x in texts]
    return np.array(same, dtype=bool).reshape((1, -1) if texts is not many else (len(same), 1))
