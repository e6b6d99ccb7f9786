"""An emission cap, for methods that know only prices: raise a tax until the cap is kept."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pspa_agents.market.economics.objective import Objective
from pspa_agents.studies.classical.problem import NoSolution, Problem

_GAP = 1e-8  # as a share of the cost
_TOLERANCE = 1e-6  # as a share of the cap
_GROWTH, _MOST_RAISES = 4.0, 10


def check_cap(objective: Objective, emission_t_per_h: float) -> None:
    if _excess(objective, emission_t_per_h) > 0:
        raise NoSolution(f"It emits {emission_t_per_h:.6g} t/h, which is above the cap.")


def within_cap(
    problem: Problem, objective: Objective, least: Callable[[Objective], np.ndarray]
) -> np.ndarray:
    """`least` gives the method's best dispatch for an objective, with no regard to its cap."""

    def at(tax: float) -> tuple[float, np.ndarray, float]:
        x = least(replace(objective, emission_price=objective.emission_price + tax))
        return tax, x, problem.totals(x)[1]

    low = high = at(0.0)
    cap = objective.emission_cap_t_per_h
    if cap is None or _excess(objective, low[2]) <= 0:
        return low[1]
    money_per_h = abs(problem.totals(low[1])[0]) or 1.0
    for raises in range(_MOST_RAISES):
        low, high = high, at(_GROWTH**raises * money_per_h / max(abs(cap), abs(high[2])))
        if high[2] <= cap:
            break
    else:
        return high[1]
    while (high[0] - low[0]) * (low[2] - high[2]) > _GAP * money_per_h:
        middle = at((low[0] + high[0]) / 2)
        low, high = (middle, high) if middle[2] > cap else (low, middle)
    # With flat costs the dispatch jumps at that tax, and the cap lies between the two.
    return high[1] + (low[1] - high[1]) * (cap - high[2]) / (low[2] - high[2])


def _excess(objective: Objective, emission_t_per_h: float) -> float:
    cap = objective.emission_cap_t_per_h
    return 0.0 if cap is None else emission_t_per_h - cap - max(_TOLERANCE * abs(cap), 1e-9)
