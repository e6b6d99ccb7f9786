"""The load-flow service: turns a planned dispatch into flows and losses."""

from dataclasses import dataclass

import numpy as np

from pspa_agents.compat import released_names
from pspa_agents.grid.flow import Flow, Start
from pspa_agents.grid.models import flow_model
from pspa_agents.grid.network import Network
from pspa_agents.market.agent import MarketAgent, MarketView
from pspa_agents.market.economics.delivery import Delivery
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.economics.scale import usual_ranges_mw
from pspa_agents.market.tolerances import EDGE_MW, LEAST_DELIVERY
from pspa_agents.scenario.scenario import Scenario

_MOST_PASSES = 8
_SETTLED_MW = 1e-8


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Unit outputs, the load flow that bears them out, and their true totals."""

    p_mw: np.ndarray
    flow: Flow
    cost_per_h: float  # as the objective counts it: fuel and lost load, less the buyers' value
    emission_t_per_h: float
    violation_mw: float  # how far the slack units are outside their limits
    value_per_h: float = 0.0
    unserved_mw: float = 0.0  # fixed load that is shed or cut off
    lost_load_per_h: float = 0.0  # the value of that load

    @property
    def fuel_per_h(self) -> float:
        return self.cost_per_h + self.value_per_h - self.lost_load_per_h

    @property
    def totals(self) -> tuple[float, float]:
        return self.cost_per_h, self.emission_t_per_h

    @property
    def turnover_mw(self) -> float:
        """The market's size. Buyers count before they have bought."""
        return max(float(np.abs(self.p_mw).sum()), self.flow.network.bid_mw) or 1.0


def cut_off_load_mw(case: Scenario, network: Network) -> np.ndarray:
    """For each bus, the load that is shed because no unit can reach it."""
    load_mw = np.zeros(network.n_buses)
    for bus in network.topology.cut_off if case.settings.lost_load_price is not None else ():
        load_mw[bus] = max(case.buses[bus].load_mw, 0.0)
    return load_mw


