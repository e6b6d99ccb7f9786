"""MATPOWER's tables as a draft, whether they come from a .m file, a .mat file or a dict."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.draft import Draft, Row
from pspa_agents.scenario.formats import matpower_columns as columns
from pspa_agents.scenario.formats.foreign import other_script
from pspa_agents.scenario.formats.matlab.script import FindCase, read_case
from pspa_agents.scenario.formats.matpower_rows import (
    Place,
    add_costs,
    add_power_factors,
    add_set_points,
    as_id,
    bus_values,
    line_values,
    move_conductances,
    unit_values,
    voltage_limits,
)
from pspa_agents.scenario.limits import check_rows, check_version
from pspa_agents.scenario.wording import raise_any

VERSION_FIELD = "pspa_format_version"
# MATPOWER needs voltage limits. On every bus of our own format 1, these stand for none.
STAND_IN_LIMITS_PU = (1.1, 0.9)
_FIELDS = ("version", VERSION_FIELD, "baseMVA", "bus", "gen", "branch", "gencost", "bus_name")
# pandapower keeps parts of its branches beside the table.
_CONDUCTANCE = "branch_g"
_ASYMMETRIES = ("branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")
_USED = (*_FIELDS, _CONDUCTANCE, *_ASYMMETRIES)
# What a solver leaves in a case, which is no part of the grid.
_RESULTS = ("internal", "order", "success", "et", "iterations")
# For each table: our name for it, and the last column that we need.
_TABLES = {
    "bus": ("buses", columns.BUS["BASE_KV"]),
    "gen": ("units", columns.GEN["PMIN"]),
    "branch": ("lines", columns.BRANCH["BR_STATUS"]),
    "gencost": ("", columns.COST["NCOST"]),
}


def read_m(text: str, file: str, find_case: FindCase | None) -> Draft:
    try:
        case = read_case(
            text, file, (*_USED, "dcline"), ("gencost", "bus_name", "dcline"), find_case
        )
        places = {
            name: [(file, f"line {line}, {name} row {n}") for n, line in enumerate(lines, start=1)]
            for name, lines in case.row_lines.items()
        }
        draft = read_tables(case.fields, file, places)
    except InputError as error:
        other = other_script(text, file)
        raise InputError(*[other] if other else error.faults) from None
    for name, fault in case.faults.items():
        if name == "gencost":
            draft.add_fault(fault, "cost")
        else:
            draft.notes.append(f"{name} is ignored: {fault.place}: {fault.cause}")
    return draft


def read_tables(
    case: Mapping[str, Any], file: str, places: Mapping[str, Sequence[Place]] | None = None
) -> Draft:
    """`places` has the place of each row of a table, for messages."""
    if isinstance(case.get("mpc"), Mapping):
        case = case["mpc"]
    return _Reader(case, file, places or {}).read()


class _Reader:
    def __init__(
        self, case: Mapping[str, Any], file: str, places: Mapping[str, Sequence[Place]]
    ) -> None:
        self._case = case
        self._file = file
        self._given_places = places
        self._draft = Draft(file)
        self._tables: dict[str, np.ndarray] = {}

    def read(self) -> Draft:
        self._check_fields()
        self._tables = {name: self._table(name) for name in _TABLES}
        draft = self._draft
        draft.header = Row({"base_mva": self._number("baseMVA")}, self._file, "baseMVA")
        draft.tables["buses"] = self._rows("bus", bus_values)
        draft.tables["units"] = self._rows("gen", unit_values)
        draft.tables["lines"] = self._rows("branch", line_values)
        self._check_buses()
        self._add_names()
        self._add_voltage_limits()
        # pandapower lists the units that hold a voltage first, and has no dispatchable loads.
        from_pandapower = "internal" in self._case
        add_set_points(draft, self._tables["gen"], last_holds=not from_pandapower)
        if from_pandapower:
            draft.notes.append(
                "to_ppc leaves out DC lines and how loads depend on the voltage: "
                "pass the pandapower network itself, to be told of any"
            )
        else:
            add_power_factors(draft)
        add_costs(draft, self._tables["gencost"], self._places("gencost"))
        self._add_conductances()
        self._note_ignored()
        return draft

    def _refuse(self, cause: str, hint: str = "") -> InputError:
        return InputError(*self._draft.faults, Fault(cause, self._file, hint=hint))

    def _check_fields(self) -> None:
        if VERSION_FIELD in self._case:
            check_version(as_id(self._number(VERSION_FIELD)), self._file)
        hint = "a MATPOWER case sets baseMVA, bus, gen and branch"
        raise_any(
            Fault(f"{name} is missing", self._file, hint=hint)
            for name in ("baseMVA", "bus", "gen", "branch")
            if self._case.get(name) is None
        )
        version = self._case.get("version", "2")
        if not isinstance(version, str):
            version = f"{self._number('version'):g}"
        if version not in ("1", "2"):
            raise self._refuse(f"MATPOWER case format {version[:20]!r} is unknown", "use 1 or 2")
        for name in _ASYMMETRIES:
            if self._array(name).any():
                raise self._refuse(f"{name} is not supported", "lines are the same from both ends")

    def _array(self, name: str) -> np.ndarray:
        given = self._case.get(name)
        try:
            array = np.asarray([] if given is None else given)
            if array.dtype.kind == "c" and not array.imag.any():
                array = array.real
            if array.dtype.kind in "biufO" and array.ndim <= 2:
                return array.astype(float)
        except (TypeError, ValueError, OverflowError):
            pass
        raise self._refuse(f"{name} must hold real numbers only, in rows of equal length")

    def _number(self, name: str) -> float:
        if (array := self._array(name)).size != 1:
            raise self._refuse(f"{name} must be one number")
        return float(array.item())

    def _table(self, name: str) -> np.ndarray:
        try:
            return self._checked_table(name)
        except InputError as error:
            if name != "gencost":
                raise
            self._draft.add_fault(error.faults[-1], "cost")
            return np.empty((0, _TABLES[name][1]))

    def _checked_table(self, name: str) -> np.ndarray:
        ours, width = _TABLES[name]
        table = np.atleast_2d(self._array(name))
        if not table.size:
            return np.empty((0, width))
        if ours:
            check_rows(ours, len(table), self._file)
        if table.shape[1] < width:
            raise self._refuse(f"{name} has {table.shape[1]} columns", f"it needs {width} or more")
        return table

    def _places(self, name: str) -> list[Place]:
        given, n_rows = self._given_places.get(name, ()), len(self._tables[name])
        if len(given) == n_rows:
            return list(given)
        return [(self._file, f"{name} row {row}") for row in range(1, n_rows + 1)]

    def _rows(self, name: str, values_of: Callable[[list[float]], dict[str, Any]]) -> list[Row]:
        """A row without an id of its own takes its number."""
        rows = zip(self._tables[name].tolist(), self._places(name), strict=True)
        return [
            Row({"id": number} | values_of(cells), *place)
            for number, (cells, place) in enumerate(rows, start=1)
        ]

    def _check_buses(self) -> None:
        guessed = []
        kinds = self._tables["bus"][:, columns.BUS["BUS_TYPE"] - 1].tolist()
        for bus, kind in zip(self._draft.tables["buses"], kinds, strict=True):
            if bus.values["vm_pu"] == 0:
                bus.values["vm_pu"] = 1.0
                guessed.append(bus.values["id"])
            if kind not in (*columns.BUS_KINDS, columns.ISOLATED):
                hint = "1 is PQ, 2 PV, 3 slack and 4 isolated"
                self._draft.add_row_fault(bus, "buses", "", f"the type is {kind:g}", hint)
        self._draft.note("bus", guessed, "Vm is 0, so the first guess is 1 pu")

    def _add_names(self) -> None:
        given, buses = self._case.get("bus_name"), self._draft.tables["buses"]
        if given is None:
            return
        names = list(given) if isinstance(given, list | tuple | np.ndarray) else []
        if len(names) == 1 and isinstance(names[0], list):
            names = names[0]
        if len(names) != len(buses) or not all(isinstance(name, str) for name in names):
            self._draft.notes.append("bus_name is ignored, since it is not one name for each bus")
            return
        for bus, name in zip(buses, names, strict=True):
            bus.values["name"] = name.strip()

    def _add_voltage_limits(self) -> None:
        limits_pu = self._tables["bus"][:, columns.BUS["VMAX"] - 1 : columns.BUS["VMIN"]]
        ours = VERSION_FIELD in self._case and self._number(VERSION_FIELD) == 1
        if limits_pu.shape[1] < 2 or (ours and (limits_pu == STAND_IN_LIMITS_PU).all()):
            return
        crossed = []
        for bus, (high, low) in zip(self._draft.tables["buses"], limits_pu.tolist(), strict=True):
            bus.values.update(voltage_limits(low, high))
            if low > high > 0:
                crossed.append(bus.values["id"])
        self._draft.note("bus", crossed, "Vmin is above Vmax, so both are ignored")

    def _add_conductances(self) -> None:
        conductances_pu = self._array(_CONDUCTANCE).ravel()
        if conductances_pu.any():
            if len(conductances_pu) != len(self._tables["branch"]):
                raise self._refuse(f"{_CONDUCTANCE} must have one number for each branch")
            move_conductances(self._draft, conductances_pu * self._number("baseMVA"))

    def _note_ignored(self) -> None:
        _, gen, branch, gencost = self._tables.values()
        if (links := np.atleast_2d(self._array("dcline"))).size:
            numbers = range(1, len(links) + 1)
            self._draft.note("DC line", numbers, "ignored, so it carries no power here")
        if len(gencost) > len(gen):
            self._draft.notes.append("the reactive cost rows of gencost are ignored")
        angle_limits = np.abs(branch[:, 11:13])
        unused = {
            "angle limits": ((angle_limits > 0) & (angle_limits < 360)).any(),
            "ratings B and C": (branch[:, 6:8] * (branch[:, 6:8] != branch[:, 5:6])).any(),
            "capability curves": gen[:, 10:16].any(),
            "ramp rates": gen[:, 16:20].any(),
            "start-up and shut-down costs": gencost[:, 1:3].any(),
        }
        ignored = [what for what, present in unused.items() if present] + [
            str(name)
            for name, value in self._case.items()
            if name not in (*_USED, *_RESULTS, "dcline") and getattr(value, "size", None) != 0
        ]
        if ignored:
            self._draft.notes.append("not modelled, so ignored: " + name_some(ignored, most=20))
