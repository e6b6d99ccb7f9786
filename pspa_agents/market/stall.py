"""The stall test, by which every iteration sees that it has stopped making progress."""

from math import inf

# A residual makes progress when it falls below this share of its mark. Nearer to 1, a market
# that converges very slowly would go on for longer before it says so.
_PROGRESS = 0.9


class StallTest:
    """Follows an iteration's residual, or the gain of each of its steps, or both.

    Attributes
    ----------
    mark
        The residual at the last progress.
    idle_steps
        The steps since then.
    gains
        What each step has gained since the last `restart`.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self, residual: float = inf) -> None:
        """Count from here, as after a shock, or after progress of another kind."""
        self.mark, self.idle_steps = residual, 0
        self.gains: list[float] = []

    def record(self, residual: float = inf, gain: float = 0.0) -> bool:
        """Count one step. Returns whether its residual is progress."""
        self.gains.append(gain)
        self.idle_steps += 1
        if residual < _PROGRESS * self.mark:
            self.mark, self.idle_steps = residual, 0
        return not self.idle_steps

    def has_stalled(self, patience: int, least_gain: float = inf) -> bool:
        """Whether the last `patience` steps made no progress, and gained `least_gain` at most."""
        return self.idle_steps >= patience and self.recent_gain(patience) <= least_gain

    def recent_gain(self, steps: int) -> float:
        """What the last so many steps have gained in all."""
        return sum(self.gains[-steps:])
