"""Former names, until their callers have moved to `market.multipliers`."""

from typing import Any

from pspa_agents.market.multipliers.lagrangian import AugmentedLagrangian, PenaltyParameters
from pspa_agents.market.multipliers.total import Multiplier


def Grip(steepness: float, play: float) -> Any:
    return PenaltyParameters(steepness, play)


Steering: Any = AugmentedLagrangian
Steering.learn = AugmentedLagrangian.update
Steering.lessons = property(lambda self: self.outer_iterations)
_Old: Any = Multiplier
_Old.kept = property(lambda self: self.estimate)
_Old.steepness = property(lambda self: self.penalty)
_Old.lever = property(lambda self: self.spread)
_Old.net = Multiplier.residual
