"""The network of a scenario, under the flow model that its settings choose."""

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.network import Network
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.scenario import Scenario


def network_of(case: Scenario) -> Network:
    kind = case.settings.flow
    network = Network(case.buses, case.units, case.lines, case.base_mva, kind, case.losses)
    if kind == "dc":
        on = network.topology.line_on.tolist()
        if ids := [k.id for k, used in zip(case.lines, on, strict=True) if used and not k.x_pu]:
            cause = "x_pu is 0, and the DC model divides by it"
            hint = "give it a small x_pu, or use the AC model"
            raise InputError(Fault(cause, case.source, f"line {name_some(ids)}", hint))
    return network


def flow_notes(case: Scenario, network: Network) -> list[str]:
    """What the network changed of the scenario, and what its flow model has no use for."""
    settings, kind = case.settings, network.kind
    unused = {
        "reactive_limits": settings.reactive_limits and kind != "ac",
        "line_limits": settings.line_limits and kind == "copper",
    }
    ignored = [f'flow = "{kind}" ignores {name}' for name, given in unused.items() if given]
    return [*network.topology.notes, *ignored]
