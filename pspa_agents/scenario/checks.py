"""The faults that no single field shows: those between keys, and between rows."""

import math
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from pspa_agents.errors import Fault
from pspa_agents.grid.elements import Id, Line, Unit
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario import day_checks
from pspa_agents.scenario.curve_checks import Problem, unit_curve_problems, value_problems
from pspa_agents.scenario.firms import ownership_problems
from pspa_agents.scenario.limits import check_rows
from pspa_agents.scenario.network import topology_of
from pspa_agents.scenario.periods import PROFILE_KEYS
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.wording import SINGULAR, raise_any, show

_LEAST_IMPEDANCE_PU = 1e-30

_NAMED = [table for table in SINGULAR if table != "events"]
# A table, its key, and the table whose id that key holds.
_REFERENCES = (
    ("units", "bus", "buses"),
    ("lines", "from_bus", "buses"),
    ("lines", "to_bus", "buses"),
    ("demands", "bus", "buses"),
    ("storage", "bus", "buses"),
    ("events", "bus", "buses"),
    ("events", "unit", "units"),
    ("events", "line", "lines"),
    ("events", "demand", "demands"),
    ("events", "store", "storage"),
)


class Flaw(NamedTuple):
    """A fault in a scenario's own terms. A reader knows where in the file that is."""

    table: str
    row: int | None
    keys: tuple[str, ...]
    cause: str
    hint: str


def check_scenario(scenario: Scenario, *, supply: bool = True) -> None:
    """Raise an InputError with everything that makes the scenario unusable.

    With `supply` off, a load may be cut off from every unit, as it may be after a shock.
    """
    for table in SINGULAR:
        check_rows(table, len(getattr(scenario, table)), scenario.source)
    raise_any(
        Fault(flaw.cause, scenario.source, _place(scenario, flaw), flaw.hint)
        for flaw in find_flaws(scenario, supply=supply)
    )


def _place(scenario: Scenario, flaw: Flaw) -> str:
    if flaw.row is None:
        return ""
    record = getattr(scenario, flaw.table)[flaw.row]
    return f"{SINGULAR[flaw.table]} {getattr(record, 'id', flaw.row + 1)}"


def find_flaws(scenario: Scenario, *, supply: bool = True) -> Iterator[Flaw]:
    """With `supply` off, leave out what depends on the grid's connections being right."""
    if not scenario.buses:
        hint = "a grid needs at least one; a bare table of units needs the total load, as load_mw"
        yield Flaw("buses", None, (), "there are no buses", hint)
        return
    wiring = [*_duplicates(scenario), *_references(scenario)]
    yield from wiring
    # What stays out of service all through a run may hold any figures.
    restored = {(event.kind, event.unit, event.line) for event in scenario.events}
    for row, unit in enumerate(scenario.units):
        used = unit.in_service or ("restore_unit", unit.id, None) in restored
        for problem in (*_limit_problems(unit, used), *unit_curve_problems(unit, used)):
            yield Flaw("units", row, *problem)
    for row, demand in enumerate(scenario.demands):
        for problem in value_problems(demand):
            yield Flaw("demands", row, *problem)
    for problem in _loss_problems(scenario):
        yield Flaw("losses", None, *problem)
    for row, line in enumerate(() if scenario.settings.flow == "copper" else scenario.lines):
        if line.in_service or ("restore_line", None, line.id) in restored:
            for problem in _line_problems(line):
                yield Flaw("lines", row, *problem)
    for row, bus in enumerate(scenario.buses):
        if (bus.x is None) != (bus.y is None):
            yield Flaw("buses", row, ("x", "y"), "has half a position", "give both x and y")
        if (bus.vm_min_pu or 0.0) > (bus.vm_max_pu or math.inf):
            cause = f"vm_min_pu = {bus.vm_min_pu:g} is above vm_max_pu = {bus.vm_max_pu:g}"
            yield Flaw("buses", row, ("vm_min_pu", "vm_max_pu"), cause, "swap them")
    for row, cause, hint in ownership_problems(scenario.firms, scenario.units):
        yield Flaw("firms", row, ("units",), cause, hint)
    yield from _day_flaws(scenario)
    if supply and not wiring:
        yield from _unsupplied(scenario)


def _day_flaws(day: Scenario) -> Iterator[Flaw]:
    for problem in day_checks.profile_problems(day.profiles, day.period_h):
        yield Flaw("profiles", None, *problem)
    for table, key in PROFILE_KEYS:
        for row, record in enumerate(getattr(day, table)):
            if getattr(record, key) is not None:
                for problem in day_checks.follower_problems(record, key, day):
                    yield Flaw(table, row, *problem)
    for row, event in enumerate(day.events):
        if 0 < day.n_periods < (event.period or 0):
            cause = f"period = {event.period} is after the last, which is {day.n_periods}"
            yield Flaw("events", row, ("period",), cause, "periods count from 1")
    for row, unit in enumerate(day.units):
        yield from (Flaw("units", row, *p) for p in day_checks.unit_link_problems(unit, day))
    for row, store in enumerate(day.storage):
        yield from (Flaw("storage", row, *p) for p in day_checks.store_problems(store))


