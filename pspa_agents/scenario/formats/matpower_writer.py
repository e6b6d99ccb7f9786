"""A scenario as a MATPOWER case."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from pspa_agents.grid.elements import Bus, Demand, Id, Line, Unit
from pspa_agents.scenario.formats import matpower_columns as columns
from pspa_agents.scenario.formats.matpower import STAND_IN_LIMITS_PU, VERSION_FIELD
from pspa_agents.scenario.network import topology_of
from pspa_agents.scenario.scenario import Scenario

_KEYWORDS = (
    *("break", "case", "catch", "classdef", "continue", "else", "elseif", "end", "for"),
    *("function", "global", "if", "otherwise", "parfor", "persistent", "return", "spmd"),
    *("switch", "try", "while"),
)
_LONGEST_NAME = 63
_HEADINGS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n, then c(n-1) ... c0, or x1 y1 ... xn yn",
}


def name_warning(path: Path) -> str:
    """MATLAB calls a case by the name of its file. Empty if it can."""
    function = _function_name(path)
    if path.suffix.lower() != ".m" or path.name == f"{function}.m":
        return ""
    return (
        f"MATLAB cannot call a file named {path.name}: name it {function}.m (a letter, then "
        f"letters, digits or _, at most {_LONGEST_NAME}, and no keyword)"
    )


def _function_name(path: Path) -> str:
    name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    return (name if name[:1].isalpha() and name not in _KEYWORDS else f"case_{name}")[
        :_LONGEST_NAME
    ]


def as_written(scenario: Scenario) -> Scenario:
    """The scenario with each demand as a dispatchable load, after the units."""
    first = len(scenario.units) + 1
    loads = (_as_load(demand, n) for n, demand in enumerate(scenario.demands, start=first))
    return scenario.model_copy(update={"units": (*scenario.units, *loads), "demands": ()})


def _as_load(demand: Demand, number: int) -> Unit:
    """Its output is −P, and its cost is −value(P)."""
    terms, points = demand.value, demand.value_points
    q_mvar = 0.0 - demand.mvar_per_mw * demand.p_max_mw
    return Unit(
        id=number,
        name=demand.name,
        bus=demand.bus,
        p_min_mw=-demand.p_max_mw,
        p_max_mw=0.0,
        p_start_mw=-demand.p_max_mw,
        q_min_mvar=min(q_mvar, 0.0),
        q_max_mvar=max(q_mvar, 0.0),
        q_mvar=q_mvar,
        mvar_per_mw=demand.mvar_per_mw,
        cost=terms and tuple(term if k % 2 else 0.0 - term for k, term in enumerate(terms)),
        cost_points=points and tuple((0.0 - p_mw, 0.0 - y) for p_mw, y in reversed(points)),
        in_service=demand.in_service,
    )


def write_m(scenario: Scenario, path: Path) -> None:
    lines = [f"function mpc = {_function_name(path)}"]
    for text in (scenario.name, scenario.description, scenario.credit):
        lines += [f"%   {_one_line(line)}" for line in text.splitlines()]
    for name, value in _case(scenario).items():
        if isinstance(value, np.ndarray):
            lines += ["", f"% {_HEADINGS[name]}", f"mpc.{name} = ["]
            lines += ["\t" + "\t".join(map(_number, row)) + ";" for row in value.tolist()]
            lines.append("];")
        elif isinstance(value, list):
            lines += ["", f"mpc.{name} = {{", *(f"\t{_quoted(text)};" for text in value), "};"]
        else:
            lines.append(f"mpc.{name} = {_quoted(value) if name == 'version' else _number(value)};")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")


def write_mat(scenario: Scenario, path: Path) -> None:
    case = _case(scenario)
    if "bus_name" in case:
        case["bus_name"] = np.array(case["bus_name"], dtype=object)[:, None]
    savemat(str(path), {"mpc": case}, appendmat=False, do_compression=True)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", text)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0").replace("inf", "Inf")


def _case(scenario: Scenario) -> dict[str, Any]:
    # Before the demands become units, since they hold no voltage.
    kinds = _bus_types(scenario)
    scenario = as_written(scenario)
    numbers = _bus_numbers(scenario)
    limits_pu = {(bus.vm_max_pu, bus.vm_min_pu) for bus in scenario.buses}
    buses = {bus.id: bus for bus in scenario.buses}
    case: dict[str, Any] = {
        "version": "2",
        # Format 1 would take these very limits for stand-ins.
        VERSION_FIELD: 2.0 if limits_pu == {STAND_IN_LIMITS_PU} else 1.0,
        "baseMVA": scenario.base_mva,
        "bus": np.array(
            [
                _bus_row(bus, numbers[bus.id], kind)
                for bus, kind in zip(scenario.buses, kinds, strict=True)
            ]
        ),
        "gen": np.array(
            [
                _gen_row(unit, numbers[unit.bus], p_mw, buses[unit.bus].vm_pu, scenario.base_mva)
                for unit, p_mw in zip(scenario.units, _outputs_mw(scenario), strict=True)
            ]
        ),
        "branch": np.array([_branch_row(line, numbers) for line in scenario.lines]).reshape(-1, 13),
    }
    if any(unit.cost or unit.cost_points for unit in scenario.units):
        rows = [_cost_row(unit) for unit in scenario.units]
        width = max(map(len, rows))
        case["gencost"] = np.array([row + [0.0] * (width - len(row)) for row in rows])
    # Where an id had to become a number, it lives on as the name.
    names = [b.name or ("" if numbers[b.id] == b.id else str(b.id)) for b in scenario.buses]
    if any(names):
        case["bus_name"] = [_one_line(name) for name in names]
    return case


def _bus_numbers(scenario: Scenario) -> dict[Id, int]:
    ids = [bus.id for bus in scenario.buses]
    usable = all(isinstance(bus, int) and 0 < bus < 2**31 for bus in ids)
    return {bus: int(bus) if usable else row for row, bus in enumerate(ids, start=1)}


def _bus_types(scenario: Scenario) -> list[float]:
    """A kind that is left open is written as the load flow would choose it."""
    topology = topology_of(scenario)
    types = {kind: number for number, kind in columns.BUS_KINDS.items()}
    chosen = np.where(topology.pv, types["pv"], types["pq"])
    chosen[topology.slack] = types["slack"]
    return [
        (types[bus.kind] if bus.kind else number) if bus.in_service else columns.ISOLATED
        for bus, number in zip(scenario.buses, chosen.tolist(), strict=True)
    ]


def _outputs_mw(scenario: Scenario) -> list[float]:
    """Units with no starting output share what the others leave of the load."""
    units = scenario.units
    load_mw = sum(bus.load_mw for bus in scenario.buses if bus.in_service)
    left_mw = load_mw - sum(unit.p_start_mw or 0.0 for unit in units if unit.in_service)
    free = [unit for unit in units if unit.p_start_mw is None and unit.in_service]
    sizes_mw = {unit.id: max(min(unit.p_max_mw, load_mw), 0.0) for unit in free}
    share = left_mw / (sum(sizes_mw.values()) or 1.0)
    return [
        min(max(share * sizes_mw.get(unit.id, 0.0), unit.p_min_mw), unit.p_max_mw)
        if unit.p_start_mw is None
        else unit.p_start_mw
        for unit in units
    ]


def _bus_row(bus: Bus, number: int, kind: float) -> list[float]:
    powers = [bus.load_mw, bus.load_mvar, bus.shunt_mw, bus.shunt_mvar]
    high_pu = bus.vm_max_pu or max(STAND_IN_LIMITS_PU[0], bus.vm_min_pu or 0.0)
    low_pu = bus.vm_min_pu or min(STAND_IN_LIMITS_PU[1], high_pu)
    return [number, kind, *powers, 1, bus.vm_pu, bus.va_deg, bus.base_kv, 1, high_pu, low_pu]


def _gen_row(unit: Unit, bus: int, p_mw: float, vm_pu: float, base_mva: float) -> list[float]:
    reactive = [unit.q_mvar, unit.q_max_mvar, unit.q_min_mvar]
    if unit.mvar_per_mw is not None:
        reactive[0] = unit.mvar_per_mw * p_mw + 0.0
        if -math.inf < unit.p_min_mw < 0 == unit.p_max_mw:
            full_mvar = unit.mvar_per_mw * unit.p_min_mw + 0.0
            reactive[1:] = max(full_mvar, 0.0), min(full_mvar, 0.0)
    limits = [unit.p_max_mw, unit.p_min_mw]
    return [bus, p_mw, *reactive, vm_pu, base_mva, unit.in_service, *limits, *[0.0] * 11]


def _branch_row(line: Line, numbers: dict[Id, int]) -> list[float]:
    ends = [numbers[line.from_bus], numbers[line.to_bus]]
    tap = [0.0 if line.tap_ratio == 1 else line.tap_ratio, line.shift_deg]
    ratings = [line.rating_mw or 0.0, 0.0, 0.0]
    return [*ends, line.r_pu, line.x_pu, line.b_pu, *ratings, *tap, line.in_service, -360, 360]


def _cost_row(unit: Unit) -> list[float]:
    if points := unit.cost_points:
        return [columns.PIECEWISE, 0.0, 0.0, len(points), *(x for point in points for x in point)]
    terms = unit.cost or (0.0,)
    return [columns.POLYNOMIAL, 0.0, 0.0, len(terms), *reversed(terms)]
