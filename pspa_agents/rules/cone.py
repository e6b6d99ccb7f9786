"""The search for the weights at which a conic objective is least.

Eq. 8 has a kink where a total meets the reference point. If the optimum is on it, neither
sign of β is right: a value between −1 and 1 is. Each choice of signs is a weighted sum, so
each has its optimum on the Pareto front, and the search along the front has one dimension.
"""

from dataclasses import dataclass

from pspa_agents.market.economics.objective import Objective, Signs
from pspa_agents.market.load_flow_service import Dispatch

# The search ends when it is provably this close, as a share of the weighted totals.
_GAP = 1e-8
_NARROWEST = 1e-9


@dataclass
class _Probe:
    ratio: float  # the emission weight over the cost weight
    net: tuple[float, float]
    pull: float = 1.0  # halved while this end stays, so that the bracket closes from both sides


class ConeSearch:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._ends: dict[bool, _Probe] = {}  # keyed by whether the ratio there was too low
        self._last_side: bool | None = None

    def _ratio(self, signs: Signs) -> float:
        weights = self._objective.weights(signs)
        return weights.emission / weights.cost

    def next_signs(self, signs: Signs, rest: Dispatch) -> Signs | None:
        """Given where the market came to rest under `signs`: those to try next, or None."""
        objective = self._objective
        totals = rest.cost_per_h, rest.emission_t_per_h
        net, weights = objective.net(*totals), objective.weights(signs)
        # The weighted sum is a lower bound of Eq. 8 everywhere, and is at its least here.
        gap = objective.value(*totals) - weights.of(*net)
        if gap <= _GAP * weights.of(*map(abs, totals)):
            return None
        wanted = objective.signs(*totals)
        too_low = self._ratio(signs) < self._ratio(wanted)
        self._ends[too_low] = _Probe(self._ratio(signs), net)
        if len(self._ends) < 2:
            return wanted
        if too_low == self._last_side:
            self._ends[not too_low].pull /= 2
        self._last_side = too_low

        low, high = self._ends[True], self._ends[False]
        if high.ratio - low.ratio <= _NARROWEST * high.ratio:
            return None
        for corner in (wanted, (1.0, 1.0), (-1.0, -1.0)):
            if low.ratio < self._ratio(corner) < high.ratio:
                return corner
        return self._between(low, high)

    def _between(self, low: _Probe, high: _Probe) -> Signs:
        """False position (Illinois) on the total that changes sign between the two probes."""
        objective = self._objective
        crosses = [(a >= 0) != (b >= 0) for a, b in zip(low.net, high.net, strict=True)]
        kinked = 0 if crosses[0] else 1
        at_low, at_high = low.net[kinked] * low.pull, high.net[kinked] * high.pull
        part = at_low / (at_low - at_high) if crosses[kinked] else 0.5
        ratio = low.ratio + part * (high.ratio - low.ratio)

        # Keep the sign of the other total, and give the kinked one what makes up the ratio.
        other = 1.0 if low.net[1 - kinked] + high.net[1 - kinked] >= 0 else -1.0
        middle, edge = objective.weights((0.0, 0.0)), objective.weights((1.0, 1.0))
        for side in (other, -other):
            fixed = objective.weights((side, side))
            weight = fixed.emission / ratio if kinked == 0 else fixed.cost * ratio
            sign = (weight - middle[kinked]) / (edge[kinked] - middle[kinked])
            if abs(sign) <= 1 + 1e-9:
                break
        return (sign, side) if kinked == 0 else (side, sign)
