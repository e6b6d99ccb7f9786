"""A day of linked hours: generation, prices and storage."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pspa_agents.day.result import DayResult
from pspa_agents.errors import InputError
from pspa_agents.market.record.step import Step
from pspa_agents.views.charts.chart import ALARM, INK, Chart
from pspa_agents.views.charts.day import DayCharts
from pspa_agents.views.figures import canvas
from pspa_agents.views.figures.marks import axis_label, draw_chart
from pspa_agents.views.report.summary import percent, shortfall

_HEIGHTS = {"generation": 2.3, "price_range": 1.2, "price_map": 0.8, "storage": 1.0}
_MOST_BUSES_ON_A_LOW_MAP = 8
_LEGEND: dict[str, Any] = {
    **{"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "borderpad": 0},
    **{"handlelength": 1.0, "handletextpad": 0.4, "columnspacing": 0.9, "labelspacing": 0.2},
    "frameon": False,
}


def plot_day(
    result: DayResult, step: int | None = None, *, width_in: float | None = None
) -> Figure:
    """Draw a day's generation (MW), prices and states of charge (MWh) over one axis of time.

    Parameters
    ----------
    result
        What `DayModel.run` returned.
    step
        The number of the step to draw. By default it is the end of the run.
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
        If the day did not open, or the step does not exist or was not recorded.
    """
    at, day = _step_of(result, step), result.scenario
    charts = DayCharts(result).at(at)
    if day.settings.flow == "copper" or len(day.buses) == 1:
        del charts["price_map"]
    tall = {"price_map": 1.5} if len(day.buses) > _MOST_BUSES_ON_A_LOW_MAP else {}
    heights = [(_HEIGHTS | tall)[name] for name in charts]
    height = sum(heights) + 1.2
    figure = canvas.new_figure(width_in, (7.5, 1.1 * height), 0.23 * height)
    axes = figure.subplots(len(charts), sharex=True, height_ratios=heights)
    for ax, chart in zip(axes, charts.values(), strict=True):
        _draw(ax, chart, with_legend=ax is axes[0])
        ax.set_ylabel(axis_label(chart.y, " " if ax is axes[0] else "\n"))
        ax.label_outer()
    _set_title(axes[0], result, at)
    figure.align_ylabels(axes)
    return figure


def plot_generation(
    result: DayResult,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw a day's generation in MW, with charging below zero and curtailment on top.

    Parameters
    ----------
    result
        What `DayModel.run` returned.
    step
        The number of the step to draw. By default it is the end of the run.
    ax
        The axes to draw on. By default the figure is a new one.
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
        If the day did not open, or the step does not exist or was not recorded.
    """
    return _alone("generation", result, step, ax, width_in)


def plot_price_map(
    result: DayResult,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw the locational marginal price of each bus in each period of a day.

    Parameters
    ----------
    result
        What `DayModel.run` returned.
    step
        The number of the step to draw. By default it is the end of the run.
    ax
        The axes to draw on. By default the figure is a new one.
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
        If the day did not open, or the step does not exist or was not recorded.
    """
    return _alone("price_map", result, step, ax, width_in)


def _alone(
    name: str,
    result: DayResult,
    step: int | None,
    ax: Axes | None,
    width_in: float | None,
) -> Figure:
    at = _step_of(result, step)
    figure, ax = canvas.figure_and_axes(ax, width_in, size=(7.5, 3.8))
    _draw(ax, DayCharts(result).at(at)[name], with_legend=name == "generation")
    _set_title(ax, result, at)
    return figure


def _step_of(result: DayResult, step: int | None) -> Step:
    if not isinstance(result, DayResult):
        raise InputError("this figure is of a day, so it needs the result of a DayModel")
    if not result.periods:
        raise InputError(f"there is no day to draw. {result.message}")
    number = result.steps if step is None else step
    if number not in range(result.steps + 1):
        raise InputError(f"there is no step {number!r}; the day has steps 0 to {result.steps}")
    if not (found := result.trace.steps[int(number)]).tables:
        raise InputError(f'step {number} was not recorded; record="full" keeps every step')
    return found


def _draw(ax: Axes, chart: Chart, with_legend: bool) -> None:
    keys, size_pt = draw_chart(ax, chart), canvas.type_pt(ax)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2.4, 3, 6, 10], integer=True))
    if with_legend:
        labels = [key.get_label() for key in keys]
        columns = _columns(labels, letters=(canvas.room_in(ax)[0] - 0.8) * 135 / size_pt)
        ax.legend(keys, labels, ncols=columns, fontsize=0.9 * size_pt, **_LEGEND)


def _columns(labels: list[str], letters: float) -> int:
    """The most that a legend can have in a row of so many letters."""
    widths = np.array([len(label) + 4 for label in labels])
    counts = range(len(labels), 1, -1)
    return next((n for n in counts if sum(map(max, np.array_split(widths, n))) <= letters), 1)


def _set_title(first: Axes, result: DayResult, step: Step) -> None:
    """It says so if this is no solution."""
    day, number = result.scenario, step.summary["step"]
    words = f"{day.name or 'A day'}, rule {result.rule}"
    words += f", step {number} of {result.steps}" * (number < result.steps)
    if not result.solved:
        words += f": no solution. {result.message}"
    elif number == result.steps and (missed := shortfall(result)):
        words += f": stopped {missed}"
    elif number == result.steps and result.gap:
        words += f", gap {percent(result.gap)}"
    legend = first.get_legend()
    pad = 4 + (legend.get_window_extent().height * 72 / first.figure.dpi if legend else 0)
    canvas.set_title(first, words, pad=pad, color=INK if result.solved else ALARM)
