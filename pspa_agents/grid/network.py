"""The grid as arrays: admittances, loads and limits, in the scenario's order."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from pspa_agents.grid.elements import Bus, Line, Unit
from pspa_agents.grid.topology import find_topology


def _floats(values: Iterable[float]) -> np.ndarray:
    return np.fromiter(values, dtype=float)


class Network:
    """Elements that are out of service or de-energised keep their place and carry zeros."""

    def __init__(
        self, buses: Sequence[Bus], units: Sequence[Unit], lines: Sequence[Line], base_mva: float
    ) -> None:
        self.base_mva = base_mva
        self.n_buses = len(buses)
        self.topology = topology = find_topology(buses, units, lines)
        self.live = topology.island >= 0
        self.n_islands = len(topology.slack)
        # For indexing only: a dead bus counts as part of island 0, where it adds nothing.
        self.island = np.maximum(topology.island, 0)

        self.load_mw = _floats(bus.load_mw for bus in buses) * self.live
        self.load_mvar = _floats(bus.load_mvar for bus in buses) * self.live
        self.shunt_mw = _floats(bus.shunt_mw for bus in buses) * self.live
        self.vm_pu = _floats(bus.vm_pu for bus in buses)
        self.va_rad = np.radians(_floats(bus.va_deg for bus in buses))

        on = topology.unit_on
        self.p_min_mw = np.where(on, _floats(unit.p_min_mw for unit in units), 0.0)
        self.p_max_mw = np.where(on, _floats(unit.p_max_mw for unit in units), 0.0)
        self.q_min_mvar = np.where(on, _floats(unit.q_min_mvar for unit in units), 0.0)
        self.q_max_mvar = np.where(on, _floats(unit.q_max_mvar for unit in units), 0.0)
        self.q_fixed_mvar = _floats(unit.q_mvar for unit in units) * on
        self.bus_q_fixed_mvar = self.by_bus(self.q_fixed_mvar)
        self.unit_island = self.island[topology.unit_bus]
        self.at_slack = on & np.isin(topology.unit_bus, topology.slack)

        self.rating_mw = _floats(line.rating_mw or np.inf for line in lines)
        self.impedance_pu = np.array([complex(k.r_pu, k.x_pu) for k in lines], dtype=complex)
        self.shift_rad = np.radians(_floats(line.shift_deg for line in lines))
        self._set_line_admittances(lines)
        shunt_mvar = _floats(bus.shunt_mvar for bus in buses) * self.live
        self._set_bus_admittances((self.shunt_mw + 1j * shunt_mvar) / base_mva)

    def _set_line_admittances(self, lines: Sequence[Line]) -> None:
        """The π model. Each array has every from end first, then every to end."""
        topology = self.topology
        on = topology.line_on
        series = on / np.where(on, self.impedance_pu, 1.0)
        own = series + 0.5j * on * _floats(line.b_pu for line in lines)
        tap = _floats(line.tap_ratio for line in lines) * np.exp(1j * self.shift_rad)
        self.end_bus = np.concatenate([topology.from_bus, topology.to_bus])
        self.far_bus = np.concatenate([topology.to_bus, topology.from_bus])
        self.y_own = np.concatenate([own / np.abs(tap) ** 2, own])
        self.y_far = np.concatenate([-series / tap.conj(), -series / tap])

    def _set_bus_admittances(self, shunt_pu: np.ndarray) -> None:
        """Ybus, with a symmetric pattern and a full diagonal whatever the values are."""
        n, n_ends = self.n_buses, len(self.end_bus)
        rows = np.concatenate([self.end_bus, self.end_bus, np.arange(n)])
        columns = np.concatenate([self.end_bus, self.far_bus, np.arange(n)])
        values = np.concatenate([self.y_own, self.y_far, shunt_pu])
        keys, entry = np.unique(rows * n + columns, return_inverse=True)
        data = np.bincount(entry, values.real) + 1j * np.bincount(entry, values.imag)
        self.y_row, self.y_column = np.divmod(keys, n)
        self.y_start = np.searchsorted(self.y_row, np.arange(n + 1))
        self.ybus = csr_array((data, self.y_column, self.y_start), shape=(n, n))
        # Positions within ybus.data.
        self.own_entry, self.far_entry, self.diagonal = np.split(entry, [n_ends, 2 * n_ends])
        self.mirror = np.searchsorted(keys, self.y_column * n + self.y_row)

    @cached_property
    def elimination_order(self) -> np.ndarray:
        """A bus order that keeps LU factors sparse. Found once, it serves every Jacobian."""
        values = np.full(len(self.y_row), -1.0)
        values[self.diagonal] = np.diff(self.y_start)
        pattern = csc_array((values, self.y_column, self.y_start), shape=self.ybus.shape)
        factors = splu(pattern, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
        return np.argsort(factors.perm_c)

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each bus, the far end of each of its lines in service."""
        found: list[list[int]] = [[] for _ in range(self.n_buses)]
        on = np.tile(self.topology.line_on, 2)
        for bus, far in zip(self.end_bus[on].tolist(), self.far_bus[on].tolist(), strict=True):
            found[bus].append(far)
        return found

    def by_bus(self, per_unit: np.ndarray) -> np.ndarray:
        return np.bincount(self.topology.unit_bus, per_unit, self.n_buses)

    def by_island(self, per_unit: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit_island, per_unit, self.n_islands)

    @cached_property
    def island_load_mw(self) -> np.ndarray:
        return np.bincount(self.island, self.load_mw, self.n_islands)
