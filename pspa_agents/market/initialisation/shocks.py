"""What a shock does to a scenario."""

from collections.abc import Sequence

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.market.initialisation.setup import check_curves
from pspa_agents.market.record.trace import Tables
from pspa_agents.scenario.changes import apply_event, position_of
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario


def targets(case: Scenario, events: Sequence[Event]) -> Tables:
    """The trace's tables of the buses, units and lines that the events touch."""
    tables: Tables = {}
    for key, name in (("bus", "buses"), ("unit", "units"), ("line", "lines")):
        ids = {str(getattr(event, key)) for event in events if getattr(event, key) is not None}
        if ids:
            touched = [str(element.id) in ids for element in getattr(case, name)]
            tables[f"shocked_{name}"] = {key: np.flatnonzero(touched)}
    if buses := tables.get("shocked_buses"):
        buses["load_mvar"] = np.array([case.buses[k].load_mvar for k in buses["bus"]], dtype=float)
    # In a trace, the buyers follow the units.
    if buyers := [position_of(case, "demand", e.demand) for e in events if e.demand is not None]:
        units = tables.get("shocked_units", {}).get("unit", np.zeros(0, dtype=int))
        tables["shocked_units"] = {"unit": np.union1d(units, np.add(buyers, len(case.units)))}
    return tables | _new_values(case, events)


def _new_values(case: Scenario, events: Sequence[Event]) -> Tables:
    """Where they change: ratings, buyers' quantities, loads that may go unserved, tax and cap."""
    lines = [
        position_of(case, "line", e.line) for e in events if e.line is not None and e.rating_mw
    ]
    first_buyer, first_shed = len(case.units), len(case.units) + len(case.demands)
    rows = [first_buyer + position_of(case, "demand", e.demand or 0) for e in events if e.p_max_mw]
    if case.settings.lost_load_price:
        rows += [first_shed + position_of(case, "bus", e.bus) for e in events if e.bus is not None]
    tables: Tables = {}
    for key in ("emission_price", "emission_cap_t_per_h"):
        if any(getattr(event, key) is not None for event in events):
            tables.setdefault("shocked_settings", {})[key] = np.array([getattr(case.settings, key)])
    if lines:
        ratings_mw = np.array([case.lines[k].rating_mw for k in lines], dtype=float)
        tables["shocked_ratings"] = {"line": np.array(lines), "rating_mw": ratings_mw}
    if rows:
        units = case.participants
        low, high = np.array([(units[k].p_min_mw, units[k].p_max_mw) for k in rows], dtype=float).T
        tables["shocked_limits"] = {"unit": np.array(rows), "p_min_mw": low, "p_max_mw": high}
    return tables


def rehearse(case: Scenario, events: Sequence[Event]) -> None:
    """Find a bad event now, not in mid-run."""
    for event in events:
        try:
            case = apply_event(case, event)
            check_curves(case)
        except InputError as error:
            place = f"the event at step {event.step}"
            raise InputError(
                *(Fault(f.cause, case.source, place, f.hint) for f in error.faults)
            ) from None
