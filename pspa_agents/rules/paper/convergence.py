"""When the steps stop (Eq. 25), and when the original steps give way to modified ones."""

from typing import NamedTuple

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.coordinator import Stop, columns
from pspa_agents.market.stall import StallTest
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import FOR_GAIN, FOR_PRICES, NOT_MODIFIED
from pspa_agents.rules.paper.equations import PACE
from pspa_agents.rules.paper.modified import ModifiedSteps
from pspa_agents.scenario.settings import Settings

# Gains, as shares of the objective: the default tolerance of each kind of step, and a gain that is
# worth modified steps. Smaller values give a closer optimum, in more steps.
_TOLERANCE, _MODIFIED_TOLERANCE, _CLEAR_GAIN = 1e-7, 5e-7, 1e-3
# Differences in price, as shares of the scale: one that is no difference, and one that is clear.
_AGREED, _CLEAR_GAP = 1e-3, 0.05
# A stall is judged over this many steps, or over the larger number while a price gap is clear.
PATIENCE, _LONG_PATIENCE = 20, 100
_SLOW = 0.1  # Steps are too slow if `PATIENCE` of them gain under this share of what is left.
_LEAST_SLOPE = 1e-12  # of a flat bid, in floors per MW: a bid's response divides by its slope


class Residual(NamedTuple):
    price_gap: float  # the most by which a bus's price is off, as a share of its scale
    gain_per_h: float  # no dispatch gains more than this, if the costs are convex
    loss_spread: float  # how far losses alone set prices apart, as a share


class Convergence:
    """Follows the gains of one kind of steps: the original ones, or modified ones."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._size_per_h = 0.0  # of the objective
        self.stall = StallTest()
        self._collapsed = False  # whether any trial has had no load flow
        self.rejected = False  # the last trial

    def record(
        self, accepted: bool, gain_per_h: float | None, size_per_h: float, has_flow: bool
    ) -> None:
        self.rejected, self._size_per_h = not accepted, size_per_h
        self._collapsed |= not has_flow
        self.stall.record(gain=max(gain_per_h or 0.0, 0.0))

    def original_stop(self, alpha: float, gain_per_h: float | None) -> Stop | None:
        """Eq. 25."""
        if self.rejected and alpha < self._settings.alpha_min:
            return Stop("alpha_min", True, "No step gains, even at the least α.")
        if gain_per_h is not None and not self.rejected and self.is_negligible(abs(gain_per_h)):
            return Stop("tolerance", True, "The last step gained less than the tolerance.")
        return None

    def is_negligible(self, gain_per_h: float) -> bool:
        return gain_per_h <= (self._settings.tolerance or _TOLERANCE * self._size_per_h)

    def cause_to_modify(self, left: Residual, has_stopped: bool, cap_binds: bool) -> int:
        """The original steps go on while they gain, and may end where prices are about right."""
        is_slow = self.stall.recent_gain(PATIENCE) < _SLOW * left.gain_per_h
        if left.gain_per_h > _CLEAR_GAIN * self._size_per_h and (has_stopped or is_slow):
            return FOR_GAIN
        # Average losses excuse a gap, but only as far as there are losses.
        # Not so under a cap that binds, whose price would magnify the gap.
        excused = min(2 * _AGREED + (0.0 if cap_binds else left.loss_spread), _CLEAR_GAP)
        return FOR_PRICES if has_stopped and left.price_gap > excused else NOT_MODIFIED

    def modified_stop(self, alpha: float, steps: ModifiedSteps) -> Stop | None:
        gap, is_oversold = steps.price_gap, steps.is_oversold()
        tolerance = self._settings.tolerance or _MODIFIED_TOLERANCE * self._size_per_h
        if gap <= _AGREED and self.stall.gains[-1] <= 10 * tolerance and not is_oversold:
            return Stop("prices", True, "After modified steps, offers and prices agree.")
        left = f" Offers and prices still differ by up to {gap:,.1%}."
        if alpha < self._settings.alpha_min / PACE:
            if gap > _CLEAR_GAP and self._collapsed:
                left += " Trials had no load flow: the grid may be at the edge of what it carries."
            return Stop("alpha_min", True, "No modified step gains, even at the least α." + left)
        n = _LONG_PATIENCE if gap > _CLEAR_GAP or is_oversold else PATIENCE
        if self.stall.has_stalled(n, n * tolerance):
            return Stop("tolerance", True, "Modified steps gain less than the tolerance." + left)
        return None


def measure_residual(buses: list[PaperBus], flow: Flow, floor: float) -> Residual:
    """At the optimum, the prices of an island differ only by the marginal loss between them.

    So each bus is compared with the median price of the free units, carried to its place. The
    units' plans go back to the accepted dispatch.
    """
    network = flow.network
    price, free = columns(buses, "price", "free").values()
    at_slack = price / np.where(flow.delivery, flow.delivery, 1.0)
    median = np.zeros(network.n_islands)
    for island in range(network.n_islands):
        inside = network.live & (network.island == island)
        setters = inside & (free > 0)
        median[island] = np.median(at_slack[setters if setters.any() else inside])
    fair = median[network.island] * flow.delivery
    gaps = np.abs(price - fair) / np.maximum(np.abs(fair), floor)

    gain_per_h = 0.0
    for bus, fair_price in zip(buses, fair.tolist(), strict=True):
        if bus.units:
            bus.keep_output()
            for bid in bus.make_bids(_LEAST_SLOPE * floor):
                change_mw = bid.change_mw(fair_price)
                gain_per_h += (fair_price - bid.price - bid.slope * change_mw / 2) * change_mw
    return Residual(
        float(gaps[network.live].max()), gain_per_h, float(np.ptp(flow.delivery[network.live]))
    )
