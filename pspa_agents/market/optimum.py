"""What takes further runs to find: the conic reference point, and a result's gap to the optimum.

The model uses these, so each is handed the function that makes a run.
"""

from collections.abc import Callable

import numpy as np

from pspa_agents.errors import InputError
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.opening import setup
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.markups import truthful
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

Run = Callable[..., Result]  # takes a scenario, a rule and settings

# No price counts as less than this share of the units' mean λ, since wind can make it zero.
_LEAST_PRICE = 0.01


def with_reference_point(
    run: Run, case: Scenario, rule: setup.RuleChoice
) -> tuple[Scenario, list[Result]]:
    """The case with a reference point in its settings, and the runs that this took.

    It is the user's, or else the least cost and the least emission (Eqs. 29 and 30).
    """
    settings, ends = case.settings, []
    for w, total in ((1.0, "cost_per_h"), (0.0, "emission_t_per_h")):
        missing = settings.beta > 0 and getattr(settings, f"reference_{total}") is None
        if missing and (w or setup.emits(case)):
            ends.append(run(truthful(case), rule, w=w, beta=0.0, emission_price=0.0))
            settings = settings.changed(**{f"reference_{total}": getattr(ends[-1], total)})
    return case.model_copy(update={"settings": settings}), ends


def measure_gaps(run: Run, result: Result) -> Gaps:
    """Against the optimum of the problem as the shocks left it, at true costs."""
    if not result.feasible:
        return Gaps()
    # What held the result back must not hold back its measure.
    usual = Settings()
    try:
        best = run(
            truthful(result.scenario), OPTIMAL_RULE, alpha=usual.alpha, max_steps=usual.max_steps
        )
    except InputError:  # Shocks can leave a grid that no file may state.
        return Gaps()
    if not best.solved:
        return Gaps()
    objective = setup.make_objective(best.scenario.settings)
    return Gaps(objective.gap(_totals(result), _totals(best)), _price_gap(result, best))


def _totals(result: Result) -> tuple[float, float]:
    return result.cost_per_h or 0.0, result.emission_t_per_h or 0.0


def _price_gap(result: Result, best: Result) -> float | None:
    weights = Weights(best.cost_weight, best.emission_weight)
    plants = [Plant(*unit) for unit in enumerate(best.scenario.units) if unit[1].in_service]
    outputs_mw = best.units.p_mw.tolist()
    slopes = [abs(p.incremental(outputs_mw[p.index], weights)) for p in plants if p.flexible]
    if not any(slopes):  # Nothing sets a price.
        return None
    size = np.maximum(best.buses.price.abs(), _LEAST_PRICE * np.mean(slopes))
    gap = float(((result.buses.price - best.buses.price).abs() / size).median())
    return gap if np.isfinite(gap) else None
