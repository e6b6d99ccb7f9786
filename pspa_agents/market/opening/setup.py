"""From what a caller passes to a checked scenario, a kind of bus agent and an objective."""

from os import PathLike
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.curves import has_emission
from pspa_agents.grid.topology import name_some
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.objective import Objective
from pspa_agents.market.rule import find_rule
from pspa_agents.registry import RULES
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.load import load_scenario
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings


def prepare(
    scenario: Scenario | str | PathLike[str], rule: str | type[BusAgent] | None, **changes: Any
) -> tuple[Scenario, type[BusAgent]]:
    """The scenario with the run's settings in it, and the class of its buses."""
    case = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    check_scenario(case)
    own_class = rule if isinstance(rule, type) else None
    if own_class and not issubclass(own_class, tuple(find_rule(name).bus for name in RULES)):
        raise InputError(f"{own_class.__name__} must extend PaperBus, MarginalBus or PoolBus")
    settings = case.settings.changed(rule=own_class.rule if own_class else rule, **changes)
    bus_class = own_class or find_rule(settings.rule).bus
    if settings.line_limits and not bus_class.coordinator_class.keeps_line_limits:
        raise InputError(
            Fault(
                f"rule {settings.rule} cannot keep line limits; it only reports overloads",
                hint="use rule pool, or turn line limits off",
            )
        )
    return case.model_copy(update={"settings": settings}), bus_class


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
    if case.settings.w < 1 and clean:
        return [f"unit {name_some(clean)}: no emission curve, so taken to emit nothing"]
    return []


def make_objective(settings: Settings, cost_per_h: float, emission_t_per_h: float) -> Objective:
    """The objective for a reference point, which only the conic form has."""
    if settings.beta == 0:
        return Objective(settings.w, settings.gamma)
    printed = settings.conic_form == "printed"
    return Objective(
        settings.w, settings.gamma, settings.beta, printed, cost_per_h, emission_t_per_h
    )
