"""A repeated market, round by round."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pspa_agents.errors import InputError
from pspa_agents.firms.result import RepeatResult
from pspa_agents.views.charts.firms import firm_charts
from pspa_agents.views.figures import canvas
from pspa_agents.views.figures.canvas import text
from pspa_agents.views.figures.marks import axis_label, draw_chart


def plot_firms(result: RepeatResult, *, width_in: float | None = None) -> Figure:
    """Draw a repeated market's price, markups, sales, profits, HHI and lost welfare by round.

    Parameters
    ----------
    result
        What `RepeatModel.run` returned.
    width_in
        The width of a new figure in inches, from 2.5 to 40. Below 5, the figure is laid out
        for the column of a journal.

    Returns
    -------
    Figure
        It is outside pyplot: save it with `savefig`, or let a notebook show it.

    Raises
    ------
    InputError
        If no round was played.
    """
    if not result.n_rounds:
        raise InputError(f"there is no round to draw. {result.message}")
    figure = canvas.new_figure(width_in, (11.0, 6.2), 2.4)
    column = canvas.for_column(width_in)
    axes = figure.subplots(*((6, 1) if column else (2, 3)), sharex=True)
    size_pt = 8.0 if figure.get_figwidth() < 9 else 10.0
    keys: dict[tuple[str, str], Any] = {}
    for ax, chart in zip(axes.flat, firm_charts(result), strict=True):
        keys |= {(key.get_label(), key.get_color()): key for key in draw_chart(ax, chart, size_pt)}
        ax.set_title(axis_label(chart.y), size=size_pt, loc="left")
        ax.set(ylabel="", xlabel=chart.x.label * ax.get_subplotspec().is_last_row())
        _uncover(ax)
    place: Any = "outside lower center"
    figure.legend(
        keys.values(),
        [label for label, _ in keys],
        loc=place,
        ncols=2 if column else min(len(keys), 6),
        frameon=False,
        fontsize=size_pt,
    )
    heading = f"{result.scenario.name}: {result.message}".removeprefix(": ")
    figure.suptitle(text(heading, 120), size=1.1 * size_pt, wrap=True)
    return figure


def _uncover(ax: Axes) -> None:
    """A curve on which a later one lies is made bolder, or it would be hidden."""
    for k, line in enumerate(ax.lines):
        line.set_clip_on(False)
        here, later = line.get_xydata(), [other.get_xydata() for other in ax.lines[k + 1 :]]
        if any(np.shape(o) == np.shape(here) and np.allclose(o, here, atol=1e-3) for o in later):
            line.set_linewidth(3 * line.get_linewidth())
