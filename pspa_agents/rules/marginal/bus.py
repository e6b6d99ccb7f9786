"""Rule `marginal`: buses haggle with their neighbours only, and still reach the optimum.

Each bus has its own idea π of what power is worth at the slack bus, and its price is π·d.
The market can rest only where all π agree and each free unit has λ = π·d, which is the optimum.
"""

from typing import Any

from pspa_agents.grid.elements import Id
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.supply import Bid, SupplyCurve
from pspa_agents.rules.marginal.coordinator import MarginalCoordinator

# All buses move at once. Were each to go the whole way, neighbours would swap prices for ever.
STRIDE = 0.6


class MarginalBus(BusAgent):
    """Within a round it knows its own bids, its d, and what its neighbours said."""

    rule = "marginal"
    coordinator_class = MarginalCoordinator

    def __init__(self, model: Any, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.system_price = 0.0  # π
        self.message = 0.0  # the π that it tells its neighbours
        self.delivery = 1.0  # d
        self.bids: list[Bid] = []
        self.heard_mean = self.balancing_price = 0.0  # of the last round, for the trace

    def open_haggling(self, delivery: float, damping: float, stiffness: float) -> None:
        """Hear d from the load-flow service, and ρ and κ from the coordinator."""
        self.delivery, self.stiffness = delivery, stiffness
        self.keep_output()
        self.bids = self.make_bids(damping)
        self._supply = SupplyCurve(bid.delivered(delivery) for bid in self.bids)
        self.message = self.system_price

    def haggle(self, heard: list[float], momentum: float) -> None:
        """Move toward the π at which extra supply d·ΔP meets extra sales κ·Σ(π_neighbour − π)."""
        balancing = self.heard_mean = sum(heard) / len(heard) if heard else self.message
        if self.bids:
            give = self.stiffness * len(heard)
            balancing = self._supply.clearing_price(give * self.heard_mean, give)
        self.balancing_price = balancing
        moved = self.message + STRIDE * (balancing - self.message)
        # Saying where its π is heading spreads a price in far fewer rounds (Nesterov).
        self.message = moved + momentum * (moved - self.system_price)
        self.system_price = moved

    def close_haggling(self) -> None:
        """The units move to what they supply at the bus's price."""
        self.price = self.system_price * self.delivery
        for bid in self.bids:
            bid.unit.planned_mw += bid.change_mw(self.price)
