"""The terms of haggling, which the coordinator fits to how the last steps went."""

import numpy as np

_USUAL_ROUNDS = 20
_ROUNDS_PER_LINE = 3  # of the way across the grid
_MOST_ROUNDS = 10_000  # as the setting `rounds` allows
# ρ and 1/κ at α = 1, in typical prices per typical unit.
_DAMPING = 3e-4
_STIFFNESS = 5.0
# A bus that has not reached its balance needs more ρ. This share of that need outlasts a round.
_HASTY_DAMPING, _LEFT_PER_ROUND = 0.3, 0.6
_LEAST_ALPHA = 1e-6
_GROWTH = 1.3
_LEAST_BOLDNESS, _MOST_BOLDNESS = 1e-5, 100.0
_MOST_CARRY = 0.99


def default_rounds(lines_across: int) -> int:
    return min(max(_USUAL_ROUNDS, _ROUNDS_PER_LINE * lines_across), _MOST_ROUNDS)


class Terms:
    """Sets ρ, κ and the share of a move that is carried over. None of them is a price."""

    def __init__(self, rounds: int, n_buses: int) -> None:
        self._damping = _DAMPING + _HASTY_DAMPING * _LEFT_PER_ROUND**rounds
        # Fewer rounds can settle only smaller trades.
        self._boldness = self._usual_boldness = min(1.0, rounds / _USUAL_ROUNDS) ** 0.5
        self._streak = 0  # accepted steps in a row whose moves cancelled
        self._matched = False
        self._haggled_mw = np.zeros(n_buses)
        self._steadiness = 0.0  # the cosine between what the last two steps haggled
        self._unmatched = 0.0  # the share of it that found no buyer or no seller

    def damping(self, alpha: float, slope: float) -> float:
        return self._damping * slope / (alpha * max(self._boldness, 1.0))

    def stiffness(self, alpha: float, slope: float) -> float:
        return _STIFFNESS / slope * alpha * self._boldness

    @property
    def carry(self) -> float:
        return min(self._streak / (self._streak + 3), _MOST_CARRY)

    @property
    def toll_pace(self) -> float:
        """Tolls that outran the units' momentum, or the haggling, would swing for ever."""
        return 0.5 * (1 - self.carry) * (1 - self._unmatched / 2) ** 2

    def watch(self, haggled_mw: np.ndarray) -> None:
        """See what each bus has agreed to deliver beyond what it carried over."""
        sizes = np.linalg.norm(haggled_mw) * np.linalg.norm(self._haggled_mw)
        self._steadiness = float(haggled_mw @ self._haggled_mw / sizes) if sizes else 0.0
        self._unmatched = abs(haggled_mw.sum()) / (np.abs(haggled_mw).sum() or 1.0)
        self._haggled_mw = haggled_mw

    def fit_boldness(self, delivered_mw: list[float], anchored: bool, at_full_alpha: bool) -> bool:
        """Fit κ to the bids' moves. True while prices drift with no unit at the margin."""
        unmatched_mw, moved_mw = abs(sum(delivered_mw)), sum(map(abs, delivered_mw))
        self._matched = unmatched_mw < 0.5 * moved_mw
        short = unmatched_mw > 0.5 * moved_mw
        if short and not anchored and self._boldness > _LEAST_BOLDNESS:
            # Prices reach the next unit sooner at a small κ.
            self._boldness /= _GROWTH
            return True
        if short or self._boldness < self._usual_boldness:
            self._boldness = max(self._boldness / _GROWTH, self._usual_boldness)
        elif unmatched_mw < 0.1 * moved_mw and at_full_alpha and self._steadiness > 0.5:
            # The haggling has had rounds to spare.
            self._boldness = min(self._boldness * _GROWTH, _MOST_BOLDNESS)
        return False

    def next_alpha(self, alpha: float, accepted: bool) -> float:
        """α grows while the steps point one way, and shrinks when they swing or fail."""
        streak, self._streak = self._streak, (self._streak + 1) * (accepted and self._matched)
        if not accepted:
            # Unfinished haggling, or too long a run-up, is no sign that α was far too large.
            unfinished = self._unmatched > 0.5 and self._steadiness > 0
            factor = 0.9 if unfinished else 0.8 if streak > 2 else 0.5
        elif self._steadiness > 0.5:
            factor = 1.15 if self._steadiness > 0.98 else 1.05
        else:
            factor = 0.8 if self._steadiness < 0 else 1.0
        return max(alpha * factor, _LEAST_ALPHA)
