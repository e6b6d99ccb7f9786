"""Rule `pool`: buses hand their bids to the coordinator, which clears them in one auction."""

from collections.abc import Sequence

from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketView
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.supply import Bid


class PoolBus(BusAgent):
    """A bus that hands its bids to one auction, and is told its awards and its price.

    Parameters
    ----------
    model, index, id
        The model, and the bus's position and id in the scenario.

    Attributes
    ----------
    bids
        What it last handed in.
    energy_price, loss_price, congestion_price
        The three parts of its locational marginal price, in objective per MWh.
    """

    rule = "pool"

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.bids: list[Bid] = []
        self.energy_price = self.loss_price = self.congestion_price = 0.0

    def hand_in(self, damping: float) -> list[Bid]:
        """Make this step's bids, before the auction.

        Parameters
        ----------
        damping
            ρ, which is added to each bid's slope, in objective per MWh for each MW.

        Returns
        -------
        list of Bid
            The bids, which it must also keep as `bids`.
        """
        self.keep_output()
        self.bids = self.make_bids(damping)
        return self.bids

    def take_awards(self, changes_mw: Sequence[float]) -> None:
        """Add the auction's awards to the units' `planned_mw`.

        Parameters
        ----------
        changes_mw
            The change of output that each of `bids` is awarded, in MW.
        """
        for bid, change_mw in zip(self.bids, changes_mw, strict=True):
            bid.unit.planned_mw += change_mw

    def hear_price(self, energy: float, loss: float, congestion: float) -> None:
        """Set `price` from the parts that the coordinator announces.

        Parameters
        ----------
        energy
            The price at the island's slack bus, in objective per MWh.
        loss, congestion
            What marginal losses and congested lines add to it here.
        """
        self.energy_price, self.loss_price, self.congestion_price = energy, loss, congestion
        self.price = energy + loss + congestion
