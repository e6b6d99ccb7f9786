"""Proportional sharing (Bialek; Kirschen): what leaves a bus is an even mix of what enters it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pspa_agents.market.record.flows import LEAST_FLOW_MW
from pspa_agents.market.record.trace import Table

# Keeps the equations solvable at a dead bus, and in a circle of flow that no source feeds.
_TRICKLE_MW = 1e-10
_LEAST_SHARE = 1e-12
_SOURCES_AT_ONCE = 256


@dataclass(frozen=True)
class Sharing:
    """The sources are the units in order, and then each bus's own injection.

    A bus injects where its load is negative, or its shunt or its lines give more than they take.
    """

    mix: sparse.csr_array  # buses × sources: each source's share of the power at each bus
    source_mw: np.ndarray
    consumption_mw: np.ndarray  # of each bus: its load, and its units with negative output
    lost_mw: np.ndarray  # of each source: what lines and shunts take of it

    @property
    def supplied_mw(self) -> sparse.csr_array:
        """Buses × sources. A row adds up to a consumption; a column to an output less its loss."""
        return sparse.csr_array(sparse.diags_array(self.consumption_mw) @ self.mix)


def share_out(
    unit_bus: np.ndarray, p_mw: np.ndarray, load_mw: np.ndarray, trades: Table | None
) -> Sharing:
    """Trace one load flow. `trades` has `seller`, `buyer` and `bought_mw`, with buses by position.

    With None for `trades` the grid is a copper plate, on which everything mixes.
    """
    n = len(load_mw)
    made_mw, given_mw = np.maximum(p_mw, 0.0), np.maximum(-load_mw, 0.0)
    consumption_mw = load_mw + given_mw + np.bincount(unit_bus, made_mw - p_mw, n)
    node = np.arange(n) if trades else np.zeros(n, dtype=np.intp)  # where each bus's power mixes
    carried_mw = sparse.csr_array(
        (trades["bought_mw"], (trades["buyer"], trades["seller"])) if trades else (n, n), (n, n)
    )

    # What a node cannot account for goes into its shunt, and the losses of the lines it feeds.
    left_mw = np.bincount(node, np.bincount(unit_bus, p_mw, n) - load_mw, n)
    left_mw += carried_mw.sum(axis=1) - carried_mw.sum(axis=0)
    gained_mw = np.where(left_mw < -10 * LEAST_FLOW_MW, -left_mw, 0.0)
    source_mw = np.concatenate([made_mw, given_mw + gained_mw])
    source_node = np.concatenate([node[unit_bus], node])
    fed_mw = sparse.csc_array(
        (source_mw, (source_node, np.arange(len(source_mw)))), (n, len(source_mw))
    )
    mix = _mix(fed_mw, carried_mw)
    return Sharing(mix[node], source_mw, consumption_mw, np.maximum(left_mw, 0.0) @ mix)


def _mix(fed_mw: sparse.csc_array, carried_mw: sparse.csr_array) -> sparse.csr_array:
    """Solves inflow × own mix = fed + Σ bought × seller's mix, so circles of flow are no matter."""
    inflow_mw = fed_mw.sum(axis=1) + carried_mw.sum(axis=1) + _TRICKLE_MW
    factors = splu(sparse.csc_array(sparse.diags_array(inflow_mw) - carried_mw))
    active = np.flatnonzero(fed_mw.sum(axis=0))
    parts = []
    for sources in np.array_split(active, len(active) // _SOURCES_AT_ONCE + 1):
        shares = factors.solve(fed_mw[:, sources].toarray())
        node, column = np.nonzero(shares > _LEAST_SHARE)
        parts.append((shares[node, column], node, sources[column]))
    share, node, source = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((share, (node, source)), fed_mw.shape)
