"""What the coordinators of `marginal` and `local` share: rounds of messages between neighbours."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pspa_agents.market.channel import MessageChannel, Turn
from pspa_agents.market.multipliers.lines import shadow_price_table
from pspa_agents.market.record.trace import Tables
from pspa_agents.rules.optimal import OptimalCoordinator, bid_table


class NeighbourCoordinator(OptimalCoordinator):
    """Its buses hold `bids`, and each unit supplies what its bid gives at its bus's price."""

    producers: list[Any]
    channel: MessageChannel
    rounds: int  # in each step
    rounds_held = 0
    own_settings = ("rounds", "message_loss", "message_delay", "activation")
    keeps_line_limits = True

    def hold_rounds(self, turns: Sequence[Turn]) -> None:
        self.channel.hold_rounds(turns)
        self.rounds_held += len(turns)

    def announced(self) -> dict[str, float]:
        return {"rounds": self.rounds, "messages_lost": self.channel.messages_lost}

    def tables(self) -> Tables:
        bids = [bid for bus in self.producers for bid in bus.bids]
        changes_mw = [bid.change_mw(bus.price) for bus in self.producers for bid in bus.bids]
        tables = {"bids": bid_table(bids, np.array(changes_mw))}
        if self.model.settings.line_limits:
            tables["tolls"] = shadow_price_table(self.line_shadow_prices())
        return tables | self.channel.tables()
