"""What a reader found, and where. Every format becomes a Scenario by way of a Draft."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from pspa_agents.errors import Fault, InputError, suggest
from pspa_agents.grid.elements import Bus, Demand, Finite, Id, Line, Losses, Record, Store, Unit
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.checks import find_flaws
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.firms import Firm
from pspa_agents.scenario.lesson import Lesson
from pspa_agents.scenario.limits import MAX_FAULTS, check_rows
from pspa_agents.scenario.scenario import Profiles, Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.scenario.versions import FORMAT_1
from pspa_agents.scenario.window import WHOLE, Window
from pspa_agents.scenario.wording import SINGULAR, raise_any, show

TABLES: dict[str, type[Record]] = {
    "buses": Bus,
    "units": Unit,
    "lines": Line,
    "demands": Demand,
    "storage": Store,
    "firms": Firm,
    "events": Event,
}
HEADER_KEYS = ("name", "description", "credit", "currency", "base_mva", "period_h")
NUMBERED = ("units", "lines", "demands", "storage", "firms")  # their rows need no id
# A load flow needs none of these.
COST_KEYS = (
    "cost",
    "cost_points",
    "cost_valve",
    "emission",
    "emission_exp",
    "value",
    "value_points",
)

_R = TypeVar("_R", bound=Record)

# For a required key that is at fault, so that the rest of its row can still be checked.
_STAND_INS = {
    **dict.fromkeys(("id", "bus", "from_bus", "to_bus"), "?"),
    **{"p_max_mw": 0.0, "x_pu": 1.0, "b": (), "units": ()},
    **dict.fromkeys(("power_mw", "energy_mwh"), 0.0),
}
_ID_KEYS = ("id", "bus", "from_bus", "to_bus", "unit", "line", "demand", "store")
_SHAPES = {
    **dict.fromkeys(
        ("cost", "emission", "value", "use"), "a list of finite numbers, from the constant upward"
    ),
    "cost_valve": "two finite numbers, [e, f]",
    "emission_exp": "two finite numbers, [zeta, kappa]",
    "cost_points": "a list of [MW, cost per hour] pairs of finite numbers",
    "value_points": "a list of [MW, value per hour] pairs of finite numbers",
    "b": "a list of rows of finite numbers, one row for each unit",
    "try": "a text, or a list of texts",
    "units": "a list of the ids of units",
    "b0": "a list of finite numbers, one for each unit",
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

    def update(self, change: "Row") -> None:
        """Take on the other row's keys, each with its own place."""
        self.values.update(change.values)
        places = {key: change.where(key) for key in ("", *change.values)}
        self.elsewhere = {**(self.elsewhere or {}), **places}
        self.reported += change.reported


class Series(NamedTuple):
    """The profiles from one place, as a tuple for each name, and what their time stamps say."""

    row: Row
    period_h: float | None = None
    start_s: float | None = None


@dataclass
class Draft:
    source: str
    header: Row = field(default_factory=lambda: Row({}))
    settings: Row = field(default_factory=lambda: Row({}))
    tables: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in TABLES})
    losses: Row | None = None
    lesson: Row | None = None
    # Profiles are read last, when all their names and the window are known. Later ones win.
    series: list[Row | Callable[["Draft", Window], Series]] = field(default_factory=list)
    window: Window = WHOLE  # of all the series
    profiles: Row | None = None  # what the series come to
    has_network: bool = False  # whether it builds on another scenario
    misfits: set[tuple[str, str]] = field(default_factory=set)  # files and tabs with bad columns
    example: str = ""  # a mapping of their columns
    stated: set[tuple[str, str]] = field(default_factory=set)  # table and key, if in our own words
    faults: list[Fault] = field(default_factory=list)
    cost_faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add_fault(self, fault: Fault, key: str = "") -> None:
        """Give the key at fault if it may be one of COST_KEYS."""
        (self.cost_faults if key in COST_KEYS else self.faults).append(fault)
        if len(self.faults) > MAX_FAULTS:
            raise_any(self.faults)

    def add_row_fault(self, row: Row, table: str, key: str, cause: str, hint: str = "") -> None:
        """Its place is that of the key, with the row's id."""
        file, place = row.where(key)
        if isinstance(identifier := row.values.get("id"), int | str) and table in SINGULAR:
            # "line 3" alone would read as a place in the file.
            label = "line id" if table == "lines" else SINGULAR[table]
            place = f"{place} ({label} {identifier})"
        self.add_fault(Fault(cause, file, place, hint), key)

    def note(self, kind: str, ids: Sequence[Id], remark: str) -> None:
        """Say one thing of several elements, if there are any."""
        if ids:
            self.notes.append(f"{kind} {name_some(ids)}: {remark}")


class _Plate(Record):
    """What stands in for the buses beside a bare table of units."""

    load_mw: Finite = 0.0
    load_profile: str | None = None


