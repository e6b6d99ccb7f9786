"""The grid as arrays: admittances, loads and limits, in the scenario's order."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from pspa_agents.grid.columns import Columns
from pspa_agents.grid.elements import Bus, Line, Losses, Unit
from pspa_agents.grid.topology import FlowKind, find_topology


class Network:
    """Elements that are out of service or de-energised keep their place and carry zeros.

    Only an AC network has voltages, reactive power and admittances.
    """

    def __init__(
        self,
        buses: Sequence[Bus],
        units: Sequence[Unit],
        lines: Sequence[Line],
        base_mva: float,
        kind: FlowKind = "ac",
        losses: Losses | None = None,
    ) -> None:
        self.kind = kind
        self.losses = losses if kind == "copper" else None
        self.base_mva = base_mva
        self.n_buses = len(buses)
        bus, unit, line = Columns(buses), Columns(units), Columns(lines)
        self.topology = topology = find_topology(bus, unit, line, kind)
        self.live = topology.island >= 0
        self.n_islands = len(topology.slack)
        # For indexing only: a dead bus counts as part of island 0, where it adds nothing.
        self.island = np.maximum(topology.island, 0)
        # The bus that stands for a copper plate, and that every other is joined to.
        self.plate = int(topology.slack[0]) if kind == "copper" and self.n_islands else None

        self.load_mw = bus.array("load_mw") * self.live
        self.shunt_mw = bus.array("shunt_mw") * self.live
        self.va_rad = np.radians(bus.array("va_deg"))

        on = topology.unit_on
        self.p_min_mw = np.where(on, unit.array("p_min_mw"), 0.0)
        self.p_max_mw = np.where(on, unit.array("p_max_mw"), 0.0)
        # A unit that keeps a power factor has no other say in reactive power.
        self.keeps_factor = on & ~np.isnan(unit.array("mvar_per_mw"))
        self.unit_island = self.island[topology.unit_bus]
        self.at_slack = on & ~topology.buys & ~topology.sheds
        if self.n_islands:
            self.at_slack &= topology.unit_bus == topology.slack[self.unit_island]
        # Units whose MW acts on the grid otherwise than a plain MW at their bus.
        self.unit_apart = on & (self.losses is not None)

        self.rating_mw = np.fmin(line.array("rating_mw"), np.inf)  # no rating is no limit
        self.reactance_pu = line.array("x_pu")
        self.shift_rad = np.radians(line.array("shift_deg"))
        self.tap_ratio = line.array("tap_ratio")
        self.end_bus = np.concatenate([topology.from_bus, topology.to_bus])
        self.far_bus = np.concatenate([topology.to_bus, topology.from_bus])
        if kind == "ac":
            self._set_reactive_power(bus, unit)
            self._set_line_admittances(line)
            shunt_mvar = bus.array("shunt_mvar") * self.live
            self._set_bus_admittances((self.shunt_mw + 1j * shunt_mvar) / base_mva)

    def _set_reactive_power(self, bus: Columns, unit: Columns) -> None:
        self.load_mvar = bus.array("load_mvar") * self.live
        self.vm_pu = bus.array("vm_pu")
        self.mvar_per_mw = np.where(self.keeps_factor, unit.array("mvar_per_mw"), 0.0)
        self.unit_apart = self.mvar_per_mw != 0
        plain = self.topology.unit_on & ~self.keeps_factor
        self.q_min_mvar = np.where(plain, unit.array("q_min_mvar"), 0.0)
        self.q_max_mvar = np.where(plain, unit.array("q_max_mvar"), 0.0)
        self.q_fixed_mvar = unit.array("q_mvar") * plain
        self.bus_q_fixed_mvar = self.by_bus(self.q_fixed_mvar)

    def _set_line_admittances(self, line: Columns) -> None:
        """The π model. Each array has every from end first, then every to end."""
        on = self.topology.line_on
        self.impedance_pu = line.array("r_pu") + 1j * self.reactance_pu
        series = on / np.where(on, self.impedance_pu, 1.0)
        own = series + 0.5j * on * line.array("b_pu")
        tap = self.tap_ratio * np.exp(1j * self.shift_rad)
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
        """For each bus, the far end of each of its lines in service, or of its tie to the plate."""
        found: list[list[int]] = [[] for _ in range(self.n_buses)]
        if self.plate is not None:
            for bus in np.flatnonzero(self.live).tolist():
                if bus != self.plate:
                    found[bus].append(self.plate)
                    found[self.plate].append(bus)
            return found
        on = np.tile(self.topology.line_on, 2)
        for bus, far in zip(self.end_bus[on].tolist(), self.far_bus[on].tolist(), strict=True):
            found[bus].append(far)
        return found

    def by_bus(self, per_unit: np.ndarray) -> np.ndarray:
        return np.bincount(self.topology.unit_bus, per_unit, self.n_buses)

    def bus_mva(self, p_mw: np.ndarray) -> np.ndarray:
        """The units' outputs by bus, with the MVAr that follow them as the imaginary part."""
        if self.unit_apart.any():
            return self.by_bus(p_mw) + 1j * self.by_bus(self.mvar_per_mw * p_mw)
        return self.by_bus(p_mw)

    def distinct(self, units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One of `units` for each way in which they act on the grid, and which one each acts as."""
        ways = np.where(self.unit_apart[units], self.n_buses + units, self.topology.unit_bus[units])
        acts_as = np.full(self.n_buses + len(self.unit_apart), -1)
        acts_as[ways[::-1]] = units[::-1]  # the first of each way
        used = acts_as >= 0
        return acts_as[used], used.cumsum()[ways] - 1

    def by_island(self, per_unit: np.ndarray) -> np.ndarray:
        return np.bincount(self.unit_island, per_unit, self.n_islands)

    @cached_property
    def bid_mw(self) -> float:
        """The most that the buyers could be sold. Without fixed load, it is the market's size."""
        return float(min(-self.p_min_mw[self.topology.buys].sum(), self.p_max_mw.clip(0).sum()))

    @cached_property
    def island_load_mw(self) -> np.ndarray:
        return np.bincount(self.island, self.load_mw, self.n_islands)
