"""The grid as a Mesa network space, for Mesa's own tools. The market itself does not use it."""

from collections.abc import Iterable
from inspect import signature
from random import Random
from typing import Any

import networkx as nx
from mesa.discrete_space import Network as Space

from pspa_agents.grid.topology import Topology
from pspa_agents.market.bus import BusAgent
from pspa_agents.scenario.scenario import Scenario

_MOST_SPRUNG_BUSES = 500  # A spring layout of more would take many seconds.


def make_space(
    case: Scenario, topology: Topology, buses: Iterable[BusAgent], random: Random
) -> Space:
    """A cell for each bus, numbered by its `index`, since Mesa cannot draw other names."""
    graph = nx.empty_graph(len(case.buses))
    graph.add_edges_from(_joined(topology))
    takes_layout = "layout" in signature(Space.__init__).parameters  # from Mesa 3.5
    space = Space(graph, random=random, **{"layout": _layout(case, graph)} if takes_layout else {})
    for bus in buses:
        bus.cell = space[bus.index]
        bus.cell.add_agent(bus)
    return space


def follow_lines(space: Space, topology: Topology) -> None:
    """Keep the connections to the lines that are in service."""
    old, new = {(min(ends), max(ends)) for ends in space.G.edges}, _joined(topology)
    for one, other in old - new:
        space.remove_connection(space[one], space[other])
    for one, other in new - old:
        space.add_connection(space[one], space[other])


def _joined(topology: Topology) -> set[tuple[int, int]]:
    on = topology.line_on
    lines = zip(topology.from_bus[on].tolist(), topology.to_bus[on].tolist(), strict=True)
    return {(min(ends), max(ends)) for ends in lines}


def _layout(case: Scenario, graph: nx.Graph) -> dict[int, Any]:
    if all(bus.x is not None and bus.y is not None for bus in case.buses):
        return {index: (bus.x, bus.y) for index, bus in enumerate(case.buses)}
    if len(graph) > _MOST_SPRUNG_BUSES:
        return nx.circular_layout(graph)
    return nx.spring_layout(graph, seed=0)
