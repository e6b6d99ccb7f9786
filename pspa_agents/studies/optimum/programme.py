"""The mixed-integer programme: fill the units' segments in order, at the least objective.

Like units are one group, whose segments hold the MW of them all. For each run of segments but
the last, a whole number counts the units that have filled it. Only these may enter the next.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from pspa_agents.studies.classical.problem import NoSolution
from pspa_agents.studies.optimum.balance import UNMATCHED, Balance
from pspa_agents.studies.optimum.floor import Floor, Segments

_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = 0, 1, 2


class Group(NamedTuple):
    units: list[int]
    floor: Floor


class Goal(NamedTuple):
    """Row k stands for scale[k] · (offset[k] + what the segments add to measure k)."""

    offset: np.ndarray
    scale: np.ndarray
    capped: bool  # the last row must then be at most 0. The largest of the others is minimised.


class Answer(NamedTuple):
    added_mw: list[np.ndarray] | None  # by the units of each group; None if time ran out first
    bound: float


class Programme:
    """Its variables: each segment's fill in widths, the counts, and the largest row less row 0."""

    def __init__(self, groups: Sequence[Group], goal: Goal, balance: Balance) -> None:
        self._groups, self._goal = groups, goal
        self._parts = parts = [group.floor.segments() for group in groups]
        self._sizes = [len(group.units) for group in groups]
        self._lengths = [len(part.run) for part in parts] + [int(part.run[-1]) for part in parts]
        self._width_mw = np.concatenate([part.width_mw for part in parts])
        self._rises = goal.scale[:, None] * np.hstack([p.slopes for p in parts]) * self._width_mw
        self._most = np.append(np.repeat(self._sizes * 2, self._lengths), np.inf)
        self._is_count = np.zeros(len(self._most), dtype=bool)
        self._is_count[len(self._width_mw) : -1] = True
        self._rows = self._constraints(balance)

    def solve(self, tolerance: float, time_limit_s: float | None) -> Answer:
        """With no time limit, the counts need not be whole. That is quick, and a bound too."""
        whole = time_limit_s is not None and bool(self._is_count.any())
        options = {"mip_rel_gap": tolerance, "time_limit": time_limit_s or np.inf}
        # The presolve of an older HiGHS can call a programme infeasible that is not.
        for presolve in (True, False):
            options["presolve"] = presolve
            found = self._highs(Bounds(0.0, self._most), self._is_count * whole, options)
            if found.status != _INFEASIBLE:
                break
        else:
            capped = self._goal.capped
            raise NoSolution("No dispatch keeps the emission cap." if capped else UNMATCHED)
        if found.status not in (_OPTIMAL, _OUT_OF_TIME):
            raise NoSolution(f"The solver failed: {found.message}")
        least = found.mip_dual_bound if whole else found.fun if found.success else None
        bound = -np.inf if least is None else self._goal.offset[0] + least / self._goal.scale[0]
        if found.x is None:
            return Answer(None, bound)
        return Answer(self._read(self._polished(found.x) if whole else found.x, whole), bound)

    def _polished(self, x: np.ndarray) -> np.ndarray:
        """HiGHS leaves a millionth loose. With the counts fixed, it finds the very corner."""
        low, high = (np.where(self._is_count, x.round(), free) for free in (0.0, self._most))
        found = self._highs(Bounds(low, high), None, {})
        return found.x if found.success else x

    def _highs(self, bounds: Bounds, whole: np.ndarray | None, options: dict) -> OptimizeResult:
        prices = np.concatenate([self._rises[0], np.zeros(self._is_count.sum()), [1.0]])
        with _muted():
            return milp(
                prices, integrality=whole, bounds=bounds, constraints=self._rows, options=options
            )

    def _constraints(self, balance: Balance) -> LinearConstraint:
        goal, parts = self._goal, self._parts
        unit = np.repeat([group.units[0] for group in self._groups], self._lengths[: len(parts)])
        delivered = sparse.coo_array(balance.rows[:, unit] * self._width_mw)
        at_least_mw = balance.rows @ balance.low_mw
        fills, counts = map(sparse.block_diag, zip(*map(_order, parts), strict=True))

        rivals = np.ones((len(goal.scale) - 1, 1))  # 1 for a row that may be larger than row 0
        rivals[-1:] *= not goal.capped
        above = sparse.coo_array(self._rises[1:] - rivals * self._rises[0])
        starts = goal.scale * goal.offset
        room = rivals[:, 0] * starts[0] - starts[1:]

        blocks = [[delivered, None, None], [above, None, -rivals], [fills, counts, None]]
        matrix = sparse.bmat(blocks, format="csc")
        matrix.indices = matrix.indices.astype(np.int32)  # as scipy 1.13 needs them
        matrix.indptr = matrix.indptr.astype(np.int32)
        upper = np.concatenate([balance.most_mw - at_least_mw, room, np.zeros(fills.shape[0])])
        lower = np.append(
            balance.least_mw - at_least_mw, np.full(len(room) + fills.shape[0], -np.inf)
        )
        return LinearConstraint(matrix, lower, upper)

    def _read(self, x: np.ndarray, whole: bool) -> list[np.ndarray]:
        pieces, added_mw = np.split(x, np.cumsum(self._lengths)), []
        for k, (part, size) in enumerate(zip(self._parts, self._sizes, strict=True)):
            fill_mw, count = pieces[k] * part.width_mw, pieces[len(self._parts) + k]
            even_mw = np.full(size, fill_mw.sum() / size)
            added_mw.append(_share_out(part, size, fill_mw, count) if whole else even_mw)
        return added_mw


def _order(part: Segments) -> tuple[sparse.coo_array, sparse.coo_array]:
    """Rows, each at most 0, for count of its run ≤ fill ≤ count of the run before."""
    before, after = np.flatnonzero(part.run < part.run[-1]), np.flatnonzero(part.run > 0)
    segment = np.concatenate([before, after])
    sign = np.repeat([-1.0, 1.0], [len(before), len(after)])
    row, count = np.arange(len(segment)), part.run[segment] - (sign > 0)
    return (
        sparse.coo_array((sign, (row, segment)), (len(row), len(part.run))),
        sparse.coo_array((-sign, (row, count)), (len(row), part.run[-1])),
    )


def _share_out(part: Segments, size: int, fill_mw: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The units that stop on the same run do best with equal outputs."""
    filled = np.concatenate([[size], count.round(), [0]]).astype(int)
    stopped = -np.diff(filled)
    run_mw, held_mw = np.bincount(part.run, part.width_mw), np.bincount(part.run, fill_mw)
    each_mw = np.cumsum(run_mw) - run_mw + (held_mw - run_mw * filled[1:]) / np.maximum(stopped, 1)
    return np.repeat(each_mw, stopped)


@contextmanager
def _muted() -> Iterator[None]:
    """HiGHS now and then prints a line of its own, past Python, which would spoil JSON output."""
    with ExitStack() as undo:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # There may be no output.
            kept = os.dup(1)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 1)
            os.dup2(nowhere.fileno(), 1)
        yield
