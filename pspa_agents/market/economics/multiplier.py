"""A part of a weight that follows a total: a cap's price, or a sign of the cone times β."""

from collections import deque
from dataclasses import dataclass
from math import inf

Totals = tuple[float, float]
COST, EMISSION = 0, 1  # places in `Totals` and in `Weights`

_SLOW = 0.5  # a lesson is slow if it leaves more than this share of the last miss
# A value is calm if in so many steps it has moved by under this share of its way from `kept`.
_CALM_STEPS, _CALM = 8, 0.1
_STEADY_STEPS, _STEADY = 6, 1e-3  # or steady, if by under this share of itself
_GROWTH, _LEAST_GROWTH, _MOST_GROWTH = 3.0, 1e-3, 1e6
_SOFT = 0.02  # σ is soft if a lesson moves the value by under this share
_CRAWL_STEPS, _NEAR = 50, 100  # so many steps within so many leeways of the target


@dataclass
class Multiplier:
    total: int  # COST or EMISSION
    target: float
    leeway: float  # how near the target is near enough
    low: float = 0.0
    high: float = inf
    kept: float = 0.0

    def __post_init__(self) -> None:
        self.value = self.kept  # as announced
        self.steepness = 1.0  # σ
        self.growth = 1.0  # of σ, over what the rule begins with
        self.lever = 1.0  # how far the units' slopes of this total typically differ, per MWh
        self.engaged = False  # whether any dispatch has called for another value than `kept`
        self._last_net = self._last_move = self._followed_net = 0.0
        self._steps_on_target = 0
        self._recent: deque[float] = deque(maxlen=_CALM_STEPS)
        self._seen: dict[bool, float] = {}  # the last value that was too low (True), or too high

    def net(self, totals: Totals) -> float:
        return totals[self.total] - self.target

    def called_for(self, net: float) -> float:
        value = self._within_bounds(self.kept + self.steepness * net)
        self.engaged |= value != self.kept
        return value

    def follow(self, net: float) -> None:
        moved, self._followed_net = net != self._followed_net, net  # To stand is not to crawl.
        near = abs(net) < _NEAR * self.leeway
        self._steps_on_target = self._steps_on_target + moved if near else 0
        if self._steps_on_target > _CRAWL_STEPS and self.growth > _LEAST_GROWTH:
            # The market crawls along the valley, held back by the damping that its walls need.
            self.kept, self._steps_on_target = self.called_for(net), 0
            self.growth, self.steepness = self.growth / _GROWTH, self.steepness / _GROWTH
        self.value = self.called_for(net)
        self._recent.append(self.value)

    def is_calm(self) -> bool:
        recent = self._recent
        if len(recent) < _CALM_STEPS:
            return not recent  # an auction sets it, and it follows nothing
        return max(recent) - min(recent) <= _CALM * abs(self.value - self.kept)

    def is_steady(self, totals: Totals) -> bool:
        """Whether the last few values, and the one that `totals` call for, are all but the same."""
        values = [*self._recent, self.called_for(self.net(totals))][-_STEADY_STEPS:]
        if not (values[-1] or self.value or self.kept):
            return True
        allowed = max(_CALM * abs(self.value - self.kept), _STEADY * abs(self.value))
        return len(values) == _STEADY_STEPS and max(values) - min(values) <= allowed

    def penalty(self, totals: Totals) -> float:
        net = self.net(totals)
        value = self.called_for(net)
        return value * net - (value - self.kept) ** 2 / (2 * self.steepness)

    def is_met(self, totals: Totals) -> bool:
        """Whether the announced value is right for these totals."""
        net = self.net(totals)
        return abs(net) <= self.leeway or self.value == (self.high if net > 0 else self.low)

    def learn(self, totals: Totals, rough: bool) -> None:
        """After a `rough` rest a swing may be noise, which a steep σ would magnify."""
        net = self.net(totals)
        value = self._seen[net > 0] = self.called_for(net)
        slow = abs(net) > max(self.leeway, _SLOW * abs(self._last_net))
        if slow and net * self._last_net < 0:
            # It swings from side to side, as where the front bends more than the valley does.
            far = abs(net) > _NEAR * self.leeway
            if not rough or (far and abs(value - self.kept) < _SOFT * abs(value)):
                self.growth = min(self.growth * _GROWTH, _MOST_GROWTH)
        elif slow and self._last_net:
            value = self._stride(value, net)
        self._recent.clear()
        self._last_net, self._last_move, self.kept = net, value - self.kept, value

    def move_to(self, kept: float) -> None:
        """What earlier lessons taught does not hold there."""
        self.kept, self._last_net = self._within_bounds(kept), 0.0
        self._seen.clear()

    def _stride(self, value: float, net: float) -> float:
        """The total hardly answers, as between two steps of a merit order. So go further."""
        further = _GROWTH * self._last_move
        if (too_far := self._seen.get(net < 0)) is not None:
            room = (too_far - value) / 2
            further = min(further, room, key=abs) if room * net > 0 else 0.0
            if abs(room) < abs(value - self.kept):  # The market itself would go further.
                del self._seen[net < 0]
        return self._within_bounds(value + further)

    def _within_bounds(self, value: float) -> float:
        return min(max(value, self.low), self.high)
