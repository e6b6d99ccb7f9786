"""A pandapower network as a draft.

pandapower itself turns its lines, transformers and switches into branches in per unit, so they are
the ones that its runpp solves.
"""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Id
from pspa_agents.scenario.draft import Draft, Row
from pspa_agents.scenario.formats.matpower_rows import (
    bus_values,
    line_values,
    move_conductances,
    voltage_limits,
)
from pspa_agents.scenario.formats.pandapower.units import (
    DISPATCHABLE,
    add_units,
    flagged,
    name_of,
)
from pspa_agents.scenario.limits import check_rows
from pspa_agents.scenario.wording import library_errors, raise_any

_NOT_HELD = (
    *("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"),
    *("line_dc", "bus_dc", "load_dc", "source_dc", "controller"),
)
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_MODEL_OPTIONS = (
    *("calculate_voltage_angles", "trafo_model", "switch_rx_ratio", "trafo3w_losses"),
    *("consider_line_temperature", "neglect_open_switch_branches"),
)
_OTHER_PHYSICS = ("distributed_slack", "tdpf", "enforce_p_lims")
# pandapower makes arrays as long as the largest index.
_MAX_INDEX = 20_000_000


@contextmanager
def their_errors(file: str, cause: str) -> Iterator[None]:
    if find_spec("pandapower") is None:
        missing = "is a pandapower network, and that is not installed"
        raise InputError(Fault(missing, file, hint="to read it: pip install pandapower"))
    with library_errors(file, cause), np.errstate(all="ignore"):
        yield


def read_network(net: Any, file: str) -> Draft:
    """The network is left as it was."""
    draft = Draft(file)
    with their_errors(file, "pandapower cannot make a grid of it"):
        raise_any(_index_faults(net, file))
        check_rows("buses", len(net.bus), file)
        model = _converted(net)
        ids = _bus_ids(model, draft)
        draft.header = Row({"base_mva": float(net.sn_mva)}, file, "sn_mva")
        if isinstance(net.name, str) and net.name:
            draft.header.values["name"] = net.name
        if net.user_pf_options.get("enforce_q_lims"):
            draft.settings.values["reactive_limits"] = True
        draft.tables["buses"] = list(_buses(model, ids, file))
        _add_lines(model, ids, draft)
        add_units(net, model._pd2ppc_lookups, ids, draft)
        _start_from_runpp(net, ids, draft)
        _note_losses(net, draft)
    return draft


def _index_faults(net: Any, file: str) -> Iterator[Fault]:
    """pandapower would put an element of an unknown bus on another one."""
    for name, table in net.items():
        if name.startswith(("_", "res_")) or not hasattr(table, "columns") or table.empty:
            continue
        ends = [column for column in _BUS_COLUMNS if column in table]
        if (ends or name == "bus") and not (
            table.index.is_unique and 0 <= table.index.min() <= table.index.max() <= _MAX_INDEX
        ):
            cause = f"each index must be a different number from 0 to {_MAX_INDEX:,}"
            yield Fault(cause, file, name, "renumber with create_continuous_elements_index")
        for column in ends:
            for index, bus in table[column][~table[column].isin(net.bus.index)].items():
                yield Fault(f"{column} {bus} does not exist", file, f"{name} {index}")


def _held_part(net: Any) -> Any:
    part = copy.deepcopy(net)
    for name in _NOT_HELD:
        if name in part:
            part[name] = part[name].iloc[:0]
    part.pop("q_capability_characteristic", None)
    options = net.user_pf_options
    part["user_pf_options"] = {key: options[key] for key in _MODEL_OPTIONS if key in options}
    return part


def _converted(net: Any) -> Any:
    """A copy that holds pandapower's own tables in per unit, without what becomes a unit."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    model = _held_part(net)
    for name in DISPATCHABLE:
        model[name].loc[flagged(model[name], "controllable"), "in_service"] = False
    # to_ppc sets the options, but its tables lack what is out of service, and it clips an sgen.
    to_ppc(model, init="flat", mode="pf")
    model._options.update(model.user_pf_options, enforce_q_lims=False)
    model["_ppc"], _ = _pd2ppc(model)
    return model


def _bus_ids(model: Any, draft: Draft) -> dict[int, Id]:
    """The id of each row of pandapower's bus table that is in use."""
    ids: dict[int, Id] = {}
    merged = []
    rows = model._pd2ppc_lookups["bus"][model.bus.index].tolist()
    for index, row in zip(model.bus.index.tolist(), rows, strict=True):
        if ids.setdefault(row, index) != index:
            merged.append(f"{index} into {ids[row]}")
    ends = np.unique(model._ppc["branch"][:, :2].real.astype(int)).tolist()
    added = {row: f"aux {n}" for n, row in enumerate((r for r in ends if r not in ids), start=1)}
    draft.note("bus", merged, "merged, since a closed switch joins them")
    remark = "added for the open end of a line, a star point or an xward"
    draft.note("bus", list(added.values()), remark)
    return ids | added


