"""The message channel between neighbouring buses, which may lose messages or deliver them late."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mesa.agent import AgentSet

from pspa_agents.market.agent import MarketView
from pspa_agents.market.record.trace import Tables

# The rounds of a step are recorded if they hold no more than this many prices.
_MOST_RECORDED = 10_000

# A bus's turn in a round: it gets the bus, and a message from each of its neighbours.
Turn = Callable[[Any, list[Any]], None]


class MessageChannel:
    """Carries each bus's `message` to its neighbours. A bus goes by the last one that came.

    `neighbours` lists, for each bus, the buses that it hears. The messages that the buses hold
    when the channel opens always arrive. After each round it records the attribute `recorded` of
    every bus.
    """

    def __init__(
        self, model: MarketView, buses: Sequence[Any], neighbours: list[list[int]], recorded: str
    ) -> None:
        settings = model.settings
        self._loss, self._delay = settings.message_loss, settings.message_delay
        self._in_turns = settings.activation == "random"
        # Whether all buses speak at once, and whatever arrives is of the last round.
        self.synchronous = not (self._delay or self._in_turns)
        self.perfect = self.synchronous and not self._loss
        self._recorded, self.messages_lost = recorded, 0
        self._prices: list[list[float]] = []  # after each round of this step
        self._lost: list[tuple[int, int, int]] = []  # in this step: round, sender and receiver

        self._buses, self._neighbours, self._random = buses, neighbours, model.random
        self._agents = AgentSet(buses, random=model.random)
        self._underway = [deque([bus.message] * self._delay) for bus in buses]
        self._inboxes = [[buses[sender].message for sender in near] for near in neighbours]
        self._addresses: list[list[tuple[int, int]]] = [[] for _ in buses]
        for receiver, near in enumerate(neighbours):
            for slot, sender in enumerate(near):
                self._addresses[sender].append((receiver, slot))

    def hold_rounds(self, turns: Sequence[Turn]) -> None:
        """Hold the rounds of one step: one for each of `turns`."""
        self._prices, self._lost, self.messages_lost = [], [], 0
        self._is_recording = len(turns) * len(self._buses) <= _MOST_RECORDED
        for turn in turns:
            self._hold_round(turn)
            if self._is_recording:
                self._prices.append([getattr(bus, self._recorded) for bus in self._buses])

    def _hold_round(self, turn: Turn) -> None:
        """Give every bus one turn. Where all speak at once, news travels at most one line."""
        if self.perfect:
            said = [bus.message for bus in self._buses]
            for bus, near in zip(self._buses, self._neighbours, strict=True):
                turn(bus, [said[other] for other in near])
        elif self._in_turns:
            self._agents.shuffle_do(self._take_turn, turn)
        else:
            for bus in self._buses:
                self._send(bus)
            for bus in self._buses:
                turn(bus, self._inboxes[bus.index].copy())

    def _take_turn(self, bus: Any, turn: Turn) -> None:
        turn(bus, self._inboxes[bus.index].copy())
        self._send(bus)

    def _send(self, bus: Any) -> None:
        """Send its message, and deliver the one that is now due."""
        underway = self._underway[bus.index]
        underway.append(bus.message)
        due = underway.popleft()
        for receiver, slot in self._addresses[bus.index]:
            if self._random.random() < self._loss:
                self.messages_lost += 1
                if self._is_recording:
                    self._lost.append((len(self._prices) + 1, bus.index, receiver))
            else:
                self._inboxes[receiver][slot] = due

    def faults(self) -> str:
        """A sentence on what the channel does wrong, for a market that cannot settle."""
        lost = [f"loses {100 * self._loss:g}% of the messages"] * (self._loss > 0)
        late = [f"has a message_delay of {self._delay}"] * (self._delay > 0)
        return f" The message channel {' and '.join(lost + late)}." if lost or late else ""

    def tables(self) -> Tables:
        """The trace's `rounds` and `lost`, if they have any rows."""
        if not self._prices:
            return {}
        prices = np.array(self._prices)
        number, bus = np.indices(prices.shape, dtype=np.int32).reshape(2, -1)
        tables = {"rounds": {"round": number + 1, "bus": bus, self._recorded: prices.ravel()}}
        if self._lost:
            columns = np.array(self._lost, dtype=np.int32).T
            tables["lost"] = dict(zip(("round", "sender", "receiver"), columns, strict=True))
        return tables
