"""The multiplier on total cost or emission: a cap's price, or a sign of the cone times β."""

from collections import deque
from dataclasses import dataclass
from math import inf

from pspa_agents.market.multipliers.update import lagrangian_term, updated_multiplier
from pspa_agents.market.stall import StallTest

Totals = tuple[float, float]
COST, EMISSION = 0, 1  # places in `Totals` and in `Weights`

_SLOW = 0.5  # an outer iteration is slow if it leaves more than this share of the last residual
# The estimate is updated once the value is calm: in so many steps it has moved by under this
# share of its distance from the estimate. To wait longer gives fewer updates, but better ones.
_CALM_STEPS, _CALM = 8, 0.1
_STEADY_STEPS, _STEADY = 6, 1e-3  # It is steady if it has moved by under this share of itself.
# A larger σ needs fewer outer iterations, and more steps within each.
_GROWTH, _LEAST_GROWTH, _MOST_GROWTH = 3.0, 1e-3, 1e6
_SOFT = 0.02  # σ is too small if an update moves the value by under this share
# A market has stalled if it spends so many steps within so many tolerances of the target.
_STALL_STEPS, _NEAR = 51, 100


@dataclass
class Multiplier:
    """Follows one total. Its residual is the total less the target."""

    total: int  # COST or EMISSION
    target: float
    tolerance: float  # how near the target is near enough
    low: float = 0.0
    high: float = inf
    estimate: float = 0.0  # μ

    def __post_init__(self) -> None:
        self.value = self.estimate  # as announced
        self.penalty = 1.0  # σ
        self.growth = 1.0  # of σ, over what the rule begins with
        self.spread = 1.0  # how far the units' slopes of this total typically differ, per MWh
        self.active = False  # whether any dispatch has called for another value than the estimate
        self._last_residual = self._last_move = self._followed_residual = 0.0
        self._stall = StallTest()  # of the steps near the target
        self._recent: deque[float] = deque(maxlen=_CALM_STEPS)
        self._bracket: dict[bool, float] = {}  # the last value that was too low (True), or too high

    def residual(self, totals: Totals) -> float:
        return totals[self.total] - self.target

    def value_for(self, residual: float) -> float:
        value = self._within_bounds(updated_multiplier(self.estimate, self.penalty, residual))
        self.active |= value != self.estimate
        return value

    def follow(self, residual: float) -> None:
        """Set the value for this step."""
        # A residual that has stopped changing has converged; do not count it as a stall.
        moved, self._followed_residual = residual != self._followed_residual, residual
        near = abs(residual) < _NEAR * self.tolerance
        if not near:
            self._stall.restart()
        elif moved:
            self._stall.record()
        if self._stall.has_stalled(_STALL_STEPS) and self.growth > _LEAST_GROWTH:
            # The damping that a large σ needs holds the units back along the constraint.
            self._stall.restart()
            self.estimate = self.value_for(residual)
            self.growth, self.penalty = self.growth / _GROWTH, self.penalty / _GROWTH
        self.value = self.value_for(residual)
        self._recent.append(self.value)

    def is_calm(self) -> bool:
        recent = self._recent
        if len(recent) < _CALM_STEPS:
            return not recent  # an auction sets it, and it follows nothing
        return max(recent) - min(recent) <= _CALM * abs(self.value - self.estimate)

    def is_steady(self, totals: Totals) -> bool:
        """Whether the last few values, and the one that `totals` call for, are all but the same."""
        values = [*self._recent, self.value_for(self.residual(totals))][-_STEADY_STEPS:]
        if not (values[-1] or self.value or self.estimate):
            return True
        allowed = max(_CALM * abs(self.value - self.estimate), _STEADY * abs(self.value))
        return len(values) == _STEADY_STEPS and max(values) - min(values) <= allowed

    def term(self, totals: Totals) -> float:
        """What it adds to the augmented Lagrangian."""
        residual = self.residual(totals)
        return lagrangian_term(self.value_for(residual), self.estimate, self.penalty, residual)

    def is_met(self, totals: Totals) -> bool:
        """Whether the announced value is right for these totals."""
        residual = self.residual(totals)
        bound = self.high if residual > 0 else self.low
        return abs(residual) <= self.tolerance or self.value == bound

    def update(self, totals: Totals, rough: bool) -> None:
        """One outer iteration. After a `rough` rest a swing may be noise, which σ would magnify."""
        residual, last = self.residual(totals), self._last_residual
        value = self._bracket[residual > 0] = self.value_for(residual)
        slow = abs(residual) > max(self.tolerance, _SLOW * abs(last))
        if slow and residual * last < 0:
            # It swings from side to side, as where the front bends more than the penalty does.
            far = abs(residual) > _NEAR * self.tolerance
            if not rough or (far and abs(value - self.estimate) < _SOFT * abs(value)):
                self.growth = min(self.growth * _GROWTH, _MOST_GROWTH)
        elif slow and last:
            value = self._extrapolated(value, residual)
        self._recent.clear()
        self._last_residual, self._last_move, self.estimate = residual, value - self.estimate, value

    def move_to(self, estimate: float) -> None:
        """Set the estimate, and forget the earlier outer iterations, which do not hold there."""
        self.estimate, self._last_residual = self._within_bounds(estimate), 0.0
        self._bracket.clear()

    def _extrapolated(self, value: float, residual: float) -> float:
        """The total hardly answers, as between two steps of a merit order. So go further."""
        further = _GROWTH * self._last_move
        if (too_far := self._bracket.get(residual < 0)) is not None:
            room = (too_far - value) / 2
            further = min(further, room, key=abs) if room * residual > 0 else 0.0
            if abs(room) < abs(value - self.estimate):  # The plain update would go further.
                del self._bracket[residual < 0]
        return self._within_bounds(value + further)

    def _within_bounds(self, value: float) -> float:
        return min(max(value, self.low), self.high)
