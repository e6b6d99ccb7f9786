"""A run over its steps: how the objective fell, and how prices moved."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pspa_agents.errors import InputError
from pspa_agents.market.record.result import Result
from pspa_agents.views.charts.chart import ALARM, COLOURS, GREY
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.canvas import text

# A smaller gap is rounding, and has no place on a logarithmic axis.
_LEAST_GAP = 1e-10


def plot_convergence(
    results: Result | Mapping[str, Result],
    *,
    optimum: float | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw the objective and the step size α at each step.

    Parameters
    ----------
    results
        One run, or several by the names that the legend gives them.
    optimum
        The objective at the optimum. If it is given, the figure shows the relative gap to it
        on a logarithmic axis.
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
        If `results` is empty.
    """
    runs = {"accepted": results} if isinstance(results, Result) else dict(results)
    if not runs:
        raise InputError("there is no run to draw")
    figure = canvas.new_figure(width_in, (7.5, 5.0), 0.95)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))

    def shown(objective: pd.Series) -> pd.Series:
        values = objective.astype(float)
        if optimum is None:
            return values
        return ((values - optimum).abs() / (abs(optimum) or 1.0)).clip(lower=_LEAST_GAP)

    if optimum is not None:
        top.set_yscale("log")
    handles, labels = [], []
    for (name, result), colour in zip(runs.items(), cycle(COLOURS)):
        history = result.history
        marker = "o" if len(history) <= 80 else ""
        handles += top.plot(history.step, shown(history.objective), c=colour, marker=marker, ms=3.5)
        unsolved = not result.solved and result.stop_reason != "running"
        labels.append(f" {text(name)}{' (no solution)' * unsolved}")
        bottom.plot(history.step, history.alpha, c=colour, drawstyle="steps-mid")
    # A wild trial must not squash the rest, so it is drawn at the edge.
    low, high = top.get_ylim()
    for result, colour in zip(runs.values(), cycle(COLOURS)):
        rejected = result.history[result.history.verdict == "rejected"]
        trials = shown(rejected.trial_objective).fillna(high).clip(low, high)
        colour = ALARM if len(runs) == 1 else colour
        crosses = top.plot(rejected.step, trials, "x", c=colour, clip_on=False, gid="rejected")
        if len(rejected) and " rejected trial" not in labels:
            handles, labels = [*handles, *crosses], [*labels, " rejected trial"]
        elif rejected.empty:
            crosses[0].remove()
        for step in result.history.step[result.history.verdict == "shock"]:
            rule = top.axvline(step, c=GREY, ls="--", lw=1)
            if " shock" not in labels:
                handles, labels = [*handles, rule], [*labels, " shock"]
    top.set(
        ylim=(low, high), ylabel="Objective" if optimum is None else "Relative gap to the optimum"
    )
    top.legend(handles, labels, framealpha=0.85, edgecolor="none", fontsize=canvas.type_pt(top))
    if isinstance(results, Result):
        canvas.set_title(top, snapshot.heading(results))
    bottom.set_yscale("log", base=2)
    bottom.yaxis.set_major_formatter(lambda x, _: f"1/{1 / x:.0f}" if x < 1 else f"{x:g}")
    bottom.yaxis.get_major_locator().set_params(numticks=4)  # type: ignore[call-arg]
    least = min(result.history.alpha.min() for result in runs.values())
    bottom.set(xlabel="Step", ylabel="Step size α", ylim=(min(least, 0.5) / 1.5, 1.5))
    bottom.xaxis.set_major_locator(canvas.whole_ticks())
    canvas.tidy(top)
    canvas.tidy(bottom)
    return figure


def plot_prices(
    result: Result,
    *,
    since: int | None = None,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw a map of the price at each bus and step.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
    since
        The number of a step. If it is given, the map shows the change of price since then.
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
        If the run kept no trace, or `since` is not one of its steps.
    """
    steps, ids = snapshot.recorded_steps(result), [bus.id for bus in result.scenario.buses]
    prices = np.full((len(ids), steps[-1] + 1), np.nan)
    prices[:, steps] = result.trace.buses.price.to_numpy().reshape(len(steps), -1).T
    history = result.history
    for step in history.step[(history.verdict == "rest") & (history.step <= steps[-1])]:
        prices[:, step] = prices[:, step - 1]
    first, name = since or 0, "Price"
    if since is not None:
        if since not in range(prices.shape[1]):
            raise InputError(f"since = {since!r} should be a step from 0 to {steps[-1]}")
        prices, name = prices[:, since:] - prices[:, [since]], f"Change since step {since}"
    figure, ax = canvas.figure_and_axes(ax, width_in, column_shape=0.95)
    scale = canvas.price_scale(prices, trim=0.01)
    low, high = scale.get_clim()
    ax.imshow(
        prices,
        cmap=scale.cmap,
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest",
        extent=(first - 0.5, steps[-1] + 0.5, len(ids) - 0.5, -0.5),
    )
    shocks = history.step[(history.verdict == "shock") & history.step.between(first, steps[-1])]
    for step in shocks:
        ax.axvline(step - 0.5, c=ALARM, lw=2)
    if len(shocks):
        style: dict[str, Any] = {"color": ALARM, "va": "bottom", "fontsize": canvas.type_pt(ax)}
        ax.annotate(" shock" + "s" * (len(shocks) > 1), (shocks.iloc[0] - 0.5, -0.5), **style)
    ax.set(xlabel="Step", ylabel="Bus")
    canvas.set_type(ax)
    canvas.set_title(ax, snapshot.heading(result), pad=14 if len(shocks) else None)
    ax.xaxis.set_major_locator(canvas.whole_ticks())
    canvas.name_ticks(ax.yaxis, ids)
    unit = snapshot.price_unit(result, list(range(first, steps[-1] + 1)))
    canvas.add_price_bar(ax, scale, prices, unit, name)
    return figure
