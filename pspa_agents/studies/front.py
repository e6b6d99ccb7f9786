"""The Pareto front of cost and emission, and its best compromise."""

import numpy as np
import pandas as pd

from pspa_agents.scenario.settings import Settings

# Runs that agree in these columns differ only in how emission weighs, and so share a front.
CONDITIONS = ["rule", "hour", "load_scale", "outage"]
_WEIGH_EMISSION = ("w", "beta", "gamma", "conic_form", "emission_", "reference_")
# Totals that differ by less than this share are the same point.
_SAME = 1e-7
# A point this near to the convex hull, as a share of the front's extent, counts as supported.
# Less would report a rule's own inaccuracy as a non-convex part of the front.
_SHALLOW = 1e-3


def varied_settings(table: pd.DataFrame) -> list[str]:
    """The further settings that have a column. Each of their values has a front of its own."""
    own_axes = ("rule", "seed", *_WEIGH_EMISSION)
    return [key for key in table if key in Settings.model_fields and not key.startswith(own_axes)]


def totals_of(table: pd.DataFrame) -> np.ndarray:
    """Rows of (cost, emission). With buyers, what they give up counts as cost too."""
    cost_per_h = -table.welfare_per_h if "welfare_per_h" in table else table.cost_per_h
    return np.column_stack([cost_per_h, table.emission_t_per_h])


def undominated(totals: np.ndarray) -> np.ndarray:
    """For rows of (cost, emission): whether no other row is as good in both and better in one."""
    noise = _SAME * np.abs(totals).max(axis=0)
    beaten = [
        ((totals <= row + noise).all(axis=1) & (totals < row - noise).any(axis=1)).any()
        for row in totals
    ]
    return ~np.array(beaten)


def best_compromise(front: np.ndarray) -> int | None:
    """The row with the largest sum of memberships, each 1 at the front's best and 0 at its worst.

    There is none unless some point does better than the two ends, which both sum to 1.
    """
    span = np.ptp(front, axis=0)
    if (span <= _SAME * np.abs(front).max(axis=0)).any():
        return None
    satisfaction = ((front.max(axis=0) - front) / span).sum(axis=1)
    return int(satisfaction.argmax()) if satisfaction.max() > 1 + 1e-4 else None


def supported(front: np.ndarray) -> np.ndarray:
    """For rows of (cost, emission): whether some weighted sum is least there.

    These are the points of the lower convex hull.
    """
    span = np.ptp(front, axis=0)
    scaled = (front - front.min(axis=0)) / np.where(span, span, 1.0)
    hull: list[complex] = []
    for point in np.sort(scaled @ [1, 1j]).tolist():
        while len(hull) > 1 and ((hull[-1] - hull[-2]).conjugate() * (point - hull[-1])).imag <= 0:
            hull.pop()
        hull.append(point)
    # Measured along the diagonal, since a front is steep at one end and flat at the other.
    corners = np.array(hull)
    across, height = corners.real - corners.imag, corners.real + corners.imag
    return scaled.sum(axis=1) <= np.interp(scaled @ [1, -1], across, height) + _SHALLOW


def mark_supported(table: pd.DataFrame) -> pd.DataFrame:
    """The table of a traced front, with the column `supported`."""
    marks = pd.Series(False, table.index)
    for _, rows in table[table.pareto].groupby("rule"):
        marks[rows.index] = supported(totals_of(rows))
    return table.assign(supported=marks)


def mark_fronts(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its `pareto` and `best_compromise` columns filled in."""
    pareto, best = np.zeros((2, len(table)), dtype=bool)
    totals = totals_of(table)
    conditions = table.filter([*CONDITIONS, "seed", *varied_settings(table)]).astype(str)
    fronts: dict[tuple, list[int]] = {}
    for position, condition in enumerate(conditions.itertuples(index=False, name=None)):
        if table.solved.iat[position]:
            fronts.setdefault(condition, []).append(position)
    for positions in fronts.values():
        front = np.array(positions)[undominated(totals[positions])]
        pareto[front] = True
        if len(front) > 2 and (chosen := best_compromise(totals[front])) is not None:
            best[front[chosen]] = True
    return table.assign(pareto=pareto, best_compromise=best)
