"""A solved AC load flow, and what follows from its voltages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pspa_agents.grid import sensitivity
from pspa_agents.grid.curvature import loss_curvature
from pspa_agents.grid.flow import Curvature, Flow
from pspa_agents.grid.jacobian import Jacobian
from pspa_agents.grid.network import Network


@dataclass(eq=False)
class AcFlow(Flow):
    network: Network
    log_v: np.ndarray  # ln|V| + jθ
    v_pu: np.ndarray
    s_pu: np.ndarray  # net injection of each bus
    extra_mw: np.ndarray
    limited: np.ndarray
    kept: Jacobian  # the last one factorised, for the next warm start

    @cached_property
    def jacobian(self) -> Jacobian:
        """The Jacobian at this very solution, which sensitivities need."""
        self.kept = Jacobian(self.kept.layout, self.v_pu)
        return self.kept

    @property
    def q_limited(self) -> np.ndarray:
        return self.limited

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
        return self.end_mva.real.reshape(2, -1).copy()

    @property
    def end_mvar(self) -> np.ndarray:
        return self.end_mva.imag.reshape(2, -1)

    @property
    def shunt_mw(self) -> np.ndarray:
        return self.network.shunt_mw * self.vm_pu**2

    @property
    def loss_mw(self) -> float:
        return float(self.s_pu.real.sum() * self.network.base_mva)

    @property
    def bus_q_mvar(self) -> np.ndarray:
        """The reactive output of the units at each bus."""
        return self.s_pu.imag * self.network.base_mva + self.network.load_mvar

    def unit_q_mvar(self, p_mw: np.ndarray) -> np.ndarray:
        """Units that hold one bus stand at the same point of their ranges, if these are finite."""
        network, topology = self.network, self.network.topology
        bus = topology.unit_bus
        plain = topology.unit_on & ~network.keeps_factor
        # A slack bus holds its voltage even if all its units would rather keep a power factor.
        holding = (plain & topology.pv[bus]) | (
            network.at_slack & (plain | (network.by_bus(plain) == 0)[bus])
        )
        given_mvar = network.q_fixed_mvar + network.mvar_per_mw * p_mw
        low, high = network.q_min_mvar, network.q_max_mvar
        bounded = np.isfinite(low) & np.isfinite(high)
        unbounded_bus = network.by_bus(~bounded)[bus] > 0
        start = np.where(unbounded_bus, np.clip(0.0, low, high), low)
        rest = (self.bus_q_mvar - network.by_bus(np.where(holding, start, given_mvar)))[bus]
        room = np.where(unbounded_bus & (rest < 0), start - low, high - start)
        # Next to a unit with no limit, the others' shares vanish.
        weight = np.where(holding, np.clip(room, 1e-9, 1e15), 0.0)
        share = weight / np.maximum(network.by_bus(weight), 1e-300)[bus]
        return np.where(holding, start + share * rest, given_mvar)

    def bus_prices(self, energy: np.ndarray, shadow_prices: np.ndarray | None = None) -> np.ndarray:
        return sensitivity.complex_prices(self.jacobian, energy, shadow_prices).real

    def unit_prices(
        self, energy: np.ndarray, shadow_prices: np.ndarray | None = None
    ) -> np.ndarray:
        prices = sensitivity.complex_prices(self.jacobian, energy, shadow_prices)[
            self.network.topology.unit_bus
        ]
        return prices.real + self.network.mvar_per_mw * prices.imag

    def ptdf(self, ends: np.ndarray, units: np.ndarray) -> np.ndarray:
        solved = self.jacobian.solve(
            sensitivity.end_gradients(self.jacobian, ends), transposed=True
        )
        return (self.jacobian.layout.injections(units).T @ solved).T

    def end_changes_mw(self, change_mw: np.ndarray) -> np.ndarray:
        return sensitivity.end_changes_mw(self.jacobian, self.network.bus_mva(change_mw))

    def curvature(
        self, units: np.ndarray, energy: np.ndarray, shadow_prices: np.ndarray
    ) -> Curvature:
        return loss_curvature(self.jacobian, units, energy, shadow_prices)
