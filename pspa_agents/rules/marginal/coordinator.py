"""A step of the marginal rule: announce the terms, carry the messages, and see if prices agree."""

from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.market.economics.supply import SupplyCurve
from pspa_agents.market.record.trace import Tables, columns
from pspa_agents.market.scheduler import lines_across, nearest_outside
from pspa_agents.rules.optimal import OptimalCoordinator, bid_table

if TYPE_CHECKING:
    from pspa_agents.market.model import MarketModel
    from pspa_agents.rules.marginal.bus import MarginalBus

_USUAL_ROUNDS = 20
_ROUNDS_PER_LINE = 3  # of the way across the grid
# ρ and 1/κ at α = 1, in typical prices per typical unit.
_DAMPING = 0.01
_STIFFNESS = 5.0
_LEAST_ALPHA = 1e-3
_GROWTH = 1.3
_LEAST_BOLDNESS, _MOST_BOLDNESS = 1e-5, 100.0
# The rounds of a step are recorded if they hold no more than this many prices.
_MOST_RECORDED = 10_000


class MarginalCoordinator(OptimalCoordinator):
    buses: list["MarginalBus"]  # type: ignore[assignment]
    producers: list["MarginalBus"]  # type: ignore[assignment]

    def __init__(self, model: "MarketModel") -> None:
        super().__init__(model)
        self._knew_price = [False] * len(model.buses)

    def open_prices(self) -> None:
        """A bus opens at its own λ, or its nearest unit's. After a shock it keeps its π."""
        self.measure_market()
        network = self.standing.flow.network
        across = _ROUNDS_PER_LINE * lines_across(network.neighbours)
        self.rounds = self.model.settings.rounds or max(_USUAL_ROUNDS, across)
        self.patience = max(30, 600 // self.rounds)
        # Fewer rounds can settle only smaller trades.
        self._boldness = self._usual_boldness = min(1.0, self.rounds / _USUAL_ROUNDS) ** 0.5
        self._open_haggling()
        own = [self._opening_price(bus) for bus in self.buses]
        gaps = [index for index, price in enumerate(own) if price is None]
        nearest = nearest_outside(gaps, network.neighbours)
        for bus in self.buses:
            price = own[nearest.get(bus.index, bus.index)] or 0.0
            bus.system_price = bus.heard_mean = bus.balancing_price = price
            bus.price = price * bus.delivery
            bus.bids = []
        self._knew_price = network.live.tolist()

    def _opening_price(self, bus: "MarginalBus") -> float | None:
        if self._knew_price[bus.index]:
            return bus.system_price
        return SupplyCurve(bus.bids).clearing_price(0.0) / bus.delivery if bus.bids else None

    def _open_haggling(self) -> None:
        slope = self.price_scale / self.size_mw
        self._damping = _DAMPING * slope / (self.alpha * max(self._boldness, 1.0))
        self._stiffness = _STIFFNESS / slope * self.alpha * self._boldness
        for bus, delivery in zip(self.buses, self.delivery().tolist(), strict=True):
            bus.open_haggling(delivery, self._damping, self._stiffness)
        self._prices_by_round: list[list[float]] = []

    def trade(self) -> None:
        self._open_haggling()
        recorded = self.rounds * len(self.buses) <= _MOST_RECORDED
        for number in range(self.rounds):
            self.hold_round(momentum=number / (number + 3))
            if recorded:
                self._prices_by_round.append([bus.system_price for bus in self.buses])
        for bus in self.buses:
            bus.close_haggling()
        self._take_stock()

    def hold_round(self, momentum: float) -> None:
        """All speak at once, so news travels exactly one line in a round."""
        said = [bus.message for bus in self.buses]
        for bus, near in zip(self.buses, self.standing.flow.network.neighbours, strict=True):
            bus.haggle([said[other] for other in near], momentum)

    def _take_stock(self) -> None:
        network = self.standing.flow.network
        prices = columns(self.buses, "system_price")["system_price"]
        disagreement = np.abs(prices - prices[network.topology.slack][network.island])[network.live]
        moves = [(bid, bid.change_mw(bus.price), bus) for bus in self.producers for bid in bus.bids]
        regret = max((abs(bid.slope * change_mw) for bid, change_mw, _ in moves), default=0.0)
        self.price_error = max(disagreement.max(), regret) / self.price_scale

        # Where the moves cancel, the haggling has had rounds to spare and can take bolder terms.
        delivered_mw = [change_mw * bus.delivery for _, change_mw, bus in moves]
        unmatched_mw, moved_mw = abs(sum(delivered_mw)), sum(map(abs, delivered_mw))
        anchored = any(bid.down_mw < change_mw < bid.up_mw for bid, change_mw, _ in moves)
        if unmatched_mw > 0.5 * moved_mw and not anchored and self._boldness > _LEAST_BOLDNESS:
            # No unit is at the margin, and prices drift toward the next one: faster at a small κ.
            self._boldness /= _GROWTH
            self.note_progress()
        elif unmatched_mw > 0.5 * moved_mw or self._boldness < self._usual_boldness:
            self._boldness = max(self._boldness / _GROWTH, self._usual_boldness)
        elif unmatched_mw < 0.1 * moved_mw:
            self._boldness = min(self._boldness * _GROWTH, _MOST_BOLDNESS)

    def adjust_alpha(self, accepted: bool) -> None:
        """The buses keep their π after a rejection, so the haggling goes on at the least α."""
        alpha = self.alpha * _GROWTH if accepted else max(self.alpha / 2, _LEAST_ALPHA)
        self.alpha = min(alpha, self.model.settings.alpha)

    def announced(self) -> dict[str, float]:
        return {"damping": self._damping, "stiffness": self._stiffness, "rounds": self.rounds}

    def tables(self) -> Tables:
        bids = [bid for bus in self.producers for bid in bus.bids]
        changes_mw = [bid.change_mw(bus.price) for bus in self.producers for bid in bus.bids]
        buses = columns(self.buses, "delivery", "system_price", "heard_mean", "balancing_price")
        tables = {"buses": buses, "bids": bid_table(bids, np.array(changes_mw))}
        if self._prices_by_round:
            prices = np.array(self._prices_by_round)
            number, bus = np.indices(prices.shape, dtype=np.int32)
            tables["rounds"] = {
                "round": number.ravel() + 1,
                "bus": bus.ravel(),
                "system_price": prices.ravel(),
                "price": (prices * buses["delivery"]).ravel(),
            }
        return tables
