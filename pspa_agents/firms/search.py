"""The search for a best reply.

Profit rises with a firm's offer until it passes a rival's, and drops there. So it has many local
maxima, and the search is a branch and bound.
"""

from collections.abc import Callable
from itertools import pairwise
from math import isfinite

from pspa_agents.firms.rounds import Earnings

# More parts, and more tries, miss fewer narrow maxima. Each try clears the market once.
_FIRST_PARTS = 4
_MOST_TRIES = 150
_NOISE = 1e-8  # of a firm's turnover


def gains(new: Earnings, old: Earnings) -> bool:
    return new.profit_per_h > old.profit_per_h + _noise_per_h(new)


def best_of(
    earn: Callable[[float], Earnings],
    most: float,
    rounded: Callable[[float], float],
    slack: float = 0.0,
) -> float:
    """What earns most from 0 to `most`; of equals, the least.

    Away from the best so far, it looks only where profit might be higher by the share `slack`.
    """
    firsts = [rounded(most * k / _FIRST_PARTS) for k in range(_FIRST_PARTS)]
    tried = {x: earn(x) for x in (*firsts, most)}
    while True:
        top = max(tried.values(), key=lambda earnings: earnings.profit_per_h)
        best = min(x for x in tried if not gains(top, tried[x]))
        enough = top.profit_per_h + _noise_per_h(top)
        hopes = {}
        for low, high in pairwise(sorted(tried)):
            middle, hope = rounded((low + high) / 2), _ceiling_per_h(tried[low], tried[high])
            needed = enough + (0.0 if best in (low, high) else slack * top.margin * top.sold_mw)
            if low < middle < high and hope > needed:
                hopes[middle] = hope
        if not hopes or len(tried) >= _MOST_TRIES:
            return best
        middle = max(hopes, key=hopes.__getitem__)
        tried[middle] = earn(middle)


def _ceiling_per_h(one: Earnings, other: Earnings) -> float:
    """Between two offers, no more than the higher price on the larger sales."""
    less, more = sorted((one, other), key=lambda earnings: earnings.sold_mw)
    if not isfinite(less.profit_per_h):
        return more.profit_per_h
    return max(less.profit_per_h + less.margin * (more.sold_mw - less.sold_mw), more.profit_per_h)


def _noise_per_h(earnings: Earnings) -> float:
    turnover = abs(earnings.revenue_per_h) + abs(earnings.cost_per_h)
    return _NOISE * max(turnover, 1.0) if isfinite(turnover) else 0.0
