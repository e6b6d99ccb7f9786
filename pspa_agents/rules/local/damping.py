"""How a bus fits the damping of its bids to the last moves of its own units."""

# Factors on the damping of a bus's bids. Damping calms its units, and slows a real change.
_MORE_DAMPING, _LESS_DAMPING, _MOST_DAMPING, _LEAST_DAMPING = 2.0, 0.8, 1e5, 1e-3
# Its units swing if a move undoes this share of the last. If move × damping stays the same to
# within the second share, only the damping holds them back, and it may fall below its usual size.
_SWING, _STEADY = 0.8, 1e-3


class BidDamping:
    """`factor` multiplies the damping that the coordinator gave out."""

    def __init__(self) -> None:
        self.factor = self._last_growth = 1.0
        self._last_moves_mw: dict[int, float] = {}

    def fit(self, moves_mw: dict[int, float]) -> None:
        """A bid is a straight line. Where a unit's own price bends more, the unit overshoots."""
        last = self._last_moves_mw
        along = sum(mw * moves_mw.get(unit, 0.0) for unit, mw in last.items())
        ratio = along / (sum(mw**2 for mw in last.values()) or 1.0)
        if ratio < -_SWING:
            factor = min(self.factor * _MORE_DAMPING, _MOST_DAMPING)
        else:
            is_held_back = abs(ratio * self._last_growth - 1) < _STEADY
            least = _LEAST_DAMPING if is_held_back else 1.0
            factor = max(self.factor * _LESS_DAMPING, least)
        self._last_growth = factor / self.factor
        self.factor, self._last_moves_mw = factor, moves_mw
