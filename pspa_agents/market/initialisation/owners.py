"""Gives each bus its units in service, and their markups."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from pspa_agents.grid.topology import Topology
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.plant import Plant
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.scenario import Scenario


def hand_out_plants(case: Scenario, topology: Topology, buses: Sequence[BusAgent]) -> list[Plant]:
    """The buses must be new, or have had their units taken back."""
    units, unit_bus = case.participants, topology.unit_bus.tolist()
    plants = [Plant(index, units[index]) for index in topology.unit_on.nonzero()[0].tolist()]
    owned: defaultdict[int, list[Plant]] = defaultdict(list)
    for plant in plants:
        owned[unit_bus[plant.index]].append(plant)
    markups = markups_of(case)
    for index, own in owned.items():
        if markups:
            buses[index].markups = {p.index: markups[p.index] for p in own if p.index in markups}
        buses[index].own(own)
    return plants


def take_back_plants(buses: Iterable[BusAgent]) -> None:
    for bus in buses:
        if bus.markups:
            bus.markups = {}
        bus.own([])
