"""The shadow prices of line limits, for the rules that have no auction to find them.

Each line end has a multiplier, which follows its overload. Congested lines in series carry the
same power. Their shadow prices are updated together, so that one overload is not charged twice.
The update needs the power transfer distribution factors (PTDFs) of the free units, and so the
whole network: it is central. It sees no bid and no cost.
"""

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.multipliers.update import balanced_penalty, joint_update
from pspa_agents.market.record.trace import Table
from pspa_agents.market.screening import overload_mw, screen_lines
from pspa_agents.market.tolerances import EDGE_MW, LINE_TOLERANCE_MW

# The penalty parameter σ, in typical prices per typical unit. A large one removes overloads
# sooner, and forces the units to take smaller steps.
_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 0.03, 0.003, 1e6
# σ changes slowly, or the units would never catch up, unless one residual is far above the other.
_GROWTH, _FAST_GROWTH, _FAR_ABOVE = 1.05, 1.3, 30
# A unit at a limit counts as less free with every step, down to this. It may soon be free again.
_FADING, _LEAST_FREEDOM = 0.9, 1e-3
# These keep a shadow price finite on lines in parallel, and on a line that no unit can relieve.
_OWN_SHARE, _LEAST_RELIEF = 0.005, 1e-6
_FLOW_NOISE_MW = 1e-7  # what a load flow leaves open on a line

CANNOT_BE_MET = "The line limits cannot be met, even at a shadow price far above every offer."
# The reason for a verdict that the lines have turned, by whether the step is accepted.
TURNED_BY_LINES = {
    True: "the relief of congested lines outweighs the cost",
    False: "the congestion outweighs the gain",
}


