"""A repeated market, day by day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pspa_agents.errors import InputError
from pspa_agents.firms.result import RepeatResult
from pspa_agents.views.charts.firms import Chart, charted_firms, charts
from pspa_agents.views.figures import canvas
from pspa_agents.views.figures.canvas import COLOURS, GREY, text

_INK = "#1B2433"


def plot_firms(result: RepeatResult, *, width_in: float | None = None) -> Figure:
    """Price, markups, sales, profits, concentration and lost welfare."""
    if not result.n_days:
        raise InputError(f"there is no day to draw. {result.message}")
    figure = canvas.new_figure(width_in, (11.0, 6.2), 2.4)
    column = canvas.for_column(width_in)
    axes = figure.subplots(*((6, 1) if column else (2, 3)), sharex=True)
    size_pt = 8.0 if figure.get_figwidth() < 9 else 10.0
    for ax, chart in zip(axes.flat, charts(result), strict=True):
        _draw(ax, chart, size_pt)
    for ax in axes.flat[-1 if column else -3 :]:
        ax.set_xlabel("Day")
    labels = [text(result.labels[k], 24) for k in charted_firms(result)]
    keys = [Line2D([], [], c=colour) for colour in COLOURS[: len(labels)]]
    figure.legend(
        [*keys, Line2D([], [], c=GREY, ls="--")],
        [*labels, "truthful market"],
        loc="outside lower center",
        ncols=2 if column else min(len(labels) + 1, 6),
        frameon=False,
        fontsize=size_pt,
    )
    heading = f"{result.scenario.name}: {result.message}".removeprefix(": ")
    figure.suptitle(text(heading, 120), size=1.1 * size_pt, wrap=True)
    return figure


def _bolder(chart: Chart, k: int) -> bool:
    """Whether a later curve lies on this one, and would hide it."""
    return any(np.allclose(chart.curves[k], c, atol=1e-3) for c in chart.curves[k + 1 :])


def _draw(ax: Axes, chart: Chart, size_pt: float) -> None:
    for k, curve in enumerate(chart.curves):
        ax.plot(
            np.arange(1, len(curve) + 1),
            curve,
            c=COLOURS[k] if chart.by_firm else _INK,
            lw=(1.5 if len(curve) <= 200 else 0.7) * (1 + 2 * _bolder(chart, k)),
            marker="." if len(curve) <= 30 else "",
        )
    if chart.truthful is not None:
        ax.axhline(chart.truthful, c=GREY, ls="--")
    # From zero, so that rounding never looks like a move.
    low, high = ax.get_ylim()
    high = max(high, 0.01)
    ax.set_ylim(min(low, -0.03 * high), 1.03 * high)
    canvas.tidy(ax, size_pt)
    ax.xaxis.set_major_locator(canvas.whole_ticks())
    ax.set_title(text(chart.title), size=size_pt, loc="left")