def with_example(error: InputError, mapping: str) -> InputError:
    """The error, with a mapping of columns after its last fault."""
    *others, last = error.faults
    lead = "To read the tables as they are, paste this into a TOML scenario in their folder:"
    return InputError(*others, replace(last, example=mapping and f"{lead}\n{mapping}".rstrip()))


def build(
    draft: Draft, *, flow: str | None = None, costs: bool = True, window: Window = WHOLE
) -> Scenario:
    """The checked scenario, or an InputError with all the faults.

    `flow` replaces the file's setting. With `costs` off, a fault in them only draws a note.
    """
    try:
        return _build(draft, flow, costs, window)
    except InputError as error:
        raise with_example(error, draft.example) from None


def _build(draft: Draft, flow: str | None, costs: bool, window: Window) -> Scenario:
    for table, rows in draft.tables.items():
        check_rows(table, len(rows), draft.source)
    _gather_profiles(draft, window.over(draft.window))
    _lay_plate(draft)
    _drop_repeated_points(draft)
    settings = _record(Settings, draft.settings, draft, "settings")
    if flow is not None and not draft.settings.reported:
        settings = settings.changed(flow=flow)
    records: dict[str, Any] = {
        table: tuple(_record(TABLES[table], row, draft, table) for row in rows)
        for table, rows in draft.tables.items()
    }
    records["losses"] = draft.losses and _record(Losses, draft.losses, draft, "losses")
    records["lesson"] = draft.lesson and _record(Lesson, draft.lesson, draft, "lesson")
    records["profiles"] = Profiles(draft.profiles.values if draft.profiles else {})
    draft.header.values.update(buses=(), units=())
    scenario = _record(Scenario, draft.header, draft, "").model_copy(
        update={**records, "settings": settings, "source": draft.source}
    )
    _add_cross_faults(scenario, draft)
    raise_any(draft.faults + draft.cost_faults if costs else draft.faults)
    if draft.cost_faults:
        draft.notes.append(f"the costs are left out, having a fault: {draft.cost_faults[0]}")
        scenario = _without_costs(scenario)
    profiles = Profiles({name: tuple(map(float, v)) for name, v in scenario.profiles.items()})
    found = {"notes": tuple(draft.notes), "inferred": _inferred(scenario, draft)}
    return scenario.model_copy(update={"profiles": profiles, **found})


def _gather_profiles(draft: Draft, window: Window) -> None:
    """A window cuts the files. It cuts lists in the scenario itself only if there are no files."""
    has_files = any(map(callable, draft.series))
    found: dict[str, Series] = {}
    for source in draft.series:
        series = source(draft, window) if callable(source) else Series(source)
        found |= dict.fromkeys(series.row.values, series)
        draft.profiles = draft.profiles or Row({}, series.row.file, series.row.place)
        draft.profiles.update(series.row)
    if not (has_files or window.is_whole):
        values = draft.profiles.values if draft.profiles else {}
        part = window.of_lists(max(map(len, values.values()), default=0), draft.source)
        values.update({name: factors[part] for name, factors in values.items()})
    timed = {name: series for name, series in found.items() if series.period_h}
    if not timed:
        return
    (first_name, first), *_ = timed.items()
    for name, series in {
        series.row.file: (name, series) for name, series in timed.items()
    }.values():
        both = f"the profiles {show(name)} and {show(first_name)}"
        if series.period_h != first.period_h:
            cause = f"{both} have periods of {series.period_h:.4g} h and {first.period_h:.4g} h"
            draft.add_fault(Fault(cause, *series.row.where(""), "give them the same periods"))
        elif None not in (series.start_s, first.start_s) and series.start_s != first.start_s:
            draft.notes.append(f"{both} begin at different times, and are matched row by row")
    apart = f"profiles: the rows are {first.period_h:.4g} h apart"
    if (stated := draft.header.values.get("period_h")) is None:
        draft.header.update(Row({"period_h": first.period_h}, first.row.file, first.row.place))
        draft.notes += [f"{apart}, so that is period_h"] * (first.period_h != 1)
    elif isinstance(stated, int | float) and abs(stated / (first.period_h or 1) - 1) > 0.01:
        hint = "leave period_h out if that is not meant"
        draft.notes.append(f"{apart}, but each counts as period_h = {stated:g}; {hint}")


