"""The wave of prices after a shock: its course, and its timing against distance."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from pspa_agents.errors import Fault, InputError
from pspa_agents.market.record.result import Result
from pspa_agents.studies.wave import Aftermath, aftermaths, wave_table
from pspa_agents.views.charts.chart import COLOURS, GREY
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.canvas import text

_MOST_SHOCKS = 8
_MOST_LINEAR_STEPS = 20
_DISTANCE = "Lines from the shock"
# Without the yellow end, which is faint as a line.
_DISTANCE_COLOURS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.85, 256)))
_MOMENTS = {
    "first_moved": ("first moved", "o"),
    "halfway": ("halfway", "^"),
    "settled": ("settled", "s"),
    "first_haggled": ("moved by neighbours", "x"),
}


def plot_wave(result: Result, step: int | None = None, *, width_in: float | None = None) -> Figure:
    """Draw how prices move after a shock, and how long that takes against distance in lines.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
    step
        The step of one shock. By default each shock of the run is drawn, up to eight.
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
        If the run has no such shock, or kept no trace of it.
    """
    waves = aftermaths(result, step)
    if len(waves) > _MOST_SHOCKS:
        cause = f"{len(waves)} shocks are too many for one figure"
        raise InputError(Fault(cause, hint="name the step of one"))
    figure = canvas.new_figure(width_in, (10.5, 4.2 * len(waves)), 1.5 * len(waves))
    axes = figure.subplots(
        *((2 * len(waves), 1) if canvas.for_column(width_in) else (len(waves), 2))
    )
    for wave, (left, right) in zip(waves, axes.reshape(-1, 2), strict=True):
        table = wave_table(wave)
        _draw_course(left, wave, table, snapshot.price_unit(result, [wave.shock - 1, wave.shock]))
        _draw_timing(right, table)
        canvas.set_title(left, f"Step {wave.shock}: {wave.event}")
        canvas.set_title(
            right, snapshot.heading(result) + ": NOT CONVERGED" * (not wave.ended_at_rest)
        )
    return figure


def _draw_course(ax: Axes, wave: Aftermath, table: pd.DataFrame, unit: str) -> None:
    """Each bus's change of price, from the step before the shock."""
    before = table.price_before.to_numpy()
    moves = np.vstack([before, wave.course("price")]) - before
    steps = np.arange(len(moves))[:, None] - 1
    distance = table.distance.to_numpy(float, na_value=np.nan)
    scale = ScalarMappable(Normalize(0, np.nanmax([*distance, 1])), _DISTANCE_COLOURS)
    colours = scale.to_rgba(distance)
    colours[np.isnan(distance)] = to_rgba(GREY)
    curves = np.stack(np.broadcast_arrays(steps, moves), axis=-1).transpose(1, 0, 2)
    width = 1.5 if len(table) <= 30 else 0.6
    ax.add_collection(LineCollection(list(curves), colors=colours, linewidths=width, gid="course"))
    ax.autoscale_view()
    ax.set(xlabel="Steps since the shock", ylabel=f"Change of price\n({text(unit)})")
    canvas.tidy(ax)
    _set_time_scale(ax.xaxis, len(moves))
    ax.set_xlim(-1, len(moves) - 1)
    size_pt = canvas.type_pt(ax)
    bar = ax.figure.colorbar(scale, ax=ax, ticks=canvas.whole_ticks(), aspect=28, pad=0.02)
    bar.set_label(_DISTANCE)
    canvas.set_type(bar.ax, size_pt)


def _set_time_scale(axis: Any, latest: float) -> None:
    """Most happens in the first steps, so a long wave gets a logarithmic scale."""
    if latest <= _MOST_LINEAR_STEPS:
        axis.set_major_locator(canvas.whole_ticks())
        return
    set_scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    set_scale("symlog", linthresh=2, linscale=0.5)
    axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 3)))
    axis.set_major_formatter("{x:g}")


def _draw_timing(ax: Axes, table: pd.DataFrame) -> None:
    times = table.filter(list(_MOMENTS)).astype(float)
    for k, column in enumerate(times):
        label, marker = _MOMENTS[str(column)]
        # Side by side, so that equal times do not hide each other.
        distance = table.distance.astype(float) + 0.15 * (k - (times.shape[1] - 1) / 2)
        style: dict[str, Any] = {"c": COLOURS[k], "mfc": "none", "ms": 0.55 * canvas.type_pt(ax)}
        ax.plot(distance, times[column], marker, label=label, **style)
    latest = times.fillna(0).to_numpy().max()
    _set_time_scale(ax.yaxis, latest)
    ax.set(xlabel=_DISTANCE, ylabel="Steps since the shock", ylim=(-0.4, 1.2 * latest + 0.6))
    ax.xaxis.set_major_locator(canvas.whole_ticks())
    canvas.tidy(ax)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.27 if canvas.narrow(ax) else -0.15),
        ncols=2,
        frameon=False,
        fontsize=canvas.type_pt(ax),
    )
