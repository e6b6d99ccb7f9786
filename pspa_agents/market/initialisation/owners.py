"""Gives each bus its units in service, and their markups."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from pspa_agents.grid.topology import Topology
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.offer import AT_COST, UnitOffer
from pspa_agents.market.economics.plant import Plant
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.scenario import Scenario


def with_offers(case: Scenario, rule: str, offers: Mapping[int, UnitOffer]) -> Scenario:
    """The scenario with the market's rule and the offers' markups, which a result then shows."""
    if rule != case.settings.rule:
        case = case.model_copy(update={"settings": case.settings.model_copy(update={"rule": rule})})
    units = list(case.units)
    for index, offer in offers.items():
        if offer.markup is not None:
            units[index] = units[index].model_copy(update={"markup": offer.markup})
    return case.model_copy(update={"units": tuple(units)}) if offers else case


def hand_out_plants(
    case: Scenario, topology: Topology, buses: Sequence[BusAgent], offers: Mapping[int, UnitOffer]
) -> list[Plant]:
    """The buses must be new, or have had their units taken back."""
    units, unit_bus = case.participants, topology.unit_bus.tolist()
    in_service = topology.unit_on.nonzero()[0].tolist()
    plants = [Plant(i, units[i], offers.get(i, AT_COST)) for i in in_service]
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
