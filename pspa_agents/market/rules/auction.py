"""The pool's auction: least cost of the bids, under linear balance and line limits.

    min over x   max over y   price·x + ½·x·(slope + H)·x + y·(rows·x − room)

x is what each bid is awarded, and y the price of each row. Both lie in boxes: a cap on y makes
its row elastic, so an auction has an outcome even if its limits cannot all be met. Mehrotra's
interior-point method solves it. A general QP solver would need H as a matrix, which a large
grid cannot afford.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pspa_agents.grid.curvature import LossCurvature

_MOST_ITERATIONS = 60
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Auction:
    """`low` and `high` hold the bounds of x, then those of y."""

    price: np.ndarray
    slope: np.ndarray
    bus: np.ndarray  # of each bid, as a position among the buses of `curvature`
    curvature: LossCurvature
    rows: np.ndarray  # a column for each of those buses
    room: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def by_bus(self, per_bid: np.ndarray) -> np.ndarray:
        return np.bincount(self.bus, per_bid, self.rows.shape[1])

    def gradient(self, point: np.ndarray) -> np.ndarray:
        """For a bid, what it asks above its bus's price. For a row, the room left in it."""
        x, y = point[: len(self.bus)], point[len(self.bus) :]
        change = self.by_bus(x)
        bus_term = self.curvature.times(change) + y @ self.rows
        return np.concatenate(
            [self.price + self.slope * x + bus_term[self.bus], self.room - self.rows @ change]
        )

    def newton(self, barrier: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A solver for (the gradient's Jacobian + diag(barrier))·step = right."""
        n = len(self.bus)
        give = 1 / (self.slope + barrier[:n])
        bus_give = self.by_bus(give)
        respond = self.curvature.response(bus_give)
        # The price fall at each bus for a unit price on each row, after the losses' reply.
        reach = self.rows.T - respond(bus_give[:, None] * self.rows.T)
        schur = (self.rows * bus_give) @ reach + np.diag(barrier[n:])
        lu, pivots, _ = lapack.dgetrf(schur)

        def solve(right: np.ndarray) -> np.ndarray:
            wanted = self.by_bus(give * right[:n])
            fall = respond(wanted)
            y = lapack.dgetrs(lu, pivots, right[n:] + self.rows @ (wanted - bus_give * fall))[0]
            return np.concatenate([give * (right[:n] - (fall + reach @ y)[self.bus]), y])

        return solve


def clear(
    auction: Auction, size_mw: float, price_scale: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The awards x and the row prices y, or None if rounding defeats the method."""
    n, m = len(auction.bus), len(auction.room)
    low, high = auction.low, auction.high
    scale = np.concatenate([np.full(n, size_mw), np.full(m, price_scale)])
    margin = np.minimum((high - low) / 2, scale)
    point = np.clip(0.0, low + margin, high - margin)
    sign = np.array([[1.0], [-1.0]])
    gap = np.stack([point - low, high - point])
    force = size_mw * price_scale / gap

    best: tuple[float, np.ndarray, np.ndarray, np.ndarray] | None = None
    for _ in range(_MOST_ITERATIONS):
        gradient = auction.gradient(point)
        mean = np.vdot(gap, force) / gap.size
        residual = np.abs((gradient - force[0] + force[1]) * scale).max()
        error = max(mean, 1e-3 * residual) / (size_mw * price_scale)
        if best is None or error < best[0]:
            best = error, point, gap, force
        if not error > _TOLERANCE:
            break
        stiffness = force / gap
        solve = auction.newton(stiffness[0] + stiffness[1])

        move = sign * solve(-gradient)
        push = -force - stiffness * move
        length = _longest(gap, move, force, push)
        reached = np.vdot(gap + length * move, force + length * push) / gap.size
        target = (mean * (reached / mean) ** 3 - length * move * push) / gap

        move = sign * solve(target[0] - target[1] - gradient)
        push = target - force - stiffness * move
        length = _longest(gap, move, force, push, 0.995)
        point, gap, force = point + length * move[0], gap + length * move, force + length * push

    assert best is not None
    error, point, gap, force = best
    if not error < 1e-7:
        return None
    # An interior point never quite touches the bounds that hold it.
    held = gap * (size_mw * price_scale) < force * scale**2
    point = np.where(held[0], low, np.where(held[1], high, point))
    return point[:n], point[n:]


def _longest(
    gap: np.ndarray, move: np.ndarray, force: np.ndarray, push: np.ndarray, share: float = 1.0
) -> float:
    """The longest step, up to 1, that goes `share` of the way to a zero gap or force."""
    return share / max(-(move / gap).min(), -(push / force).min(), share)
