"""A traced front beside what weighted sums can reach of it."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pspa_agents.studies.front import totals_of
from pspa_agents.views.figures.canvas import ALARM, COLOURS, GREY, text

_REACHED = "where weighted sums end"
_MARKS = "o^sDv"


def plot_traced(table: pd.DataFrame, ax: Axes) -> None:
    """`table` is that of a sweep with `front`. The dents are those of its first rule."""
    solved = table[table.solved].sort_values("emission_t_per_h")
    way = "by a cap" if "emission_cap_t_per_h" in table else "by the cone"
    rules = list(dict.fromkeys(table.rule[table.solved]))
    _draw_weighted_sums(ax, solved[(solved.rule == rules[0]) & solved.pareto])
    for k, rule in enumerate(rules):
        rows = solved[(solved.rule == rule) & solved.pareto]
        label = f"traced {way}" + (f", rule {text(rule)}" if len(rules) > 1 else "")
        colour = COLOURS[2 * k % len(COLOURS)]
        mark = _MARKS[k % len(_MARKS)]
        ax.plot(*totals_of(rows).T, f"{mark}-", c=colour, ms=4.5, label=label)
    if len(beaten := solved[~solved.pareto]):
        ax.plot(*totals_of(beaten).T, "x", c=GREY, label="beaten by another point")
    ax.margins(0.08)


def _draw_weighted_sums(ax: Axes, front: pd.DataFrame) -> None:
    totals, reached = totals_of(front), np.flatnonzero(front.supported)
    ax.plot(*totals[reached].T, "o", c=COLOURS[1], mfc="none", ms=10, mew=1.5, label=_REACHED)
    dents = [totals[a : b + 1] for a, b in pairwise(reached) if b > a + 1]
    for k, dent in enumerate(dents):
        label = None if k else "out of their reach"
        ax.fill(*dent.T, c=ALARM, alpha=0.18, lw=0, label=label)
        ax.plot(*dent[[0, -1]].T, "--", c=COLOURS[1], lw=1.2)
