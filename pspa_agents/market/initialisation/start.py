"""The search for a first dispatch that has a load-flow solution."""

from collections.abc import Iterator, Sequence

import numpy as np

from pspa_agents.grid.elements import Unit
from pspa_agents.grid.flow import Flow
from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.grid.network import Network
from pspa_agents.grid.topology import name_some
from pspa_agents.market.initialisation.continuation import raise_load
from pspa_agents.market.load_flow_service import Dispatch, LoadFlowService
from pspa_agents.scenario.scenario import Scenario

_TYPICAL_LOSS = 0.02


def _usable_limits_mw(network: Network) -> np.ndarray:
    """Two rows of limits with no infinity in them, so that shares can be taken."""
    reach_mw = np.abs(network.load_mw).sum()
    low_mw = np.where(np.isfinite(network.p_min_mw), network.p_min_mw, -reach_mw)
    high_mw = np.where(np.isfinite(network.p_max_mw), network.p_max_mw, reach_mw)
    return np.sort([low_mw, high_mw], axis=0)


def _meet_load(
    network: Network,
    p_mw: np.ndarray,
    movable: np.ndarray | float,
    loss: float,
    limits_mw: np.ndarray | None = None,
) -> np.ndarray:
    """Move units in proportion to their room until each island covers its load and `loss`."""
    low_mw, high_mw = _usable_limits_mw(network) if limits_mw is None else limits_mw
    short_mw = (network.island_load_mw * (1 + loss) - network.by_island(p_mw))[network.unit_island]
    room_mw = np.maximum(np.where(short_mw > 0, high_mw - p_mw, p_mw - low_mw), 0.0) * movable
    total_mw = np.maximum(network.by_island(room_mw)[network.unit_island], 1e-12)
    return p_mw + room_mw * np.clip(short_mw / total_mw, -1, 1)


def stated_dispatch_mw(
    network: Network, units: Sequence[Unit], usual_mw: np.ndarray | None = None
) -> np.ndarray:
    """The scenario's starting outputs. Units without one share the rest of the load.

    They keep within `usual_mw`, two rows of limits that leave out the offers that are outliers.
    """
    stated = np.array([unit.p_start_mw for unit in units], dtype=float)
    missing = np.isnan(stated)
    if not missing.any():
        return stated * network.topology.unit_on
    limits_mw = _usable_limits_mw(network)
    if usual_mw is not None:
        limits_mw = np.clip(limits_mw, *usual_mw)
    p_mw = np.where(missing, limits_mw[0], stated) * network.topology.unit_on
    return _meet_load(network, p_mw, missing, 0.0, limits_mw)


def random_dispatch_mw(network: Network, random: np.random.Generator) -> np.ndarray:
    """Outputs drawn evenly within the limits, and then moved to cover the load."""
    return _meet_load(network, random.uniform(*_usable_limits_mw(network)), 1.0, 0.0)


def _attempts(
    service: LoadFlowService, p_mw: np.ndarray, guess: Flow | None
) -> Iterator[tuple[np.ndarray, np.ndarray | None, bool]]:
    """Dispatches to try, each with its first voltages and whether all units share the losses."""
    network = service.network
    p_mw = np.clip(p_mw, service.p_min_mw, service.p_max_mw)
    voltages = None if guess is None else service.solver.carried_over(guess)
    yield p_mw, voltages, False
    for base_mw in (p_mw, _usable_limits_mw(network)[0]):
        balanced_mw = _meet_load(network, base_mw, 1.0, _TYPICAL_LOSS)
        yield balanced_mw, service.solver.guess(balanced_mw), True
        yield balanced_mw, voltages, True


def find_start(service: LoadFlowService, p_mw: np.ndarray, guess: Flow | None) -> Dispatch | None:
    """The given dispatch if it works, else the first of some better balanced ones that does."""
    network = service.network
    for plan_mw, voltages, spread in _attempts(service, p_mw, guess):
        if dispatch := service.solve(plan_mw, voltages, spread):
            return dispatch
    if network.kind != "ac":
        return None
    raised = raise_load(network, _meet_load(network, _usable_limits_mw(network)[0], 1.0, 0.0))
    return service.solve(*raised, spread=True) if raised else None


def known_cause(case: Scenario, network: Network, p_mw: np.ndarray) -> str | None:
    """Why there is no load flow at `p_mw`, where more can be said than that lines are weak."""
    if network.kind == "copper":
        return "The loss formula leaves no balance: its losses grow faster than the output."
    if network.kind == "dc":
        return "The DC load flow has no solution: the lines' reactances cancel each other."
    flow = LoadFlow(network).first_flow(p_mw) if case.settings.reactive_limits else None
    if flow is None:
        return None
    needed_mvar = flow.unit_q_mvar(p_mw)
    limit_mvar = np.clip(needed_mvar, network.q_min_mvar, network.q_max_mvar)
    holding = network.topology.pv[network.topology.unit_bus] & ~network.keeps_factor
    short_mvar = np.abs(needed_mvar - limit_mvar) * holding
    needs = [
        f"unit {case.units[i].id} needs {needed_mvar[i]:.{0 if short_mvar[i] > 10 else 2}f} MVAr "
        f"and has {limit_mvar[i]:g}"
        for i in np.argsort(-short_mvar)[: np.count_nonzero(short_mvar > 1e-6)]
    ]
    if not needs:
        return None
    return (
        "The load flow has a solution without reactive limits, but none was found with them. "
        f"To hold the voltage set-points, {name_some(needs)}."
    )
