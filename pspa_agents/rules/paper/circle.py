"""Buses that trade in a circle, as phase shifters can make them, under the paper's rule."""

from collections.abc import Callable

from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.trade import StepParameters

_MOST_TURNS = 500  # Prices that still move after so many laps never converge.


class Circle:
    """No bus of it can speak first, so they go round until nothing moves."""

    def __init__(self, buses: list[PaperBus]) -> None:
        self.buses = buses

    def quote(self, terms: StepParameters) -> None:
        self._withdraw_offers()
        has_source = any(
            bus.free or any(trade.offer is not None for trade in bus.purchases)
            for bus in self.buses
        )
        if not (has_source and self._go_round(_price_and_offer)):
            self._cut_open()
        for bus in self.buses:
            bus.place_orders(terms)

    def balance(self, terms: StepParameters) -> None:
        def balance(bus: PaperBus) -> float:
            bus.balance(terms)
            return abs(bus.shortfall_mw) + 1

        self._go_round(balance)

    def _withdraw_offers(self) -> None:
        for bus in self.buses:
            for trade in bus.sales:
                trade.offer = None

    def _go_round(self, act: Callable[[PaperBus], float]) -> bool:
        """Whether what `act` returns has converged."""
        before = list(map(act, self.buses))
        for _ in range(_MOST_TURNS):
            after = list(map(act, self.buses))
            if all(abs(b - a) <= 1e-10 * abs(b) for a, b in zip(before, after, strict=True)):
                return True
            before = after
        return False

    def _cut_open(self) -> None:
        """Go round once, from a bus with a unit. A sale to a bus that has priced is firm.

        Where pinned units cover the circle's losses, Eq. 14 would mark prices up on every lap.
        """
        self._withdraw_offers()
        order = [max(self.buses, key=lambda bus: (bus.free, bus.pinned != 0, bus.held_mw))]
        waiting = {bus.index: bus for bus in self.buses if bus is not order[0]}
        priced = set()
        for bus in order:  # grows along the sales
            _price_and_offer(bus)
            priced.add(bus.index)
            for trade in bus.sales:
                if trade.buyer in priced:
                    trade.offer = None
                elif trade.buyer in waiting:
                    order.append(waiting.pop(trade.buyer))


def _price_and_offer(bus: PaperBus) -> float:
    bus.find_price()
    bus.make_offers()
    return bus.price
