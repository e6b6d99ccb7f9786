"""The markups that a scenario's units ask, and the scenario without them."""

from pspa_agents.scenario.scenario import Scenario


def markups_of(case: Scenario) -> dict[int, float]:
    """By position, of the units in service that have one."""
    return {i: unit.markup for i, unit in enumerate(case.units) if unit.markup and unit.in_service}


def truthful(case: Scenario) -> Scenario:
    if not markups_of(case):
        return case
    units = tuple(unit.model_copy(update={"markup": 0.0}) for unit in case.units)
    return case.model_copy(update={"units": units})
