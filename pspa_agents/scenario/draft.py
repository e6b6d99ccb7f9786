"""What a reader found, and where. Every format becomes a Scenario by way of a Draft."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import ValidationError

from pspa_agents.errors import Fault
from pspa_agents.grid.elements import Bus, Line, Record, Unit
from pspa_agents.scenario.checks import find_flaws
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.limits import MAX_FAULTS, check_rows
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.scenario.wording import SINGULAR, raise_any, show, suggest

TABLES: dict[str, type[Record]] = {"buses": Bus, "units": Unit, "lines": Line, "events": Event}
HEADER_KEYS = ("name", "description", "credit", "currency", "base_mva")

_R = TypeVar("_R", bound=Record)

# For a required key that is at fault, so that the rest of its row can still be checked.
_STAND_INS = {"id": "?", "bus": "?", "from_bus": "?", "to_bus": "?", "p_max_mw": 0.0, "x_pu": 1.0}
_ID_KEYS = ("id", "bus", "from_bus", "to_bus", "unit", "line")
_SHAPES = {
    "cost": "a list of finite numbers, from the constant upward",
    "emission": "a list of finite numbers, from the constant upward",
    "emission_exp": "two finite numbers, [zeta, kappa]",
    "cost_points": "a list of [MW, cost per hour] pairs of finite numbers",
    **dict.fromkeys(_ID_KEYS, "a whole number or text"),
}


@dataclass(slots=True)
class Row:
    """The keys of one record as the file gives them."""

    values: dict[str, Any]
    file: str = ""
    place: str = ""
    elsewhere: Mapping[str, tuple[str, str]] | None = None  # file and place of single keys
    reported: tuple[str, ...] = ()  # keys that the reader has already found fault with

    def where(self, key: str) -> tuple[str, str]:
        return (self.elsewhere or {}).get(key, (self.file, self.place))


@dataclass
class Draft:
    source: str
    header: Row = field(default_factory=lambda: Row({}))
    settings: Row = field(default_factory=lambda: Row({}))
    tables: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in TABLES})
    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_fault(self, fault: Fault) -> None:
        self.faults.append(fault)
        if len(self.faults) > MAX_FAULTS:
            raise_any(self.faults)


def build(draft: Draft) -> Scenario:
    """The checked scenario, or an InputError with all the faults."""
    for table, rows in draft.tables.items():
        check_rows(table, len(rows), draft.source)
    settings = _record(Settings, draft.settings, draft, "settings")
    records = {
        table: tuple(_record(TABLES[table], row, draft, table) for row in rows)
        for table, rows in draft.tables.items()
    }
    empty = {"buses": (), "units": ()}
    draft.header.values.update(empty)
    scenario = _record(Scenario, draft.header, draft, "").model_copy(
        update={**records, "settings": settings, "source": draft.source, "notes": (*draft.notes,)}
    )
    for fault in _cross_faults(scenario, draft):
        draft.add_fault(fault)
    raise_any(draft.faults)
    return scenario


def _cross_faults(scenario: Scenario, draft: Draft) -> Iterator[Fault]:
    # A fault that hides a connection would bring a false one about supply in its train.
    reported = {key for rows in draft.tables.values() for row in rows for key in row.reported}
    wired = reported.isdisjoint(_ID_KEYS) and bool(scenario.lines and scenario.units)
    for flaw in find_flaws(scenario, supply=wired or not draft.faults):
        if flaw.row is None:
            yield Fault(flaw.cause, draft.source, hint=flaw.hint)
            continue
        row = draft.tables[flaw.table][flaw.row]
        if set(flaw.keys).isdisjoint(row.reported):
            yield fault_at(row, flaw.table, flaw.keys[0], flaw.cause, flaw.hint)


def fault_at(row: Row, table: str, key: str, cause: str, hint: str = "") -> Fault:
    file, place = row.where(key)
    if isinstance(identifier := row.values.get("id"), int | str) and table in SINGULAR:
        # "line 3" alone would read as a place in the file.
        label = "line id" if table == "lines" else SINGULAR[table]
        place = f"{place} ({label} {identifier})"
    return Fault(cause, file or "", place, hint)


def _record(kind: type[_R], row: Row, draft: Draft, table: str) -> _R:
    try:
        return kind.model_validate(row.values, strict=True)
    except ValidationError as error:
        problems = error.errors(include_url=False)
    for problem in problems:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if key not in row.reported and (key or not row.reported):
            draft.add_fault(fault_at(row, table, key, *_explain(problem, key, kind, row)))
            row.reported += (key,)
    sound = {key: value for key, value in row.values.items() if key not in row.reported}
    required = {key for key, info in kind.model_fields.items() if info.is_required()}
    stand_ins = {key: _STAND_INS.get(key) for key in required}
    return kind.model_construct(None, **{**stand_ins, **sound})


def _explain(problem: Any, key: str, kind: type[Record], row: Row) -> tuple[str, str]:
    """A cause and a hint for one of pydantic's errors."""
    if not key:
        return problem["msg"].removeprefix("Value error, "), ""
    if problem["type"] == "extra_forbidden":
        if key in (*TABLES, *HEADER_KEYS, "network") and kind is not Scenario:
            return f"{key} is out of place", "in TOML it goes above the first [heading]"
        return f"unknown key {show(key)}", suggest(key, kind.model_fields)
    if key not in row.values:
        return f"{key} is missing", f"every {kind.__name__.lower()} needs it"
    value = row.values[key]
    wanted = problem["msg"].removeprefix("Input should be ").replace("a valid ", "a ")
    wanted = {"a boolean": "true or false", "a string": "text", "a integer": "a whole number"}.get(
        wanted, wanted
    )
    return f"{key} = {show(value)} must be {_SHAPES.get(key, wanted)}", _hint(key, value, wanted)


def _hint(key: str, value: object, wanted: str) -> str:
    if isinstance(value, str) and wanted in ("a number", "a whole number", "true or false"):
        return "write it without quotes or a unit"
    if key in ("rating_mw", "tap_ratio"):
        return "leave it out if there is none"
    return "correct the value"
