"""The mixed-integer programme: fill the units' segments in order, at the least objective.

Like units are one group, whose segments hold the MW of them all. For each run of segments but
the last, a whole number counts the units that have filled it. Only these may enter the next.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from pspa_agents.studies.classical.problem import NoSolution
from pspa_agents.studies.optimum.floor import Floor, Segments

_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = 0, 1, 2


class Group(NamedTuple):
    units: list[int]
    island: int
    floor: Floor


class Goal(NamedTuple):
    """Row k stands for scale[k] · (offset[k] + what the segments add to measure k)."""

    offset: np.ndarray
    scale: np.ndarray
    capped: bool  # the last row must then be at most 0. The largest of the others is minimised.
    wanted_mw: np.ndarray  # by each island, above the units' least outputs


class Answer(NamedTuple):
    added_mw: list[np.ndarray] | None  # by the units of each group; None if time ran out first
    bound: float


class Programme:
    """Its variables are the segments' MW, then the counts, and last the objective."""

    def __init__(self, groups: Sequence[Group], goal: Goal) -> None:
        self._groups, self._goal = groups, goal
        self._parts = [group.floor.segments() for group in groups]
        self._sizes = [len(group.units) for group in groups]
        self._n_segments = [len(part.run) for part in self._parts]
        self._n_counts = [int(part.run[-1]) for part in self._parts]

    def solve(self, tolerance: float, time_limit_s: float | None) -> Answer:
        """With no time limit, the counts need not be whole. That is quick, and a bound too."""
        whole = time_limit_s is not None and any(self._n_counts)
        most_mw = [
            size * part.width_mw for size, part in zip(self._sizes, self._parts, strict=True)
        ]
        most = np.concatenate([*most_mw, np.repeat(self._sizes, self._n_counts), [np.inf]])
        kinds = np.repeat([0, 1, 2], [sum(self._n_segments), sum(self._n_counts), 1])
        found = milp(
            (kinds == 2) * 1.0,
            integrality=(kinds == 1) * whole,
            bounds=Bounds(np.where(kinds == 2, -np.inf, 0.0), most),
            constraints=self._constraints(),
            options={"mip_rel_gap": tolerance, "time_limit": time_limit_s or np.inf},
        )
        if found.status == _INFEASIBLE and self._goal.capped:
            raise NoSolution("No dispatch keeps the emission cap.")
        if found.status not in (_OPTIMAL, _OUT_OF_TIME):
            raise NoSolution(f"The solver failed: {found.message}")
        bound = found.mip_dual_bound if whole else found.fun if found.success else None
        added_mw = self._read(found.x, whole) if found.x is not None else None
        return Answer(added_mw, -np.inf if bound is None else bound)

    def _constraints(self) -> LinearConstraint:
        goal, n_counts = self._goal, sum(self._n_counts)
        island = np.repeat([group.island for group in self._groups], self._n_segments)
        balance = sparse.coo_array(
            (np.ones(len(island)), (island, np.arange(len(island)))),
            (len(goal.wanted_mw), len(island)),
        )
        slopes = goal.scale[:, None] * np.hstack([part.slopes for part in self._parts])
        objective = -np.ones((len(slopes), 1))
        objective[-1] *= not goal.capped
        orders = [_order(part) for part in self._parts]
        fills, counts = (sparse.block_diag(blocks) for blocks in zip(*orders, strict=True))
        no_counts = sparse.coo_array((len(slopes), n_counts))
        blocks = [[balance, None, None], [slopes, no_counts, objective], [fills, counts, None]]
        matrix = sparse.bmat(blocks, format="csc")
        matrix.indices, matrix.indptr = (
            a.astype(np.int32) for a in (matrix.indices, matrix.indptr)
        )
        upper = np.concatenate(
            [goal.wanted_mw, -goal.scale * goal.offset, np.zeros(fills.shape[0])]
        )
        lower = np.full(len(upper), -np.inf)
        lower[: len(goal.wanted_mw)] = goal.wanted_mw
        return LinearConstraint(matrix, lower, upper)

    def _read(self, x: np.ndarray, whole: bool) -> list[np.ndarray]:
        *pieces, _ = np.split(x, np.cumsum(self._n_segments + self._n_counts))
        fills, counts = pieces[: len(self._parts)], pieces[len(self._parts) :]
        return [
            _share_out(part, size, fill_mw, count) if whole else np.full(size, fill_mw.sum() / size)
            for part, size, fill_mw, count in zip(
                self._parts, self._sizes, fills, counts, strict=True
            )
        ]


def _order(part: Segments) -> tuple[sparse.coo_array, sparse.coo_array]:
    """Rows, each at most 0, for width·(count of its run) ≤ fill ≤ width·(count of the last)."""
    before, after = np.flatnonzero(part.run < part.run[-1]), np.flatnonzero(part.run > 0)
    segment = np.concatenate([before, after])
    sign = np.repeat([-1.0, 1.0], [len(before), len(after)])
    row, count = np.arange(len(segment)), part.run[segment] - (sign > 0)
    return (
        sparse.coo_array((sign, (row, segment)), (len(row), len(part.run))),
        sparse.coo_array((-sign * part.width_mw[segment], (row, count)), (len(row), part.run[-1])),
    )


def _share_out(part: Segments, size: int, fill_mw: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The units that stop on the same run do best with equal outputs."""
    filled = np.concatenate([[size], count.round(), [0]]).astype(int)
    stopped = -np.diff(filled)
    run_mw, held_mw = np.bincount(part.run, part.width_mw), np.bincount(part.run, fill_mw)
    each_mw = np.cumsum(run_mw) - run_mw + (held_mw - run_mw * filled[1:]) / np.maximum(stopped, 1)
    added_mw = np.repeat(each_mw, np.maximum(stopped, 0))[::-1]
    return added_mw + (fill_mw.sum() - added_mw.sum()) / size  # what rounding the counts lost
