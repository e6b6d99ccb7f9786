"""A small quadratic programme, put together piece by piece and solved by PIQP."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_matrix

from pspa_agents.day import solver
from pspa_agents.day.links import Ramp, Storage

# Some variables, and the factor on each. Both have a row for each constraint.
Term = tuple[np.ndarray, ArrayLike]


class Solution(NamedTuple):
    x: np.ndarray
    row_price: np.ndarray  # how far the least value falls if a row's bounds rise by one
    price_error: float = 0.0  # the most that rounding has left in the prices


class Programme:
    """Least Σ price·x + slope/2·x², with bounds on each x and on sums of them."""

    def __init__(self) -> None:
        self._variables: list[np.ndarray] = []
        self._bounds: list[np.ndarray] = []
        self._entries: list[np.ndarray] = []
        self._charges: list[tuple[np.ndarray, ArrayLike]] = []
        self._couplings: list[np.ndarray] = []
        self._n_variables = self._n_rows = 0

    def variables(
        self, low: ArrayLike, high: ArrayLike, price: ArrayLike = 0.0, slope: ArrayLike = 0.0
    ) -> np.ndarray:
        """Their positions, in the shape of the arguments."""
        given = np.array(np.broadcast_arrays(low, high, price, slope), dtype=float)
        self._variables.append(given.reshape(4, -1))
        first, self._n_variables = self._n_variables, self._n_variables + given[0].size
        return np.arange(first, self._n_variables).reshape(given.shape[1:])

    def rows(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> np.ndarray:
        """low ≤ the sum of the terms ≤ high. Returns the rows' positions."""
        rows = self._n_rows + np.arange(len(terms[0][0]))
        self._n_rows += len(rows)
        self._bounds.append(np.array(np.broadcast_arrays(low, high, rows)[:2], dtype=float))
        for variables, factor in terms:
            row = rows.reshape(-1, *[1] * (variables.ndim - 1))
            self._entries.append(np.reshape(np.broadcast_arrays(row, variables, factor), (3, -1)))
        return rows

    def charge(self, variables: np.ndarray, price: ArrayLike) -> None:
        """Add to the price of some variables."""
        self._charges.append((variables, price))

    def couple(self, variables: np.ndarray, matrix: np.ndarray, centre: np.ndarray) -> None:
        """Add ½·(x − centre)·matrix·(x − centre), over variables that have room to move."""
        self.charge(variables, -matrix @ centre)
        row, column = np.triu(matrix).nonzero()
        self._couplings.append(np.array([variables[row], variables[column], matrix[row, column]]))

    def solve(self, **settings: float) -> Solution | None:
        """`settings` are PIQP's own."""
        low, high, price, slope = np.hstack(self._variables)
        for variables, more in self._charges:
            price[variables] += more
        least, most = np.hstack(self._bounds)
        rows, columns, factors = np.hstack(self._entries)
        # A variable without room has no interior, so it becomes a constant.
        free, equal = low < high, least == most
        x = np.where(free, 0.0, low)
        rows, columns = rows.astype(np.int32), columns.astype(np.int32)
        fixed = np.bincount(rows, factors * x[columns], len(least))
        row_price, n = np.zeros(len(least)), int(free.sum())
        if not n:
            return Solution(x, row_price)

        def matrix(chosen: np.ndarray) -> csc_matrix:
            kept = chosen[rows] & free[columns] & (factors != 0)
            at = (np.cumsum(chosen)[rows[kept]] - 1, np.cumsum(free)[columns[kept]] - 1)
            return csc_matrix((factors[kept], at), shape=(chosen.sum(), n))

        own = np.flatnonzero(free)
        bends = np.hstack([[own, own, slope[free]], *self._couplings])
        problem = (
            csc_matrix((bends[2], (np.cumsum(free) - 1)[bends[:2].astype(int)]), shape=(n, n)),
            price[free],
            matrix(equal),
            (most - fixed)[equal],
            matrix(~equal),
            (least - fixed)[~equal],
            (most - fixed)[~equal],
            low[free],
            high[free],
        )
        if (found := solver.solve(problem, settings)) is None:
            return None
        x[free], row_price[equal], row_price[~equal], price_error = found
        return Solution(np.clip(x, low, high), row_price, price_error)


class StorePlaces(NamedTuple):
    """Where a store's variables and rows are in a programme."""

    link: Storage
    charge: np.ndarray
    discharge: np.ndarray
    level: np.ndarray
    carried: np.ndarray  # the rows that carry the state of charge from period to period
    sold: np.ndarray  # the rows that tie its output to the first two

    def read(self, found: Solution) -> np.ndarray:
        """Three rows: charge_mw, discharge_mw and level_mwh."""
        link, store = self.link, self.link.store
        figures = found.x[np.array([self.charge, self.discharge, self.level])]
        lost = 1 / store.discharge_efficiency - store.charge_efficiency
        if not lost:  # Only the difference between charging and discharging counts.
            figures[:2] -= figures[:2].min(axis=0)
        elif link.inflow_mw.any():  # What it loses by doing both at once is spilled instead.
            room_mw = (link.inflow_mw - link.spill_mw(*figures)) * (link.inflow_mw > 0)
            figures[:2] -= np.clip(room_mw / lost, 0.0, figures[:2].min(axis=0))
        return figures


def add_store(
    programme: Programme, p_mw: np.ndarray, link: Storage, may: np.ndarray | bool = True
) -> StorePlaces:
    """Make the variables `p_mw` a store's output. `may` has two rows: charge, and discharge."""
    store, period_h = link.store, link.period_h
    charge, discharge = programme.variables(np.zeros((2, len(p_mw))), link.power_mw * may)
    low_mwh, high_mwh = np.zeros(len(p_mw)), np.full(len(p_mw), store.energy_mwh)
    if store.start_mwh is not None:
        low_mwh[-1] = high_mwh[-1] = store.start_mwh
    level = programme.variables(low_mwh, high_mwh)
    sold = programme.rows(0.0, 0.0, (p_mw, 1.0), (charge, 1.0), (discharge, -1.0))
    # It keeps any part of its inflow, and spills the rest.
    carried = programme.rows(
        0.0,
        period_h * link.inflow_mw,
        (level, 1.0),
        (np.roll(level, 1), -link.retention),  # the day begins where it ends
        (charge, -period_h * store.charge_efficiency),
        (discharge, period_h / store.discharge_efficiency),
    )
    return StorePlaces(link, charge, discharge, level, carried, sold)


def add_ramp(
    programme: Programme, p_mw: np.ndarray, ramp: Ramp, watched: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Limit the change of the variables `p_mw`. Returns the limited periods, and their rows."""
    periods = np.flatnonzero(ramp.holds & watched)
    from_mw = ramp.before_mw * (periods == 0)
    change = (p_mw[periods], 1.0), (p_mw[periods - 1], -1.0 * (periods > 0))
    return periods, programme.rows(from_mw - ramp.most_mw, from_mw + ramp.most_mw, *change)
