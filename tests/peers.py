"""Our scenarios in the forms that the independent solvers take."""

import numpy as np
from pypower.api import ppoption, runpf

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11)


def to_ppc(scenario):
    """A PYPOWER case, with buses numbered from 0 in the scenario's order."""
    at = {bus.id: i for i, bus in enumerate(scenario.buses)}
    generating = {unit.bus for unit in scenario.units}
    bus = np.zeros((len(at), 13))
    for i, b in enumerate(scenario.buses):
        kind = {"pq": 1, "pv": 2, "slack": 3, None: 1 + (b.id in generating)}[b.kind]
        bus[i, :6] = i, kind, b.load_mw, b.load_mvar, b.shunt_mw, b.shunt_mvar
        bus[i, 6:] = 1, b.vm_pu, b.va_deg, 100, 1, 2, 0
    gen = np.zeros((len(scenario.units), 21))
    for i, u in enumerate(scenario.units):
        q_range = np.clip([u.q_max_mvar, u.q_min_mvar], -1e5, 1e5)
        gen[i, :6] = at[u.bus], u.p_start_mw or 0, u.q_mvar, *q_range, bus[at[u.bus], 7]
        gen[i, 6:10] = 100, u.in_service, u.p_max_mw, u.p_min_mw
    branch = np.zeros((len(scenario.lines), 13))
    for i, k in enumerate(scenario.lines):
        branch[i, :5] = at[k.from_bus], at[k.to_bus], k.r_pu, k.x_pu, k.b_pu
        branch[i, 8:] = k.tap_ratio, k.shift_deg, k.in_service, -360, 360
    return {"version": "2", "baseMVA": scenario.base_mva, "bus": bus, "gen": gen, "branch": branch}


def pypower_flow(scenario, p_mw=None):
    case = to_ppc(scenario)
    if p_mw is not None:
        case["gen"][:, 1] = p_mw
    solved, converged = runpf(case, QUIET)
    assert converged
    return solved
