"""Rule `pool`: buses hand their bids to the coordinator, which clears them in one auction."""

from collections.abc import Sequence

from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketView
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.supply import Bid


class PoolBus(BusAgent):
    """Its price is `energy_price` + `loss_price` + `congestion_price`."""

    rule = "pool"

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.bids: list[Bid] = []
        self.energy_price = self.loss_price = self.congestion_price = 0.0

    def hand_in(self, damping: float) -> list[Bid]:
        self.keep_output()
        self.bids = self.make_bids(damping)
        return self.bids

    def take_awards(self, changes_mw: Sequence[float]) -> None:
        for bid, change_mw in zip(self.bids, changes_mw, strict=True):
            bid.unit.planned_mw += change_mw

    def hear_price(self, energy: float, loss: float, congestion: float) -> None:
        self.energy_price, self.loss_price, self.congestion_price = energy, loss, congestion
        self.price = energy + loss + congestion
