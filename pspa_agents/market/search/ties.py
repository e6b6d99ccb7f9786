"""Equal offers at the margin share the load in proportion to their size.

Any split of a tie is optimal, so the split at which a rule happens to stop would be an accident.
"""

from collections import defaultdict
from math import isclose

import numpy as np

from pspa_agents.market.coordinator import Coordinator
from pspa_agents.market.tolerances import EDGE_MW

# An offer within this share of its bus's price is at the margin. A smaller share would miss ties
# under a rule whose prices are inexact.
_AT_PRICE = 1e-4

Block = tuple[int, float, float]  # a unit's index, and from and to which output in MW


def shared_outputs_mw(coordinator: Coordinator) -> np.ndarray:
    """The accepted outputs, with each tie shared."""
    p_mw = coordinator.accepted.p_mw
    shared_mw = p_mw.copy()
    for tie in _ties(coordinator):
        units, low_mw, high_mw = map(np.array, zip(*tie, strict=True))
        width_mw = high_mw - low_mw
        sold_mw = np.clip(p_mw[units] - low_mw, 0.0, width_mw)
        left_mw, sheds = sold_mw.sum(), coordinator.accepted.flow.network.topology.sheds[units]
        for group in (~sheds, sheds):  # Load is shed only after every equal offer is taken.
            if group.any():
                share = min(left_mw / width_mw[group].sum(), 1.0)
                np.add.at(shared_mw, units[group], (share * width_mw - sold_mw)[group])
                left_mw -= share * width_mw[group].sum()
    return shared_mw


def _ties(coordinator: Coordinator) -> list[list[Block]]:
    """The sellers' flat blocks that ask the same at the margin, in each island."""
    island = coordinator.accepted.flow.network.unit_island
    noise = _AT_PRICE * max(1.0, *(abs(bus.price) for bus in coordinator.producers))
    blocks = defaultdict(list)
    for bus in coordinator.producers:
        for unit in bus.flexible_units:
            for low_mw, high_mw in unit.blocks if unit.p_min_mw >= 0 else ():
                ask = bus.unit_price(unit, low_mw)
                at_margin = abs(ask - bus.price) <= noise
                if at_margin and isclose(ask, bus.unit_price(unit, high_mw - EDGE_MW)):
                    blocks[island[unit.index], f"{ask:.9g}"].append((unit.index, low_mw, high_mw))
    return [tie for tie in blocks.values() if len(tie) > 1]
