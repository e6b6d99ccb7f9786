"""The network of a scenario, under the flow model that its settings choose."""

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.columns import Columns
from pspa_agents.grid.network import Network
from pspa_agents.grid.topology import FlowKind, Topology, find_topology, name_some
from pspa_agents.scenario.scenario import Scenario


def topology_of(case: Scenario, flow: FlowKind = "ac") -> Topology:
    """Without the buyers, who energise nothing."""
    return find_topology(Columns(case.buses), Columns(case.units), Columns(case.lines), flow)


def network_of(case: Scenario) -> Network:
    kind = case.settings.flow
    if kind == "dc":
        restored = {event.line for event in case.events if event.kind == "restore_line"}
        if ids := [k.id for k in case.lines if not k.x_pu and (k.in_service or k.id in restored)]:
            cause = "x_pu is 0, and the DC model divides by it"
            hint = "give it a small x_pu, or use the AC model"
            raise InputError(Fault(cause, case.source, f"line {name_some(ids)}", hint))
    return Network(case.buses, case.participants, case.lines, case.base_mva, kind, case.losses)


def topology_notes(case: Scenario, topology: Topology) -> list[str]:
    """Without a price for lost load, a load that is cut off is a fault, and needs no note."""
    notes = list(topology.notes)
    if len(topology.cut_off) and case.settings.lost_load_price is not None:
        ids = name_some([case.buses[row].id for row in topology.cut_off])
        notes.append(f"bus {ids}: has no path to a unit in service, so its load is not served")
    return notes


def flow_notes(case: Scenario, network: Network) -> list[str]:
    """What the network changed of the scenario, and what its flow model has no use for."""
    settings, kind = case.settings, network.kind
    unused = {
        "reactive_limits": settings.reactive_limits and kind != "ac",
        "line_limits": settings.line_limits and kind == "copper",
    }
    ignored = [f'flow = "{kind}" ignores {name}' for name, given in unused.items() if given]
    return [*topology_notes(case, network.topology), *ignored]
