"""The AC equations have several solutions. A grid runs at the one that grows out of no load.

The others have low voltages, or angles past the peak of what a line can carry. On the way to
them the Jacobian turns singular, and its determinant changes sign.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from pspa_agents.grid.ac_flow import AcFlow
from pspa_agents.grid.dc import Susceptances
from pspa_agents.grid.jacobian import Jacobian, Layout
from pspa_agents.grid.network import Network

# Within these, a state is far from any other branch and needs no closer look.
_LOG_USUAL_VOLTAGE = np.log(0.85)
_COS_USUAL_ANGLE = np.cos(np.radians(25))
# A short circuit draws no power, so it solves the equations of a bus without load.
_LOG_SHORTED = np.log(0.02)


class NormalBranch:
    """Gives starts that lead to the normal solution, and tells it from the others."""

    def __init__(self, network: Network) -> None:
        self.network = network
        topology, on = network.topology, network.topology.line_on
        self._from, self._to = topology.from_bus[on], topology.to_bus[on]
        self._shift_rad = network.shift_rad[on]
        self._idle_sign: tuple[Layout, bool] | None = None

    def is_usual(self, log_v: np.ndarray) -> bool:
        """Whether no voltage is low, and no angle across a line, less its shift, is wide."""
        across_rad = log_v.imag[self._from] - log_v.imag[self._to] - self._shift_rad
        return bool(
            self._lowest(log_v) > _LOG_USUAL_VOLTAGE
            and np.cos(across_rad).min(initial=1.0) > _COS_USUAL_ANGLE
        )

    def holds(self, flow: AcFlow) -> bool:
        if self.is_usual(flow.log_v):
            return True
        if self._lowest(flow.log_v) < _LOG_SHORTED:
            return False
        layout = flow.kept.layout
        # Series capacitors can make the normal sign either one, so it is taken from the idle grid.
        if self._idle_sign is None or self._idle_sign[0] is not layout:
            idle = self.guess(np.zeros(self.network.n_buses))
            self._idle_sign = layout, Jacobian(layout, np.exp(idle)).is_positive
        return flow.jacobian.is_positive == self._idle_sign[1]

    def guess(self, net_mw: np.ndarray) -> np.ndarray:
        """ln V from a lossless linear flow, with any imbalance spread over the loads."""
        network = self.network
        size_mw = (np.abs(network.load_mw) + 1e-9) * network.live
        surplus = np.bincount(network.island, net_mw) / np.bincount(network.island, size_mw)
        power_pu = (net_mw - size_mw * surplus[network.island]) / network.base_mva
        angle_rad = self._lines.shifted_angles_rad(power_pu, self._unwound_shift_rad)
        held = network.topology.pv.copy()
        held[network.topology.slack] = True
        log_setpoint = np.log(network.vm_pu)
        return np.where(held, log_setpoint, log_setpoint[held].mean()) + 1j * angle_rad

    def _lowest(self, log_v: np.ndarray) -> float:
        return log_v.real.min(where=self.network.live, initial=0.0)

    @cached_property
    def _lines(self) -> Susceptances:
        return Susceptances(self.network, np.abs(self.network.y_far).reshape(2, -1)[0])

    @cached_property
    def _unwound_shift_rad(self) -> np.ndarray:
        """The shifts, less whole turns, so that they add up to at most 180° round a loop.

        A linear flow does not know that 150° beside −210° is no mismatch at all.
        """
        network, topology = self.network, self.network.topology
        if not self._shift_rad.any():
            return network.shift_rad
        n, starts, ends = network.n_buses, self._from.tolist(), self._to.tolist()
        drop_rad = dict(zip(zip(starts, ends, strict=True), self._shift_rad, strict=True))
        strength = self._lines.per_line[topology.line_on]
        places = np.array([starts, ends], dtype=np.int32)  # older scipy takes no other type
        tree = minimum_spanning_tree(coo_array((-strength, tuple(places)), shape=(n, n)).tocsr())
        angle_rad = np.zeros(n)
        for slack in topology.slack:
            order, parents = breadth_first_order(tree, slack, directed=False)
            for bus, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
                forward = (parent, bus) in drop_rad
                step_rad = -drop_rad[parent, bus] if forward else drop_rad[bus, parent]
                angle_rad[bus] = angle_rad[parent] + step_rad
        left_rad = angle_rad[topology.from_bus] - angle_rad[topology.to_bus] - network.shift_rad
        return network.shift_rad + 2 * np.pi * np.round(left_rad / (2 * np.pi))