def _duplicates(scenario: Scenario) -> Iterator[Flaw]:
    for table in _NAMED:
        # As text, since 1 and "1" look the same in every table and picture.
        seen: set[str] = set()
        for row, record in enumerate(getattr(scenario, table)):
            text = str(record.id)
            if not text.strip():
                yield Flaw(table, row, ("id",), "the id is empty", "give a number or a name")
            elif text in seen:
                cause = f"duplicate id: an earlier {SINGULAR[table]} is also {text}"
                yield Flaw(table, row, ("id",), cause, "give each its own id")
            seen.add(text)


def _references(scenario: Scenario) -> Iterator[Flaw]:
    ids = {table: {record.id for record in getattr(scenario, table)} for table in _NAMED}
    for table, key, kind in _REFERENCES:
        lookalikes: dict[str, Id] = {}
        for row, record in enumerate(getattr(scenario, table)):
            wanted = getattr(record, key)
            if wanted is None or wanted in ids[kind]:
                continue
            lookalikes = lookalikes or {_loosely(known): known for known in ids[kind]}
            meant = lookalikes.get(_loosely(wanted))
            hint = f"correct it, or add that {SINGULAR[kind]}"
            if meant is not None:
                hint = f"did you mean {show(meant)}?"
            cause = f"{key} {show(wanted)} does not exist"
            yield Flaw(table, row, (key,), cause, hint)


def _loosely(identifier: Id) -> str:
    return unicodedata.normalize("NFKC", str(identifier)).strip().casefold()


def _limit_problems(unit: Unit, used: bool) -> Iterator[Problem]:
    for keys in (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")):
        low, high = getattr(unit, keys[0]), getattr(unit, keys[1])
        stated = f"{keys[0]} = {low:g} and {keys[1]} = {high:g}"
        if not (low < math.inf and high > -math.inf):
            yield keys, f"{stated} are not a range", "give numbers, or -inf and inf for no limit"
        elif used and low > high:
            yield keys, f"the limits are crossed: {stated}", "the minimum cannot be the larger"


def _loss_problems(scenario: Scenario) -> Iterator[Problem]:
    if (losses := scenario.losses) is None:
        return
    if (flow := scenario.settings.flow) != "copper":
        cause = f"a loss formula is for a copper plate, and the flow is {flow}"
        yield ("",), cause, 'set flow = "copper", or remove losses'
    n = len(scenario.units)
    hint = "count every unit, in service or not, in the order of the file"
    if len(losses.b) != n or any(len(row) != n for row in losses.b):
        widths = " or ".join(map(str, sorted({len(row) for row in losses.b} or {0})))
        cause = f"the B matrix b is {len(losses.b)} by {widths}, and must be {n} by {n}"
        yield ("b",), f"{cause} for {n} units", hint
    if losses.b0 is not None and len(losses.b0) != n:
        yield ("b0",), f"b0 has {len(losses.b0)} entries for {n} units", hint


def _line_problems(line: Line) -> Iterator[Problem]:
    if line.from_bus == line.to_bus:
        cause = f"joins bus {line.from_bus} to itself"
        yield ("from_bus", "to_bus"), cause, "correct one of its ends"
    if abs(line.r_pu) + abs(line.x_pu) < _LEAST_IMPEDANCE_PU:
        yield ("x_pu", "r_pu"), "has zero impedance", "give it a small x_pu, or merge its buses"


def _unsupplied(scenario: Scenario) -> Iterator[Flaw]:
    live = {bus.id for bus in scenario.buses if bus.in_service}
    if not any(unit.in_service and unit.bus in live for unit in scenario.units):
        yield Flaw("units", None, (), "no unit is in service", "a grid needs at least one")
        return
    if scenario.settings.flow == "copper":
        return
    cut_off = topology_of(scenario).cut_off.tolist()
    if cut_off and not scenario.lines:
        ids = name_some([scenario.buses[row].id for row in cut_off])
        cause = f"has no table of lines, so the load of bus {ids} has no path to a unit in service"
        yield Flaw("lines", None, (), cause, 'add lines, or set flow = "copper"')
        return
    if scenario.settings.lost_load_price is not None:
        return  # That load is shed.
    hint = 'connect the bus, take it out of service, or set flow = "copper"'
    for row in cut_off:
        cause = f"its load of {scenario.buses[row].load_mw:g} MW has no path to a unit in service"
        yield Flaw("buses", row, ("load_mw",), cause, hint)
