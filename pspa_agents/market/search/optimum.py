"""What takes further runs to find: the reference point, the least emission, and a result's gap.

The model uses these, so each is handed the function that makes a run.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pspa_agents.errors import InputError
from pspa_agents.market.coordinator import CAP_MISSED, Stop
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.economics.scale import outlier_limit
from pspa_agents.market.initialisation import setup
from pspa_agents.market.initialisation.convexity import nonconvex_units
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.result import Gaps, Result, weights_of
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.markups import truthful
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

Run = Callable[..., Result]  # takes a scenario, a rule and settings

# No price counts as less than this share of the units' mean λ, since wind can make it zero.
_LEAST_PRICE = 0.01
_NO_PRICE = 1e-7  # a λ that is only rounding, as where all power is free
# What held a result back must not hold back its measure.
UNHINDERED = Settings().model_dump(include={"alpha", "max_steps"})


def with_reference_point(
    run: Run, case: Scenario, rule: setup.RuleChoice
) -> tuple[Scenario, list[Result]]:
    """The case with a reference point in its settings, and the runs that this took.

    It is the user's, or else the least cost and the least emission (Eqs. 29 and 30).
    """
    settings, ends = case.settings, []
    for which, (w, total) in enumerate(((1.0, "cost_per_h"), (0.0, "emission_t_per_h"))):
        missing = settings.beta > 0 and getattr(settings, f"reference_{total}") is None
        if missing and (w or setup.emits(case)):
            ends.append(
                run(
                    truthful(case if w else _serving_all(case)),
                    rule,
                    w=w,
                    beta=0.0,
                    emission_price=0.0,
                )
            )
            least = None if ends[-1].objective is None else _totals(ends[-1])[which]
            settings = settings.changed(**{f"reference_{total}": least})
    return case.model_copy(update={"settings": settings}), ends


def _serving_all(case: Scenario) -> Scenario:
    """The least emission is that of serving the load, and not that of shedding it."""
    settings = case.settings.model_copy(update={"lost_load_price": None})
    return case.model_copy(update={"settings": settings})


def why_cap_is_broken(run: Run, case: Scenario, stop: Stop, reached: Dispatch) -> Stop:
    """What to say of a market that has stopped above its cap: whether any dispatch keeps it."""
    cap = case.settings.emission_cap_t_per_h
    assert cap is not None
    uncapped = case.settings.model_copy(update={"emission_cap_t_per_h": None})
    free = _serving_all(truthful(case).model_copy(update={"settings": uncapped}))
    least = None
    with suppress(InputError):  # Shocks can leave a grid that no file may state.
        best = run(free, OPTIMAL_RULE, w=0.0, beta=0.0, **UNHINDERED)
        least = best.emission_t_per_h if best.solved else None
    if least is not None and least > cap:
        least = min(least, reached.emission_t_per_h)
        message = f"The emission cap of {cap:.7g} t/h cannot be met: the least emission is"
        if nonconvex_units(best.scenario):
            message = (
                f"The emission cap of {cap:.7g} t/h was not met. The case is non-convex, and more "
                "starts may find less, but the least emission found is"
            )
        return CAP_MISSED._replace(message=f"{message} {least:.7g} t/h.")
    stop = CAP_MISSED if stop.converged else stop
    message = f"{stop.message} It emits {reached.emission_t_per_h:.7g} t/h; the cap is {cap:.7g}."
    if least is not None:
        message += f" The least emission is {least:.7g} t/h, so the cap can be met."
    return stop._replace(message=message)


def measure_gaps(run: Run, result: Result) -> Gaps:
    """Against the optimum of the problem as the shocks left it, at true costs."""
    if not result.feasible:
        return Gaps()
    try:
        best = run(truthful(result.scenario), OPTIMAL_RULE, **UNHINDERED)
    except InputError:  # Shocks can leave a grid that no file may state.
        return Gaps()
    if not best.solved:
        return Gaps()
    objective = setup.make_objective(best.scenario.settings)
    return Gaps(
        objective.gap(_totals(result), _totals(best), best.cost_per_h or 0.0),
        price_gap(result, best),
    )


def _totals(result: Result) -> tuple[float, float]:
    """As the objective counts them: cost is net of the buyers' value."""
    return -(result.welfare_per_h or 0.0), result.emission_t_per_h or 0.0


def price_gap(result: Result, best: Result) -> float | None:
    weights = weights_of(best)
    outputs_mw = [*best.units.p_mw, *-best.demands.p_mw]
    units = enumerate(best.scenario.participants[: len(outputs_mw)])
    plants = [Plant(index, unit) for index, unit in units if unit.in_service]
    slopes = [abs(p.incremental(outputs_mw[p.index], weights)) for p in plants if p.flexible]
    if max(slopes, default=0.0) < _NO_PRICE:
        return None
    limit = outlier_limit(float(best.buses.price.abs().max()), weights)
    usual = [slope for slope in slopes if slope <= limit] or [0.0]
    size = np.maximum(best.buses.price.abs(), _LEAST_PRICE * (np.mean(usual) or limit))
    gap = float(((result.buses.price - best.buses.price).abs() / size).median())
    return gap if np.isfinite(gap) else None
