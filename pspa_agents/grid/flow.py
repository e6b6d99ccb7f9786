"""A solved load flow, and what follows from its voltages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pspa_agents.grid.jacobian import Jacobian
from pspa_agents.grid.network import Network


@dataclass(eq=False)
class Flow:
    network: Network
    log_v: np.ndarray  # ln|V| + jθ
    v_pu: np.ndarray
    s_pu: np.ndarray  # net injection of each bus
    extra_mw: np.ndarray  # what each island needed on top of the given outputs
    q_limited: np.ndarray  # +1 or −1 where a PV bus is held at its upper or lower limit
    kept: Jacobian  # the last one factorised, for the next warm start

    @cached_property
    def jacobian(self) -> Jacobian:
        """The Jacobian at this very solution, which sensitivities need."""
        self.kept = Jacobian(self.kept.layout, self.v_pu)
        return self.kept

    @cached_property
    def vm_pu(self) -> np.ndarray:
        return np.exp(self.log_v.real) * self.network.live

    @property
    def va_deg(self) -> np.ndarray:
        return np.degrees(np.angle(self.v_pu)) * self.network.live

    @cached_property
    def end_mva(self) -> np.ndarray:
        """The power entering each line at its from end, then at its to end."""
        network = self.network
        near, far = self.v_pu[network.end_bus], self.v_pu[network.far_bus]
        return near * np.conj(network.y_own * near + network.y_far * far) * network.base_mva

    @cached_property
    def end_mw(self) -> np.ndarray:
        """Two rows: the active power entering at the from ends, and at the to ends."""
        return self.end_mva.real.reshape(2, -1).copy()

    @cached_property
    def overload_mw(self) -> np.ndarray:
        """By how much the power entering either end of each line is above its rating."""
        return np.maximum(self.end_mw.max(axis=0) - self.network.rating_mw, 0.0)

    @property
    def shunt_mw(self) -> np.ndarray:
        return self.network.shunt_mw * self.vm_pu**2

    @property
    def loss_mw(self) -> float:
        """Generation less load: what the lines and the shunts consume."""
        return float(self.s_pu.real.sum() * self.network.base_mva)

    @property
    def bus_q_mvar(self) -> np.ndarray:
        """The reactive output of the units at each bus."""
        return self.s_pu.imag * self.network.base_mva + self.network.load_mvar

    def unit_q_mvar(self) -> np.ndarray:
        """Units on one bus stand at the same point of their ranges, where these are finite."""
        network, topology = self.network, self.network.topology
        bus = topology.unit_bus
        holding = topology.unit_on & (topology.pv[bus] | network.at_slack)
        low, high = network.q_min_mvar, network.q_max_mvar
        bounded = np.isfinite(low) & np.isfinite(high)
        unbounded_bus = network.by_bus(~bounded)[bus] > 0
        start = np.where(unbounded_bus, np.clip(0.0, low, high), low)
        rest = (self.bus_q_mvar - network.by_bus(start))[bus]
        room = np.where(unbounded_bus & (rest < 0), start - low, high - start)
        # Next to a unit with no limit, the others' shares vanish.
        weight = np.where(topology.unit_on, np.clip(room, 1e-9, 1e15), 0.0)
        share = weight / np.maximum(network.by_bus(weight), 1e-300)[bus]
        return np.where(holding, start + share * rest, network.q_fixed_mvar)
