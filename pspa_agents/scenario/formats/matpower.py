"""MATPOWER's tables as a draft, whether they come from a .m file, a .mat file or a dict."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.draft import Draft, Row, fault_at
from pspa_agents.scenario.formats import matpower_columns as columns
from pspa_agents.scenario.formats.matlab.script import read_case
from pspa_agents.scenario.limits import check_rows, check_version
from pspa_agents.scenario.wording import raise_any

VERSION_FIELD = "pspa_format_version"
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


def read_m(text: str, file: str) -> Draft:
    case = read_case(text, file, (*_USED, "dcline"))
    return read_tables(case.fields, file, case.row_lines)


def read_tables(
    case: Mapping[str, Any], file: str, row_lines: Mapping[str, list[int]] | None = None
) -> Draft:
    if isinstance(case.get("mpc"), Mapping):
        case = case["mpc"]
    return _Reader(case, file, row_lines or {}).read()


def _whole(number: float) -> int | float:
    """A bus number as an id. One that is not whole is left for the checks to report."""
    return int(number) if number.is_integer() else number


class _Reader:
    def __init__(
        self, case: Mapping[str, Any], file: str, row_lines: Mapping[str, list[int]]
    ) -> None:
        self._case = case
        self._file = file
        self._row_lines = row_lines
        self._draft = Draft(file)
        self._tables: dict[str, np.ndarray] = {}

    def read(self) -> Draft:
        self._check_fields()
        self._tables = {name: self._table(name) for name in _TABLES}
        draft = self._draft
        draft.header = Row({"base_mva": self._number("baseMVA")}, self._file, "baseMVA")
        draft.tables.update(buses=self._buses(), units=self._units(), lines=self._lines())
        self._add_names()
        self._add_set_points()
        self._add_costs()
        self._add_conductances()
        self._note_ignored()
        return draft

    def _refuse(self, cause: str, hint: str = "") -> InputError:
        return InputError(*self._draft.faults, Fault(cause, self._file, hint=hint))

    def _note(self, kind: str, ids: list[Any], remark: str) -> None:
        if ids:
            self._draft.notes.append(f"{kind} {name_some(ids)}: {remark}")

    def _check_fields(self) -> None:
        if VERSION_FIELD in self._case:
            check_version(_whole(self._number(VERSION_FIELD)), self._file)
        if "ext_grid" in self._case:
            raise self._refuse("is a pandapower network", "pass it through pandapower's to_ppc")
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
        ours, width = _TABLES[name]
        table = np.atleast_2d(self._array(name))
        if not table.size:
            return np.empty((0, width))
        if ours:
            check_rows(ours, len(table), self._file)
        if table.shape[1] < width:
            raise self._refuse(f"{name} has {table.shape[1]} columns", f"it needs {width} or more")
        return table

    def _places(self, name: str) -> list[str]:
        lines, n_rows = self._row_lines.get(name, []), len(self._tables[name])
        if len(lines) != n_rows:
            return [f"{name} row {row}" for row in range(1, n_rows + 1)]
        return [f"line {line}, {name} row {row}" for row, line in enumerate(lines, start=1)]

    def _rows(self, name: str) -> Iterator[tuple[int, list[float], str]]:
        table = self._tables[name][:, : _TABLES[name][1]]
        return zip(range(1, len(table) + 1), table.tolist(), self._places(name), strict=True)

    def _buses(self) -> list[Row]:
        rows, guessed = [], []
        for _, cells, place in self._rows("bus"):
            number, kind, pd, qd, gs, bs, _, vm, va, base_kv = cells
            values = {
                "id": _whole(number),
                "kind": columns.BUS_KINDS.get(kind),
                "load_mw": pd,
                "load_mvar": qd,
                "shunt_mw": gs,
                "shunt_mvar": bs,
                "vm_pu": vm or 1.0,
                "va_deg": va,
                "base_kv": base_kv,
                "in_service": kind != columns.ISOLATED,
            }
            rows.append(row := Row(values, self._file, place))
            if vm == 0:
                guessed.append(values["id"])
            if values["kind"] is None and kind != columns.ISOLATED:
                hint = "1 is PQ, 2 PV, 3 slack and 4 isolated"
                self._draft.add_fault(fault_at(row, "buses", "", f"the type is {kind:g}", hint))
        self._note("bus", guessed, "Vm is 0, so the first guess is 1 pu")
        return rows

    def _units(self) -> list[Row]:
        rows = []
        for number, cells, place in self._rows("gen"):
            bus, pg, qg, q_max, q_min, _, _, status, p_max, p_min = cells
            values = {
                "id": number,
                "bus": _whole(bus),
                "p_min_mw": p_min,
                "p_max_mw": p_max,
                "p_start_mw": pg,
                "q_min_mvar": q_min,
                "q_max_mvar": q_max,
                "q_mvar": qg,
                "in_service": status if math.isnan(status) else status > 0,
            }
            rows.append(Row(values, self._file, place))
        return rows

    def _lines(self) -> list[Row]:
        rows = []
        for number, cells, place in self._rows("branch"):
            from_bus, to_bus, r, x, b, rate_a, _, _, tap, shift, status = cells
            values = {
                "id": number,
                "from_bus": _whole(from_bus),
                "to_bus": _whole(to_bus),
                "r_pu": r,
                "x_pu": x,
                "b_pu": b,
                "tap_ratio": tap or 1.0,
                "shift_deg": shift,
                "rating_mw": None if rate_a in (0, math.inf) else rate_a,
                "in_service": bool(status) if status in (0, 1) else status,
            }
            rows.append(Row(values, self._file, place))
        return rows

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

    def _add_set_points(self) -> None:
        """As in MATPOWER, a PV or slack bus holds the Vg of its last unit in service."""
        buses = {row.values["id"]: row for row in self._draft.tables["buses"]}
        set_points: dict[int, set[float]] = {}
        vg = self._tables["gen"][:, columns.GEN["VG"] - 1].tolist()
        for unit, vm_pu in zip(self._draft.tables["units"], vg, strict=True):
            bus = buses.get(unit.values["bus"])
            if bus and unit.values["in_service"] and bus.values["kind"] in ("pv", "slack"):
                bus.values["vm_pu"] = vm_pu
                bus.elsewhere = {"vm_pu": (unit.file, unit.place)}
                set_points.setdefault(bus.values["id"], set()).add(vm_pu)
        torn = [bus for bus, found in set_points.items() if len(found) > 1]
        self._note("bus", torn, "its units differ in Vg, so that of the last one holds")

    def _add_costs(self) -> None:
        table, units = self._tables["gencost"], self._draft.tables["units"]
        if len(table) not in (0, len(units), 2 * len(units)):
            cause = f"gencost has {len(table)} rows for {len(units)} units"
            self._draft.add_fault(Fault(cause, self._file, hint="give one row for each unit"))
            return
        overlong = []
        for unit, cells, place in zip(units, table.tolist(), self._places("gencost"), strict=False):
            unit.elsewhere = dict.fromkeys(("cost", "cost_points"), (self._file, place))
            model, _, _, count, *terms = cells
            needed = 2 * count if model == columns.PIECEWISE else count
            if model not in (columns.PIECEWISE, columns.POLYNOMIAL):
                cause, hint = f"the cost model is {model:g}", "1 is piecewise linear, 2 polynomial"
                self._draft.add_fault(fault_at(unit, "units", "cost", cause, hint))
            elif not (count.is_integer() and 0 <= needed <= len(terms)):
                cause = f"n = {count:g} does not fit the {len(terms)} numbers after it"
                self._draft.add_fault(fault_at(unit, "units", "cost", cause, "correct n"))
            else:
                unit.values.update(_cost(model, terms[: int(needed)]))
                if any(abs(term) > 0 for term in terms[int(needed) :]):
                    overlong.append(unit.values["id"])
        self._note("unit", overlong, "gencost has more numbers than n, and the rest are ignored")

    def _add_conductances(self) -> None:
        """Half of a branch's conductance at each of its buses draws the same power."""
        conductances_pu, lines = self._array(_CONDUCTANCE).ravel(), self._draft.tables["lines"]
        if not conductances_pu.any():
            return
        if len(conductances_pu) != len(lines):
            raise self._refuse(f"{_CONDUCTANCE} must have one number for each branch")
        buses = {row.values["id"]: row.values for row in self._draft.tables["buses"]}
        halves_mw = (conductances_pu * self._number("baseMVA") / 2).tolist()
        moved = []
        for line, half_mw in zip((row.values for row in lines), halves_mw, strict=True):
            if (
                half_mw
                and line["in_service"]
                and {line["from_bus"], line["to_bus"]} <= buses.keys()
            ):
                tap = line["tap_ratio"]
                buses[line["from_bus"]]["shunt_mw"] += half_mw / tap / tap
                buses[line["to_bus"]]["shunt_mw"] += half_mw
                moved.append(line["id"])
        self._note("line", moved, "its shunt conductance is moved to its buses")

    def _note_ignored(self) -> None:
        bus, gen, branch, gencost = self._tables.values()
        if (links := np.atleast_2d(self._array("dcline"))).size:
            numbers = list(range(1, len(links) + 1))
            self._note("DC line", numbers, "ignored, so it carries no power here")
        if len(gencost) > len(gen):
            self._draft.notes.append("the reactive cost rows of gencost are ignored")
        angle_limits = np.abs(branch[:, 11:13])
        unused = {
            "voltage limits": bus[:, 11:13].any(),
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


def _cost(model: float, terms: list[float]) -> dict[str, Any]:
    if model == columns.POLYNOMIAL:
        return {"cost": tuple(reversed(terms)) or (0.0,)}
    return {"cost_points": tuple(zip(terms[::2], terms[1::2], strict=True))}