class LineShadowPrices:
    """The multipliers of all line ends, in money per MWh.

    In each step a coordinator calls `follow`, lets the buses trade at `congestion_prices`,
    judges the trial with `charge_per_h`, and then calls `update`.

    Parameters
    ----------
    flow
        The load flow of the accepted dispatch.
    estimate
        The multiplier of each line end to begin with.
    slope
        A typical price divided by a typical unit's size in MW.
    freedom
        How far a unit at a limit counts as free at first, from near 0 to 1.
    """

    def __init__(
        self, flow: Flow, estimate: np.ndarray, slope: float, freedom: float = _LEAST_FREEDOM
    ) -> None:
        network = flow.network
        self.estimate = estimate * np.tile(network.topology.line_on, 2)  # μ
        self.value = self.estimate.copy()  # as announced in this step
        self._slope, self._penalty = slope, _PENALTY
        self._watched = self.estimate > 0  # and every end that has been overloaded since
        is_flexible = network.p_max_mw > network.p_min_mw
        self._freedom, self._least_freedom = freedom * is_flexible, _LEAST_FREEDOM * is_flexible
        self._flow = flow
        self._root: np.ndarray | None = None

    def follow(self, accepted: Dispatch, momentum: float = 0.0) -> None:
        """Set this step's values, for flows that repeat a share `momentum` of their last change."""
        flow, network = accepted.flow, accepted.flow.network
        room_mw = np.minimum(network.p_max_mw - accepted.p_mw, accepted.p_mw - network.p_min_mw)
        self._freedom = np.maximum(_FADING * self._freedom, self._least_freedom)
        self._freedom[room_mw > EDGE_MW] = 1.0
        ahead_mw = momentum * (flow.end_mw - self._flow.end_mw).ravel()
        self._flow, self._root = flow, None
        self.value = self._values_for(flow, ahead_mw)[0]

    def congestion_prices(self) -> np.ndarray:
        """What the shadow prices add to the price at each bus: −Σ PTDF × shadow price."""
        return self._flow.bus_prices(np.zeros(self._flow.network.n_islands), self.value)

    def common_part(self, per_bus: np.ndarray) -> np.ndarray:
        """For each bus, the mean of a value over the free units of its island."""
        network = self._flow.network
        total = network.by_island(self._freedom * per_bus[network.topology.unit_bus])
        return (total / np.maximum(network.by_island(self._freedom), 1e-9))[network.island]

    def charge_per_h(self, trial: Flow) -> float:
        """What the move from the accepted flows to `trial` adds to the augmented Lagrangian."""
        after = self._values_for(trial)[1]  # first, since it may watch more ends
        return after - self._values_for(self._flow)[1]

    def noise_per_h(self) -> float:
        """How much of that charge may be the load flow's rounding."""
        return _FLOW_NOISE_MW * float(self.by_line().sum())

    def update(self, flow: Flow, pace: float, price_error: float) -> bool:
        """Move μ a share `pace` of the way to what `flow` calls for. Returns whether σ grew.

        `price_error` is how far the buses' prices are still off, in money per MWh.
        """
        wanted = self._values_for(flow)[0]
        change = wanted - self.estimate
        self.estimate = self.estimate + pace * change
        if not wanted.any():
            return False
        strain = self._relief_root().T @ change[self._watched]
        flow_error = float(np.linalg.norm(strain)) * (self._slope / self._penalty) ** 0.5
        growth = _FAST_GROWTH if flow_error > _FAR_ABOVE * price_error else _GROWTH
        last = self._penalty
        penalty = balanced_penalty(last, flow_error, price_error, growth, 1.0, _FAR_ABOVE)
        if penalty < last or last < _MOST_PENALTY:
            self._penalty = max(penalty, _LEAST_PENALTY)
        return self._penalty > last

    def residual_mw(self, flow: Flow) -> float:
        """The worst overload, or the most room on a line that has a shadow price."""
        over_mw = overload_mw(flow)
        return float(np.where(self.value > 0, np.abs(over_mw), over_mw).max(initial=0.0))

    def is_infeasible(self, flow: Flow, ceiling: float) -> bool:
        """Whether a line is overloaded although its shadow price has passed `ceiling`."""
        return bool(np.any((self.estimate > ceiling) & (overload_mw(flow) > LINE_TOLERANCE_MW)))

    def by_line(self) -> np.ndarray:
        """The shadow price of each line: the sum of its two ends'."""
        return self.value.reshape(2, -1).sum(axis=0)

    def _values_for(
        self, flow: Flow, ahead_mw: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, float]:
        """The multipliers that these flows call for, and their term of the Lagrangian."""
        if screen_lines(self._watched, flow, ahead_mw, most=None):
            self._root = None
        values, watched = np.zeros(len(self.estimate)), self._watched
        if not watched.any():
            return values, 0.0
        over_mw = (overload_mw(flow) + ahead_mw)[watched]
        values[watched], term = joint_update(self.estimate[watched], self._relief_root(), over_mw)
        return values, term

    def _relief_root(self) -> np.ndarray:
        """The Cholesky factor of the MW that a shadow price on each watched end takes off each."""
        if self._root is None:
            flow, network = self._flow, self._flow.network
            units = np.flatnonzero(self._freedom)
            weight = np.sqrt(self._freedom[units])
            ptdf = flow.ptdf(np.flatnonzero(self._watched), units) * weight
            for island in range(network.n_islands):  # only moves that keep its balance count
                balance = (
                    weight * flow.unit_delivery[units] * (network.unit_island[units] == island)
                )
                ptdf -= np.outer(ptdf @ balance, balance) / (balance @ balance or 1.0)
            relief = ptdf @ ptdf.T
            relief += np.diag(_OWN_SHARE * relief.diagonal() + _LEAST_RELIEF)
            self._root = np.linalg.cholesky(relief / (self._penalty * self._slope))
        return self._root


def shadow_price_table(by_line: np.ndarray) -> Table:
    """The trace's table `tolls`: the lines that have a shadow price."""
    lines = np.flatnonzero(by_line)
    return {"line": lines, "toll": by_line[lines]}