def _lay_plate(draft: Draft) -> None:
    """A bare table of units with a total load is one bus on a copper plate."""
    header, tables = draft.header, draft.tables
    total = {key: header.values.pop(key) for key in _Plate.model_fields if key in header.values}
    for key in total if tables["buses"] else ():
        cause = f"{key} is for the total load of a bare table of units, and here there are buses"
        draft.add_fault(Fault(cause, *header.where(key), f"give each bus its own {key}"))
    if tables["buses"] or tables["lines"] or not (total or tables["demands"]):
        return
    plate = _record(_Plate, Row(total, *header.where("load_mw")), draft, "")
    tables["buses"] = [Row({"id": 1, "kind": "slack", **dict(plate)}, draft.source)]
    draft.settings.values.setdefault("flow", "copper")
    at_buses = [table for table in NUMBERED if "bus" in TABLES[table].model_fields]
    placed = [row for table in at_buses for row in tables[table]]
    if any(row.values.get("bus", 1) != 1 for row in placed):
        draft.notes.append("there are no buses, so everything is at bus 1, whatever its bus says")
    for row in placed:
        row.values["bus"] = 1


def _drop_repeated_points(draft: Draft) -> None:
    for table, key in (("units", "cost_points"), ("demands", "value_points")):
        ids = []
        for row in draft.tables[table]:
            if isinstance(points := row.values.get(key), tuple):
                row.values[key] = tuple(point for point, _ in groupby(points))
                ids += [row.values.get("id", "?")] * (row.values[key] != points)
        draft.note(SINGULAR[table], ids, f"a repeat in {key} is dropped")


def _add_cross_faults(scenario: Scenario, draft: Draft) -> None:
    # A fault that hides a connection would bring a false one about supply in its train.
    reported = {key for rows in draft.tables.values() for row in rows for key in row.reported}
    wired = reported.isdisjoint(_ID_KEYS) and bool(scenario.lines and scenario.units)
    for flaw in find_flaws(scenario, supply=wired or not draft.faults):
        row = {"losses": draft.losses, "profiles": draft.profiles}.get(flaw.table)
        if flaw.row is not None:
            row = draft.tables[flaw.table][flaw.row]
        if row is None:
            draft.add_fault(Fault(flaw.cause, draft.source, hint=flaw.hint))
        elif set(flaw.keys).isdisjoint(row.reported):
            draft.add_row_fault(row, flaw.table, flaw.keys[0], flaw.cause, flaw.hint)


def _without_costs(scenario: Scenario) -> Scenario:
    blank = {key: None for key in COST_KEYS if key in Unit.model_fields}
    worthless = {"value": (0.0,), "value_points": None}
    units = tuple(unit.model_copy(update=blank) for unit in scenario.units)
    demands = tuple(demand.model_copy(update=worthless) for demand in scenario.demands)
    return scenario.model_copy(update={"units": units, "demands": demands})


def _inferred(scenario: Scenario, draft: Draft) -> tuple[tuple[str, str, tuple[Any, ...]], ...]:
    return tuple(
        (table, key, tuple(getattr(record, key) for record in getattr(scenario, table)))
        for table in TABLES
        if table in FORMAT_1
        for key in sorted({key for row in draft.tables[table] for key in row.values})
        if key not in FORMAT_1[table] and (table, key) not in draft.stated
    )


def required_keys(kind: type[Record]) -> list[str]:
    return [key for key, info in kind.model_fields.items() if info.is_required()]


def _record(kind: type[_R], row: Row, draft: Draft, table: str) -> _R:
    try:
        return kind.model_validate(row.values, strict=True)
    except ValidationError as error:
        problems = error.errors(include_url=False)
    for problem in problems:
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if key not in row.reported and (key or not row.reported):
            draft.add_row_fault(row, table, key, *_explain(problem, key, kind, row))
            row.reported += (key,)
    valid = {key: value for key, value in row.values.items() if key not in row.reported}
    stand_ins = {key: _STAND_INS.get(key) for key in required_keys(kind)}
    return kind.model_construct(None, **{**stand_ins, **valid})


def _explain(problem: Any, key: str, kind: type[Record], row: Row) -> tuple[str, str]:
    """A cause and a hint for one of pydantic's errors."""
    if not key:
        return problem["msg"].removeprefix("Value error, "), ""
    if problem["type"] == "extra_forbidden" and key == problem["loc"][-1]:
        if (
            key in (*TABLES, *HEADER_KEYS, "network", "load_mw", "profiles")
            and kind is not Scenario
        ):
            return f"{key} is out of place", "in TOML it goes above the first [heading]"
        if kind is Unit and key in ("a", "b", "c"):
            hint = "books order a, b and c both ways, so write cost = [constant, per MW, per MW²]"
            return f"the key {key} is ambiguous", hint
        return f"unknown key {show(key)}", suggest(key, [k.rstrip("_") for k in kind.model_fields])
    if key == "beside" and isinstance(row.values[key], dict):
        inner = str(problem["loc"][1]) if problem["loc"][1:] else ""
        return _explain(problem, inner, Settings, Row(row.values[key]))
    if key not in row.values:
        needy = "a loss formula" if kind is Losses else f"every {kind.__name__.lower()}"
        return f"{key} is missing", f"{needy} needs it"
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
