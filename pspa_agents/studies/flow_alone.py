"""The load flow alone, at the scenario's starting dispatch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pspa_agents.grid.models import flow_model
from pspa_agents.grid.topology import name_some
from pspa_agents.market.initialisation.start import known_cause, stated_dispatch_mw
from pspa_agents.market.record import frames
from pspa_agents.market.record.voltages import voltage_warnings
from pspa_agents.market.tolerances import UNIT_TOLERANCE_MW
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.network import flow_notes, network_of
from pspa_agents.scenario.periods import check_span
from pspa_agents.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class FlowResult:
    """A load flow on its own, with no market.

    Attributes
    ----------
    converged, message
        Whether a solution was found, and if not, why.
    load_mw, loss_mw
        The fixed load and the losses, in MW. With no solution the loss is None.
    warnings
        What the user should know, such as a limit that the flow breaks.
    units, buses, lines
        Outputs, voltages and flows, by id. With no solution they have no rows.
    scenario
        The scenario, with the settings of this load flow.
    """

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


def solve_flow(
    scenario: Scenario, *, flow: str | None = None, reactive_limits: bool | None = None
) -> FlowResult:
    """Solve the load flow at the scenario's starting dispatch.

    The first unit on each slack bus makes up the balance.

    Parameters
    ----------
    scenario
        A scenario of a single hour. It needs no cost curves.
    flow
        "ac", "dc" or "copper", in place of the scenario's own.
    reactive_limits
        Whether units keep their reactive limits, in place of the scenario's setting.

    Returns
    -------
    FlowResult
        It is a solution only if it has `converged`.

    Raises
    ------
    InputError
        If the scenario or a setting is not valid, or the scenario is a day.
    """
    settings = scenario.settings.changed(flow=flow, reactive_limits=reactive_limits)
    scenario = scenario.model_copy(update={"settings": settings})
    check_span(scenario, day=False)
    check_scenario(scenario)
    network = network_of(scenario)
    p_mw = stated_dispatch_mw(network, scenario.participants)
    at_slack = np.flatnonzero(network.at_slack)
    at_slack = at_slack[np.argsort(network.keeps_factor[at_slack], kind="stable")]
    share = np.zeros(len(p_mw))
    share[at_slack[np.unique(network.unit_island[at_slack], return_index=True)[1]]] = 1.0
    solved = flow_model(network, settings.reactive_limits).first_flow(p_mw, share)
    load_mw = float(network.load_mw.sum())
    warnings = [*scenario.notes, *flow_notes(scenario, network)]
    if scenario.demands:
        warnings.append("the load flow alone has no prices, so the buyers take nothing in it")
    if solved is None:
        message = known_cause(scenario, network, p_mw) or (
            "The load flow found no solution at the starting dispatch. The lines may be too weak "
            "for it; a market run looks for another start."
        )
        empty = frames.no_rows(), frames.no_rows(), frames.no_rows()
        return FlowResult(False, message, load_mw, None, tuple(warnings), *empty, scenario)

    p_mw = p_mw + share * solved.extra_mw[network.unit_island]
    outside = np.abs(p_mw - np.clip(p_mw, network.p_min_mw, network.p_max_mw)) > UNIT_TOLERANCE_MW
    if outside.any():
        ids = name_some([scenario.participants[index].id for index in np.flatnonzero(outside)])
        warnings.append(f"unit {ids}: outside its limits in this load flow")
    warnings += voltage_warnings(scenario, solved)
    return FlowResult(
        True,
        "The load flow converged.",
        load_mw,
        solved.loss_mw,
        tuple(warnings),
        frames.unit_frame(scenario, solved, p_mw),
        frames.bus_frame(scenario, solved, p_mw),
        frames.line_frame(scenario, solved),
        scenario,
    )
