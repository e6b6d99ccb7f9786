"""The pool's problem for Ipopt, through CasADi: least cost under the full AC equations."""

import casadi
import numpy as np
from scipy.sparse import csc_matrix

from pspa_agents import Scenario
from pspa_agents.grid.network import Network


def _summing(rows: np.ndarray, n_rows: int) -> casadi.DM:
    entries = np.ones(len(rows)), (rows, np.arange(len(rows)))
    return casadi.DM(csc_matrix(entries, shape=(n_rows, len(rows))))


def least_cost_per_h(case: Scenario, tolerance: float) -> float:
    """Builds the model and solves it. It takes quadratic costs, and no line limits."""
    network = Network(case.buses, case.units, case.lines, case.base_mva)
    topology, n, base = network.topology, network.n_buses, case.base_mva
    # MX on whole vectors builds several times faster than SX does.
    va, vm = casadi.MX.sym("va", n), casadi.MX.sym("vm", n)
    p = casadi.MX.sym("p", len(case.units))
    row, column, y = network.y_row.tolist(), network.y_column.tolist(), network.ybus.data
    angle, product = va[row] - va[column], vm[row] * vm[column]
    by_row = _summing(network.y_row, n)
    p_out = by_row @ (product * (y.real * casadi.cos(angle) + y.imag * casadi.sin(angle)))
    q_out = by_row @ (product * (y.real * casadi.sin(angle) - y.imag * casadi.cos(angle)))
    is_slack = np.isin(np.arange(n), topology.slack)
    held = topology.pv | is_slack
    balance = casadi.vertcat(
        p_out - _summing(topology.unit_bus, n) @ p + network.load_mw / base,
        (q_out + (network.load_mvar - network.bus_q_fixed_mvar) / base)[
            np.flatnonzero(~held).tolist()
        ],
    )
    a, b, c = np.array([(*unit.cost, 0, 0)[:3] for unit in case.units]).T * topology.unit_on
    cost = casadi.sum1(a + b * base * p + c * (base * p) ** 2)

    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": tolerance}}
    problem = {"x": casadi.vertcat(va, vm, p), "f": cost, "g": balance}
    solver = casadi.nlpsol("opf", "ipopt", problem, options)
    start = np.r_[network.va_rad, network.vm_pu, [unit.p_start_mw / base for unit in case.units]]
    fixed = np.r_[is_slack, held]
    low = np.r_[np.where(fixed, start[: 2 * n], -np.inf), network.p_min_mw / base]
    high = np.r_[np.where(fixed, start[: 2 * n], np.inf), network.p_max_mw / base]
    return float(solver(x0=start, lbx=low, ubx=high, lbg=0, ubg=0)["f"])
