"""The warning about voltages, which no rule and no load flow keeps within limits."""

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.grid.topology import name_some
from pspa_agents.scenario.scenario import Scenario

_USUAL_MIN_PU, _USUAL_MAX_PU = 0.9, 1.1
_MARGIN_PU = 1e-4  # the last digit shown


def voltage_warnings(case: Scenario, flow: Flow) -> list[str]:
    """The worst buses are named first."""
    if case.settings.flow != "ac":
        return []
    vm_pu = flow.vm_pu
    low_pu = np.array([bus.vm_min_pu or _USUAL_MIN_PU for bus in case.buses])
    high_pu = np.array([bus.vm_max_pu or _USUAL_MAX_PU for bus in case.buses])
    limit_pu = np.where(vm_pu < low_pu, low_pu, np.minimum(vm_pu, high_pu))
    outside_pu = np.where(flow.network.live, np.abs(vm_pu - limit_pu), 0.0)
    worst_first = np.argsort(-outside_pu)[: np.count_nonzero(outside_pu > _MARGIN_PU)]
    named = [
        f"bus {case.buses[i].id} at {vm_pu[i]:.4f} pu (limit {limit_pu[i]:g})" for i in worst_first
    ]
    return [f"voltage outside its limits: {name_some(named)}"] if named else []
