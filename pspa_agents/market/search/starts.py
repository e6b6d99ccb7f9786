"""Where a market starts. On a non-convex case that decides where it comes to rest."""

from collections.abc import Callable
from math import inf

import numpy as np

from pspa_agents.grid.network import Network
from pspa_agents.market.initialisation.start import random_dispatch_mw
from pspa_agents.market.record.result import Result

# A later start must be better by this share, so that rounding does not pick among equals.
_BETTER = 1e-9


def best_start(
    run: Callable[..., Result],
    usual_mw: np.ndarray,
    network: Network,
    n_starts: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, int]:
    """The start that ends in the best solution, and the load flows that it took to find.

    The first is the usual one and the rest are drawn in turn, so more starts never do worse.
    """
    best_mw, least, load_flows = usual_mw, inf, 0
    for number in range(n_starts):
        start_mw = random_dispatch_mw(network, random) if number else usual_mw
        result = run(start=start_mw)
        load_flows += result.load_flows
        objective = result.objective if result.solved else None
        if objective is not None and objective + _BETTER * abs(objective) < least:
            best_mw, least = start_mw, objective
    return best_mw, load_flows
