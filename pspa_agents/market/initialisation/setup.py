"""From what a caller passes to a checked scenario, a kind of bus agent and an objective."""

from collections.abc import Iterable
from itertools import chain
from os import PathLike
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.curves import has_emission
from pspa_agents.grid.topology import name_some
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.objective import Objective
from pspa_agents.market.rule import find_rule
from pspa_agents.registry import OPTIMAL_RULE, RULES, one_of
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.load import load_scenario
from pspa_agents.scenario.periods import check_span, unused_links
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

RuleChoice = str | type[BusAgent]
_USUAL = Settings()


def prepare(
    scenario: Scenario | str | PathLike[str],
    rule: RuleChoice | None,
    day: bool = False,
    **changes: Any,
) -> tuple[Scenario, type[BusAgent]]:
    """The scenario with the run's settings in it, and the class of its buses."""
    case = opened(scenario, changes.get("flow"))
    check_span(case, day)
    own_class = _checked_class(rule) if isinstance(rule, type) else None
    settings = case.settings.changed(rule=own_class.rule if own_class else rule, **changes)
    bus_class = own_class or find_rule(settings.rule).bus
    if settings.line_limits and not bus_class.coordinator_class.keeps_line_limits:
        raise InputError(
            Fault(
                f"rule {settings.rule} cannot keep line limits; it only reports overloads",
                hint=f"use rule {rules_with_line_limits()}, or turn line limits off",
            )
        )
    case = case.model_copy(update={"settings": settings})
    check_scenario(case)  # only now, since what is allowed depends on the flow
    return case, bus_class


def rules_with_line_limits() -> str:
    names = [name for name in RULES if find_rule(name).bus.coordinator_class.keeps_line_limits]
    return one_of(sorted(names, key=lambda name: name != OPTIMAL_RULE))


def opened(scenario: Scenario | str | PathLike[str], flow: str | None) -> Scenario:
    """A file is checked as it is read, and what is a fault in it depends on the run's flow."""
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario, flow=flow)


def _checked_class(own_class: type[BusAgent]) -> type[BusAgent]:
    bases = tuple(find_rule(name).bus for name in RULES)
    if not issubclass(own_class, bases):
        names = one_of([base.__name__ for base in bases])
        raise InputError(f"{own_class.__name__} must extend {names}")
    return own_class


def ignored_settings(
    stated: Settings, changes: dict[str, Any], rules: Iterable[RuleChoice]
) -> list[str]:
    """A warning for each setting that only other rules than `rules` read.

    A scenario may state settings for its own rule, and still be run under another.
    """
    owned = {name: find_rule(name).bus.coordinator_class.own_settings for name in RULES}
    given = {key for key, value in changes.items() if value is not None}
    given |= {
        key
        for key in stated.model_fields_set
        if getattr(stated, key) != getattr(_USUAL, key) and key not in owned[stated.rule]
    }
    running = [rule if isinstance(rule, str) else rule.rule for rule in rules]
    return [
        f"the setting {key} is ignored: it is for rule {one_of(readers)}, not {one_of(running)}"
        for key in sorted(given.intersection(chain(*owned.values())))
        if (readers := [name for name in RULES if key in owned[name]])
        and set(readers).isdisjoint(running)
    ]


def emits(case: Scenario) -> bool:
    return any(unit.in_service and has_emission(unit) for unit in case.units)


def check_curves(case: Scenario) -> list[str]:
    """Refuse a case that lacks the curves which its weights need. Returns warnings."""
    units = [unit for unit in case.units if unit.in_service]
    if costless := [u.id for u in units if u.cost is None and u.cost_points is None]:
        raise InputError(
            Fault(
                "no cost curve, and a market needs costs",
                case.source,
                f"unit {name_some(costless)}",
                "add cost or cost_points, or mpc.gencost in a MATPOWER file; "
                "the load flow alone needs none",
            )
        )
    clean = [unit.id for unit in units if not has_emission(unit)]
    if case.settings.w == 0 and units and len(clean) == len(units):
        cause = "w = 0 weighs emission alone, and no unit has an emission curve"
        raise InputError(Fault(cause, case.source, hint="add emission curves, or raise w"))
    if case.settings.w == 0 and case.settings.lost_load_price is not None:
        cause = "w = 0 gives money no weight, so lost_load_price would shed all load"
        raise InputError(Fault(cause, case.source, hint="raise w, or drop lost_load_price"))
    priced = case.settings.emission_price or case.settings.emission_cap_t_per_h is not None
    if priced and units and not any(map(has_emission, case.units)):
        what = "price" if case.settings.emission_price else "cap"
        cause = f"an emission {what} is set, and no unit has an emission curve"
        raise InputError(Fault(cause, case.source, hint=f"add emission curves, or drop the {what}"))
    warnings = unused_links(case)
    if (case.settings.w < 1 or priced) and clean:
        warnings.append(f"unit {name_some(clean)}: no emission curve, so taken to emit nothing")
    return warnings


def make_objective(settings: Settings) -> Objective:
    conic = settings.beta > 0  # Only the conic form has a reference point.
    return Objective(
        settings.w,
        settings.gamma,
        settings.beta,
        settings.conic_form == "printed",
        (conic and settings.reference_cost_per_h) or 0.0,
        (conic and settings.reference_emission_t_per_h) or 0.0,
        settings.emission_price,
        settings.emission_cap_t_per_h,
    )
