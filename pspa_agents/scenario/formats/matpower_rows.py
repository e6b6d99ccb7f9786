"""What MATPOWER's columns mean for the rows of a draft. pandapower uses the same columns."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from pspa_agents.errors import Fault
from pspa_agents.scenario.draft import Draft
from pspa_agents.scenario.formats import matpower_columns as columns

Place = tuple[str, str]  # a file, and where in it


def as_id(number: float) -> int | float:
    """A bus number that is not whole is left for the checks to report."""
    return int(number) if number.is_integer() else number


def bus_values(cells: Sequence[float]) -> dict[str, Any]:
    number, kind, pd, qd, gs, bs, _, vm, va, base_kv, *_ = cells
    return {
        "id": as_id(number),
        "kind": columns.BUS_KINDS.get(kind),
        "load_mw": pd,
        "load_mvar": qd,
        "shunt_mw": gs,
        "shunt_mvar": bs,
        "vm_pu": vm,
        "va_deg": va,
        "base_kv": base_kv,
        "in_service": kind != columns.ISOLATED,
    }


def unit_values(cells: Sequence[float]) -> dict[str, Any]:
    bus, pg, qg, q_max, q_min, _, _, status, p_max, p_min, *_ = cells
    return {
        "bus": as_id(bus),
        "p_min_mw": p_min,
        "p_max_mw": p_max,
        "p_start_mw": pg,
        "q_min_mvar": q_min,
        "q_max_mvar": q_max,
        "q_mvar": qg,
        "in_service": status if math.isnan(status) else status > 0,
    }


def line_values(cells: Sequence[float]) -> dict[str, Any]:
    from_bus, to_bus, r, x, b, rate_a, _, _, tap, shift, status, *_ = cells
    return {
        "from_bus": as_id(from_bus),
        "to_bus": as_id(to_bus),
        "r_pu": r,
        "x_pu": x,
        "b_pu": b,
        "tap_ratio": tap or 1.0,
        "shift_deg": shift,
        "rating_mw": None if rate_a in (0, math.inf) else rate_a,
        "in_service": bool(status) if status in (0, 1) else status,
    }


def voltage_limits(low_pu: float, high_pu: float) -> dict[str, float]:
    """The keys of a bus. Limits that are crossed, 0 or not finite are none."""
    limits = {} if low_pu > high_pu > 0 else {"vm_min_pu": low_pu, "vm_max_pu": high_pu}
    return {key: limit for key, limit in limits.items() if 0 < limit < math.inf}


def move_conductances(draft: Draft, conductances_mw: np.ndarray) -> None:
    """Half of a branch's conductance at each of its buses draws the same power."""
    buses = {row.values["id"]: row.values for row in draft.tables["buses"]}
    lines = (row.values for row in draft.tables["lines"])
    moved = []
    for line, half_mw in zip(lines, (conductances_mw / 2).tolist(), strict=True):
        ends = [buses.get(line["from_bus"]), buses.get(line["to_bus"])]
        if half_mw and line["in_service"] and ends[0] and ends[1]:
            ends[0]["shunt_mw"] += half_mw / line["tap_ratio"] / line["tap_ratio"]
            ends[1]["shunt_mw"] += half_mw
            moved.append(line["id"])
    draft.note("line", moved, "its shunt conductance is moved to its buses")


def add_set_points(draft: Draft, gen: np.ndarray, *, last_holds: bool) -> None:
    """In MATPOWER a PV or slack bus holds the Vg of its last unit in service."""
    buses = {row.values["id"]: row for row in draft.tables["buses"]}
    set_points: dict[int, set[float]] = {}
    blank = []
    vg = gen[:, columns.GEN["VG"] - 1].tolist()
    for unit, vm_pu in zip(draft.tables["units"], vg, strict=True):
        bus = buses.get(unit.values["bus"])
        if not (bus and unit.values["in_service"]):
            continue
        if vm_pu == 0:
            blank.append(unit.values["id"])
        elif bus.values["kind"] in ("pv", "slack"):
            if last_holds or bus.values["id"] not in set_points:
                bus.values["vm_pu"] = vm_pu
                bus.elsewhere = {"vm_pu": (unit.file, unit.place)}
            set_points.setdefault(bus.values["id"], set()).add(vm_pu)
    torn = [bus for bus, found in set_points.items() if len(found) > 1]
    which = "last" if last_holds else "first"
    draft.note("bus", torn, f"its units differ in Vg, so that of the {which} one holds")
    draft.note("unit", blank, "Vg is 0, so it is ignored for another unit's Vg or the bus's Vm")


