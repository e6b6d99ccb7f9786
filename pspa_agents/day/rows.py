"""The constraints of a day as rows of a programme, made linear at the accepted dispatches.

The rows of the grid and of the budgets may be missed, at a price for each MW, so that a day which
cannot be met still has an outcome.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pspa_agents.day.links import Budget, Links
from pspa_agents.day.programme import Programme, Solution, add_ramp, add_store
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.screening import overload_mw


class Elastic(NamedTuple):
    """Some rows, and the variables that hold the MW by which they are missed."""

    rows: np.ndarray
    missed: np.ndarray


class DayRows:
    """Adds the rows to a programme, and knows where in it they are.

    Parameters
    ----------
    p
        The variables of the outputs. Like every array here, it has a row for each period.
    ends, ramps
        Which line ends, and which ramps, get a row.
    prices
        What it costs to miss a balance, a rating and a budget by one MW.
    may
        Whether each store may charge, and then whether it may discharge.
    play_mw
        How much wider each elastic row is than its limit.
    """

    def __init__(
        self,
        programme: Programme,
        p: np.ndarray,
        links: Links,
        accepted: Sequence[Dispatch],
        ends: np.ndarray,
        prices: tuple[ArrayLike, float, float],
        ramps: np.ndarray | None = None,
        may: np.ndarray | None = None,
        play_mw: float = 0.0,
    ) -> None:
        self._programme, self._p, self._links, self._accepted = programme, p, links, accepted
        self._now_mw, self._play_mw = np.array([dispatch.p_mw for dispatch in accepted]), play_mw
        self.balances = self._add_balances(prices[0])
        self.ratings = self._add_ratings(ends, prices[1])
        self.budgets = [self._add_budget(budget, prices[2]) for budget in links.budgets]
        self.ramps = [
            add_ramp(programme, p[:, ramp.unit], ramp, True if ramps is None else ramps[:, k])
            for k, ramp in enumerate(links.ramps)
        ]
        self.stores = [
            add_store(programme, p[:, link.unit], link, True if may is None else may[..., link.row])
            for link in links.stores
        ]

    def budget_prices(self, row_price: np.ndarray) -> np.ndarray:
        """For each budget, the price of one unit of what it limits."""
        per_mw = [use_per_mw(self._links, budget, self._now_mw) for budget in self._links.budgets]
        return row_price[[added.rows[0] for added in self.budgets]] * self._links.period_h / per_mw

    def store_figures(self, found: Solution, n_stores: int) -> np.ndarray:
        """charge_mw, discharge_mw and level_mwh, each with a column for every store."""
        figures = np.zeros((3, len(self._p), n_stores))
        for places in self.stores:
            figures[:, :, places.link.row] = places.read(found)
        return figures

    def _add_balances(self, price: ArrayLike) -> Elastic:
        """A row for each period and island. `missed` has a first axis more: short, and surplus.

        Where a trip changes the number of islands, the periods with fewer have empty rows.
        """
        flows, rows = [dispatch.flow for dispatch in self._accepted], []
        n_islands, play_mw = max(flow.network.n_islands for flow in flows), self._play_mw
        unit_island = np.array([flow.network.unit_island for flow in flows])
        missed = self._programme.variables(np.zeros((2, len(flows), n_islands)), np.inf, price)
        delivery = np.array([flow.unit_delivery for flow in flows])
        for island in range(n_islands):
            units = (unit_island == island).any(axis=0)
            factors = np.where(unit_island == island, delivery, 0.0)[:, units]
            total_mw = (factors * self._now_mw[:, units]).sum(axis=1)
            terms = (self._p[:, units], factors), (missed[:, :, island].T, [1.0, -1.0])
            rows.append(self._programme.rows(total_mw - play_mw, total_mw + play_mw, *terms))
        return Elastic(np.transpose(rows), missed)

    def _add_ratings(self, watched: np.ndarray, price: float) -> Elastic:
        programme, n_units = self._programme, self._p.shape[1]
        missed = programme.variables(np.zeros(watched.sum()), np.inf, price)
        per_mw, most_mw = [np.zeros((0, n_units))], [np.zeros(0)]
        for dispatch, mask in zip(self._accepted, watched, strict=True):
            if len(ends := np.flatnonzero(mask)):
                per_mw.append(dispatch.flow.ptdf(ends, np.arange(n_units)))
                most_mw.append(per_mw[-1] @ dispatch.p_mw - overload_mw(dispatch.flow)[ends])
        terms = (self._p[watched.nonzero()[0]], np.vstack(per_mw)), (missed, -1.0)
        return Elastic(programme.rows(-np.inf, np.hstack(most_mw) + self._play_mw, *terms), missed)

    def _add_budget(self, budget: Budget, price: float) -> Elastic:
        """One row, which counts in the MW of `use_per_mw`."""
        links, now_mw = self._links, self._now_mw
        missed = self._programme.variables(np.zeros(1), np.inf, price)
        scale = use_per_mw(links, budget, now_mw)
        per_mw = links.period_h * budget.per_h(now_mw[:, budget.units], 1) / scale
        room_mw = (budget.limit - links.used(budget, now_mw).sum()) / scale
        most_mw = room_mw + (per_mw * now_mw[:, budget.units]).sum() + self._play_mw
        terms = (self._p[None, :, budget.units], per_mw), (missed, -1.0)
        return Elastic(self._programme.rows(-np.inf, most_mw, *terms), missed)


def use_per_mw(links: Links, budget: Budget, p_mw: np.ndarray) -> float:
    """The most that one more MW in one period takes from a budget."""
    return links.period_h * float(np.abs(budget.per_h(p_mw[:, budget.units], 1)).max()) or 1.0
