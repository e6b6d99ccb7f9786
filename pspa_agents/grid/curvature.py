"""Second derivatives: how bus prices move when injections do, because losses are curved.

This is the Hessian H of the Lagrangian, reduced to the active power of the buses:
H = Zᵀ·W·Z, with Z = J⁻¹ and W the Hessian in the voltages.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array

from pspa_agents.grid.flow import Flow
from pspa_agents.grid.jacobian import factorise
from pspa_agents.grid.sensitivity import complex_prices

Response = Callable[[np.ndarray], np.ndarray]

# Above this many buses with units, H is never formed, and the work stays near linear.
_MOST_DENSE_BUSES = 200


def _voltage_hessian(flow: Flow, energy: np.ndarray, tolls: np.ndarray) -> csc_array:
    """W, of Σ price·injection + Σ toll·flow. Each term goes as exp(ln V_i + conj(ln V_k))."""
    network, v_pu = flow.network, flow.v_pu
    terms = complex_prices(flow, energy, tolls).conj()[network.y_row] * flow.jacobian.terms
    ends = np.flatnonzero(tolls)
    near, far = v_pu[network.end_bus[ends]], v_pu[network.far_bus[ends]]
    for entry, current in (
        (network.own_entry, network.y_own[ends] * near),
        (network.far_entry, network.y_far[ends] * far),
    ):
        np.add.at(terms, entry[ends], tolls[ends] * near * current.conj())
    paired = terms + terms[network.mirror].conj()
    row_sums = np.add.reduceat(paired, network.y_start[:-1])
    by_angle, by_magnitude = paired.copy(), 1j * paired
    by_angle[network.diagonal] -= row_sums
    by_magnitude[network.diagonal] += 1j * row_sums
    return flow.jacobian.layout.matrix(by_angle, by_magnitude) / network.base_mva


class LossCurvature:
    """H among `buses`, in price per MW, kept convex so that an auction has one outcome."""

    def __init__(
        self, flow: Flow, buses: np.ndarray, energy: np.ndarray, tolls: np.ndarray
    ) -> None:
        self._jacobian = flow.jacobian
        self._rows = flow.jacobian.layout.row_of[2 * buses]  # −1 for a slack bus
        self._dense: np.ndarray | None = None
        if len(buses) > _MOST_DENSE_BUSES:
            # Without eigenvalues to clip, keep the part that is convex by nature: the losses.
            # A toll of −2·price on both its ends makes a negative resistance count as positive.
            network, price = flow.network, np.abs(energy)
            negative = np.tile(network.impedance_pu.real < 0, 2)
            flips = -2 * price[network.island[network.end_bus]] * negative
            self._w = _voltage_hessian(flow, price, flips)
            return
        self._w = _voltage_hessian(flow, energy, tolls)
        z = self._jacobian.solve(self._scatter(np.eye(len(buses))))
        values, vectors = np.linalg.eigh(z.T @ (self._w @ z))
        self._dense = (vectors * np.maximum(values, 0.0)) @ vectors.T

    def _scatter(self, per_bus: np.ndarray) -> np.ndarray:
        spread = np.zeros((self._jacobian.layout.size + 1, *per_bus.shape[1:]))
        spread[self._rows] = per_bus
        return spread[:-1]

    def _gather(self, per_equation: np.ndarray) -> np.ndarray:
        picked = per_equation[self._rows]
        picked[self._rows < 0] = 0.0
        return picked

    def _through_grid(self, change_mw: np.ndarray) -> np.ndarray:
        moved = self._jacobian.solve(self._scatter(change_mw))
        return self._jacobian.solve(self._w @ moved, transposed=True)

    def times(self, change_mw: np.ndarray) -> np.ndarray:
        """H·ΔP: how far the price falls at each of the buses."""
        if self._dense is not None:
            return self._dense @ change_mw
        return self._gather(self._through_grid(change_mw))

    def price_fall_everywhere(self, change_mw: np.ndarray) -> np.ndarray:
        """The same for every bus of the grid."""
        rows = self._jacobian.layout.row_of[::2]
        return np.append(self._through_grid(change_mw), 0.0)[rows]

    def response(self, mw_per_price: np.ndarray) -> Response:
        """The map from t to H·ΔP, where ΔP = t − mw_per_price·(H·ΔP)."""
        dense = self._dense
        if dense is not None:
            lu, pivots, _ = lapack.dgetrf(np.eye(len(dense)) + dense * mw_per_price)
            return lambda t: lapack.dgetrs(lu, pivots, dense @ t)[0]
        matrix, supply_entries = self._saddle
        matrix.data[supply_entries] = mw_per_price[self._rows >= 0]
        factors = factorise(matrix, pivot_threshold=0.0)

        def respond(t: np.ndarray) -> np.ndarray:
            right = np.zeros((matrix.shape[0], *t.shape[1:]))
            right[::2] = self._scatter(t)
            return self._gather(factors.solve(right)[1::2])

        return respond

    @cached_property
    def _saddle(self) -> tuple[csc_array, np.ndarray]:
        """[[J, supply], [−W, Jᵀ]], interleaved to keep J's order, and where `supply` goes."""
        j, w = self._jacobian.matrix.tocoo(), self._w.tocoo()
        supply = self._rows[self._rows >= 0]
        rows = np.concatenate([2 * supply, 2 * j.row, 2 * j.col + 1, 2 * w.row + 1])
        columns = np.concatenate([2 * supply + 1, 2 * j.col, 2 * j.row + 1, 2 * w.col])
        values = np.concatenate([np.ones(len(supply)), j.data, j.data, -w.data])
        size = 2 * j.shape[0]
        labels = csc_array((np.arange(len(values)), (rows, columns)), shape=(size, size))
        matrix = csc_array((values[labels.data], labels.indices, labels.indptr), labels.shape)
        entries = np.flatnonzero(labels.data < len(supply))
        return matrix, entries[np.argsort(labels.data[entries])]
