"""Rule `marginal`: buses haggle with their neighbours only, and still reach the optimum.

Each bus has its own idea π of what power is worth at the slack bus. Its price is π·d + c, where
d allows for losses and c for the tolls of full lines. The market can rest only where all π agree
and each free unit's λ is its bus's price, which is the optimum.
"""

from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketView
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.supply import Bid, SupplyCurve
from pspa_agents.rules.marginal.coordinator import MarginalCoordinator

# All buses move at once. Were each to go the whole way, neighbours would swap prices for ever.
STRIDE = 0.6


class MarginalBus(BusAgent):
    """Within a round it knows its own bids, its d and c, and what its neighbours said."""

    rule = "marginal"
    coordinator_class = MarginalCoordinator

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.system_price = 0.0  # π
        self.message = 0.0  # the π that it tells its neighbours
        self.delivery = 1.0  # d
        self.congestion_price = 0.0  # c
        self.common_rise = 0.0  # what the last tolls took off π, for the trace
        self.weight_rise = 0.0  # what the last change of the weights put onto it
        self.carried_mw = 0.0  # the extra sales that it has agreed before it haggles
        self.bids: list[Bid] = []
        self.heard_mean = self.balancing_price = 0.0  # of the last round, for the trace
        self._output_mw = 0.0

    def hear_tolls(self, congestion_price: float, common_rise: float) -> None:
        """Hear c. What it adds for all free units alike changes no trade, and comes off π."""
        self.congestion_price, self.common_rise = congestion_price, common_rise
        self.system_price -= common_rise

    def hear_weights(self, rise: float) -> None:
        """What new weights add to the λ of all free units alike goes onto π."""
        self.weight_rise = rise
        self.system_price += rise

    def carry_over(self, share: float) -> None:
        """Repeat a share of the last step's move, so that a steady trend gathers speed."""
        output_mw = sum(unit.p_mw for unit in self.flexible_units)
        self.carried_mw = share * (output_mw - self._output_mw) * self.delivery
        self._output_mw = output_mw

    def open_haggling(self, delivery: float, damping: float, stiffness: float) -> None:
        """Hear d from the load-flow service, and ρ and κ from the coordinator."""
        self.delivery, self.stiffness = delivery, stiffness
        self.keep_output()
        self.bids = self.make_bids(damping)
        net_of_tolls = (bid._replace(price=bid.price - self.congestion_price) for bid in self.bids)
        self._supply = SupplyCurve(bid.delivered(delivery) for bid in net_of_tolls)
        self.message = self.system_price

    def haggle(self, heard: list[float], momentum: float) -> None:
        """Move toward the π at which extra supply d·ΔP = carried + κ·Σ(π_neighbour − π)."""
        balancing = self.heard_mean = sum(heard) / len(heard) if heard else self.message
        if self.bids:
            give = self.stiffness * len(heard)
            balancing = self._supply.clearing_price(self.carried_mw + give * self.heard_mean, give)
        self.balancing_price = balancing
        moved = self.message + STRIDE * (balancing - self.message)
        # Saying where its π is heading spreads a price in far fewer rounds (Nesterov).
        self.message = moved + momentum * (moved - self.system_price)
        self.system_price = moved

    def close_haggling(self) -> None:
        """The units move to what they supply at the bus's price."""
        self.price = self.system_price * self.delivery + self.congestion_price
        for bid in self.bids:
            bid.unit.planned_mw += bid.change_mw(self.price)
