"""The scenario that a study starts from."""

from dataclasses import replace
from os import PathLike

from pspa_agents.day.result import DayResult
from pspa_agents.errors import Fault, InputError
from pspa_agents.market.initialisation import setup
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.trace import Trace
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.periods import after_period_events, period_case, period_name
from pspa_agents.scenario.scenario import Scenario

Source = Scenario | str | PathLike[str]


def steady_case(scenario: Source, flow: str | None = None) -> Scenario:
    """The checked scenario without its events at steps, which would undo what a study varies."""
    case = setup.opened(scenario, flow)
    case = case.model_copy(update={"settings": case.settings.changed(flow=flow)})
    check_scenario(case)
    timed = tuple(event for event in case.events if not event.at_step)
    if len(timed) == len(case.events):
        return case
    note = "the scenario's events are ignored: this is its grid before the first one"
    return case.model_copy(update={"events": timed, "notes": (*case.notes, note)})


def check_period(day: Scenario, number: int) -> None:
    """Refuse a period, counted from 1, that the scenario does not have."""
    if not day.n_periods:
        cause = "has no profiles, so it is a single hour"
        raise InputError(Fault(cause, day.source, hint="leave out --hour"))
    if not 1 <= number <= day.n_periods:
        hint = f"it has periods 1 to {day.n_periods}"
        raise InputError(Fault(f"has no period {number}", day.source, hint=hint))


def named_period(day: DayResult, number: int) -> Result:
    """One period of a traded day, counted from 1, under a name that says which it is."""
    hour, stated = day.periods[number - 1], day.scenario
    name = f"{stated.name}, {period_name(stated.period_h, number - 1)}"
    case = hour.scenario.model_copy(update={"name": name})
    return replace(hour, scenario=case, trace=Trace(case, hour.trace.steps, hour.trace.overrides))


def period_alone(day: Scenario, number: int) -> Scenario:
    """One period of a day, counted from 1, as an hour that nothing links to the others."""
    check_period(day, number)
    links = {
        "stores": day.storage,
        "ramps": any(unit.ramp_mw_per_h is not None for unit in day.units),
        "budgets": any(unit.use_limit is not None for unit in day.units),
    }
    name, notes = period_name(day.period_h, number - 1), day.notes
    if ignored := [link for link, present in links.items() if present]:
        notes += (f"{name} is taken alone, without the day's {', '.join(ignored)}",)
    # With no state of charge to keep, a store would give energy for nothing.
    unlinked = after_period_events(day, number - 1).model_copy(update={"storage": (), "events": ()})
    hour = period_case(unlinked, number - 1)
    return hour.model_copy(update={"name": f"{day.name}, {name}", "notes": notes})
