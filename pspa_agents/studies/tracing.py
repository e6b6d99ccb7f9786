"""The cases that trace a whole Pareto front, with its unsupported points, by level of emission."""

from typing import Any

import numpy as np

from pspa_agents.day.model import run_whole
from pspa_agents.day.result import DayResult
from pspa_agents.errors import Fault, InputError
from pspa_agents.market.initialisation import setup
from pspa_agents.registry import OPTIMAL_RULE, one_of
from pspa_agents.scenario.scenario import Scenario

# The settings in which one case differs from the others, as pairs of a name and a value.
Overrides = tuple[tuple[str, Any], ...]

KINDS = ("conic", "cap")
USUAL_POINTS, MOST_POINTS = 21, 10_000
# The cone rests on its kink where a tonne saved costs from 0.001 to 100 times the front's mean.
_W, _BETA, _GAMMA = 0.5, 0.49999, 100.0
_TIE_BREAK = 1e-3  # a tax, in those means, that picks the cleanest of equally cheap dispatches
_MARGIN = 1e-4  # of the range of emission. At either end itself, a cap has no single price.
_STARTS = 20  # for each point of a non-convex case, unless the user says
_NO_RANGE = 1e-7


def trace(scenario: Scenario, kind: str, points: int | None) -> tuple[Scenario, list[Overrides]]:
    """The scenario with the settings that all points share, and those of each point."""
    points = USUAL_POINTS if points is None else points
    _check(scenario, kind, points)
    plain = {"w": 1.0, "beta": 0.0, "emission_price": 0.0, "emission_cap_t_per_h": None}
    settings = scenario.settings.model_copy(update=plain)
    if "starts" not in settings.model_fields_set:
        settings = settings.changed(starts=_STARTS)
    scenario = scenario.model_copy(update={"settings": settings})
    (least_cost, most), (most_cost, least) = _end(scenario, w=1.0), _end(scenario, w=0.0)
    mean_price = (most_cost - least_cost) / (most - least) if most > least else 0.0
    if mean_price > 0:
        most = min(most, _end(scenario, emission_price=_TIE_BREAK * mean_price)[1])
    if mean_price <= 0 or most - least <= _NO_RANGE * abs(most):
        cause = f"the cheapest dispatch is also the cleanest, at {least:.6g} t/h: there is no front"
        raise InputError(Fault(cause, scenario.source))
    levels = map(_rounded, np.linspace(most, least, points) + _MARGIN * (most - least))
    if kind == "cap":
        return scenario, [(("emission_cap_t_per_h", level),) for level in levels]
    # With the point to the left of the whole front, the cone meets it with its level edge.
    settings = settings.changed(
        w=_W,
        beta=_BETA,
        gamma=_rounded(_GAMMA * mean_price),
        conic_form="printed",
        reference_cost_per_h=_rounded(least_cost - 0.1 * (most_cost - least_cost)),
    )
    scenario = scenario.model_copy(update={"settings": settings})
    return scenario, [(("reference_emission_t_per_h", level),) for level in levels]


def _check(scenario: Scenario, kind: str, points: Any) -> None:
    if kind not in KINDS:
        raise InputError(f"front = {kind!r} should be {one_of([*map(repr, KINDS)])}")
    if not isinstance(points, int | np.integer) or not 2 <= points <= MOST_POINTS:
        raise InputError(f"points = {points!r} must be a whole number from 2 to {MOST_POINTS:,}")
    if not setup.emits(scenario):
        cause = "a front sets cost against emission, and no unit has an emission curve"
        raise InputError(Fault(cause, scenario.source, hint="add emission curves"))


def _end(scenario: Scenario, **settings: float) -> tuple[float, float]:
    result = run_whole(scenario, OPTIMAL_RULE, **settings)
    if not result.solved:
        cause = f"the ends of the front cannot be found. {result.message}"
        raise InputError(Fault(cause, scenario.source))
    if isinstance(result, DayResult):
        mean = result.totals.mean()
        return float(mean.cost_per_h - mean.value_per_h), float(mean.emission_t_per_h)
    return -(result.welfare_per_h or 0.0), result.emission_t_per_h or 0.0


def _rounded(value: float) -> float:
    """So that another machine finds the same study, and can resume it."""
    return float(f"{value:.9g}")
