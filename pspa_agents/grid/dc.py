"""The DC load flow, as MATPOWER has it: a line carries (θ_from − θ_to − shift)/(x·tap)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from pspa_agents.grid.flow import Flow, FlowModel, Start
from pspa_agents.grid.network import Network

# Up to here dense factors are ready before a sparse matrix is even assembled.
_MOST_DENSE_BUSES = 130


class Susceptances:
    """The linear map from power to angles, with every slack bus at 0. It is factorised once."""

    def __init__(self, network: Network, per_line: np.ndarray) -> None:
        self.network = network
        self.per_line = per_line
        self._free = network.live.copy()
        self._free[network.topology.slack] = False

    def __getstate__(self) -> dict[str, Any]:
        # SuperLU cannot be pickled.
        return {key: value for key, value in vars(self).items() if key != "_solve"}

    @cached_property
    def _solve(self) -> Callable[[np.ndarray], np.ndarray]:
        n, near, far = self.network.n_buses, self.network.end_bus, self.network.far_bus
        weight, buses = np.concatenate([self.per_line] * 2), np.arange(n)
        own = np.where(self._free, np.bincount(near, weight, n), 1.0)
        values = np.concatenate([own, -weight * (self._free[near] & self._free[far])])
        rows, columns = np.concatenate([buses, near]), np.concatenate([buses, far])
        if n <= _MOST_DENSE_BUSES:
            dense = np.bincount(rows * n + columns, values, n * n).reshape(n, n)
            lu, pivots, singular = lapack.dgetrf(dense.T, overwrite_a=True)  # it is symmetric
            if singular:
                raise np.linalg.LinAlgError
            return lambda power: lapack.dgetrs(lu, pivots, power)[0]
        # Sorted here, since scipy takes as long over that as over the factors.
        order = columns.astype(np.min_scalar_type(n)).argsort(kind="stable")  # by radix
        starts = columns[order].searchsorted(np.arange(n + 1)).astype(np.int32)
        matrix = csc_array((values[order], rows[order].astype(np.int32), starts), shape=(n, n))
        return splu(matrix, "MMD_AT_PLUS_A", relax=1, panel_size=1).solve

    def is_singular(self) -> bool:
        """As where negative reactances cancel the others."""
        try:
            _ = self._solve
        except (RuntimeError, np.linalg.LinAlgError):
            return True
        return False

    def angles_rad(self, power: np.ndarray) -> np.ndarray:
        """For the power put in at each bus, or for columns of it."""
        return self._solve((power.T * self._free).T)

    def across(self, per_line: np.ndarray) -> np.ndarray:
        """For each bus: the sum over lines that start there, less that over lines that end."""
        network = self.network
        return np.bincount(network.end_bus, np.concatenate([per_line, -per_line]), network.n_buses)

    def shifted_angles_rad(self, power: np.ndarray, shift_rad: np.ndarray) -> np.ndarray:
        """The same with phase shifts, and with each slack bus at its stated angle."""
        network = self.network
        angles_rad = self.angles_rad(power + self.across(self.per_line * shift_rad))
        return angles_rad + network.va_rad[network.topology.slack][network.island]

    def end_power(self, angles_rad: np.ndarray, shift_rad: np.ndarray | float = 0.0) -> np.ndarray:
        topology = self.network.topology
        across_rad = angles_rad[topology.from_bus] - angles_rad[topology.to_bus] - shift_rad
        power = self.per_line * across_rad
        return np.array([power, -power]) + 0.0  # which turns −0 into 0


@dataclass(eq=False)
class DcFlow(Flow):
    network: Network
    extra_mw: np.ndarray
    net_mw: np.ndarray  # put in at each bus
    lines: Susceptances  # in MW per radian

    @cached_property
    def va_rad(self) -> np.ndarray:
        """Found on first use, since a flow is often wanted only for its balance."""
        return self.lines.shifted_angles_rad(self.net_mw, self.network.shift_rad)

    @property
    def va_deg(self) -> np.ndarray:
        return np.degrees(self.va_rad) * self.network.live

    @cached_property
    def end_mw(self) -> np.ndarray:
        return self.lines.end_power(self.va_rad, self.network.shift_rad)

    def bus_prices(self, energy: np.ndarray, shadow_prices: np.ndarray | None = None) -> np.ndarray:
        prices = energy[self.network.island]
        if shadow_prices is None:
            return prices
        forward, backward = shadow_prices.reshape(2, -1)
        lines = self.lines
        return prices - lines.angles_rad(lines.across(lines.per_line * (forward - backward)))

    def ptdf(self, ends: np.ndarray, units: np.ndarray) -> np.ndarray:
        network, column = self.network, np.arange(len(ends))
        weight = np.tile(self.lines.per_line, 2)[ends]
        gradients = np.zeros((network.n_buses, len(ends)))
        gradients[network.end_bus[ends], column] = weight
        gradients[network.far_bus[ends], column] = -weight
        return self.lines.angles_rad(gradients)[network.topology.unit_bus[units]].T

    def end_changes_mw(self, change_mw: np.ndarray) -> np.ndarray:
        return self.lines.end_power(self.lines.angles_rad(self.network.by_bus(change_mw))).ravel()


class DcLoadFlow(FlowModel):
    def __init__(self, network: Network) -> None:
        self.network = network
        on = network.topology.line_on
        reactance_pu = np.where(on, network.reactance_pu * network.tap_ratio, 1.0)
        self._lines = Susceptances(network, network.base_mva * on / reactance_pu)
        self._demand_mw = network.load_mw + network.shunt_mw

    def flow_of(
        self, p_mw: np.ndarray, start: Start = None, share: np.ndarray | None = None
    ) -> Flow | None:
        if self._lines.is_singular():
            return None
        network = self.network
        extra_mw = np.bincount(network.island, self._demand_mw) - network.by_island(p_mw)
        if share is not None:
            p_mw = p_mw + share * extra_mw[network.unit_island]
        return DcFlow(network, extra_mw, network.by_bus(p_mw) - self._demand_mw, self._lines)
