"""The pool's auction: least cost of the bids, under linear balance and line limits.

    min over x   max over y   price·x + ½·x·(slope + H)·x + y·(rows·x − room)

x is what each bid is awarded, and y the price of each row. Both lie in boxes: a cap on y makes
its row elastic, so an auction has an outcome even if its limits cannot all be met. A primal–dual
active-set method usually solves it in a few tries. Failing that, Mehrotra's interior-point method
does. A general QP solver would need H as a matrix, which a large grid cannot afford.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pspa_agents.grid.flow import Curvature

_MOST_ITERATIONS, _TOLERANCE = 60, 1e-12  # of the interior-point method
# The active-set method is exact and quick, but may cycle. More tries delay the sure method.
_MOST_GUESSES, _MOST_SETBACKS = 20, 2
_EXACT = 1e-9  # as a share of a typical price or output
_HELD = 1e40  # a barrier that nothing moves


@dataclass(frozen=True)
class Auction:
    """`low` and `high` hold the bounds of x, then those of y."""

    price: np.ndarray
    slope: np.ndarray
    bus: np.ndarray  # of each bid, as a position among the distinct units of `curvature`
    curvature: Curvature
    rows: np.ndarray  # a column for each of those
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
        schur = (self.rows * bus_give) @ reach
        schur.flat[:: len(schur) + 1] += barrier[n:]
        lu, pivots, _ = lapack.dgetrf(schur)

        def solve(right: np.ndarray) -> np.ndarray:
            wanted = self.by_bus(give * right[:n])
            fall = respond(wanted)
            y = lapack.dgetrs(lu, pivots, right[n:] + self.rows @ (wanted - bus_give * fall))[0]
            return np.concatenate([give * (right[:n] - (fall + reach @ y)[self.bus]), y])

        return solve


def clear(
    auction: Auction, size_mw: float, price_scale: float, last_prices: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray] | None:
    """The awards x and the row prices y, or None if rounding defeats both methods."""
    n, point = len(auction.bus), None
    scale = np.array([size_mw, price_scale]).repeat([n, len(auction.room)])
    with np.errstate(all="ignore"), suppress(RuntimeError):  # from a singular matrix
        if last_prices is not None:
            zero = _EXACT * size_mw * price_scale / scale
            point = _active_set(auction, np.concatenate([np.zeros(n), last_prices]), zero)
        if point is None:
            point = _interior_point(auction, scale, size_mw * price_scale)
    return None if point is None else (point[:n], point[n:])


def _active_set(auction: Auction, start: np.ndarray, zero: np.ndarray) -> np.ndarray | None:
    """The primal–dual active-set method. It is exact if it ends, but it can go in circles."""
    low, high = auction.low, auction.high
    point = start.clip(low, high)
    gradient = auction.gradient(point)
    at_low, at_high = (point <= low) & (gradient > 0), (point >= high) & (gradient < 0)
    fewest_wrong, setbacks = np.inf, 0
    for _ in range(_MOST_GUESSES):
        held = at_low | at_high
        point = point - auction.newton(_HELD * held)(gradient) * ~held
        gradient = auction.gradient(point)
        passed = (point < low) | (point > high)
        released = (at_low & (gradient < -zero)) | (at_high & (gradient > zero))
        wrong = int(np.count_nonzero(passed | released))
        if not wrong:
            return point if (held | (np.abs(gradient) <= zero)).all() else None
        setbacks += wrong >= fewest_wrong
        if setbacks > _MOST_SETBACKS:
            return None
        if setbacks and passed.any():
            released[:] = False  # one kind of change at a time breaks most circles
        fewest_wrong = min(wrong, fewest_wrong)
        at_low = (at_low & ~released) | (point < low)
        at_high = (at_high & ~released) | (point > high)
        if passed.any():
            point = point.clip(low, high)
            gradient = auction.gradient(point)
    return None


def _interior_point(auction: Auction, scale: np.ndarray, money: float) -> np.ndarray | None:
    """`money` is a typical output times a typical price."""
    low, high = auction.low, auction.high
    margin = np.minimum((high - low) / 2, scale)
    point = np.clip(0.0, low + margin, high - margin)
    sign = np.array([[1.0], [-1.0]])
    gap = np.stack([point - low, high - point])
    force = money / gap

    best: tuple[float, np.ndarray, np.ndarray, np.ndarray] | None = None
    for _ in range(_MOST_ITERATIONS):
        gradient = auction.gradient(point)
        mean = np.vdot(gap, force) / gap.size
        residual = np.abs((gradient - force[0] + force[1]) * scale).max()
        error = max(mean, 1e-3 * residual) / money
        if best is None or error < best[0]:
            best = error, point, gap, force
        if not error > _TOLERANCE:
            break
        barrier = force / gap  # the curvature of each bound's logarithmic barrier
        solve = auction.newton(barrier[0] + barrier[1])

        move = sign * solve(-gradient)
        push = -force - barrier * move
        length = _longest(gap, move, force, push)
        reached = np.vdot(gap + length * move, force + length * push) / gap.size
        target = (mean * (reached / mean) ** 3 - length * move * push) / gap

        move = sign * solve(target[0] - target[1] - gradient)
        push = target - force - barrier * move
        length = _longest(gap, move, force, push, 0.995)
        point, gap, force = point + length * move[0], gap + length * move, force + length * push

    assert best is not None
    error, point, gap, force = best
    if not error < 1e-7:
        return None
    # An interior point never quite touches the bounds that hold it.
    held = gap * money < force * scale**2
    return np.where(held[0], low, np.where(held[1], high, point))


def _longest(
    gap: np.ndarray, move: np.ndarray, force: np.ndarray, push: np.ndarray, share: float = 1.0
) -> float:
    """The longest step, up to 1, that goes `share` of the way to a zero gap or force."""
    return share / max(-(move / gap).min(), -(push / force).min(), share)
