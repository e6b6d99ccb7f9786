"""The balance of power, as linear rows that every true dispatch satisfies."""

from collections.abc import Iterator

import numpy as np

from pspa_agents.grid.copper import LossFormula
from pspa_agents.grid.network import Network
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.studies.classical.problem import NoSolution

UNMATCHED = "No dispatch within the units' limits matches the load."
_BALANCED_MW = 1e-9


class Balance:
    """least_mw ≤ rows·P ≤ most_mw. Without losses there is one exact row for each island."""

    def __init__(self, network: Network) -> None:
        # Only a copper plate counts its shunts, as the markets on it do.
        self._shunt_mw = float(network.shunt_mw.sum()) if network.kind == "copper" else 0.0
        self.least_mw = self.most_mw = self._demand_mw = network.island_load_mw + self._shunt_mw
        self.rows = (network.unit_island == np.arange(network.n_islands)[:, None]) * 1.0
        self.low_mw, self.high_mw = self._limits_mw(network)
        if not np.isfinite([self.low_mw, self.high_mw]).all():
            raise NoSolution("A proof needs finite limits: give each unit p_min_mw and p_max_mw.")

    def _limits_mw(self, network: Network) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's limits, narrowed to what the others of its island leave it."""
        low_mw, high_mw, island = network.p_min_mw, network.p_max_mw, network.unit_island
        above_mw = self._demand_mw - network.by_island(low_mw)
        spare_mw = network.by_island(high_mw) - self._demand_mw
        if min(above_mw.min(), spare_mw.min()) < -EDGE_MW:
            raise NoSolution(UNMATCHED)
        with np.errstate(invalid="ignore"):  # ∞ − ∞ narrows nothing
            return (
                np.fmax(low_mw, high_mw - spare_mw.clip(min=0.0)[island]),
                np.fmin(high_mw, low_mw + above_mw.clip(min=0.0)[island]),
            )

    def even_dispatch_mw(self) -> np.ndarray:
        """Of a typical size, and nothing more."""
        range_mw, rows = self.high_mw - self.low_mw, self.rows[: len(self._demand_mw)]
        share = (self._demand_mw - rows @ self.low_mw) / np.maximum(rows @ range_mw, EDGE_MW)
        return self.low_mw + range_mw * (share.clip(0, 1) @ rows)

    def loss_mw(self, p_mw: np.ndarray) -> float:
        return self._shunt_mw

    def touch_at(self, p_mw: np.ndarray) -> bool:
        """Add a row that rules this dispatch out, if it falls short. False if none was added."""
        return False

    def true_dispatches(self, p_mw: np.ndarray) -> Iterator[np.ndarray]:
        """Dispatches near one that satisfies the rows, which are in balance."""
        yield p_mw


class LossyBalance(Balance):
    """Convex losses lie above each of their tangents, so output must cover every tangent.

    The rows let a dispatch make too much. Where that would pay, the bound stays loose.
    """

    def __init__(self, network: Network) -> None:
        assert network.losses is not None
        self._formula = LossFormula(network.losses, len(network.p_max_mw))
        super().__init__(network)
        bends = np.linalg.eigvalsh(self._formula.b)
        if bends[0] < -1e-12 * abs(bends[-1]):
            raise NoSolution("Not run: the losses have no bound, since b is not semidefinite.")
        self.least_mw, self.most_mw = np.array([-np.inf]), np.array([np.inf])
        self._add_tangent(self.even_dispatch_mw())

    def _limits_mw(self, network: Network) -> tuple[np.ndarray, np.ndarray]:
        return network.p_min_mw, network.p_max_mw

    def loss_mw(self, p_mw: np.ndarray) -> float:
        return self._shunt_mw + self._formula.loss_mw(p_mw)

    def _short_mw(self, p_mw: np.ndarray) -> float:
        return self._demand_mw[0] + self._formula.loss_mw(p_mw) - p_mw.sum()

    def _add_tangent(self, p_mw: np.ndarray) -> None:
        delivery = self._formula.delivery(p_mw)
        self.rows = np.vstack([self.rows, delivery])
        self.least_mw = np.append(self.least_mw, delivery @ p_mw + self._short_mw(p_mw))
        self.most_mw = np.append(self.most_mw, np.inf)

    def touch_at(self, p_mw: np.ndarray) -> bool:
        unseen_mw = self._short_mw(p_mw) - max((self.least_mw - self.rows @ p_mw).max(), 0.0)
        if unseen_mw > _BALANCED_MW:
            self._add_tangent(p_mw)
        return unseen_mw > _BALANCED_MW

    def true_dispatches(self, p_mw: np.ndarray) -> Iterator[np.ndarray]:
        """Each unit in turn makes up the balance, if it can."""
        short_mw, delivery = self._short_mw(p_mw), self._formula.delivery(p_mw)
        with np.errstate(all="ignore"):
            root = np.sqrt(delivery**2 - 4 * self._formula.b.diagonal() * short_mw)
            needed_mw = p_mw + 2 * short_mw / (delivery + root)
        able = (self.low_mw - EDGE_MW <= needed_mw) & (needed_mw <= self.high_mw + EDGE_MW)
        for unit in np.flatnonzero(able):
            yield np.where(np.arange(len(p_mw)) == unit, needed_mw, p_mw)
