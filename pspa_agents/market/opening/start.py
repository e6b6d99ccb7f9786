"""The search for a first dispatch that has a load-flow solution."""

from collections.abc import Iterator, Sequence

import numpy as np

from pspa_agents.grid.elements import Unit
from pspa_agents.grid.flow import Flow
from pspa_agents.grid.network import Network
from pspa_agents.market.load_flow_service import Dispatch, LoadFlowService
from pspa_agents.market.opening.continuation import raise_load

_TYPICAL_LOSS = 0.02


def _usable_limits_mw(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Limits with no infinity in them, so that shares can be taken."""
    reach_mw = np.abs(network.load_mw).sum()
    low_mw = np.where(np.isfinite(network.p_min_mw), network.p_min_mw, -reach_mw)
    high_mw = np.where(np.isfinite(network.p_max_mw), network.p_max_mw, reach_mw)
    return np.minimum(low_mw, high_mw), np.maximum(low_mw, high_mw)


def _meet_load(
    network: Network, p_mw: np.ndarray, movable: np.ndarray | float, loss: float
) -> np.ndarray:
    """Move units in proportion to their room until each island covers its load and `loss`."""
    low_mw, high_mw = _usable_limits_mw(network)
    short_mw = (network.island_load_mw * (1 + loss) - network.by_island(p_mw))[network.unit_island]
    room_mw = np.maximum(np.where(short_mw > 0, high_mw - p_mw, p_mw - low_mw), 0.0) * movable
    total_mw = np.maximum(network.by_island(room_mw)[network.unit_island], 1e-12)
    return p_mw + room_mw * np.clip(short_mw / total_mw, -1, 1)


def stated_dispatch_mw(network: Network, units: Sequence[Unit]) -> np.ndarray:
    """The scenario's starting outputs. Units without one share the rest of the load."""
    stated = np.array([unit.p_start_mw for unit in units], dtype=float)
    missing = np.isnan(stated)
    p_mw = np.where(missing, _usable_limits_mw(network)[0], stated) * network.topology.unit_on
    return _meet_load(network, p_mw, missing, 0.0)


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
        yield balanced_mw, service.solver.dc_guess(network.by_bus(balanced_mw)), True
        yield balanced_mw, voltages, True


def find_start(service: LoadFlowService, p_mw: np.ndarray, guess: Flow | None) -> Dispatch | None:
    """The given dispatch if it works, else the first of some better balanced ones that does."""
    network = service.network
    for plan_mw, voltages, spread in _attempts(service, p_mw, guess):
        if dispatch := service.settle(plan_mw, voltages, spread):
            return dispatch
    raised = raise_load(network, _meet_load(network, _usable_limits_mw(network)[0], 1.0, 0.0))
    return service.settle(*raised, spread=True) if raised else None
