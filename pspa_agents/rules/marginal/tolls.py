"""Line limits without an auction: a full line raises its own toll (an augmented Lagrangian).

Each line end keeps a toll τ, and asks τ + σ·overload / leverage, but never less than nothing.
Its leverage is how strongly the free units move its flow. Full lines often carry the same power,
so each takes off its overload what the others' raises already relieve. The load-flow service
works that out from the network alone: it sees no bid and no cost.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from pspa_agents.grid.flow import Flow
from pspa_agents.market.coordinator import LINE_TOLERANCE_MW
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.load_flow_service import Dispatch

# σ, in typical prices per typical unit.
_STEEPNESS, _LEAST_STEEPNESS, _MOST_STEEPNESS = 0.03, 0.003, 1e6
_GROWTH, _FAST_GROWTH = 1.05, 1.3
# A unit at a limit counts as less free with every step, down to this.
_FADING, _LEAST_FREEDOM = 0.9, 1e-3
# These keep a toll finite on lines in parallel, and on a line that no unit can relieve.
_OWN_SHARE, _LEAST_LEVERAGE = 0.005, 1e-6


class Tolls:
    """The tolls of all line ends. `slope` is a typical price per typical unit."""

    def __init__(self, flow: Flow, kept: np.ndarray, slope: float) -> None:
        network = flow.network
        self.kept = kept * np.tile(network.topology.line_on, 2)  # τ
        self.asked = self.kept.copy()
        self._slope, self._steepness = slope, _STEEPNESS
        self._watched = self.kept > 0  # and every end that has been overloaded since
        self._freedom = _LEAST_FREEDOM * (network.p_max_mw > network.p_min_mw)
        self._least_freedom = self._freedom
        self._flow = flow
        self._root: np.ndarray | None = None

    def ask(self, standing: Dispatch, carry: float) -> None:
        """Set this step's tolls, for the flows that the carried moves will bring about."""
        flow, network = standing.flow, standing.flow.network
        room_mw = np.minimum(network.p_max_mw - standing.p_mw, standing.p_mw - network.p_min_mw)
        self._freedom = np.maximum(_FADING * self._freedom, self._least_freedom)
        self._freedom[room_mw > EDGE_MW] = 1.0
        ahead_mw = carry * (flow.end_mw - self._flow.end_mw).ravel()
        self._flow, self._root = flow, None
        self.asked = self._tolls_for(_overload_mw(flow) + ahead_mw)[0]

    def common_part(self, per_bus: np.ndarray) -> np.ndarray:
        """For each bus, the mean of a value over the free units of its island."""
        network = self._flow.network
        total = network.by_island(self._freedom * per_bus[network.topology.unit_bus])
        return (total / np.maximum(network.by_island(self._freedom), 1e-9))[network.island]

    def charge_per_h(self, trial: Flow) -> float:
        """What the move from the standing flows to `trial` pays in tolls."""
        after = self._tolls_for(_overload_mw(trial))[1]  # first, since it may watch more ends
        return after - self._tolls_for(_overload_mw(self._flow))[1]

    def learn(self, flow: Flow, pace: float, disagreement: float) -> bool:
        """τ goes a share `pace` of the way to what `flow` calls for. True while σ has to grow."""
        wanted = self._tolls_for(_overload_mw(flow))[0]
        change = wanted - self.kept
        self.kept = self.kept + pace * change
        if not wanted.any():
            return False
        # σ grows while the flows are further off than the prices, and shrinks in the other case.
        strain = self._relief_root().T @ change[self._watched]
        off = np.linalg.norm(strain) * (self._slope / self._steepness) ** 0.5
        if off > disagreement and self._steepness < _MOST_STEEPNESS:
            self._steepness *= _FAST_GROWTH if off > 30 * disagreement else _GROWTH
            return True
        if off < disagreement / 30:
            self._steepness = max(self._steepness / _GROWTH, _LEAST_STEEPNESS)
        return False

    def off_mw(self, flow: Flow) -> float:
        """The worst overload, or the most room on a line that asks a toll."""
        overload_mw = _overload_mw(flow)
        return float(np.where(self.asked > 0, np.abs(overload_mw), overload_mw).max(initial=0.0))

    def in_vain(self, flow: Flow, cap: float) -> bool:
        """Whether a line is overloaded although its toll has passed `cap`."""
        return bool(np.any((self.kept > cap) & (_overload_mw(flow) > LINE_TOLERANCE_MW)))

    def _tolls_for(self, overload_mw: np.ndarray) -> tuple[np.ndarray, float]:
        """The tolls t ≥ 0 whose relief R·(t − τ) meets the overloads, and the penalty they make."""
        if np.any((overload_mw > 0) & ~self._watched):
            self._watched, self._root = self._watched | (overload_mw > 0), None
        tolls, watched = np.zeros(len(self.kept)), self._watched
        if not watched.any():
            return tolls, 0.0
        root, kept, overload_mw = self._relief_root(), self.kept[watched], overload_mw[watched]
        wanted = root.T @ kept + solve_triangular(root, overload_mw, lower=True)
        tolls[watched] = nnls(root.T, wanted, maxiter=30 * len(kept))[0]
        strain = root.T @ (tolls[watched] - kept)
        return tolls, float(tolls[watched] @ overload_mw - strain @ strain / 2)

    def _relief_root(self) -> np.ndarray:
        """The Cholesky factor of R: the MW taken off each watched end by a toll on each."""
        if self._root is None:
            flow, network = self._flow, self._flow.network
            units = np.flatnonzero(self._freedom)
            weight = np.sqrt(self._freedom[units])
            moves = flow.end_sensitivities(np.flatnonzero(self._watched), units) * weight
            for island in range(network.n_islands):  # only moves that keep its balance count
                balance = (
                    weight * flow.unit_delivery[units] * (network.unit_island[units] == island)
                )
                moves -= np.outer(moves @ balance, balance) / (balance @ balance or 1.0)
            leverage = moves @ moves.T
            leverage += np.diag(_OWN_SHARE * leverage.diagonal() + _LEAST_LEVERAGE)
            self._root = np.linalg.cholesky(leverage / (self._steepness * self._slope))
        return self._root


def _overload_mw(flow: Flow) -> np.ndarray:
    """For each line end. It is negative where there is room."""
    return (flow.end_mw - flow.network.rating_mw).ravel()
