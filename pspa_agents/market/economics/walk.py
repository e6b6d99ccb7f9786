"""Prices for an auction without losses, found by walking uphill on its dual.

There each bid answers to the prices alone. So take Newton's direction for the prices, and follow
it for as long as the rows stay short. Flat bids, which jump from end to end, do no harm.
"""

import numpy as np
from scipy.linalg import lapack

# Each stride settles about one row. Beyond these, the interior-point method is quicker.
_MOST_STRIDES, _MOST_ROWS = 20, 10
# Where the free bids cannot move a row, this makes the direction one that leaves their prices be.
_RIDGE = 1e-13


def walk_prices(
    price: np.ndarray,
    slope: np.ndarray,
    rows: np.ndarray,
    room: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    y: np.ndarray,
    near_mw: float,
) -> np.ndarray | None:
    """The awards and then the row prices, to within `near_mw`. `rows` has a column for each bid.

    The terms are those of an `Auction`. None if the walk from `y` is long, or if it ends where a
    range of prices would do.
    """
    n, (low, high) = len(price), bounds
    down_mw, up_mw, floor, cap = low[:n], high[:n], low[n:], high[n:]
    y = y.clip(floor, cap)
    for _ in range(_MOST_STRIDES):
        wanted_mw = -(price + y @ rows) / slope
        x = wanted_mw.clip(down_mw, up_mw)
        short_mw = rows @ x - room
        # A price at its floor or cap stays there while its row pushes that way.
        held = ((y <= floor) & (short_mw < -near_mw)) | ((y >= cap) & (short_mw > near_mw))
        n_wrong = np.count_nonzero(~held & (np.abs(short_mw) > near_mw))
        if n_wrong > _MOST_ROWS:
            return None
        if not n_wrong:
            inside = np.minimum(x - down_mw, up_mw - x) > near_mw
            is_unique = np.count_nonzero(inside) >= np.count_nonzero(~held)
            return np.concatenate([x, y]) if is_unique else None
        give = (np.abs(wanted_mw - x) <= near_mw) / slope
        response = (rows * give) @ rows.T
        while True:
            direction = _direction(response, short_mw, ~held)
            blocked = ((y <= floor) & (direction < 0)) | ((y >= cap) & (direction > 0))
            if not np.count_nonzero(blocked):
                break
            held |= blocked
        edge = np.where(direction > 0, cap, floor)
        to_edge = np.where(direction, (edge - y) / direction, np.inf)
        pull = -(direction @ rows)
        length = _stride(pull, slope, down_mw - wanted_mw, up_mw - wanted_mw, direction @ short_mw)
        length = min(length, to_edge.min())
        if not 0 < length < np.inf:
            return None
        y = np.where(to_edge <= length, edge, y + length * direction)
    return None


def _direction(response: np.ndarray, short_mw: np.ndarray, free: np.ndarray) -> np.ndarray:
    matrix = response * free * free[:, None]
    matrix.flat[:: len(free) + 1] += _RIDGE * response.trace() or 1.0
    return lapack.dgesv(matrix, short_mw * free)[2]


def _stride(
    pull: np.ndarray, slope: np.ndarray, down_mw: np.ndarray, up_mw: np.ndarray, ascent: float
) -> float:
    """How far the dual rises along a direction that raises each bid's price by `pull`.

    It rises at `ascent` at first, and ever less while some bid is between its ends.
    """
    pace_mw = pull / slope
    moving = pace_mw != 0
    ends = np.maximum(np.array([down_mw, up_mw])[:, moving] / pace_mw[moving], 0.0)
    ends.sort(axis=0)
    bend = (pull * pace_mw)[moving]
    corners = np.concatenate([[0.0], *ends])
    order = corners.argsort(kind="stable")
    corners, bends = corners[order], np.concatenate([[0.0], bend, -bend])[order].cumsum()
    fallen = np.zeros(len(corners))
    fallen[1:] = (np.maximum(bends[:-1], 0.0) * (corners[1:] - corners[:-1])).cumsum()
    return float(np.interp(ascent, fallen, corners, right=np.inf))
