"""The last resort for a start: raise the load from next to nothing, keeping losses least."""

import copy

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.grid.network import Network
from pspa_agents.market.economics.auction import Auction, clear

_LONGEST_STRIDE = 1 / 8
_SHORTEST_STRIDE = 1 / 128


def raise_load(network: Network, p_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A dispatch and its ln V at full load, from `p_mw`, which roughly meets that load.

    Losses soar on a line that nears collapse, so the least-loss dispatch steers clear of it.
    """
    scaled = copy.copy(network)
    solver = LoadFlow(scaled)
    weight = np.abs(p_mw) + 1e-9 * network.topology.unit_on
    share = weight / network.by_island(weight)[network.unit_island]
    level, stride, flow = 0.0, _LONGEST_STRIDE, None
    relief_mw = np.zeros(len(p_mw))
    while stride >= _SHORTEST_STRIDE:
        trial = min(level + stride, 1.0)
        scaled.load_mw, scaled.load_mvar = trial * network.load_mw, trial * network.load_mvar
        plan_mw = trial * p_mw + relief_mw * stride / _LONGEST_STRIDE
        solved = solver.flow_of(plan_mw, flow, share)
        if solved is None:
            stride /= 2
            continue
        if trial == 1:
            return plan_mw, solved.log_v
        level, flow = trial, solved
        plan_mw += share * flow.extra_mw[network.unit_island]
        p_mw, relief_mw = plan_mw / level, _toward_least_loss_mw(flow, plan_mw, level)
    return None


def _toward_least_loss_mw(flow: Flow, p_mw: np.ndarray, level: float) -> np.ndarray:
    """An auction in which every MW costs the same, with limits scaled like the load."""
    network, size_mw = flow.network, float(np.abs(p_mw).mean()) or 1.0
    units = np.flatnonzero(network.p_max_mw > network.p_min_mw)
    relief_mw = np.zeros(len(p_mw))
    if not len(units):
        return relief_mw
    distinct, place = network.distinct(units)
    ones, reach_mw = np.ones(network.n_islands), size_mw * len(p_mw)
    in_island = network.unit_island[distinct] == np.arange(network.n_islands)[:, None]
    auction = Auction(
        price=np.ones(len(units)),
        slope=np.full(len(units), 1e-3 / size_mw),
        bus=place,
        curvature=flow.curvature(distinct, ones, np.zeros(len(network.end_bus))),
        rows=-flow.unit_delivery[distinct] * in_island,
        room=0 * ones,
        low=np.r_[np.maximum(level * network.p_min_mw - p_mw, -reach_mw)[units], -10 * ones],
        high=np.r_[np.minimum(level * network.p_max_mw - p_mw, reach_mw)[units], 10 * ones],
    )
    if outcome := clear(auction, size_mw, 1.0):
        relief_mw[units] = outcome[0]
    return relief_mw
