"""The rounds of the consensus iteration within one step, and their record."""

import numpy as np

from pspa_agents.market.agent import MarketView
from pspa_agents.market.channel import MessageChannel, lost_table
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.market.scheduler import lines_across
from pspa_agents.rules.marginal.bus import MarginalBus

# More rounds in a step cost time, and let each step settle larger trades.
USUAL_ROUNDS = 20
_ROUNDS_PER_LINE = 3  # of the way across the grid
_MOST_ROUNDS = 10_000  # as the setting `rounds` allows
# The rounds of a step are recorded if they hold no more than this many prices.
_MOST_RECORDED = 10_000


def default_rounds(neighbours: list[list[int]]) -> int:
    """The rounds in a step where the setting `rounds` is not given."""
    return min(max(USUAL_ROUNDS, _ROUNDS_PER_LINE * lines_across(neighbours)), _MOST_ROUNDS)


class Consensus:
    """Holds the rounds. It opens once every bus has its first `message`."""

    def __init__(
        self, model: MarketView, buses: list[MarginalBus], neighbours: list[list[int]]
    ) -> None:
        self._buses = buses
        self.channel = MessageChannel(model, buses, neighbours)
        self._clear_record()

    def _clear_record(self) -> None:
        self.messages_lost = 0
        self._prices_by_round: list[list[float]] = []
        self._lost_by_round: list[list[tuple[int, int]]] = []

    def run(self, rounds: int) -> None:
        """Hold the rounds of one step."""
        self._clear_record()
        recorded = rounds * len(self._buses) <= _MOST_RECORDED
        for number in range(rounds):
            # A bus that looks ahead on late news, or on news of this very round, overshoots.
            self.hold_round(momentum=number / (number + 3) * self.channel.synchronous)
            self.messages_lost += len(self.channel.lost)
            if recorded:
                self._prices_by_round.append([bus.system_price for bus in self._buses])
                self._lost_by_round.append(self.channel.lost)

    def hold_round(self, momentum: float) -> None:
        self.channel.hold_round(lambda bus, heard: bus.update_price(heard, momentum))

    def tables(self, buses: Table) -> Tables:
        """The trace's `rounds` and `lost`, for the d and c in its table `buses`."""
        if not self._prices_by_round:
            return {}
        prices = np.array(self._prices_by_round)
        number, bus = np.indices(prices.shape, dtype=np.int32)
        rounds = {
            "round": number.ravel() + 1,
            "bus": bus.ravel(),
            "system_price": prices.ravel(),
            "price": (prices * buses["delivery"] + buses["congestion_price"]).ravel(),
        }
        return {"rounds": rounds} | lost_table(self._lost_by_round)
