"""Which buses are energised, and which of them hold voltage or take up the slack."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pspa_agents.grid.buyer import Buyer
from pspa_agents.grid.elements import Bus, Id, Line, Unit

FlowKind = Literal["ac", "dc", "copper"]


def name_some(ids: Sequence[Id], most: int = 6) -> str:
    """A list of ids that stays short on a large grid."""
    more = f" and {len(ids) - most} more" if len(ids) > most else ""
    return ", ".join(map(str, ids[:most])) + more


@dataclass(frozen=True)
class Topology:
    """Arrays in the scenario's order. Elements out of service keep their place."""

    unit_bus: np.ndarray
    from_bus: np.ndarray
    to_bus: np.ndarray
    island: np.ndarray  # of each bus; −1 where it is not energised
    slack: np.ndarray  # the slack bus of each island
    pv: np.ndarray  # mask
    unit_on: np.ndarray
    buys: np.ndarray  # mask of the buyers among the units
    line_on: np.ndarray
    cut_off: np.ndarray  # buses in service that have load and can reach no unit
    notes: tuple[str, ...]


def _components(n_buses: int, starts: list[int], ends: list[int]) -> np.ndarray:
    """For each bus, the first one that it is joined to. scipy's set-up outweighs a small grid."""
    first = list(range(n_buses))
    for start, end in zip(starts, ends, strict=True):
        while start != first[start]:
            first[start] = first[first[start]]
            start = first[start]
        while end != first[end]:
            first[end] = first[first[end]]
            end = first[end]
        if start < end:
            first[end] = start
        else:
            first[start] = end
    for bus in range(n_buses):
        first[bus] = first[first[bus]]
    return np.array(first, dtype=np.intp)


def find_topology(
    buses: Sequence[Bus], units: Sequence[Unit], lines: Sequence[Line], flow: FlowKind = "ac"
) -> Topology:
    """Split the grid into islands and give each one that has a unit exactly one slack bus."""
    index = {bus.id: i for i, bus in enumerate(buses)}
    unit_bus = np.array([index[unit.bus] for unit in units], dtype=np.intp)
    from_bus = np.array([index[line.from_bus] for line in lines], dtype=np.intp)
    to_bus = np.array([index[line.to_bus] for line in lines], dtype=np.intp)
    bus_on = np.array([bus.in_service for bus in buses], dtype=bool)
    unit_on = np.array([unit.in_service for unit in units], dtype=bool) & bus_on[unit_bus]
    line_on = np.array([line.in_service for line in lines], dtype=bool)
    line_on &= bus_on[from_bus] & bus_on[to_bus]

    n = len(buses)
    if flow == "copper":
        component = (~bus_on).astype(np.intp)
    else:
        component = _components(n, from_bus[line_on].tolist(), to_bus[line_on].tolist())
    buys = np.array([type(unit) is Buyer for unit in units], dtype=bool)
    has_unit = np.bincount(unit_bus[unit_on & ~buys], minlength=n) > 0
    holding = unit_on & np.array([unit.mvar_per_mw is None for unit in units], dtype=bool)
    can_hold = np.bincount(unit_bus[holding], minlength=n) > 0
    powered = np.bincount(component, has_unit) > 0
    island = np.where(powered, np.cumsum(powered) - 1, -1)[component]

    kinds = np.array([bus.kind for bus in buses], dtype=object)
    is_ref, is_pv, is_pq = kinds == "slack", kinds == "pv", kinds == "pq"
    # MATPOWER's choice: the stated slack bus, else the first PV bus.
    rank = 3 * ~can_hold + is_pq - is_ref
    candidates = np.flatnonzero(has_unit)
    candidates = candidates[np.argsort(rank[candidates], kind="stable")]
    slack = candidates[np.unique(island[candidates], return_index=True)[1]]
    is_slack = np.bincount(slack, minlength=n) > 0

    loaded = np.array([bus.load_mw != 0 for bus in buses], dtype=bool)
    dead = bus_on & (island < 0)
    stated_to_hold = (island >= 0) & (is_pv | is_ref) & (flow == "ac")
    remarks = {
        "chosen as slack bus, since its island has no other with a unit in service": (
            is_slack & ~is_ref & (flow != "copper")
        ),
        "treated as PV, since an island has one slack bus": (
            can_hold & is_ref & ~is_slack & (flow != "copper")
        ),
        "treated as PQ, having no unit in service": ~has_unit & stated_to_hold,
        "treated as PQ, since its units keep a power factor": (
            has_unit & ~can_hold & ~is_slack & stated_to_hold
        ),
        "left out, having no path to a unit": dead & ~loaded,
        "out of service, so left out with any load, units and lines": ~bus_on,
    }
    return Topology(
        unit_bus=unit_bus,
        from_bus=from_bus,
        to_bus=to_bus,
        island=island,
        slack=slack,
        pv=can_hold & ~is_pq & ~is_slack,
        unit_on=unit_on & (island[unit_bus] >= 0),
        buys=buys,
        line_on=line_on & (island[from_bus] >= 0),
        cut_off=np.flatnonzero(dead & loaded),
        notes=tuple(
            f"bus {name_some([buses[i].id for i in np.flatnonzero(mask).tolist()])}: {remark}"
            for remark, mask in remarks.items()
            if np.count_nonzero(mask)
        ),
    )
