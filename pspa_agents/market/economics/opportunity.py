"""Lost opportunity cost: what a participant would gain by choosing its own output at its price."""

from itertools import pairwise

from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.tolerances import EDGE_MW

# Each block of a non-convex curve is searched in so many parts. A dip within one part is missed.
_PARTS = 16
_MOST_ITERATIONS = 60
_CLOSE = 1e-9  # as a share of the price. The gain's error is of second order in it.


def lost_opportunity_per_h(
    plant: Plant, p_mw: float, price: float, weights: Weights, reach_mw: float, convex: bool = True
) -> float:
    """Its best profit at `price` within its own limits, less its profit at `p_mw`, at true costs.

    It moves by `reach_mw` at most, such as the market's size. A unit with no stated capacity
    would otherwise gain without bound from the least error in its price.
    """

    def profit_per_h(mw: float) -> float:
        return price * mw - weights.of(plant.cost.at(mw), plant.emission.at(mw))

    if convex:  # Most units stand at a limit that their price holds them to.
        margin = price - weights.of(*plant.slopes(p_mw))
        if p_mw == (plant.p_max_mw if margin > 0 else plant.p_min_mw):
            return 0.0
    choices_mw = [p_mw]
    for low_mw, high_mw in plant.blocks if plant.flexible else ():
        low_mw, high_mw = max(low_mw, p_mw - reach_mw), min(high_mw, p_mw + reach_mw)
        n_parts = (1 if convex else _PARTS) if high_mw > low_mw else 0
        edges_mw = [low_mw + (high_mw - low_mw) * k / n_parts for k in range(n_parts)]
        for ends_mw in pairwise([*edges_mw, high_mw]):
            choices_mw += _best_outputs_mw(plant, price, weights, *ends_mw)
    return max(map(profit_per_h, choices_mw)) - profit_per_h(p_mw)


def _best_outputs_mw(
    plant: Plant, price: float, weights: Weights, low_mw: float, high_mw: float
) -> list[float]:
    """Where λ rises through the price within a smooth range, or else the range's ends."""
    below = weights.of(*plant.slopes(low_mw)) - price
    above = weights.of(*plant.slopes(high_mw - EDGE_MW)) - price
    if not below < 0 < above:
        return [low_mw, high_mw]
    for iteration in range(_MOST_ITERATIONS):
        # The secant is exact for a quadratic cost, and halving is sure for any other.
        mw = low_mw + (high_mw - low_mw) * (0.5 if iteration % 2 else below / (below - above))
        excess = weights.of(*plant.slopes(mw)) - price
        if abs(excess) <= _CLOSE * (abs(price) + above - below):
            break
        if excess < 0:
            low_mw, below = mw, excess
        else:
            high_mw, above = mw, excess
    return [mw]
