"""The faults that no single field shows: those between keys, and between rows."""

import math
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from pspa_agents.errors import Fault
from pspa_agents.grid.elements import Bus, Id, Line, Unit
from pspa_agents.grid.topology import find_topology
from pspa_agents.scenario.limits import MAX_CURVE_TERMS, check_rows
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.wording import SINGULAR, raise_any, show

# Rounding in published cases makes slopes dip by up to this share of the steepest.
_ROUNDING_DIP = 5e-3
# Past these, squares and products leave the range of a float.
_HUGE = math.sqrt(sys.float_info.max) / 1e4
_LEAST_IMPEDANCE_PU = 1e-30

# The keys at fault, the cause and a hint.
_Problem = tuple[tuple[str, ...], str, str]


class Flaw(NamedTuple):
    """A fault in a scenario's own terms. A reader knows where in the file that is."""

    table: str
    row: int | None
    keys: tuple[str, ...]
    cause: str
    hint: str


def check_scenario(scenario: Scenario) -> None:
    """Raise an InputError with everything that makes the scenario unusable."""
    for table in SINGULAR:
        check_rows(table, len(getattr(scenario, table)), scenario.source)
    raise_any(
        Fault(flaw.cause, scenario.source, _place(scenario, flaw), flaw.hint)
        for flaw in find_flaws(scenario)
    )


def _place(scenario: Scenario, flaw: Flaw) -> str:
    if flaw.row is None:
        return ""
    record = getattr(scenario, flaw.table)[flaw.row]
    return f"{SINGULAR[flaw.table]} {getattr(record, 'id', flaw.row + 1)}"


def find_flaws(scenario: Scenario, *, supply: bool = True) -> Iterator[Flaw]:
    """With `supply` off, leave out what depends on the grid's connections being right."""
    if not scenario.buses:
        yield Flaw("buses", None, (), "there are no buses", "a grid needs at least one")
        return
    wiring = [*_duplicates(scenario), *_references(scenario)]
    yield from wiring
    # What stays out of service all through a run may hold any figures.
    restored = {(event.kind, event.unit, event.line) for event in scenario.events}
    for row, unit in enumerate(scenario.units):
        used = unit.in_service or ("restore_unit", unit.id, None) in restored
        for problem in _unit_problems(unit, used):
            yield Flaw("units", row, *problem)
    for row, line in enumerate(scenario.lines):
        if line.in_service or ("restore_line", None, line.id) in restored:
            for problem in _line_problems(line):
                yield Flaw("lines", row, *problem)
    for row, bus in enumerate(scenario.buses):
        if (bus.x is None) != (bus.y is None):
            yield Flaw("buses", row, ("x", "y"), "has half a position", "give both x and y")
    if supply and not wiring:
        yield from _unsupplied(scenario)


def _duplicates(scenario: Scenario) -> Iterator[Flaw]:
    for table in ("buses", "units", "lines"):
        records: Sequence[Bus | Unit | Line] = getattr(scenario, table)
        # As text, since 1 and "1" look the same in every table and picture.
        seen: set[str] = set()
        for row, record in enumerate(records):
            text = str(record.id)
            if not text.strip():
                yield Flaw(table, row, ("id",), "the id is empty", "give a number or a name")
            elif text in seen:
                cause = f"duplicate id: an earlier {SINGULAR[table]} is also {text}"
                yield Flaw(table, row, ("id",), cause, "give each its own id")
            seen.add(text)


def _references(scenario: Scenario) -> Iterator[Flaw]:
    ids: dict[str, set[Id]] = {
        "bus": {bus.id for bus in scenario.buses},
        "unit": {unit.id for unit in scenario.units},
        "line": {line.id for line in scenario.lines},
    }
    for table, key, kind in (
        ("units", "bus", "bus"),
        ("lines", "from_bus", "bus"),
        ("lines", "to_bus", "bus"),
        ("events", "bus", "bus"),
        ("events", "unit", "unit"),
        ("events", "line", "line"),
    ):
        lookalikes: dict[str, Id] = {}
        for row, record in enumerate(getattr(scenario, table)):
            wanted = getattr(record, key)
            if wanted is None or wanted in ids[kind]:
                continue
            lookalikes = lookalikes or {_loosely(known): known for known in ids[kind]}
            meant = lookalikes.get(_loosely(wanted))
            hint = f"correct it, or add that {kind}"
            if meant is not None:
                hint = f"did you mean {show(meant)}?"
            cause = f"{key} {show(wanted)} does not exist"
            yield Flaw(table, row, (key,), cause, hint)


