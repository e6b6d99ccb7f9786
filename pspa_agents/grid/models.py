"""The flow model that a network was built for."""

from pspa_agents.grid.copper import CopperPlate
from pspa_agents.grid.dc import DcLoadFlow
from pspa_agents.grid.flow import FlowModel
from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.grid.network import Network


def flow_model(
    network: Network, reactive_limits: bool = False, tolerance_pu: float = 1e-10
) -> FlowModel:
    """Only AC has reactive limits or a tolerance. The other two are solved exactly."""
    if network.kind == "ac":
        return LoadFlow(network, reactive_limits, tolerance_pu)
    return DcLoadFlow(network) if network.kind == "dc" else CopperPlate(network)
