"""The load flow's Jacobian and its sparse factors.

The state of a bus is ln V = ln|V| + jθ. Seen as real numbers, states and powers are
vectors with two slots a bus: (ln|V|, θ) and (P, Q). P solves for θ and Q for ln|V|, so
the slot of an unknown is that of its equation with the last bit flipped.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array, identity
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pspa_agents.grid.network import Network

_NUDGE_PU = 1e-6


def factorise(matrix: csc_array, pivot_threshold: float = 0.01) -> Any:
    """LU factors of a matrix that is already in a good order. RuntimeError if it is singular."""
    return splu(
        matrix,
        permc_spec="NATURAL",
        diag_pivot_thresh=pivot_threshold,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )


class Layout:
    """Which equations hold for one set of PV buses, and where their derivatives go."""

    def __init__(self, network: Network, pv: np.ndarray) -> None:
        self.network = network
        self.pv = pv
        has_p = network.live.copy()
        has_p[network.topology.slack] = False
        order = network.elimination_order
        slots = np.column_stack([2 * order, 2 * order + 1])
        self.equations = slots[np.column_stack([has_p, has_p & ~pv])[order]]
        self.unknowns = self.equations ^ 1
        self.size = len(self.equations)
        self.island = network.island[self.equations // 2]
        self.row_of = np.full(2 * network.n_buses, -1)
        self.row_of[self.equations] = np.arange(self.size)

        # Each Ybus entry gives four numbers: ∂P/∂θ, ∂Q/∂θ, ∂P/∂ln|V| and ∂Q/∂ln|V|.
        rows = self.row_of[2 * network.y_row[:, None] + [0, 1, 0, 1]].ravel()
        columns = self.row_of[2 * network.y_column[:, None] + [0, 0, 1, 1]].ravel()
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._gather = kept[np.argsort(columns[kept] * self.size + rows[kept])]
        self._indices = rows[self._gather].astype(np.int32)
        starts = np.searchsorted(columns[self._gather], np.arange(self.size + 1))
        self._starts = starts.astype(np.int32)

    def injections(self, units: np.ndarray) -> csc_array:
        """A column for each unit: what a MW from it adds to each equation."""
        network = self.network
        rows = self.row_of[2 * network.topology.unit_bus[units, None] + [0, 1]]
        values = np.column_stack([np.ones(len(units)), network.mvar_per_mw[units]])
        kept = (rows >= 0) & (values != 0)
        starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        return csc_array((values[kept], rows[kept], starts), shape=(self.size, len(units)))

    def matrix(self, by_angle: np.ndarray, by_magnitude: np.ndarray) -> csc_array:
        """Assemble complex values on the pattern of Ybus: real parts in P rows, the rest in Q."""
        values = np.column_stack([by_angle, by_magnitude]).view(float).ravel()[self._gather]
        return csc_array((values, self._indices, self._starts), shape=(self.size, self.size))


class Jacobian:
    """The derivatives of the bus powers at one voltage, in per unit."""

    def __init__(self, layout: Layout, v_pu: np.ndarray) -> None:
        self.layout = layout
        self.v_pu = v_pu

    def __getstate__(self) -> dict[str, Any]:
        # SuperLU cannot be pickled. The same voltage gives the same factors again.
        return {"layout": self.layout, "v_pu": self.v_pu}

    @cached_property
    def terms(self) -> np.ndarray:
        """V_i·conj(Y_ik·V_k) for each entry of Ybus. Row i sums to the power S_i."""
        network = self.layout.network
        return self.v_pu[network.y_row] * np.conj(network.ybus.data * self.v_pu[network.y_column])

    @cached_property
    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        network = self.layout.network
        power = np.add.reduceat(self.terms, network.y_start[:-1])
        by_angle, by_magnitude = -1j * self.terms, self.terms.copy()
        by_angle[network.diagonal] += 1j * power
        by_magnitude[network.diagonal] += power
        return by_angle, by_magnitude

    @cached_property
    def matrix(self) -> csc_array:
        return self.layout.matrix(*self._derivatives)

    @cached_property
    def _factors(self) -> Any:
        try:
            return factorise(self.matrix)
        except RuntimeError:
            # Even a solved flow can be singular, as on an idle line with no reactance.
            return factorise(csc_array(self.matrix + _NUDGE_PU * identity(self.layout.size)))

    @property
    def is_positive(self) -> bool:
        """The sign of the determinant: that of the pivots, and of the swaps that chose them."""
        size = self.layout.size
        if not size:
            return True
        factors = self._factors
        swaps = csc_array((np.ones(size), (factors.perm_r, factors.perm_c)), shape=(size, size))
        n_swaps = size - connected_components(swaps, directed=False, return_labels=False)
        return (np.count_nonzero(factors.U.diagonal() < 0) + n_swaps) % 2 == 0

    def solve(self, right: np.ndarray, transposed: bool = False) -> np.ndarray:
        if not right.size:
            return right
        return self._factors.solve(right, "T" if transposed else "N")

    @cached_property
    def slack_gradient(self) -> np.ndarray:
        """How the slack power of its own island changes with each unknown."""
        network = self.layout.network
        by_angle, by_magnitude = self._derivatives
        gradient = np.zeros((network.n_buses, 2))
        for bus in network.topology.slack:
            row = slice(network.y_start[bus], network.y_start[bus + 1])
            gradient[network.y_column[row], 0] += by_magnitude[row].real
            gradient[network.y_column[row], 1] += by_angle[row].real
        return gradient.ravel()[self.layout.unknowns]