def _buses(model: Any, ids: dict[int, Id], file: str) -> Iterator[Row]:
    stated = model.bus.to_dict("index")
    for row, bus in ids.items():
        given = stated.get(bus, {})
        values = bus_values(model._ppc["bus"][row].tolist()) | {"id": bus, "name": name_of(given)}
        values |= voltage_limits(given.get("min_vm_pu") or 0.0, given.get("max_vm_pu") or 0.0)
        yield Row(values, file, "table bus")


def _branch_labels(model: Any) -> Iterator[tuple[str, Id, dict[str, Any]]]:
    """The table, the id and the stated columns of each branch, in pandapower's order."""
    for name, (start, end) in model._pd2ppc_lookups["branch"].items():
        table = model[name][model._impedance_bb_switches] if name == "switch" else model[name]
        sides = (" hv", " mv", " lv") if name == "trafo3w" else ("",)
        assert end - start == len(sides) * len(table)
        for side in sides:
            for index, given in table.to_dict("index").items():
                yield name, index if name == "line" else f"{name} {index}{side}", given


def _add_lines(model: Any, ids: dict[int, Id], draft: Draft) -> None:
    from pandapower.pypower import idx_brch as at

    branch, base_mva = model._ppc["branch"].real, float(model.sn_mva)
    buses = {row.values["id"]: row.values for row in draft.tables["buses"]}
    bypassed = []
    for (name, line, given), cells in zip(_branch_labels(model), branch.tolist(), strict=True):
        from_bus, to_bus, _, _, b, rate_a, *_, status = cells[:11]
        rated = name == "impedance" or "max_loading_percent" in given
        values = line_values(cells) | {
            "id": line,
            "name": name_of(given),
            "from_bus": ids[int(from_bus)],
            "to_bus": ids[int(to_bus)],
            "rating_mw": rate_a if rated and 0 < rate_a < math.inf else None,
            "in_service": bool(status),
        }
        draft.tables["lines"].append(Row(values, draft.source, f"table {name}"))
        asymmetries = (at.BR_R_ASYM, at.BR_X_ASYM, at.BR_G_ASYM, at.BR_B_ASYM)
        if status and any(cells[column] for column in asymmetries):
            cause, hint = "differs between its two directions", "lines are the same from both ends"
            draft.add_fault(Fault(cause, draft.source, str(line), hint))
        if status and from_bus == to_bus and name == "line":
            buses[ids[int(to_bus)]]["shunt_mvar"] += b * base_mva
            buses[ids[int(to_bus)]]["shunt_mw"] += cells[at.BR_G] * base_mva
            values["in_service"] = False
            bypassed.append(line)
    draft.note("line", bypassed, "a closed switch joins its ends, so only its charging is kept")
    move_conductances(draft, branch[:, at.BR_G] * base_mva)


def _start_from_runpp(net: Any, ids: dict[int, Id], draft: Draft) -> None:
    """A network holds no first guess of its voltages, and a hard one needs a good guess.

    An island has one slack bus here, so any other needs the power that runpp gives it.
    """
    import pandapower

    solved = _held_part(net)
    try:
        pandapower.runpp(solved, numba=False, lightsim2grid=False, voltage_depend_loads=False)
    except (pandapower.LoadflowNotConverged, FloatingPointError):  # as for a line with no reactance
        return
    for row, bus in zip(ids, draft.tables["buses"], strict=True):
        if bus.values["in_service"]:
            vm_pu, va_deg = solved._ppc["bus"][row, 7:9].round(4).tolist()
            if bus.values["kind"] == "pq":
                bus.values["vm_pu"] = vm_pu
            if bus.values["kind"] != "slack":
                bus.values["va_deg"] = va_deg
    units = {row.values["id"]: row.values for row in draft.tables["units"]}
    for name, takes_slack in (("ext_grid", net.ext_grid.index), ("gen", net.gen.slack)):
        for index, p_mw in solved[f"res_{name}"].p_mw[takes_slack].dropna().items():
            units[f"{name} {index}"]["p_start_mw"] = round(p_mw, 8)


def _note_losses(net: Any, draft: Draft) -> None:
    loads = net.load[net.load.in_service]
    dependent = loads.filter(regex="^const_[zi]_").fillna(0).any(axis=1)
    remark = "depends on the voltage, which is not modelled, so it draws its power at 1 pu"
    draft.note("load", loads.index[dependent].tolist(), remark)
    for name in _NOT_HELD:
        if name in net:
            in_use = net[name].index[flagged(net[name], "in_service")]
            draft.note(name, in_use.tolist(), "not modelled, so left out")
    for name in ("asymmetric_load", "asymmetric_sgen"):
        draft.note(name, net[name].index.tolist(), "its phases are added up, as in runpp")
    for name, column in (
        ("gen", "reactive_capability_curve"),
        ("trafo", "tap_dependent_impedance"),
        ("trafo3w", "tap_dependent_impedance"),
    ):
        curved = net[name].index[flagged(net[name], column)]
        draft.note(name, curved.tolist(), f"its {column} is ignored")
    options = [key for key in _OTHER_PHYSICS if net.user_pf_options.get(key)]
    draft.note("option", options, "not modelled, so ignored")
