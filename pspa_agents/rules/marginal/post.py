"""The post between neighbours, which may lose messages or bring them late."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mesa.agent import AgentSet

from pspa_agents.market.agent import MarketView

if TYPE_CHECKING:
    from pspa_agents.rules.marginal.bus import MarginalBus


class Post:
    """A bus haggles on the last message that reached it over each of its lines."""

    def __init__(
        self, model: MarketView, buses: Sequence["MarginalBus"], neighbours: list[list[int]]
    ) -> None:
        settings = model.settings
        self._loss, self._delay = settings.message_loss, settings.message_delay
        self._in_turns = settings.activation == "random"
        self.perfect = not (self._loss or self._delay or self._in_turns)
        # A bus that leans ahead on late news, or on news of this very round, overshoots.
        self.allows_momentum = not (self._delay or self._in_turns)
        self.lost: list[tuple[int, int]] = []  # in the last round: sender and receiver

        self._buses, self._neighbours, self._random = buses, neighbours, model.random
        self._agents = AgentSet(buses, random=model.random)
        self._underway = [deque([bus.message] * self._delay) for bus in buses]
        self._inboxes = [[buses[sender].message for sender in near] for near in neighbours]
        self._addresses: list[list[tuple[int, int]]] = [[] for _ in buses]
        for receiver, near in enumerate(neighbours):
            for slot, sender in enumerate(near):
                self._addresses[sender].append((receiver, slot))

    def hold_round(self, momentum: float) -> None:
        """Every bus speaks once. Where all speak at once, news travels at most one line."""
        self.lost = []
        if self.perfect:
            said = [bus.message for bus in self._buses]
            for bus, near in zip(self._buses, self._neighbours, strict=True):
                bus.haggle([said[other] for other in near], momentum)
        elif self._in_turns:
            self._agents.shuffle_do(self._take_turn, momentum)
        else:
            for bus in self._buses:
                self._send(bus)
            for bus in self._buses:
                bus.haggle(self._inboxes[bus.index].copy(), momentum)

    def _take_turn(self, bus: "MarginalBus", momentum: float) -> None:
        bus.haggle(self._inboxes[bus.index].copy(), momentum)
        self._send(bus)

    def _send(self, bus: "MarginalBus") -> None:
        """Post its message, and deliver the one that is now due."""
        underway = self._underway[bus.index]
        underway.append(bus.message)
        due = underway.popleft()
        for receiver, slot in self._addresses[bus.index]:
            if self._random.random() < self._loss:
                self.lost.append((bus.index, receiver))
            else:
                self._inboxes[receiver][slot] = due

    def faults(self) -> str:
        """What a market that cannot settle may blame on the post, as a sentence."""
        lost = [f"loses {100 * self._loss:g}% of the messages"] * (self._loss > 0)
        late = [f"has a message_delay of {self._delay}"] * (self._delay > 0)
        return f" The post {' and '.join(lost + late)}." if lost or late else ""
