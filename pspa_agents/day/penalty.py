"""Finds the periods in which a price has stalled, although plans and trades all but agree.

A premium moves by ρ times the gap between trade and plan. Where limits hold both a sliver apart,
it may have far to go, and goes slowly. Such a gap does not close, which gives it away.
"""

import numpy as np

# Gaps are shares of the unit's size. The first counts as none, and the second is too wide to judge.
_CLOSED, _WIDE = 1e-5, 3e-4
_CLOSING = 0.8  # a gap that closes is at most this share of the last one
_STUCK, _FREE = 0.2, 3.0  # how far a plan moves, as a multiple of its gap
_GROWTH, _MOST_BOOST = 1.5, 1e3


class StallWatch:
    """Watches one agent. Its arrays have an entry for each period."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.boost = np.ones(shape)  # a factor on the agent's ρ
        self.is_open = False
        self._gap = np.zeros(shape)

    def update(self, gap: np.ndarray, move: np.ndarray, may_boost: bool) -> None:
        """`gap` is trade less plan, and `move` how far the plan has just moved."""
        last, self._gap, width = self._gap, gap, np.abs(gap)
        is_open = (gap * last > 0) & (width * self.boost > _CLOSED)
        is_stuck = is_open & (width > _CLOSING * np.abs(last)) & (move < _STUCK * width)
        self.is_open = bool((width > np.where(is_stuck, _CLOSED, _WIDE)).any())
        if may_boost:
            is_free = ~is_open | (move > _FREE * width)
            growth = np.select([is_stuck, is_free], [_GROWTH, 1 / _GROWTH], 1.0)
            self.boost = np.clip(self.boost * growth, 1.0, _MOST_BOOST)
