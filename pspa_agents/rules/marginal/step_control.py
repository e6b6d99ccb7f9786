"""How large a step of rule `marginal` is: its rounds, α, the damping ρ, κ and the momentum.

The coordinator fits them to how the last steps went. They change how fast the market gets to its
optimum, and not where that is.
"""

import numpy as np

from pspa_agents.market.scheduler import lines_across

# More rounds in a step cost time, and let each step settle larger trades.
_USUAL_ROUNDS = 20
_ROUNDS_PER_LINE = 3  # of the way across the grid
_MOST_ROUNDS = 10_000  # as the setting `rounds` allows
# ρ and κ at α = 1, in typical prices and typical units. A small ρ and a large κ move more power
# in a step, and leave more of it without a buyer when the rounds end.
_DAMPING, _PENALTY = 3e-4, 5.0
# A bus that has not reached its balance needs more ρ. This share of that need outlasts a round.
_HASTY_DAMPING, _LEFT_PER_ROUND = 0.3, 0.6
_LEAST_ALPHA = 1e-6
# The gain is a factor on κ, and above 1 a divisor of ρ. It changes by this factor in a step.
_GAIN_GROWTH, _LEAST_GAIN, _MOST_GAIN = 1.3, 1e-5, 100.0
_MOST_MOMENTUM = 0.99


def default_rounds(neighbours: list[list[int]]) -> int:
    """The rounds in a step where the setting `rounds` is not given."""
    return min(max(_USUAL_ROUNDS, _ROUNDS_PER_LINE * lines_across(neighbours)), _MOST_ROUNDS)


class StepControl:
    """Watches the buses' moves, and sets the parameters of the next step."""

    def __init__(self, rounds: int, n_buses: int) -> None:
        self._damping = _DAMPING + _HASTY_DAMPING * _LEFT_PER_ROUND**rounds
        # Fewer rounds can settle only smaller trades.
        self._gain = self._usual_gain = min(1.0, rounds / _USUAL_ROUNDS) ** 0.5
        self._streak = 0  # accepted steps in a row whose moves cancelled
        self._matched = False
        self._agreed_mw = np.zeros(n_buses)
        self._steadiness = 0.0  # the cosine between what the last two steps agreed
        self._unmatched = 0.0  # the share of it that found no buyer or no seller
        self.rejections = 0  # in a row

    def damping(self, alpha: float, slope: float) -> float:
        """ρ, where `slope` is a typical price per typical unit."""
        return self._damping * slope / (alpha * max(self._gain, 1.0))

    def penalty(self, alpha: float, slope: float) -> float:
        """κ, the penalty parameter of the consensus iteration."""
        return _PENALTY / slope * alpha * self._gain

    @property
    def momentum(self) -> float:
        """The share of its last move that each bus carries over."""
        return min(self._streak / (self._streak + 3), _MOST_MOMENTUM)

    @property
    def shadow_price_pace(self) -> float:
        """Shadow prices that outran the units' momentum, or the consensus, would swing for ever."""
        return 0.5 * (1 - self.momentum) * (1 - self._unmatched / 2) ** 2

    def watch(self, agreed_mw: np.ndarray) -> None:
        """See what each bus has agreed to deliver beyond what it carried over."""
        sizes = np.linalg.norm(agreed_mw) * np.linalg.norm(self._agreed_mw)
        self._steadiness = float(agreed_mw @ self._agreed_mw / sizes) if sizes else 0.0
        self._unmatched = abs(agreed_mw.sum()) / (np.abs(agreed_mw).sum() or 1.0)
        self._agreed_mw = agreed_mw

    def fit_gain(self, delivered_mw: list[float], has_marginal: bool, at_full_alpha: bool) -> bool:
        """Fit κ to the bids' moves. True while prices drift with no unit at the margin."""
        unmatched_mw, moved_mw = abs(sum(delivered_mw)), sum(map(abs, delivered_mw))
        self._matched = unmatched_mw < 0.5 * moved_mw
        short = unmatched_mw > 0.5 * moved_mw
        if short and not has_marginal and self._gain > _LEAST_GAIN:
            # Prices reach the next unit sooner at a small κ.
            self._gain /= _GAIN_GROWTH
            return True
        if short or self._gain < self._usual_gain:
            self._gain = max(self._gain / _GAIN_GROWTH, self._usual_gain)
        elif unmatched_mw < 0.1 * moved_mw and at_full_alpha and self._steadiness > 0.5:
            # The consensus has had rounds to spare.
            self._gain = min(self._gain * _GAIN_GROWTH, _MOST_GAIN)
        return False

    def next_alpha(self, alpha: float, accepted: bool) -> float:
        """α grows while the steps point one way, and shrinks when they swing or fail."""
        streak, self._streak = self._streak, (self._streak + 1) * (accepted and self._matched)
        self.rejections = 0 if accepted else self.rejections + 1
        if not accepted:
            # An unfinished consensus, or too much momentum, is no sign that α was far too large.
            unfinished = self._unmatched > 0.5 and self._steadiness > 0
            factor = 0.9 if unfinished else 0.8 if streak > 2 else 0.5
        elif self._steadiness > 0.5:
            factor = 1.15 if self._steadiness > 0.98 else 1.05
        else:
            factor = 0.8 if self._steadiness < 0 else 1.0
        return max(alpha * factor, _LEAST_ALPHA)
