"""The copper plate: one balance for the whole grid, with losses from a formula or none."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pspa_agents.grid.elements import Losses
from pspa_agents.grid.flow import Curvature, DenseCurvature, Flow, FlowModel, Start
from pspa_agents.grid.network import Network


class LossFormula:
    """Kron's formula, P·b·P + b0·P + b00. Buyers, which come after its units, play no part."""

    def __init__(self, losses: Losses, n_units: int) -> None:
        buyers = (0, n_units - len(losses.b))
        b = np.pad(np.array(losses.b), buyers)
        self.b = (b + b.T) / 2  # the same losses, and the gradient is 2·b·P
        self._b0 = np.pad(losses.b0 or [0.0] * len(losses.b), buyers)
        self._b00_mw = losses.b00_mw

    def loss_mw(self, p_mw: np.ndarray) -> float:
        return float(p_mw @ self.b @ p_mw + self._b0 @ p_mw + self._b00_mw)

    def delivery(self, p_mw: np.ndarray) -> np.ndarray:
        """1 − ∂loss/∂P, the inverse of the textbooks' penalty factor."""
        return 1 - 2 * self.b @ p_mw - self._b0


@dataclass(eq=False)
class CopperFlow(Flow):
    """Lines carry nothing, and every bus has the price of the plate."""

    network: Network
    extra_mw: np.ndarray
    p_mw: np.ndarray
    formula: LossFormula | None

    @cached_property
    def end_mw(self) -> np.ndarray:
        return np.zeros((2, len(self.network.rating_mw)))

    @property
    def loss_mw(self) -> float:
        return super().loss_mw + (self.formula.loss_mw(self.p_mw) if self.formula else 0.0)

    @property
    def demand_mw(self) -> np.ndarray:
        """All of it falls on the plate."""
        demand_mw = np.zeros(self.network.n_buses)
        demand_mw[self.network.plate] = self.network.load_mw.sum() + self.loss_mw
        return demand_mw

    def bus_prices(self, energy: np.ndarray, shadow_prices: np.ndarray | None = None) -> np.ndarray:
        return energy[self.network.island]

    def unit_prices(
        self, energy: np.ndarray, shadow_prices: np.ndarray | None = None
    ) -> np.ndarray:
        prices = super().unit_prices(energy)
        return prices * self.formula.delivery(self.p_mw) if self.formula else prices

    @property
    def delivery_fall_per_mw(self) -> np.ndarray:
        if not self.formula:
            return super().delivery_fall_per_mw
        return 2 * np.abs(self.formula.b) @ (self.network.p_max_mw > self.network.p_min_mw)

    def curvature(
        self, units: np.ndarray, energy: np.ndarray, shadow_prices: np.ndarray
    ) -> Curvature:
        if not self.formula:
            return Curvature()
        return DenseCurvature(2 * energy[0] * self.formula.b[np.ix_(units, units)])

    def ptdf(self, ends: np.ndarray, units: np.ndarray) -> np.ndarray:
        return np.zeros((len(ends), len(units)))

    def end_changes_mw(self, change_mw: np.ndarray) -> np.ndarray:
        return self.end_mw.ravel()


class CopperPlate(FlowModel):
    def __init__(self, network: Network) -> None:
        self.network = network
        losses = network.losses
        self._formula = LossFormula(losses, len(network.p_max_mw)) if losses else None
        self._demand_mw = float(network.load_mw.sum() + network.shunt_mw.sum())

    def flow_of(
        self, p_mw: np.ndarray, start: Start = None, share: np.ndarray | None = None
    ) -> Flow | None:
        formula = self._formula
        extra_mw = self._demand_mw + (formula.loss_mw(p_mw) if formula else 0.0) - p_mw.sum()
        if formula and share is not None:
            # The extra power has losses of its own. Of the two roots, more output delivers more.
            delivery, bend = share @ formula.delivery(p_mw), share @ formula.b @ share
            square = delivery**2 - 4 * bend * extra_mw
            if square < 0 or delivery + math.sqrt(square) <= 0:
                return None
            extra_mw = 2 * extra_mw / (delivery + math.sqrt(square))
            p_mw = p_mw + share * extra_mw
        return CopperFlow(self.network, np.array([extra_mw]), p_mw, formula)
