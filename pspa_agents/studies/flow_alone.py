"""The load flow alone, at the scenario's starting dispatch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.grid.network import Network
from pspa_agents.grid.topology import name_some
from pspa_agents.market.coordinator import UNIT_TOLERANCE_MW
from pspa_agents.market.opening.start import stated_dispatch_mw
from pspa_agents.market.record import frames
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class FlowResult:
    """If it has not `converged`, the loss is None and the tables have no rows."""

    converged: bool
    message: str
    load_mw: float
    loss_mw: float | None
    warnings: tuple[str, ...]
    units: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    scenario: Scenario

    def __repr__(self) -> str:
        detail = f"{self.loss_mw:.3f} MW lost" if self.converged else self.message
        return f"<FlowResult {self.scenario.name or 'scenario'}: {detail}>"


def solve_flow(scenario: Scenario, *, reactive_limits: bool | None = None) -> FlowResult:
    """Solve the AC load flow. The first unit on each slack bus makes up the balance."""
    check_scenario(scenario)
    settings = scenario.settings.changed(reactive_limits=reactive_limits)
    network = Network(scenario.buses, scenario.units, scenario.lines, scenario.base_mva)
    p_mw = stated_dispatch_mw(network, scenario.units)
    flow = LoadFlow(network, settings.reactive_limits).solve_cold(network.by_bus(p_mw))
    load_mw = float(network.load_mw.sum())
    warnings = [*scenario.notes, *network.topology.notes]
    if flow is None:
        message = (
            "The load flow found no solution at the starting dispatch. The lines may be too weak "
            "for it; a market run looks for another start."
        )
        empty = frames.no_rows(), frames.no_rows(), frames.no_rows()
        return FlowResult(False, message, load_mw, None, tuple(warnings), *empty, scenario)

    at_slack = np.flatnonzero(network.at_slack)
    p_mw[at_slack[np.unique(network.unit_island[at_slack], return_index=True)[1]]] += flow.extra_mw
    outside = np.abs(p_mw - np.clip(p_mw, network.p_min_mw, network.p_max_mw)) > UNIT_TOLERANCE_MW
    if outside.any():
        ids = name_some([scenario.units[index].id for index in np.flatnonzero(outside)])
        warnings.append(f"unit {ids}: outside its limits in this load flow")
    return FlowResult(
        True,
        "The load flow converged.",
        load_mw,
        flow.loss_mw,
        tuple(warnings),
        frames.unit_frame(scenario, flow, p_mw),
        frames.bus_frame(scenario, flow, p_mw),
        frames.line_frame(scenario, flow),
        scenario,
    )