def add_power_factors(draft: Draft) -> None:
    """A unit with Pmin < 0 = Pmax is a dispatchable load. At Pmin it is at its one Q limit."""
    units = [row.values for row in draft.tables["units"]]
    loads = [unit for unit in units if -math.inf < unit["p_min_mw"] < 0 == unit["p_max_mw"]]
    if not loads:
        return
    held_by_loads = {
        row.values["id"] for row in draft.tables["buses"] if row.values["kind"] != "pq"
    } - {unit["bus"] for unit in units if unit["in_service"] and unit["p_max_mw"] > 0}
    unclear, moved = [], []
    for unit in loads:
        limits_mvar = unit["q_min_mvar"], unit["q_max_mvar"]
        ratio = sum(limits_mvar) / unit["p_min_mw"] + 0.0
        if 0 not in limits_mvar or not math.isfinite(ratio):
            unclear += [unit["id"]] if unit["in_service"] else []
            continue
        # With no MVAr MATPOWER sets no power factor, and its load flow lets it hold a voltage.
        if ratio == 0 and unit["bus"] in held_by_loads:
            continue
        unit["mvar_per_mw"] = ratio
        if unit["in_service"] and abs(ratio * unit["p_start_mw"] - unit["q_mvar"]) > 1e-4:
            moved.append(unit["id"])
    remark = "a dispatchable load needs Qmin or Qmax to be 0; this one keeps no power factor"
    draft.note("unit", unclear, remark)
    remark = "a dispatchable load keeps the power factor of its limits, so its Qg is ignored"
    draft.note("unit", moved, remark)


def add_costs(draft: Draft, gencost: np.ndarray, places: list[Place]) -> None:
    units = draft.tables["units"]
    if len(gencost) not in (0, len(units), 2 * len(units)):
        cause = f"gencost has {len(gencost)} rows for {len(units)} units"
        draft.add_fault(Fault(cause, places[0][0], hint="give one row for each unit"), "cost")
        return
    overlong, repeating = [], []
    for unit, cells, place in zip(units, gencost.tolist(), places, strict=False):
        unit.elsewhere = dict.fromkeys(("cost", "cost_points"), place)
        model, _, _, count, *terms = cells
        needed = 2 * count if model == columns.PIECEWISE else count
        if model not in (columns.PIECEWISE, columns.POLYNOMIAL):
            cause, hint = f"the cost model is {model:g}", "1 is piecewise linear, 2 polynomial"
            draft.add_row_fault(unit, "units", "cost", cause, hint)
            continue
        if not (count.is_integer() and 0 <= needed <= len(terms)):
            cause = f"n = {count:g} does not fit the {len(terms)} numbers after it"
            hint = "model 1 takes n points of two numbers each, model 2 takes n coefficients"
            draft.add_row_fault(unit, "units", "cost", cause, hint)
            continue
        terms, rest = terms[: int(needed)], terms[int(needed) :]
        if any(abs(term) > 0 for term in rest):
            overlong.append(unit.values["id"])
        if model == columns.POLYNOMIAL:
            unit.values["cost"] = tuple(reversed(terms)) or (0.0,)
            continue
        points = tuple(point for point, _ in groupby(zip(terms[::2], terms[1::2], strict=True)))
        if len(points) < count:
            repeating.append(unit.values["id"])
        if len(points) == 1 < count and unit.values["p_min_mw"] == unit.values["p_max_mw"]:
            unit.values["cost"] = (points[0][1],)
        else:
            unit.values["cost_points"] = points
    draft.note("unit", overlong, "gencost has more numbers than n, and the rest are ignored")
    draft.note("unit", repeating, "a cost point is repeated, and counts once")