def _loosely(identifier: Id) -> str:
    return unicodedata.normalize("NFKC", str(identifier)).strip().casefold()


def _unit_problems(unit: Unit, used: bool) -> Iterator[_Problem]:
    for keys in (("p_min_mw", "p_max_mw"), ("q_min_mvar", "q_max_mvar")):
        low, high = getattr(unit, keys[0]), getattr(unit, keys[1])
        stated = f"{keys[0]} = {low:g} and {keys[1]} = {high:g}"
        if not (low < math.inf and high > -math.inf):
            yield keys, f"{stated} are not a range", "give numbers, or -inf and inf for no limit"
        elif used and low > high:
            yield keys, f"the limits are crossed: {stated}", "the minimum cannot be the larger"
    if unit.cost is not None and unit.cost_points is not None:
        yield ("cost", "cost_points"), "has both cost and cost_points", "keep one of them"
    for key in ("cost", "cost_points", "emission"):
        terms = getattr(unit, key)
        if terms is not None and not 0 < len(terms) <= MAX_CURVE_TERMS:
            yield (key,), f"{key} has {len(terms)} entries", f"give 1 to {MAX_CURVE_TERMS}"
            return
    if used:
        yield from _overflows(unit)
        if unit.cost_points:
            yield from _point_problems(unit.cost_points)


def _overflows(unit: Unit) -> Iterator[_Problem]:
    limits_mw = [p_mw for p_mw in (unit.p_min_mw, unit.p_max_mw) if math.isfinite(p_mw)]
    reach_mw = max(map(abs, limits_mw), default=1.0)
    hint = "P is in MW here, not in per unit"
    for key in ("cost", "emission"):
        size = 0.0
        for term in reversed(getattr(unit, key) or ()):
            size = size * reach_mw + abs(term)
        if size > _HUGE:
            yield (key,), f"{key} overflows within the unit's limits", hint
    if unit.emission_exp and unit.emission_exp[0]:
        zeta, kappa = unit.emission_exp
        exponent = max((kappa * p_mw for p_mw in limits_mw), default=0.0)
        if max(math.log(abs(zeta)), 0.0) + exponent > math.log(_HUGE):
            cause = f"the emission term {zeta:g}·exp({kappa:g}·P) overflows within the limits"
            yield ("emission_exp",), cause, hint


def _point_problems(points: Sequence[tuple[float, float]]) -> Iterator[_Problem]:
    keys = ("cost_points",)
    if len(points) < 2:
        yield keys, "cost_points has only one point", "give at least two"
        return
    if any(right[0] <= left[0] for left, right in pairwise(points)):
        yield keys, "cost_points are not in order of rising MW", "sort them, and drop repeats"
        return
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(points)]
    if not all(abs(slope) < _HUGE for slope in slopes):
        yield keys, "the slope between two cost_points overflows", "move them further apart"
        return
    allowed = _ROUNDING_DIP * max(map(abs, slopes))
    for (p_mw, _), slope, peak in zip(points, slopes, accumulate(slopes, max), strict=False):
        if peak - slope > allowed:
            cause = f"cost_points are not convex: at {p_mw:g} MW the slope falls from {peak:g}"
            yield keys, f"{cause} to {slope:g}", "each piece must be as steep as the one before"
            return


def _line_problems(line: Line) -> Iterator[_Problem]:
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
    for row in find_topology(scenario.buses, scenario.units, scenario.lines).cut_off.tolist():
        cause = f"its load of {scenario.buses[row].load_mw:g} MW has no path to a unit in service"
        yield Flaw("buses", row, ("load_mw",), cause, "connect the bus, or take it out of service")
