"""What the market may ask of a flow model, and of a solved flow. AC, DC and copper all answer.

Line ends count every from end first, then every to end. A model that does not know a
quantity, such as a voltage under DC, gives NaN for it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from pspa_agents.grid.network import Network

Response = Callable[[np.ndarray], np.ndarray]


class Curvature:
    """H among some units: how their prices fall as they put out more. Without losses, 0."""

    def times(self, change_mw: np.ndarray) -> np.ndarray:
        """H·ΔP: how far the price falls at each of the units."""
        return 0.0 * change_mw

    def price_fall_everywhere(self, change_mw: np.ndarray) -> np.ndarray | float:
        """The same for every bus of the grid."""
        return 0.0

    def response(self, mw_per_price: np.ndarray) -> Response:
        """The map from t to H·ΔP, where ΔP = t − mw_per_price·(H·ΔP)."""
        return self.times


class DenseCurvature(Curvature):
    """H as a matrix, kept convex so that an auction has one outcome."""

    def __init__(self, matrix: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(matrix)
        self._matrix = (vectors * np.maximum(values, 0.0)) @ vectors.T

    def times(self, change_mw: np.ndarray) -> np.ndarray:
        return self._matrix @ change_mw

    def response(self, mw_per_price: np.ndarray) -> Response:
        matrix = self._matrix
        lu, pivots, _ = lapack.dgetrf(np.eye(len(matrix)) + matrix * mw_per_price)
        return lambda t: lapack.dgetrs(lu, pivots, matrix @ t)[0]


class Flow(ABC):
    """A solved flow. What is not abstract here is right for a grid without losses or voltages."""

    network: Network
    extra_mw: np.ndarray  # what each island needed on top of the given outputs

    @property
    @abstractmethod
    def end_mw(self) -> np.ndarray:
        """Two rows: the active power entering each line at its from end, and at its to end."""

    @abstractmethod
    def bus_prices(self, energy: np.ndarray, shadow_prices: np.ndarray | None = None) -> np.ndarray:
        """Each bus's LMP, from an energy price for each island and a shadow price on each end."""

    @abstractmethod
    def ptdf(self, ends: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Power transfer distribution factors, ∂P_end/∂P_unit, with a row for each line end."""

    @abstractmethod
    def end_changes_mw(self, change_mw: np.ndarray) -> np.ndarray:
        """The first-order change at every line end, for a change in each unit's output."""

    def unit_prices(
        self, energy: np.ndarray, shadow_prices: np.ndarray | None = None
    ) -> np.ndarray:
        """What a MW from each unit is worth: its bus's price, unless it is `network.unit_apart`."""
        return self.bus_prices(energy, shadow_prices)[self.network.topology.unit_bus]

    def curvature(
        self, units: np.ndarray, energy: np.ndarray, shadow_prices: np.ndarray
    ) -> Curvature:
        return Curvature()

    @property
    def is_linear(self) -> bool:
        """Whether the first derivatives hold for any change, however large."""
        return self.network.kind != "ac" and self.network.losses is None

    @cached_property
    def delivery(self) -> np.ndarray:
        """Delivery factors, −∂P_slack/∂P_bus: how much of one more MW reaches the slack bus."""
        return self.bus_prices(np.ones(self.network.n_islands))

    @cached_property
    def unit_delivery(self) -> np.ndarray:
        """The same for each unit."""
        if self.network.unit_apart.any():
            return self.unit_prices(np.ones(self.network.n_islands))
        return self.delivery[self.network.topology.unit_bus]

    @property
    def delivery_fall_per_mw(self) -> np.ndarray:
        """The most by which each unit's delivery falls against its bus's, as units move 1 MW."""
        return np.zeros(len(self.network.unit_island))

    def at_sending_ends(self, by_line: np.ndarray) -> np.ndarray:
        """For each line end: its line's value if the power enters there, and otherwise 0."""
        sending = self.end_mw.argmax(axis=0) == np.array([[0], [1]])
        return (sending * by_line).ravel()

    @cached_property
    def overload_mw(self) -> np.ndarray:
        """By how much the power entering either end of each line is above its rating."""
        return np.maximum(self.end_mw.max(axis=0) - self.network.rating_mw, 0.0)

    @property
    def shunt_mw(self) -> np.ndarray:
        return self.network.shunt_mw

    @property
    def demand_mw(self) -> np.ndarray:
        """What each bus must cover, apart from what enters its lines."""
        return self.network.load_mw + self.shunt_mw

    @property
    def loss_mw(self) -> float:
        """Generation less load: what the lines and the shunts consume."""
        return float(self.shunt_mw.sum())

    @property
    def vm_pu(self) -> np.ndarray:
        return np.full(self.network.n_buses, np.nan)

    @property
    def va_deg(self) -> np.ndarray:
        return np.full(self.network.n_buses, np.nan)

    @property
    def end_mvar(self) -> np.ndarray:
        return np.full(self.end_mw.shape, np.nan)

    @property
    def q_limited(self) -> np.ndarray:
        """+1 or −1 where a PV bus is held at its upper or lower reactive limit."""
        return np.zeros(self.network.n_buses, dtype=np.int8)

    def unit_q_mvar(self, p_mw: np.ndarray) -> np.ndarray:
        return np.full(len(p_mw), np.nan)


# An earlier flow on the same network, a guess that the model itself gave, or nothing.
Start = Flow | np.ndarray | None


class FlowModel(ABC):
    """Solves one network for any dispatch."""

    network: Network

    @abstractmethod
    def flow_of(
        self, p_mw: np.ndarray, start: Start = None, share: np.ndarray | None = None
    ) -> Flow | None:
        """The flow for the units' outputs, or None if there is none to be found.

        The slack buses make up the balance, unless `share` gives each unit a part of it. The
        parts of an island sum to 1.
        """

    def guess(self, p_mw: np.ndarray) -> np.ndarray | None:
        """A start that owes nothing to the scenario's voltages, if the model needs one."""
        return None

    def carried_over(self, flow: Flow) -> np.ndarray | None:
        """A start from a flow of this grid as it was before a change, if the model needs one."""
        return None

    def first_flow(self, p_mw: np.ndarray, share: np.ndarray | None = None) -> Flow | None:
        """Start from the scenario's voltages, and failing that from a guess."""
        return self.flow_of(p_mw, None, share) or self.flow_of(p_mw, self.guess(p_mw), share)
