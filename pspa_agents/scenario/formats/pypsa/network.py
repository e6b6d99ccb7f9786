"""A PyPSA network as a draft, with the meaning that its `optimize` gives it.

That is a DC optimal power flow with line limits. Whatever would change its optimum, and has no
counterpart here, is refused.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pypsa

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import Draft, Row, Series
from pspa_agents.scenario.formats.pypsa.components import Component, Reading, varies
from pspa_agents.scenario.formats.pypsa.participants import add_generator, add_storage_unit
from pspa_agents.scenario.formats.sheets.cells import BadCell
from pspa_agents.scenario.formats.sheets.stamps import DAY_S, HOUR_S
from pspa_agents.scenario.formats.sheets.timeline import Timeline
from pspa_agents.scenario.limits import MAX_PERIODS, check_rows
from pspa_agents.scenario.window import Window
from pspa_agents.scenario.wording import raise_any

_BASE_MVA = 100.0  # PyPSA's own base is 1 MVA
_NOT_HELD = {
    "links": ("controllable links are not modelled", "use a line, or a generator at each end"),
    "processes": ("conversion processes are not modelled", "remove it"),
    "stores": ("a Store is not modelled", "use a StorageUnit"),
}
_ON_EXPANSION = ("transmission_volume_expansion_limit", "transmission_expansion_cost_limit")


def network_draft(network: Any, file: str) -> Draft:
    for has, what in (("has_periods", "investment periods"), ("has_scenarios", "scenarios")):
        if getattr(network, has):
            raise InputError(Fault(f"has {what}, which are not modelled", file, hint="choose one"))
    check_rows("buses", len(network.buses), file)
    reading = Reading(network, draft := Draft(file))
    _read_weights(reading)
    buses = _add_buses(reading)
    _add_branches(reading, buses)
    _add_loads(reading, buses)
    for generator in reading.components("generators"):
        add_generator(generator)
    for unit in reading.components("storage_units"):
        add_storage_unit(unit)
    for constraint in reading.components("global_constraints"):
        _add_constraint(constraint)
    for table, refusal in _NOT_HELD.items():
        for component in reading.components(table):
            component.refuse(*refusal)
    reading.report()
    raise_any(draft.faults)

    if network.name not in ("", "Unnamed Network"):
        draft.header.values["name"] = str(network.name)
    rated = {"flow": "dc", "line_limits": True}
    draft.settings.values.update(rated if len(buses) > 1 else {"flow": "copper"})
    if len(network.snapshots) > 1:
        draft.header.values["period_h"] = reading.period_h
        draft.series.append(partial(_series, reading))
    return draft


def _read_weights(reading: Reading) -> None:
    """A period lasts as long as it does for the storage units, where there are any."""
    weights, draft = reading.network.snapshot_weightings, reading.draft
    if any(varies(weights[column].to_numpy(float)) for column in weights):
        cause, hint = "the snapshots differ in weight", "the periods of a day are of one length"
        raise InputError(Fault(cause, draft.source, "snapshot_weightings", hint))
    first = weights.iloc[0]
    reading.period_h = float(
        first.stores if len(reading.network.storage_units) else first.objective
    )
    reading.energy_weight = float(first.generators)
    counted_h = reading.period_h if len(weights) > 1 else 1.0
    if first.objective != counted_h:
        draft.notes.append(
            f"a snapshot counts for {counted_h:g} h here and for {first.objective:g} h in PyPSA's "
            "objective, so total costs differ by that factor and prices do not"
        )


def _add_buses(reading: Reading) -> dict[str, dict[str, Any]]:
    static = reading.network.buses
    placed = bool(static.x.any() or static.y.any()) and not static[["x", "y"]].isna().any(axis=None)
    slack = set(reading.network.generators.query("control == 'Slack'").bus)
    buses = {}
    for bus in reading.components("buses"):
        buses[bus.name] = values = bus.add(
            "buses", base_kv=float(bus["v_nom"]), vm_pu=float(bus.series("v_mag_pu_set")[0])
        )
        values.update({"x": float(bus["x"]), "y": float(bus["y"])} if placed else {})
        values.update({"kind": "slack"} if bus.name in slack else {})
    return buses


def _in_per_unit(network: Any) -> Any:
    """A copy of the grid alone, for which PyPSA has applied its types and its bases."""
    grid = pypsa.Network()
    for kind, table in (
        ("LineType", "line_types"),
        ("TransformerType", "transformer_types"),
        ("Bus", "buses"),
        ("Line", "lines"),
        ("Transformer", "transformers"),
        ("ShuntImpedance", "shunt_impedances"),
    ):
        if len(static := getattr(network, table)):
            grid.add(kind, static.index, overwrite=True, **static)
    grid.calculate_dependent_values()
    return grid


def _add_branches(reading: Reading, buses: dict[str, dict[str, Any]]) -> None:
    grid = _in_per_unit(reading.network)
    for table in ("lines", "transformers"):
        for branch in reading.components(table, getattr(grid, table)):
            if grid.buses.carrier.get(branch["bus0"]) == "DC":
                branch.refuse("it joins DC buses, and a DC grid is not modelled")
            values = _add_branch(branch)
            if table == "transformers" and branch.name in grid.lines.index:
                values["id"] = f"transformer {branch.name}"
    for shunt in reading.components("shunt_impedances", grid.shunt_impedances):
        if bus := _bus_of(shunt, buses):
            bus["shunt_mvar"] = bus.get("shunt_mvar", 0.0) - shunt["sign"] * shunt["b_pu"]
        if shunt["g_pu"]:
            shunt.note("its conductance is left out, as in PyPSA's optimize")


def _add_branch(branch: Component) -> dict[str, Any]:
    rating_mw = branch.capacity("s_nom") * branch.constant("s_max_pu")
    if not rating_mw:
        branch.note("its rating is 0, which is read as no limit")
    if branch["g_pu"]:
        branch.note("its conductance is left out, as in PyPSA's optimize")
    if shift_deg := branch.values.get("phase_shift", 0.0):
        branch.note(
            "its phase shift counts here, as in PyPSA's load flow; its optimize may omit it"
        )
    # Our transformer stands at the from end.
    turned = branch.values.get("tap_side") == 1 and branch["tap_ratio"] != 1
    if turned:
        branch.note("its tap is at bus1, so its flow is counted from there")
    return branch.add(
        "lines",
        from_bus=branch["bus1" if turned else "bus0"],
        to_bus=branch["bus0" if turned else "bus1"],
        r_pu=branch["r_pu"] * _BASE_MVA,
        x_pu=branch["x_pu"] * _BASE_MVA,
        b_pu=branch["b_pu"] / _BASE_MVA,
        tap_ratio=branch.values.get("tap_ratio") or 1.0,
        shift_deg=-shift_deg if turned else shift_deg,
        rating_mw=rating_mw if rating_mw not in (0, math.inf) else None,
    )


def _bus_of(component: Component, buses: dict[str, dict[str, Any]]) -> dict[str, Any] | None:
    if component["bus"] not in buses:
        component.refuse(f"its bus {component['bus']!r} does not exist")
    return buses.get(component["bus"])


def _add_loads(reading: Reading, buses: dict[str, dict[str, Any]]) -> None:
    """The loads of a bus add up. Its load_mw is their peak, and its profile the share of that."""
    totals: dict[str, Any] = {}
    for load in reading.components("loads"):
        if _bus_of(load, buses):
            drawn = -load["sign"] * np.array([load.series("p_set"), load.series("q_set")])
            totals[load["bus"]] = totals.get(load["bus"], 0.0) + drawn
    for bus in reading.components("buses"):
        if bus.name in totals:
            p_mw, q_mvar = totals[bus.name]
            peak = int(np.nan_to_num(np.abs(p_mw)).argmax())
            buses[bus.name].update(load_mw=float(p_mw[peak]), load_mvar=float(q_mvar[peak]))
            # A day needs one profile, even if nothing varies.
            if varies(p_mw) or (len(p_mw) > 1 and p_mw[peak] and not reading.profiles):
                buses[bus.name].update(bus.follow("load_profile", p_mw / (p_mw[peak] or 1.0)))


def _add_constraint(constraint: Component) -> None:
    reading, settings = constraint.reading, constraint.reading.draft.settings.values
    terms = [constraint[key] for key in ("type", "carrier_attribute", "sense")]
    if terms == ["primary_energy", "co2_emissions", "<="]:
        cap = constraint["constant"] / (reading.energy_weight * len(reading.network.snapshots))
        settings["emission_cap_t_per_h"] = min(cap, settings.get("emission_cap_t_per_h", cap))
    elif constraint["type"] in (*_ON_EXPANSION, "tech_capacity_expansion_limit"):
        constraint.note("it only limits expansion, so it is left out")
    else:
        hint = "only a cap is: type primary_energy, on co2_emissions, with the sense <="
        constraint.refuse("this kind of constraint is not modelled", hint)


def _series(reading: Reading, draft: Draft, window: Window) -> Series:
    """The profiles within the window. What is stated for all snapshots is scaled to it."""
    snapshots, file = reading.network.snapshots, reading.draft.source
    n = len(snapshots)
    line = Timeline(list(range(n)), range(n), lambda k: str(snapshots[k]))
    if hasattr(snapshots, "hour"):
        days = [stamp.toordinal() for stamp in snapshots]
        clock_s = snapshots.hour * HOUR_S + snapshots.minute * 60 + snapshots.second
        wall_s = (np.array(days) * DAY_S + clock_s.to_numpy()).tolist()
        line = Timeline(line.rows, wall_s, line.label, days, wall_s, timed=True)
    try:
        taken, _ = line.window(window)
    except BadCell as bad:
        raise InputError(Fault(str(bad), file, "snapshots", bad.hint)) from None
    if len(taken) > MAX_PERIODS:
        cause = f"has {len(taken):,} snapshots, and a day has at most {MAX_PERIODS:,} periods"
        hint = "take a window with --from and --periods, or load_scenario's start and periods"
        raise InputError(Fault(cause, file, hint=hint))
    if line.timed and abs(line.spacing_s / HOUR_S / reading.period_h - 1) > 0.01:
        draft.notes.append(
            f"the snapshots are {line.spacing_s / HOUR_S:.4g} h apart, but each counts for its "
            f"weight of {reading.period_h:g} h, as in PyPSA"
        )
    if len(taken) < n:
        _shorten(draft, len(taken) / n, taken.start == 0)
    profiles = reading.profiles or {"constant": np.ones(n)}
    values = {name: tuple(factors[taken].tolist()) for name, factors in profiles.items()}
    return Series(Row(values, file, "time series"))


def _shorten(draft: Draft, share: float, from_the_start: bool) -> None:
    has_total = "emission_cap_t_per_h" in draft.settings.values
    for unit in (row for row in draft.tables["units"] if row.place == "generators"):
        if "use_limit" in unit.values and unit.where("use_limit")[1] == unit.place:
            unit.values["use_limit"] *= share
            has_total = True
        if not from_the_start and unit.where("p_before_mw")[1] == unit.place:
            unit.values.pop("p_before_mw", None)
    if has_total:
        draft.notes.append(f"the window gets its share, {share:.3g}, of limits on CO₂ and energy")
