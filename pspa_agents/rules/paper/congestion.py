"""Line limits in modified steps: the lines' shadow prices go into every offer.

They are the multipliers that rule `marginal` uses too. Each bus has a congestion price c, which
is −Σ PTDF × shadow price. An offer from bus i to bus k is SP = (λ_i − c_i)·d_k/d_i + c_k, where
d is the delivery factor. Steps are judged by the augmented Lagrangian.
"""

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.coordinator import Coordinator, Stop
from pspa_agents.market.multipliers.lines import LineShadowPrices
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW

# After a step the multipliers go this share of the way to what the flows call for. At 1 they
# would outrun the units, and oscillate.
_PACE = 0.5
# What the steps aim for while they still gain: a congested line this close to its rating, as a
# share of the turnover, and offers this close to prices. A shadow price magnifies a price gap by
# 1/PTDF, so this is closer than without congestion. Each tenfold costs about ten steps.
_FLOW_AIM, _PRICE_AIM = 1e-7, 2e-5
_MOST_WAITS = 10  # rejected steps in a row, after which the multipliers move all the same
# α falls when a step undoes more than this share of the last. A smaller share slows the steps.
_MOST_UNDONE = 0.7
_NO_GAP = 1e-12  # between offers and prices, as a share: no bus has had a reason to trade


class Congestion:
    """The shadow prices of a market whose accepted dispatch has overloaded a line."""

    def __init__(self, coordinator: Coordinator, estimate: np.ndarray | None = None) -> None:
        self._coordinator, accepted = coordinator, coordinator.accepted
        price = max(coordinator.typical_prices()) or 1.0
        self._unit_mw = accepted.turnover_mw / max(len(coordinator.price_setters()), 1)
        self._ceiling = coordinator.shadow_price_ceiling(price)
        self._rejections = 0  # in a row
        self._is_waiting = False
        self._price_gap = np.inf
        self._p_mw, self._move_mw = accepted.p_mw, np.zeros(len(accepted.p_mw))
        self.has_failed = False  # whether a line is overloaded even at the highest shadow price
        if estimate is None:
            estimate = np.zeros(accepted.flow.end_mw.size)
        # The overload often comes with all units but one at their limits. If those counted as
        # fixed, the first shadow price would be far above the last.
        self.lines = LineShadowPrices(accepted.flow, estimate, price / self._unit_mw, freedom=1.0)

    def announce(self) -> np.ndarray:
        """Set this step's shadow prices. Returns the congestion price of each bus."""
        accepted = self._coordinator.accepted
        if not self._is_waiting:
            self.lines.follow(accepted)
        self._coordinator.model.load_flow.tell_units(accepted.flow, self.lines.value)
        return self.lines.congestion_prices()

    def charge_per_h(self, trial: Flow) -> float:
        """What the move to `trial` adds to the lines' term, less what may be rounding."""
        return self.lines.charge_per_h(trial) - self.lines.noise_per_h()

    def update(self, is_accepted: bool, price_gap: float, floor: float) -> None:
        """The multiplier update. `price_gap` is the step's widest, as a share of the scale."""
        self._price_gap = price_gap
        self._rejections = 0 if is_accepted else self._rejections + 1
        # While α is too large the units cannot answer, and the shadow prices would run away.
        self._is_waiting = bool(self._rejections % _MOST_WAITS) and price_gap > _PRICE_AIM
        if not self._is_waiting:
            level = max(float(np.abs(self._coordinator.bus_prices()).mean()), floor)
            self.lines.update(self._coordinator.accepted.flow, _PACE, price_gap * level)
        self.has_failed = self.lines.is_infeasible(self._coordinator.accepted.flow, self._ceiling)

    def alpha_factor(self, growth: float) -> float:
        """After an accepted step α grows, unless the step moved nothing or undid most of the last.

        A step that overshoots still lowers the Lagrangian. But the multipliers follow each
        swing, and would make the next one wider.
        """
        p_mw, last_move_mw = self._coordinator.accepted.p_mw, self._move_mw
        self._move_mw, self._p_mw = p_mw - self._p_mw, p_mw
        if self._move_mw @ last_move_mw < -_MOST_UNDONE * (last_move_mw @ last_move_mw):
            return 1 / growth
        return growth if self._price_gap > _NO_GAP else 1.0

    def residual(self) -> float:
        """The worst overload, or room on a line with a shadow price, as a share of a unit."""
        return self.lines.residual_mw(self._coordinator.accepted.flow) / self._unit_mw

    def allows(self, stop: Stop) -> bool:
        """Whether the shadow prices have converged far enough for this stop."""
        accepted = self._coordinator.accepted
        off_mw = self.lines.residual_mw(accepted.flow)
        if stop.reason == "prices" and self.lines.value.any():
            is_close = off_mw <= _FLOW_AIM * accepted.turnover_mw and self._price_gap <= _PRICE_AIM
            return is_close and off_mw <= LINE_TOLERANCE_MW
        return off_mw <= LINE_TOLERANCE_MW
