"""The scheduler: who speaks when, and who hears it."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pspa_agents.market.agent import MarketAgent, MarketView


class Scheduler(MarketAgent):
    """Orders the buses anew whenever a flow turns round.

    A bus without a unit can price only after all that sell to it (Eq. 16). Buses with units
    are ordered too, since a limit can turn any of them into a bus without one.
    """

    def __init__(self, model: MarketView) -> None:
        super().__init__(model)
        self.turns = np.zeros(0, dtype=int)  # of each bus: its place in the order
        self.waves = np.zeros(0, dtype=int)  # of each bus: the longest chain of sellers behind it
        self.circles: list[list[int]] = []  # buses that trade in a circle, and so share a wave

    def order(self, n_buses: int, sellers: np.ndarray, buyers: np.ndarray) -> None:
        n_groups, group_of = connected_components(
            _graph(n_buses, sellers, buyers), connection="strong"
        )
        circles: dict[int, list[int]] = {}
        for bus in np.flatnonzero(np.bincount(group_of)[group_of] > 1).tolist():
            circles.setdefault(group_of[bus], []).append(bus)
        self.circles = list(circles.values())

        across = group_of[sellers] != group_of[buyers]
        graph = _graph(n_groups, group_of[sellers[across]], group_of[buyers[across]])
        first, customers = graph.indptr.tolist(), graph.indices.tolist()
        n_sellers = np.bincount(graph.indices, minlength=n_groups)
        ready, waiting_for = np.flatnonzero(n_sellers == 0).tolist(), n_sellers.tolist()
        wave = [0] * n_groups
        for group in ready:  # grows as buyers hear from their last seller
            for customer in customers[first[group] : first[group + 1]]:
                waiting_for[customer] -= 1
                if not waiting_for[customer]:
                    wave[customer] = wave[group] + 1
                    ready.append(customer)
        self.waves = np.array(wave)[group_of]
        self.turns = np.argsort(np.argsort(self.waves, kind="stable"))

    def order_outward(self, n_buses: int, ends: np.ndarray, first: list[int]) -> None:
        """Order the buses by how many lines lie between them and the nearest of `first`."""
        self.waves = _hops(n_buses, ends.astype(np.int32).tobytes(), tuple(first)).copy()
        self.turns = np.argsort(np.argsort(self.waves, kind="stable"))
        self.circles = []


@lru_cache(maxsize=16)  # the same few buses open step after step
def _hops(n_buses: int, ends: bytes, first: tuple[int, ...]) -> np.ndarray:
    if not first:
        return np.zeros(n_buses, dtype=int)
    graph = _graph(n_buses, *np.frombuffer(ends, np.int32).reshape(2, -1))
    hops = dijkstra(graph, False, first, unweighted=True, min_only=True)
    return np.nan_to_num(hops, posinf=0).astype(int)


def _graph(size: int, sellers: np.ndarray, buyers: np.ndarray) -> csr_array:
    ends = sellers.astype(np.int32), buyers.astype(np.int32)  # scipy 1.13 takes no other
    return csr_array((np.ones(len(sellers)), ends), shape=(size, size))


def nearest_outside(gaps: list[int], neighbours: Sequence[list[int]]) -> dict[int, int]:
    """For each bus of `gaps`, the nearest one that is not, if any is in reach."""
    inside = set(gaps)
    nearest = {gap: other for gap in gaps for other in neighbours[gap] if other not in inside}
    reached = list(nearest)
    for gap in reached:
        for other in neighbours[gap]:
            if other in inside and other not in nearest:
                nearest[other] = nearest[gap]
                reached.append(other)
    return nearest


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
