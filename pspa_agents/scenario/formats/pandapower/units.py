"""The elements of a pandapower network that become units, with their costs."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pspa_agents.grid.elements import Id
from pspa_agents.scenario.draft import Draft, Row

# Units if they are controllable, else part of their bus's load. The sign is that of their p_mw.
DISPATCHABLE = {"sgen": 1.0, "load": -1.0, "storage": -1.0}

_Values = dict[str, Any]


def flagged(table: Any, column: str) -> Any:
    """A mask of the rows in which a column, which may be missing or have gaps, is true."""
    return table.reindex(columns=[column])[column].isin([True])


def name_of(given: _Values) -> str:
    name = given.get("name")
    return str(name) if isinstance(name, str | int) else ""


def add_units(net: Any, lookups: dict[str, Any], ids: dict[int, Id], draft: Draft) -> None:
    """pandapower's `lookups` give the row of each bus, and `ids` our id for that row."""
    stars = lookups["aux"]["xward"] if len(net.xward) else []
    buses = {row.values["id"]: row.values for row in draft.tables["buses"]}
    for name, values in (*_sources(net), *_dispatchable(net), *_fixed(net, stars)):
        values["bus"] = ids[lookups["bus"][values["bus"]]]
        bus, vm_pu = buses[values["bus"]], values.pop("vm_pu", None)
        if vm_pu is not None and values["in_service"] and bus["kind"] == "pq":
            bus.update(kind="pv", vm_pu=vm_pu)
        draft.tables["units"].append(Row(values, draft.source, f"table {name}"))
    links = net.dcline.index[flagged(net.dcline, "in_service")].tolist()
    remark = "a DC line is not dispatched here: a fixed unit at each end carries its p_mw"
    draft.note("dcline", links, remark)
    if len(net.poly_cost) or len(net.pwl_cost):
        _add_costs(net, draft)


def _limits(given: _Values, key: str, sign: float = 1.0) -> tuple[float, float]:
    """The least and the most output. As in pandapower, a gap is no limit."""
    stated = given.get(f"min_{key}"), given.get(f"max_{key}")
    low, high = (
        float(limit) if isinstance(limit, int | float) and not math.isnan(limit) else none
        for limit, none in zip(stated, (-math.inf, math.inf), strict=True)
    )
    return (low, high) if sign > 0 else (0.0 - high, 0.0 - low)


def _unit(name: str, index: int, given: _Values, sign: float = 1.0) -> _Values:
    return {
        "id": f"{name} {index}",
        "name": name_of(given),
        "bus": int(given["bus"]),
        "in_service": bool(given["in_service"]),
        **dict(zip(("p_min_mw", "p_max_mw"), _limits(given, "p_mw", sign), strict=True)),
        **dict(zip(("q_min_mvar", "q_max_mvar"), _limits(given, "q_mvar"), strict=True)),
    }


def _sources(net: Any) -> Iterator[tuple[str, _Values]]:
    """Those that take up the slack come first, since a bus's first unit does so here."""
    for index, given in net.ext_grid.to_dict("index").items():
        yield "ext_grid", _unit("ext_grid", index, given)
    gens = net.gen.sort_values("slack", ascending=False, kind="stable")
    for index, given in gens.to_dict("index").items():
        values = _unit("gen", index, given) | {"p_start_mw": given["p_mw"] * given["scaling"]}
        if given.get("controllable") is False and not given["slack"]:
            values["p_min_mw"] = values["p_max_mw"] = values["p_start_mw"]
        yield "gen", values


def _dispatchable(net: Any) -> Iterator[tuple[str, _Values]]:
    """These hold no voltage: they keep their MVAr, whatever else is at their bus."""
    for name, sign in DISPATCHABLE.items():
        table = net[name][flagged(net[name], "controllable")]
        for index, given in table.to_dict("index").items():
            values = _unit(name, index, given, sign)
            values["p_start_mw"] = sign * given["p_mw"] * given["scaling"] + 0.0
            q_mvar = sign * given["q_mvar"] * given["scaling"] + 0.0
            yield name, values | dict.fromkeys(("q_mvar", "q_min_mvar", "q_max_mvar"), q_mvar)


def _fixed(net: Any, stars: Sequence[int]) -> Iterator[tuple[str, _Values]]:
    """What holds a voltage at a set power: the inside of an xward, and the ends of a DC line."""
    powers = ("p_start_mw", "p_min_mw", "p_max_mw")
    for (index, given), star in zip(net.xward.to_dict("index").items(), stars, strict=True):
        yield "xward", _unit("xward", index, given | {"bus": star}) | dict.fromkeys(powers, 0.0)
    for index, link in net.dcline.to_dict("index").items():
        sent_mw = abs(link["p_mw"])
        received_mw = sent_mw * (1 - link["loss_percent"] / 100) - link["loss_mw"]
        ends = ("from", "to") if link["p_mw"] > 0 else ("to", "from")
        for end, p_mw in zip(ends, (-sent_mw, received_mw), strict=True):
            limits = {f"{side}_q_mvar": link[f"{side}_q_{end}_mvar"] for side in ("min", "max")}
            values = _unit("dcline", index, link | limits | {"bus": link[f"{end}_bus"]})
            values |= {"id": f"dcline {index} {end}", "vm_pu": link[f"vm_{end}_pu"]}
            yield "dcline", values | dict.fromkeys(powers, p_mw)


def _add_costs(net: Any, draft: Draft) -> None:
    """With the signs that runopp gives them."""
    units = {row.values["id"]: row for row in draft.tables["units"]}
    unused, reactive = [], []
    for given in (*net.poly_cost.to_dict("records"), *net.pwl_cost.to_dict("records")):
        element, sign = f"{given['et']} {given['element']:.0f}", DISPATCHABLE.get(given["et"], 1.0)
        terms = [
            given.get(key, 0.0) for key in ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")
        ]
        if any(terms) or given.get("power_type") == "q":
            reactive.append(element)
        if element not in units:
            unused.append(element)
        elif "points" not in given:
            terms = [given[key] for key in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")]
            units[element].values["cost"] = tuple(sign * term + 0.0 for term in terms)
        elif given["power_type"] == "p":
            _add_points(units[element], given["points"], sign, draft)
    free = [unit.values for unit in units.values() if not {"cost", "cost_points"} & {*unit.values}]
    for values in free:
        values["cost"] = (0.0,)
    movable = [values["id"] for values in free if values["p_min_mw"] < values["p_max_mw"]]
    draft.note("unit", movable, "has no cost, so its power is free, as in pandapower")
    draft.note("the cost of", unused, "ignored, since that is not dispatched")
    draft.note("the reactive cost of", reactive, "not modelled, so ignored")


def _add_points(unit: Row, pieces: Sequence[Sequence[float]], sign: float, draft: Draft) -> None:
    """Each piece is (from MW, to MW, cost per MWh)."""
    points: list[tuple[float, float]] = []
    for low_mw, high_mw, slope in (map(float, piece) for piece in pieces):
        points = points or [(low_mw, sign * slope * low_mw)]
        if low_mw != points[-1][0]:
            cause = f"a piece of its pwl_cost starts at {low_mw:g} MW, not where the last one ends"
            draft.add_row_fault(unit, "units", "cost_points", cause)
            return
        points.append((high_mw, points[-1][1] + sign * slope * (high_mw - low_mw)))
    unit.values["cost_points"] = tuple(points)
