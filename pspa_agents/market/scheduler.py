"""The scheduler: who speaks when, and who hears it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pspa_agents.market.agent import MarketAgent


class Scheduler(MarketAgent):
    """Orders the buses anew whenever a flow turns round.

    A bus without a unit can price only after all that sell to it (Eq. 16). Buses with units
    are ordered too, since a limit can turn any of them into a bus without one.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        # Bus positions, sellers first. A group of several trades in a circle.
        self.groups: list[list[int]] = []
        self.waves: list[int] = []  # of each bus: the longest chain of sellers behind it

    def order(self, n_buses: int, sellers: np.ndarray, buyers: np.ndarray) -> None:
        graph = coo_array((np.ones(len(sellers)), (sellers, buyers)), shape=(n_buses, n_buses))
        n_groups, group_of = connected_components(graph, connection="strong")
        members: list[list[int]] = [[] for _ in range(n_groups)]
        for bus, group in enumerate(group_of.tolist()):
            members[group].append(bus)

        across = group_of[sellers] != group_of[buyers]
        selling, buying = group_of[sellers[across]], group_of[buyers[across]]
        customers: list[list[int]] = [[] for _ in range(n_groups)]
        for seller, buyer in zip(selling.tolist(), buying.tolist(), strict=True):
            customers[seller].append(buyer)
        waiting_for = np.bincount(buying, minlength=n_groups).tolist()

        wave = [0] * n_groups
        ready = [group for group in dict.fromkeys(group_of.tolist()) if not waiting_for[group]]
        for group in ready:  # grows as buyers hear from their last seller
            for customer in customers[group]:
                waiting_for[customer] -= 1
                if not waiting_for[customer]:
                    wave[customer] = wave[group] + 1
                    ready.append(customer)
        self.groups = [members[group] for group in ready]
        self.waves = np.array(wave)[group_of].tolist()


def spread_to_gaps(values: list[float | None], neighbours: Sequence[list[int]]) -> list[float]:
    """Give each bus without a value that of the nearest bus with one, or 0 if none is in reach."""
    known = [bus for bus, value in enumerate(values) if value is not None]
    if len(known) < len(values):
        for bus in known:
            for other in neighbours[bus]:
                if values[other] is None:
                    values[other] = values[bus]
                    known.append(other)
    return [value or 0.0 for value in values]


def lines_across(neighbours: Sequence[list[int]]) -> int:
    """About how many lines lie between the two buses that are furthest apart."""

    def distances(start: int) -> dict[int, int]:
        found, queue = {start: 0}, [start]
        for bus in queue:
            for other in neighbours[bus]:
                if other not in found:
                    found[other] = found[bus] + 1
                    queue.append(other)
        return found

    widest, unseen = 0, set(range(len(neighbours)))
    while unseen:
        island = distances(min(unseen))
        unseen -= island.keys()
        widest = max(widest, *distances(list(island)[-1]).values())
    return widest
