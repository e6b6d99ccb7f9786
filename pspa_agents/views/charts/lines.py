"""Broken lines of price against MW. Each is an array of (MW, price) rows, from left to right."""

import numpy as np
from scipy.optimize import isotonic_regression

# A piece that rises by less than this share of its price is a flat block.
_FLAT = 1e-7
NO_LINE = np.zeros((0, 2))


def is_flat(prices: np.ndarray) -> np.ndarray:
    """For each row of the prices at a piece's two ends."""
    return np.ptp(prices, axis=1) <= _FLAT * np.abs(prices).max(axis=1)


def falls(prices: np.ndarray) -> np.ndarray:
    return (prices[:, 1] < prices[:, 0]) & ~is_flat(prices)


def convexified(owner: np.ndarray, widths_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """A unit cannot skip its dear MW, so a λ that falls is evened out, with the same area."""
    falling, prices = falls(prices), prices.copy()
    for unit in np.unique(owner[falling]):
        mine = np.flatnonzero(owner == unit)
        means = prices[mine].mean(axis=1)
        levels = isotonic_regression(means, weights=widths_mw[mine]).x
        pooled = falling[mine] | (levels != means)
        prices[mine[pooled]] = levels[pooled, None]
    return prices


def stacked(amounts: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The horizontal sum of pieces, cheapest first. Each spreads evenly between its two prices."""
    flat, low, high = is_flat(prices), prices.min(axis=1), prices.max(axis=1)
    rate = np.where(flat, 0.0, amounts) / np.where(flat, 1.0, high - low)
    corners = np.concatenate([low, np.where(flat, low, high)])
    order = np.argsort(corners, kind="stable")
    price = corners[order]
    jump = np.concatenate([amounts * flat, np.zeros(len(low))])[order]
    rate_below = np.roll(np.concatenate([rate, -rate])[order].cumsum(), 1)
    total = (rate_below * np.diff(price, prepend=price[:1]) + jump).cumsum()
    return np.column_stack([np.column_stack([total - jump, total]).ravel(), price.repeat(2)])


def stairs(edges_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """A level between each two edges."""
    return np.column_stack([edges_mw.repeat(2)[1:-1], prices.repeat(2)])


def between(upper: np.ndarray, lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outlines of the area in which `upper` is above `lower`, and of that where it is below."""
    if not (len(upper) and len(lower)):
        return NO_LINE, NO_LINE
    edges = np.union1d(upper[:, 0], lower[:, 0])
    edges = edges[(edges >= max(upper[0, 0], lower[0, 0])) & (edges <= upper[-1, 0])]
    # Just inside each interval, since a line may jump at an edge.
    inset = 1e-6 * np.diff(edges)
    mw = np.column_stack([edges[:-1] + inset, edges[1:] - inset]).ravel()
    if not len(mw):
        return NO_LINE, NO_LINE
    gap = np.interp(mw, *upper.T) - np.interp(mw, *lower.T)
    base = np.interp(mw, *lower.T)
    turns = np.flatnonzero(gap[:-1] * gap[1:] < 0)
    share = gap[turns] / (gap[turns] - gap[turns + 1])
    mw, base, gap = (
        np.insert(column, turns + 1, column[turns] + share * np.diff(column)[turns])
        for column in (mw, base, gap)
    )
    floor = np.column_stack([mw, base])[::-1]
    above, below = (np.column_stack([mw, base + part]) for part in (gap.clip(0), gap.clip(max=0)))
    return np.vstack([above, floor]), np.vstack([below, floor])


def area(outline: np.ndarray) -> float:
    mw, price = outline.T
    return abs(float((np.roll(mw, -1) - mw) @ (np.roll(price, -1) + price))) / 2


def thinned(line: np.ndarray, grain: np.ndarray) -> np.ndarray:
    """Without the points that a picture would not show, if its finest detail is `grain`."""
    if len(line) < 5:
        return line
    steps = np.diff(line / grain, axis=0)
    stretch = np.floor(np.hypot(*steps.T).cumsum())
    line = line[np.concatenate([[True], np.diff(stretch, prepend=0) > 0])]
    if len(line) < 3:
        return line
    steps = np.diff(line / grain, axis=0)
    bends = np.abs(np.diff(np.arctan2(*steps.T))) > 1e-3
    return line[np.concatenate([[True], bends, [True]])]
