"""What a shock does to a scenario."""

from collections.abc import Sequence

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.market.initialisation.setup import check_curves
from pspa_agents.market.record.trace import Tables
from pspa_agents.scenario.changes import apply_event as after
from pspa_agents.scenario.events import Event, make_event
from pspa_agents.scenario.scenario import Scenario

__all__ = ["after", "make_event", "rehearse", "targets"]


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
