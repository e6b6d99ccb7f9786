"""Which buses are energised, and which of them hold voltage or take up the slack."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, repeat
from typing import Literal

import numpy as np

from pspa_agents.grid.buyer import Buyer, LostLoad
from pspa_agents.grid.columns import Columns
from pspa_agents.grid.elements import Id

FlowKind = Literal["ac", "dc", "copper"]
_RANKS = {"slack": 0, "pv": 1, None: 1, "pq": 2}  # who is the slack bus first
_Remarks = dict[str, set[int]]  # what is said, and of which buses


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
    sheds: np.ndarray  # mask of the lost loads among the units
    line_on: np.ndarray
    cut_off: np.ndarray  # buses in service that have load and can reach no unit
    notes: tuple[str, ...]


def _components(n_buses: int, joins: Iterable[tuple[int, int]]) -> list[int]:
    """For each bus, the first one that it is joined to. scipy's set-up outweighs a small grid."""
    first = list(range(n_buses))
    for start, end in joins:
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
    return first


def _mask(size: int, chosen: Iterable[int]) -> np.ndarray:
    mask = np.zeros(size, dtype=bool)
    mask[np.fromiter(chosen, np.intp)] = True
    return mask


def find_topology(
    buses: Columns, units: Columns, lines: Columns, flow: FlowKind = "ac"
) -> Topology:
    """Split the grid into islands and give each one that has a unit exactly one slack bus."""
    ids, kinds = buses["id"], buses["kind"]
    n, index = len(ids), {id: bus for bus, id in enumerate(ids)}
    off = {bus for bus, on in enumerate(buses["in_service"]) if not on}
    starts, ends = lines.positions("from_bus", index), lines.positions("to_bus", index)
    closed = lines["in_service"]
    if off:
        closed = [on and off.isdisjoint(at) for on, *at in zip(closed, starts, ends, strict=True)]
    if flow == "copper":
        component = [int(bus in off) for bus in range(n)]
    else:
        component = _components(n, compress(zip(starts, ends, strict=True), closed))

    unit_bus, running = units.positions("bus", index), units["in_service"]
    buys = [type(unit) is Buyer for unit in units.elements]
    sheds = [type(unit) is LostLoad for unit in units.elements]
    factors = units["mvar_per_mw"]
    has_unit = {
        bus for k, bus in enumerate(unit_bus) if running[k] and not (buys[k] or sheds[k])
    } - off
    can_hold = {bus for k, bus in enumerate(unit_bus) if running[k] and factors[k] is None} - off
    # MATPOWER's choice: the stated slack bus, else the first PV bus.
    slack_of: dict[int, int] = {}
    for *_, bus in sorted((bus not in can_hold, _RANKS[kinds[bus]], bus) for bus in has_unit):
        slack_of.setdefault(component[bus], bus)
    slack = [slack_of[first] for first in sorted(slack_of)]
    number = {component[bus]: k for k, bus in enumerate(slack)}
    island = np.fromiter(map(number.get, component, repeat(-1)), np.intp, n)

    live = island >= 0
    dead = set((~live).nonzero()[0].tolist()) - off
    cut_off = dead and dead.intersection(compress(range(n), buses["load_mw"]))
    remarks = {} if flow == "copper" else _on_slack(kinds, can_hold, slack)
    if flow == "ac":
        stated = {bus for bus, kind in enumerate(kinds) if kind in ("pv", "slack")} - dead - off
        remarks["treated as PQ, having no unit in service"] = stated - has_unit
        keeping = (stated & has_unit).difference(can_hold, slack)
        remarks["treated as PQ, since its units keep a power factor"] = keeping
    remarks["left out, having no path to a unit"] = dead - cut_off
    remarks["out of service, so left out with any load, units and lines"] = off

    at_bus, from_bus, to_bus = (np.array(at, dtype=np.intp) for at in (unit_bus, starts, ends))
    return Topology(
        unit_bus=at_bus,
        from_bus=from_bus,
        to_bus=to_bus,
        island=island,
        slack=np.array(slack, dtype=np.intp),
        pv=_mask(n, (bus for bus in can_hold.difference(slack) if kinds[bus] != "pq")),
        unit_on=np.array(running, dtype=bool) & live[at_bus],
        buys=np.array(buys, dtype=bool),
        sheds=np.array(sheds, dtype=bool),
        line_on=np.fromiter(closed, bool, len(closed)) & live[from_bus],
        cut_off=np.array(sorted(cut_off), dtype=np.intp),
        notes=tuple(
            f"bus {name_some([ids[bus] for bus in sorted(noted)])}: {remark}"
            for remark, noted in remarks.items()
            if noted
        ),
    )


def _on_slack(kinds: Sequence[str | None], can_hold: set[int], slack: list[int]) -> _Remarks:
    """Where the slack buses are not the stated ones."""
    return {
        "chosen as slack bus, since its island has no other with a unit in service": {
            bus for bus in slack if kinds[bus] != "slack"
        },
        "treated as PV, since an island has one slack bus": {
            bus for bus in can_hold.difference(slack) if kinds[bus] == "slack"
        },
    }
