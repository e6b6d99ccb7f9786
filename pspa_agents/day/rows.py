"""The grid and the budgets as rows of a programme, made linear at the accepted dispatches.

`p` holds the variables of the outputs, with a row for each period. Every row here may be missed,
at a price for each MW, so that a day which cannot be met still has an outcome.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pspa_agents.day.links import Budget, Links
from pspa_agents.day.programme import Programme
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.screening import overload_mw


class Elastic(NamedTuple):
    """Some rows, and the variables that hold the MW by which they are missed."""

    rows: np.ndarray
    missed: np.ndarray


def add_balances(
    programme: Programme,
    p: np.ndarray,
    accepted: Sequence[Dispatch],
    price: ArrayLike,
    play_mw: float = 0.0,
) -> Elastic:
    """A row for each period and island. `missed` has a first axis more: short, and surplus.

    Where a trip changes the number of islands, the periods with fewer have empty rows.
    """
    n_islands = max(dispatch.flow.network.n_islands for dispatch in accepted)
    unit_island = np.array([dispatch.flow.network.unit_island for dispatch in accepted])
    missed = programme.variables(np.zeros((2, len(p), n_islands)), np.inf, price)
    delivery = np.array([dispatch.flow.unit_delivery for dispatch in accepted])
    now_mw, rows = np.array([dispatch.p_mw for dispatch in accepted]), []
    for island in range(n_islands):
        units = (unit_island == island).any(axis=0)
        factors = np.where(unit_island == island, delivery, 0.0)[:, units]
        total_mw = (factors * now_mw[:, units]).sum(axis=1)
        terms = (p[:, units], factors), (missed[:, :, island].T, [1.0, -1.0])
        rows.append(programme.rows(total_mw - play_mw, total_mw + play_mw, *terms))
    return Elastic(np.transpose(rows), missed)


def add_ratings(
    programme: Programme,
    p: np.ndarray,
    accepted: Sequence[Dispatch],
    watched: np.ndarray,
    price: float,
    play_mw: float = 0.0,
) -> Elastic:
    """A row for each line end that is `watched` in each period."""
    missed = programme.variables(np.zeros(watched.sum()), np.inf, price)
    per_mw, most_mw = [np.zeros((0, p.shape[1]))], [np.zeros(0)]
    for dispatch, mask in zip(accepted, watched, strict=True):
        if len(ends := np.flatnonzero(mask)):
            per_mw.append(dispatch.flow.ptdf(ends, np.arange(p.shape[1])))
            most_mw.append(per_mw[-1] @ dispatch.p_mw - overload_mw(dispatch.flow)[ends])
    terms = (p[watched.nonzero()[0]], np.vstack(per_mw)), (missed, -1.0)
    return Elastic(programme.rows(-np.inf, np.hstack(most_mw) + play_mw, *terms), missed)


def add_budget(
    programme: Programme,
    p: np.ndarray,
    now_mw: np.ndarray,
    links: Links,
    budget: Budget,
    price: float,
    play_mw: float = 0.0,
) -> Elastic:
    """One row, which counts in the MW of `use_per_mw`."""
    missed = programme.variables(np.zeros(1), np.inf, price)
    scale = use_per_mw(links, budget, now_mw)
    per_mw = links.period_h * budget.per_h(now_mw[:, budget.units], 1) / scale
    room_mw = (budget.limit - links.used(budget, now_mw).sum()) / scale
    most_mw = room_mw + (per_mw * now_mw[:, budget.units]).sum() + play_mw
    terms = (p[None, :, budget.units], per_mw), (missed, -1.0)
    return Elastic(programme.rows(-np.inf, most_mw, *terms), missed)


def use_per_mw(links: Links, budget: Budget, p_mw: np.ndarray) -> float:
    """The most that one more MW in one period takes from a budget."""
    return links.period_h * float(np.abs(budget.per_h(p_mw[:, budget.units], 1)).max()) or 1.0
