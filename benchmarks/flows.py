"""A warm load flow, and a whole step of the paper's rule, beside PYPOWER and lightsim2grid."""

import itertools
import statistics
from collections.abc import Callable

import numpy as np
from lightsim2grid.algorithm import NRSing_KLU
from pypower.api import ppoption, runpf
from scipy.sparse import csc_matrix

from benchmarks.timing import SIZES, beside, median_seconds, ms, print_table, seconds, times_faster
from pspa_agents import MarketModel
from pspa_agents.grid.flow import Flow
from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.grid.network import Network
from tests.grids import published
from tests.peers import to_ppc

_TOLERANCE_PU = 1e-8


def _pypower(name: str, base: Flow, dispatches: list[np.ndarray]) -> Callable[[], np.ndarray]:
    case, turns = to_ppc(published(name)), itertools.cycle(dispatches)
    case["bus"][:, 7], case["bus"][:, 8] = base.vm_pu, base.va_deg
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=_TOLERANCE_PU)

    def solve() -> np.ndarray:
        case["gen"][:, 1] = next(turns)
        with np.errstate(invalid="ignore"):
            bus = runpf(case, options)[0]["bus"]
        return bus[:, 7] * np.exp(1j * np.radians(bus[:, 8]))

    return solve


def _lightsim(base: Flow, dispatches: list[np.ndarray]) -> Callable[[], np.ndarray]:
    network, solver = base.network, NRSing_KLU()
    ybus, slack = csc_matrix(network.ybus), network.topology.slack.astype(np.int32)
    pv = np.flatnonzero(network.topology.pv).astype(np.int32)
    pq = np.setdiff1d(np.arange(network.n_buses), np.r_[slack, pv]).astype(np.int32)
    weights = np.isin(np.arange(network.n_buses), slack).astype(float)
    fixed_mva = 1j * (network.bus_q_fixed_mvar - network.load_mvar) - network.load_mw
    turns = itertools.cycle(
        [(network.by_bus(p) + fixed_mva) / network.base_mva for p in dispatches]
    )

    def solve() -> np.ndarray:
        v_pu = base.v_pu.copy()
        solver.compute_pf(ybus, v_pu, next(turns), slack, weights, pv, pq, 20, _TOLERANCE_PU)
        return solver.get_V()

    return solve


def _paper_steps_seconds(name: str, peer: Callable[[], object]) -> tuple[list[float], list[float]]:
    """Every step of a whole run, with default recording; and the peer, after every fifth step.

    Timed in turns, both meet the same slow spells of the machine.
    """
    model, ours, theirs = MarketModel(published(name)), [], []
    while model.running:
        ours.append(seconds(model.step))
        if len(ours) % 5 == 0:
            theirs.append(median_seconds(peer, budget_s=0.0, least=1))
    return ours, theirs


def _rows(name: str) -> tuple[list[str], list[str]]:
    case = published(name)
    network = Network(case.buses, case.units, case.lines, case.base_mva)
    solver = LoadFlow(network, tolerance_pu=_TOLERANCE_PU)
    p_mw = np.array([unit.p_start_mw for unit in case.units]) * network.topology.unit_on
    base = solver.solve(network.by_bus(p_mw))
    rng = np.random.default_rng(0)
    dispatches = [p_mw * (1 + 0.01 * rng.choice([-1, 1], len(p_mw))) for _ in range(16)]
    turns = itertools.cycle([network.by_bus(p) for p in dispatches])
    solvers = (
        lambda: solver.solve(next(turns), base).v_pu,
        _pypower(name, base, dispatches),
        _lightsim(base, dispatches),
    )
    first, *others = (solve() for solve in solvers)
    assert all(np.abs(first - other).max() < 1e-6 for other in others), "the solvers disagree"
    ours, pypower, lightsim = map(median_seconds, solvers)
    steps, between = _paper_steps_seconds(name, solvers[1])
    beside_steps = statistics.median(between)
    return (
        [name, ms(ours), *beside(ours, pypower), *beside(ours, lightsim)],
        [name, str(len(steps)), ms(beside_steps)]
        + [
            cell
            for step in (statistics.median(steps), statistics.mean(steps))
            for cell in (ms(step), times_faster(step, beside_steps))
        ],
    )


def main() -> None:
    flows, steps = zip(*map(_rows, SIZES), strict=True)
    headings = ["Case", "Ours", "`runpf`", "Ratio", "lightsim2grid", "Ratio"]
    print_table("A warm load flow", headings, flows)
    headings = ["Case", "Steps", "`runpf`", "Median step", "Ratio", "Mean step", "Ratio"]
    print_table("A step of rule `paper`", headings, steps)
