"""A scenario with something changed: by a caller, or by an event."""

from collections.abc import Iterable, Mapping
from typing import Any

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.grid.curves import scaled_cost, scaled_value
from pspa_agents.grid.record import Id
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.events import KINDS, Event
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.scenario.wording import TABLE_OF, TWINS, validated

# A bus comes last, since beside another of these `bus` is that element's own key.
_ELEMENTS = ("unit", "line", "demand", "store", "firm", "bus")


def position_of(case: Scenario, element: str, wanted: Id) -> int:
    """The row of the unit, line or other element with this id, or failing that with this name."""
    rows = getattr(case, TABLE_OF[element])
    for attribute in ("id", "name"):
        found = [k for k, row in enumerate(rows) if str(getattr(row, attribute)) == str(wanted)]
        if len(found) == 1:
            return found[0]
        if found and wanted != "":
            ids = name_some([rows[k].id for k in found])
            raise InputError(Fault(f"{element} {ids} are all named {wanted!r}", hint="give an id"))
    hint = f"its ids are {name_some([row.id for row in rows])}" if rows else "it has none"
    raise InputError(Fault(f"there is no {element} {wanted!r} in this scenario", hint=hint))


def _with_row(case: Scenario, element: str, position: int, row: Any) -> Scenario:
    rows = getattr(case, TABLE_OF[element])
    return case.model_copy(
        update={TABLE_OF[element]: (*rows[:position], row, *rows[position + 1 :])}
    )


def _revalidated(record: Any, changes: Mapping[str, Any]) -> Any:
    """A change of None puts the key back to its default."""
    stated = {name: getattr(record, name) for name in record.model_fields_set} | dict(changes)
    known = type(record).model_fields
    return validated(
        type(record), {k: v for k, v in stated.items() if v is not None or k not in known}
    )


def with_changes(case: Scenario, changes: dict[str, Any]) -> Scenario:
    """`Scenario.changed`, without the checks between rows."""
    if element := next((name for name in _ELEMENTS if name in changes), None):
        position = position_of(case, element, changes.pop(element))
        replaced = {TWINS[name]: None for name in changes if name in TWINS}
        row = _revalidated(getattr(case, TABLE_OF[element])[position], replaced | changes)
        return _with_row(case, element, position, row)
    known = [*Settings.model_fields, *Scenario.model_fields, *_ELEMENTS]
    for name in changes.keys() - known:
        hint = suggest(name.replace("buyer", "demand"), known)
        if not hint.endswith("?"):
            hint = "for a key of a unit, a line or the like, name it too, as in unit=1"
        raise InputError(Fault(f"unknown key {name!r}", hint=hint))
    settings = {name: changes.pop(name) for name in Settings.model_fields if name in changes}
    case = _revalidated(case, changes)
    return case.model_copy(update={"settings": _revalidated(case.settings, settings)})


def apply_event(case: Scenario, event: Event) -> Scenario:
    """The scenario as the event leaves it. Raises InputError if it names nothing that is there."""
    info = KINDS[event.kind]
    values = {name: getattr(event, name) for name in (*info.needs, *info.may_have)}
    if (element := info.needs[0]) not in _ELEMENTS:
        return case.model_copy(update={"settings": case.settings.changed(**values)})
    position = position_of(case, element, values.pop(element))
    row = getattr(case, TABLE_OF[element])[position]
    if event.factor is not None:
        values = (scaled_cost if element == "unit" else scaled_value)(row, event.factor)
    elif not values:
        values = {"in_service": event.kind.startswith("restore")}
    update = {name: value for name, value in values.items() if value is not None}
    return _with_row(case, element, position, row.model_copy(update=update))


def with_events(case: Scenario, events: Iterable[Event]) -> Scenario:
    """The scenario with further events, each of which names its element by the element's own id."""
    added = []
    for event in events:
        if (element := KINDS[event.kind].needs[0]) in _ELEMENTS:
            position = position_of(case, element, getattr(event, element))
            event = event.model_copy(
                update={element: getattr(case, TABLE_OF[element])[position].id}
            )
        added.append(event)
    return case.model_copy(update={"events": (*case.events, *added)})


def round_case(case: Scenario, number: int) -> Scenario:
    """The scenario in a round of a repeated market, counted from 1.

    The events of this and earlier rounds are applied. Those that are left have only a period.
    """
    left = []
    for event in sorted(case.events, key=lambda event: event.round or 0):
        if event.at_step or (event.round or 0) > number:
            continue
        if event.period is None:
            case = apply_event(case, event)
        else:
            left.append(event.model_copy(update={"round": None}))
    return case.model_copy(update={"events": tuple(left)})


def ignored_events(case: Scenario, repeated: bool = False) -> list[str]:
    """A warning for each sort of event that an hour, a day or a repeated market cannot take."""
    events, is_day = case.events, bool(case.n_periods)
    span = "a repeated market" if repeated else "a day" if is_day else "a single hour"
    counts = {
        f"with a step; give them a {'round' if repeated else 'period'}": sum(
            event.at_step and (repeated or is_day) for event in events
        ),
        "with a period, which need a day": sum(
            event.period is not None and not is_day for event in events
        ),
        "with a round, which need a repeated market": sum(
            event.round is not None and not repeated for event in events
        ),
    }
    return [f"{span} ignores the {n} event(s) {which}" for which, n in counts.items() if n]
