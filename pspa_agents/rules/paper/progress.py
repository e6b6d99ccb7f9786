"""What the latest steps have gained, and so whether to stop (Eq. 25) or to mend."""

from pspa_agents.market.coordinator import Stop
from pspa_agents.rules.paper.columns import FOR_GAIN, FOR_PRICES, NOT_MENDED
from pspa_agents.rules.paper.mends.equations import PACE
from pspa_agents.rules.paper.mends.need import Unrest
from pspa_agents.rules.paper.mends.steps import MendedSteps
from pspa_agents.scenario.settings import Settings

# Gains, as shares of the objective.
_TOLERANCE, _MENDED_TOLERANCE, _CLEAR_GAIN = 1e-7, 5e-7, 1e-3
# Differences in price, as shares of the scale.
_AGREED, _CLEAR_GAP = 1e-3, 0.05
# Progress is judged over this many steps, or the larger number while a gap is clear.
PATIENCE, _LONG_PATIENCE = 20, 100
_CRAWL = 0.1  # steps crawl if so many of them gain under this share of what is left


class Progress:
    """Of one kind of steps: the paper's own, or mended ones."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.size_per_h = 0.0  # of the objective
        self.gains_per_h: list[float] = []  # since trading last began afresh
        self.rejected = False  # the last trial
        self.collapsed = False  # any trial, for want of a load flow

    def papers_stop(self, alpha: float, gain_per_h: float | None) -> Stop | None:
        """Eq. 25."""
        if self.rejected and alpha < self._settings.alpha_min:
            return Stop("alpha_min", True, "No step gains, even at the least α.")
        tolerance = self._settings.tolerance or _TOLERANCE * self.size_per_h
        if gain_per_h is not None and 0 <= gain_per_h <= tolerance:
            return Stop("tolerance", True, "The last step gained less than the tolerance.")
        return None

    def cause_to_mend(self, left: Unrest, has_stopped: bool, cap_binds: bool) -> int:
        """The paper's steps go on while they gain, and may end where prices are about right."""
        crawls = sum(self.gains_per_h[-PATIENCE:]) < _CRAWL * left.gain_per_h
        if left.gain_per_h > _CLEAR_GAIN * self.size_per_h and (has_stopped or crawls):
            return FOR_GAIN
        # Average losses excuse a gap, but only as far as there are losses.
        # Not so under a cap that binds, whose price would magnify the gap.
        excused = min(2 * _AGREED + (0.0 if cap_binds else left.loss_spread), _CLEAR_GAP)
        return FOR_PRICES if has_stopped and left.price_gap > excused else NOT_MENDED

    def mended_stop(self, alpha: float, steps: MendedSteps) -> Stop | None:
        gains_per_h, gap = self.gains_per_h, steps.price_gap
        tolerance = self._settings.tolerance or _MENDED_TOLERANCE * self.size_per_h
        if gap <= _AGREED and gains_per_h[-1] <= 10 * tolerance and not steps.is_oversold():
            return Stop("prices", True, "After mended steps, offers and prices agree.")
        left = f" Offers and prices still differ by up to {gap:,.1%}."
        if alpha < self._settings.alpha_min / PACE:
            if gap > _CLEAR_GAP and self.collapsed:
                left += " Trials had no load flow: the grid may be at the edge of what it carries."
            return Stop("alpha_min", True, "No mended step gains, even at the least α." + left)
        n = _LONG_PATIENCE if gap > _CLEAR_GAP or steps.is_oversold() else PATIENCE
        if len(gains_per_h) >= n and sum(gains_per_h[-n:]) <= n * tolerance:
            return Stop("tolerance", True, "Mended steps gain less than the tolerance." + left)
        return None
