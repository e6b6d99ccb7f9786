"""The bus of rule `marginal`, which agrees with its neighbours on the price of energy.

Each bus has its own estimate π of what power is worth at the slack bus. Its locational marginal
price is π·d + c. It works π out with its neighbours, and is told its delivery factor d and its
congestion price c by the centre. The market can rest only where all π agree and each free unit's
λ is its bus's price, which is the optimum.
"""

from pspa_agents.compat import released_names
from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketView
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.supply import Bid, SupplyCurve

# All buses move at once. Were each to go the whole way, neighbours would swap prices for ever.
STRIDE = 0.6


@released_names
class MarginalBus(BusAgent):
    """A bus under rule `marginal`. Subclass it to change how a bus bids or updates its price.

    Within a round it knows its own bids, its d and c, and what its neighbours said. Prices are in
    money per MWh.

    Attributes
    ----------
    system_price
        π, its estimate of the price at the slack bus.
    message
        The π that it tells its neighbours.
    delivery
        d, the MW saved at the slack bus by one more MW put in here.
    congestion_price
        c, what the shadow prices of congested lines add to its price.
    carried_mw
        The extra sales that it has agreed before the rounds of this step.
    bids
        The bids of its units in this step.
    """

    rule = "marginal"

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.system_price = self.message = 0.0
        self.delivery = 1.0
        self.congestion_price = 0.0
        self.carried_mw = 0.0
        self.bids: list[Bid] = []
        # For the trace: what the centre's last announcements took off π and put onto it,
        self.common_rise = self.weight_rise = 0.0
        self.heard_mean = self.balancing_price = 0.0  # and the working of the last round
        self._output_mw = 0.0

    def hear_congestion(self, congestion_price: float, common_rise: float) -> None:
        """Hear the congestion price. It is called before each step, with line limits.

        Parameters
        ----------
        congestion_price
            The new c.
        common_rise
            The part of its change that all free units share. That part would change no trade,
            so it comes off π.
        """
        self.congestion_price, self.common_rise = congestion_price, common_rise
        self.system_price -= common_rise

    def hear_weights(self, rise: float) -> None:
        """Hear of new weights. It is called before each step, under an emission cap or the cone.

        Parameters
        ----------
        rise
            What the change adds to the λ of all free units alike. It goes onto π.
        """
        self.weight_rise = rise
        self.system_price += rise

    def open_consensus(self, delivery: float, damping: float, stiffness: float) -> None:
        """Make the bids and the first message of a step.

        Parameters
        ----------
        delivery
            d, from the load-flow service.
        damping
            ρ, which the coordinator adds to the slope of every bid, in money per MWh and MW.
        stiffness
            κ, the MW that it sells to a neighbour for each unit by which that one's π is higher.
        """
        self.delivery, self.stiffness = delivery, stiffness
        self.keep_output()
        self.bids = self.make_bids(damping)
        net_bids = (bid._replace(price=bid.price - self.congestion_price) for bid in self.bids)
        self._supply = SupplyCurve(bid.delivered(delivery) for bid in net_bids)
        self.message = self.system_price

    def carry_over(self, share: float) -> None:
        """Repeat a part of the last step's move, so that a steady trend gathers speed.

        Parameters
        ----------
        share
            That part, from 0 to 1.
        """
        output_mw = sum(unit.p_mw for unit in self.flexible_units)
        self.carried_mw = share * (output_mw - self._output_mw) * self.delivery
        self._output_mw = output_mw

    def update_price(self, heard: list[float], momentum: float) -> None:
        """One round: move toward the π at which d·ΔP = carried + κ·Σ(π_neighbour − π).

        It sets `system_price` and `message`.

        Parameters
        ----------
        heard
            The last message from each neighbour.
        momentum
            The share of its last move by which its message may look ahead.
        """
        balancing = self.heard_mean = sum(heard) / len(heard) if heard else self.message
        if self.bids:
            give = self.stiffness * len(heard)
            balancing = self._supply.clearing_price(self.carried_mw + give * self.heard_mean, give)
        self.balancing_price = balancing
        moved = self.message + STRIDE * (balancing - self.message)
        # Saying where its π is heading spreads a price in far fewer rounds (Nesterov).
        self.message = moved + momentum * (moved - self.system_price)
        self.system_price = moved

    def close_consensus(self) -> None:
        """After the rounds: set `price`, and plan what each unit supplies at that price."""
        self.price = self.system_price * self.delivery + self.congestion_price
        for bid in self.bids:
            bid.unit.planned_mw += bid.change_mw(self.price)
