"""What a shock does to a scenario."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Bus, Id, Line, Unit
from pspa_agents.market.initialisation.setup import check_curves
from pspa_agents.market.record.trace import Tables
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario

Element = TypeVar("Element", Bus, Unit, Line)


def make_event(**fields: Any) -> Event:
    """An event from a caller's arguments, with our own error for a bad one."""
    try:
        return Event(**fields)
    except ValidationError as error:
        problem = error.errors()[0]
        subject = f"{problem['loc'][0]} = {problem['input']!r} " if problem["loc"] else ""
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(subject + cause) from None


def _find(elements: Sequence[Element], id: Id | None, noun: str) -> Element:
    for element in elements:
        if str(element.id) == str(id):
            return element
    raise InputError(f"there is no {noun} {id!r} in this scenario")


def _replace(elements: Sequence[Element], old: Element, **changes: Any) -> tuple[Element, ...]:
    return tuple(old.model_copy(update=changes) if e is old else e for e in elements)


def targets(case: Scenario, events: Sequence[Event]) -> Tables:
    """The trace's tables of the buses, units and lines that the events touch."""
    tables: Tables = {}
    for key, name in (("bus", "buses"), ("unit", "units"), ("line", "lines")):
        ids = {str(getattr(event, key)) for event in events if getattr(event, key) is not None}
        if ids:
            touched = [str(element.id) in ids for element in getattr(case, name)]
            tables[f"shocked_{name}"] = {key: np.flatnonzero(touched)}
    return tables


def rehearse(case: Scenario, events: Sequence[Event]) -> None:
    """Find a bad event now, not in mid-run."""
    for event in events:
        try:
            case = after(case, event)
            check_curves(case)
        except InputError as error:
            place = f"the event at step {event.step}"
            raise InputError(
                *(Fault(f.cause, case.source, place, f.hint) for f in error.faults)
            ) from None


def after(case: Scenario, event: Event) -> Scenario:
    """The scenario as the event leaves it."""
    change: dict[str, Any]
    if event.kind == "weight":
        change = {"settings": case.settings.changed(w=event.w, beta=event.beta)}
    elif event.kind == "load":
        bus = _find(case.buses, event.bus, "bus")
        load_mvar = bus.load_mvar if event.load_mvar is None else event.load_mvar
        change = {"buses": _replace(case.buses, bus, load_mw=event.load_mw, load_mvar=load_mvar)}
    elif event.kind == "fuel_price":
        unit, factor = _find(case.units, event.unit, "unit"), event.factor or 1.0
        cost = unit.cost and tuple(factor * term for term in unit.cost)
        points = unit.cost_points and tuple((p, factor * y) for p, y in unit.cost_points)
        valve = unit.cost_valve and (factor * unit.cost_valve[0], unit.cost_valve[1])
        units = _replace(case.units, unit, cost=cost, cost_points=points, cost_valve=valve)
        change = {"units": units}
    elif event.line is not None:
        line = _find(case.lines, event.line, "line")
        change = {"lines": _replace(case.lines, line, in_service=event.kind == "restore_line")}
    else:
        unit = _find(case.units, event.unit, "unit")
        change = {"units": _replace(case.units, unit, in_service=event.kind == "restore_unit")}
    return case.model_copy(update=change)
