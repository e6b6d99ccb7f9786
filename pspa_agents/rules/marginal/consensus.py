"""The rounds of the consensus iteration within one step, and their record."""

from pspa_agents.market.agent import MarketView
from pspa_agents.market.channel import MessageChannel, RoundRecord
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.market.scheduler import lines_across
from pspa_agents.rules.marginal.bus import MarginalBus

# More rounds in a step cost time, and let each step settle larger trades.
USUAL_ROUNDS = 20
_ROUNDS_PER_LINE = 3  # of the way across the grid
_MOST_ROUNDS = 10_000  # as the setting `rounds` allows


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
        self._record = RoundRecord(0, buses, "system_price")

    @property
    def messages_lost(self) -> int:
        return self._record.messages_lost

    def run(self, rounds: int) -> None:
        """Hold the rounds of one step."""
        self._record = RoundRecord(rounds, self._buses, "system_price")
        for number in range(rounds):
            # A bus that looks ahead on late news, or on news of this very round, overshoots.
            self.hold_round(momentum=number / (number + 3) * self.channel.synchronous)
            self._record.add(self.channel.lost)

    def hold_round(self, momentum: float) -> None:
        self.channel.hold_round(lambda bus, heard: bus.update_price(heard, momentum))

    def tables(self, buses: Table) -> Tables:
        """The trace's `rounds` and `lost`, for the d and c in its table `buses`."""
        tables = self._record.tables()
        if rounds := tables.get("rounds"):
            at = rounds["bus"]
            energy = rounds["system_price"] * buses["delivery"][at]
            rounds["price"] = energy + buses["congestion_price"][at]
        return tables
