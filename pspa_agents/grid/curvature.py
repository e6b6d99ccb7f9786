"""Second derivatives: how bus prices move when injections do, because losses are curved.

This is the Hessian H of the Lagrangian, reduced to the outputs of the units: H = Zᵀ·W·Z, with
Z = J⁻¹·E, E what each unit injects, and W the Hessian in the voltages.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from pspa_agents.grid.flow import Curvature, DenseCurvature, Response
from pspa_agents.grid.jacobian import Jacobian, factorise
from pspa_agents.grid.sensitivity import complex_prices

# Above this many distinct units, H is never formed, and the work stays near linear.
_MOST_DENSE_UNITS = 200


def _voltage_hessian(
    jacobian: Jacobian, energy: np.ndarray, shadow_prices: np.ndarray
) -> csc_array:
    """W, of Σ price·injection + Σ shadow price·flow. A term goes as exp(ln V_i + conj ln V_k)."""
    network, v_pu = jacobian.layout.network, jacobian.v_pu
    terms = complex_prices(jacobian, energy, shadow_prices).conj()[network.y_row] * jacobian.terms
    ends = np.flatnonzero(shadow_prices)
    near, far = v_pu[network.end_bus[ends]], v_pu[network.far_bus[ends]]
    for entry, current in (
        (network.own_entry, network.y_own[ends] * near),
        (network.far_entry, network.y_far[ends] * far),
    ):
        np.add.at(terms, entry[ends], shadow_prices[ends] * near * current.conj())
    paired = terms + terms[network.mirror].conj()
    row_sums = np.add.reduceat(paired, network.y_start[:-1])
    by_angle, by_magnitude = paired.copy(), 1j * paired
    by_angle[network.diagonal] -= row_sums
    by_magnitude[network.diagonal] += 1j * row_sums
    return jacobian.layout.matrix(by_angle, by_magnitude) / network.base_mva


def loss_curvature(
    jacobian: Jacobian, units: np.ndarray, energy: np.ndarray, shadow_prices: np.ndarray
) -> Curvature:
    """H among `units`, in price per MW, kept convex so that an auction has one outcome."""
    network = jacobian.layout.network
    injections = jacobian.layout.injections(units)
    if len(units) <= _MOST_DENSE_UNITS:
        return _FormedCurvature(
            jacobian, _voltage_hessian(jacobian, energy, shadow_prices), injections
        )
    # Without eigenvalues to clip, keep the part that is convex by nature: the losses.
    # A shadow price of −2·price on both its ends makes a negative resistance count as positive.
    price = np.abs(energy)
    negative = np.tile(network.impedance_pu.real < 0, 2)
    flips = -2 * price[network.island[network.end_bus]] * negative
    return _SparseCurvature(jacobian, _voltage_hessian(jacobian, price, flips), injections)


def _at_buses(jacobian: Jacobian, per_equation: np.ndarray) -> np.ndarray:
    """The values of the P equations, and 0 at a bus that has none."""
    return np.append(per_equation, 0.0)[jacobian.layout.row_of[::2]]


class _FormedCurvature(DenseCurvature):
    def __init__(self, jacobian: Jacobian, w: csc_array, injections: csc_array) -> None:
        z = jacobian.solve(injections.toarray())
        self._jacobian, self._wz = jacobian, w @ z
        super().__init__(z.T @ self._wz)

    def price_fall_everywhere(self, change_mw: np.ndarray) -> np.ndarray:
        jacobian = self._jacobian
        return _at_buses(jacobian, jacobian.solve(self._wz @ change_mw, transposed=True))


class _SparseCurvature(Curvature):
    def __init__(self, jacobian: Jacobian, w: csc_array, injections: csc_array) -> None:
        self._jacobian, self._w = jacobian, w
        self._scatter, self._gather = injections, injections.T

    def _through_grid(self, change_mw: np.ndarray) -> np.ndarray:
        moved = self._jacobian.solve(self._scatter @ change_mw)
        return self._jacobian.solve(self._w @ moved, transposed=True)

    def times(self, change_mw: np.ndarray) -> np.ndarray:
        return self._gather @ self._through_grid(change_mw)

    def price_fall_everywhere(self, change_mw: np.ndarray) -> np.ndarray:
        return _at_buses(self._jacobian, self._through_grid(change_mw))

    def response(self, mw_per_price: np.ndarray) -> Response:
        matrix, supply_entries = self._saddle
        matrix.data[supply_entries] = self._supply[2] @ mw_per_price
        factors = factorise(matrix, pivot_threshold=0.0)

        def respond(t: np.ndarray) -> np.ndarray:
            right = np.zeros((matrix.shape[0], *t.shape[1:]))
            right[::2] = self._scatter @ t
            return self._gather @ factors.solve(right)[1::2]

        return respond

    @cached_property
    def _supply(self) -> tuple[np.ndarray, np.ndarray, csc_array]:
        """The rows and columns of E·diag(mw_per_price)·Eᵀ, and the map that gives its values."""
        by_equation = self._scatter.tocsr()
        pattern = (abs(by_equation) @ abs(self._gather)).tocoo()
        return pattern.row, pattern.col, by_equation[pattern.row] * by_equation[pattern.col]

    @cached_property
    def _saddle(self) -> tuple[csc_array, np.ndarray]:
        """[[J, supply], [−W, Jᵀ]], interleaved to keep J's order, and where `supply` goes."""
        j, w = self._jacobian.matrix.tocoo(), self._w.tocoo()
        supply_row, supply_column, _ = self._supply
        rows = np.concatenate([2 * supply_row, 2 * j.row, 2 * j.col + 1, 2 * w.row + 1])
        columns = np.concatenate([2 * supply_column + 1, 2 * j.col, 2 * j.row + 1, 2 * w.col])
        values = np.concatenate([np.ones(len(supply_row)), j.data, j.data, -w.data])
        size = 2 * j.shape[0]
        labels = csc_array((np.arange(len(values)), (rows, columns)), shape=(size, size))
        matrix = csc_array((values[labels.data], labels.indices, labels.indptr), labels.shape)
        entries = np.flatnonzero(labels.data < len(supply_row))
        return matrix, entries[np.argsort(labels.data[entries])]