@released_names
class LoadFlowService(MarketAgent):
    """The only agent that knows the network's equations."""

    def __init__(self, model: MarketView) -> None:
        super().__init__(model)
        self.load_flows = 0

    def connect(
        self, case: Scenario, network: Network, plants: list[Plant], weights: Weights
    ) -> None:
        """Take the grid and the units of a case, at the start or after a shock."""
        self.network = network
        self.solver = flow_model(network, case.settings.reactive_limits)
        self._plants = plants
        self._buyers = [plant for plant in plants if plant.buys]
        self._kinked = [plant for plant in plants if len(plant.blocks) > 1]
        apart = network.unit_apart.tolist()
        self._apart = [plant for plant in plants if apart[plant.index]]
        # Not the network's limits, since an offer may withhold capacity.
        self.p_min_mw, self.p_max_mw = np.zeros((2, len(network.p_min_mw)))
        for plant in plants:
            self.p_min_mw[plant.index] = plant.p_min_mw
            self.p_max_mw[plant.index] = plant.p_max_mw
        self.usual_mw = usual_ranges_mw(plants, weights, network)
        is_held = self.usual_mw[1] - self.usual_mw[0] <= EDGE_MW
        self.is_outlier = is_held & (self.p_max_mw - self.p_min_mw > EDGE_MW)
        self._last_resort = self.is_outlier | network.topology.sheds
        self._lost_load_price = case.settings.lost_load_price or 0.0
        self._cut_off_mw = float(cut_off_load_mw(case, network).sum())

    def tell_units(self, flow: Flow, shadow_prices: np.ndarray | None = None) -> None:
        """Tell each unit whose MW is not worth just its bus's price how the two differ."""
        if not self._apart:
            return
        bus, free = self.network.topology.unit_bus, np.zeros(self.network.n_islands)
        at_bus = flow.delivery[bus]
        factor = np.divide(flow.unit_delivery, at_bus, out=np.ones(len(bus)), where=at_bus != 0)
        factor = np.maximum(factor, LEAST_DELIVERY)
        credit = np.zeros(len(bus))
        if shadow_prices is not None:
            credit = (
                flow.unit_prices(free, shadow_prices)
                - factor * flow.bus_prices(free, shadow_prices)[bus]
            )
        terms = np.column_stack([factor, flow.delivery_fall_per_mw, credit]).tolist()
        for plant in self._apart:
            plant.delivery = Delivery(*terms[plant.index])

    def solve(self, plan_mw: np.ndarray, start: Start, spread: bool = False) -> Dispatch | None:
        """Run the load flow for a plan, or return None if it has no solution.

        No plan knows its losses exactly. The slack bus makes up the difference if it has a
        free unit; if not, or with `spread`, the free units of its island do, and after them
        any with room. A slack unit passes a limit only once all the others stand at theirs.
        """
        network = self.network
        island = network.unit_island
        p_mw = plan_mw.clip(self.p_min_mw, self.p_max_mw)
        left_mw = np.zeros(network.n_islands)
        for _ in range(_MOST_PASSES):
            share, low_mw, high_mw = self._choose_takers(p_mw, left_mw, spread)
            self.load_flows += 1
            flow = self.solver.flow_of(p_mw, start, share)
            if flow is None:
                return None
            needed_mw = p_mw + share * flow.extra_mw[island]
            p_mw = needed_mw.clip(low_mw, high_mw)
            left_mw = network.by_island(needed_mw - p_mw)
            if not np.count_nonzero(left_mw):
                break
            room_mw = network.by_island(self._room_mw(p_mw, left_mw, self.p_min_mw, self.p_max_mw))
            exhausted = (room_mw <= _SETTLED_MW) & (
                network.by_island(share * network.at_slack) > 0.999999
            )
            if np.all((np.abs(left_mw) <= _SETTLED_MW) | exhausted):
                break
            start = flow
        assert flow is not None
        outputs = needed_mw.tolist()
        unserved_mw = float(needed_mw @ network.topology.sheds) + self._cut_off_mw
        cost_per_h = sum(plant.cost.at(outputs[plant.index]) for plant in self._plants)
        return Dispatch(
            needed_mw,
            flow,
            cost_per_h + self._lost_load_price * self._cut_off_mw,
            sum(plant.emission.at(outputs[plant.index]) for plant in self._plants),
            self.violation_mw(needed_mw),
            sum((-buyer.cost.at(outputs[buyer.index]) for buyer in self._buyers), 0.0),
            unserved_mw,
            self._lost_load_price * unserved_mw,
        )

    def violation_mw(self, p_mw: np.ndarray) -> float:
        """How far these outputs are outside the units' limits, in all."""
        return float(np.abs(p_mw - p_mw.clip(self.p_min_mw, self.p_max_mw)).sum())

    def _room_mw(
        self, p_mw: np.ndarray, left_mw: np.ndarray, low_mw: np.ndarray, high_mw: np.ndarray
    ) -> np.ndarray:
        """Each unit's room in the direction that its island needs, or both ways if unknown."""
        up_mw, down_mw = high_mw - p_mw, p_mw - low_mw
        if not np.count_nonzero(left_mw):
            return np.minimum(up_mw, down_mw)
        need_mw = left_mw[self.network.unit_island]
        either_mw = np.where(need_mw < -_SETTLED_MW, down_mw, np.minimum(up_mw, down_mw))
        return np.where(need_mw > _SETTLED_MW, up_mw, either_mw)

    def _choose_takers(
        self, p_mw: np.ndarray, left_mw: np.ndarray, spread: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each unit's share of the imbalance, and the range that it must keep to."""
        network, island = self.network, self.network.unit_island
        low_mw, high_mw = self.p_min_mw.copy(), self.p_max_mw.copy()
        for plant in self._kinked:
            block = next((b for b in plant.blocks if p_mw[plant.index] <= b[1]), plant.blocks[-1])
            low_mw[plant.index], high_mw[plant.index] = block
        free = np.minimum(high_mw - p_mw, p_mw - low_mw) > EDGE_MW
        free_mw = self._room_mw(p_mw, left_mw, low_mw, high_mw) * free

        def suffices(room_mw: np.ndarray, need_mw: np.ndarray | float) -> np.ndarray:
            return (network.by_island(room_mw) > need_mw)[island]

        in_block = suffices(free_mw, np.abs(left_mw))
        weight = free_mw
        if not in_block.all():
            any_mw = self._room_mw(p_mw, left_mw, self.p_min_mw, self.p_max_mw)
            weight = np.where(suffices(any_mw, _SETTLED_MW), any_mw, network.at_slack)
            weight = np.where(in_block, free_mw, weight)
            low_mw = np.where(in_block, low_mw, self.p_min_mw)
            high_mw = np.where(in_block, high_mw, self.p_max_mw)
        if self._last_resort.any():
            # While another unit has room, losses neither shed load nor start a very dear unit.
            idle = self._last_resort & (np.abs(p_mw - self.usual_mw[0]) <= EDGE_MW)
            weight = np.where(suffices(weight * ~idle, _SETTLED_MW), weight * ~idle, weight)
        if not spread:
            at_slack_mw = free_mw * network.at_slack
            weight = np.where(suffices(at_slack_mw, np.abs(left_mw)), at_slack_mw, weight)
        return weight / network.by_island(weight)[island], low_mw, high_mw
