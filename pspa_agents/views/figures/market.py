"""The pictures of a course: the merit order and demand, a unit's curve, and who pays whom."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Id
from pspa_agents.grid.topology import name_some
from pspa_agents.market.record.result import Result
from pspa_agents.views.charts.chart import Chart
from pspa_agents.views.charts.crossing import market_chart
from pspa_agents.views.charts.own_curve import unit_chart
from pspa_agents.views.charts.payments import PARTS, Bar, line_rents, payments
from pspa_agents.views.charts.state import MarketState, market_of
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.canvas import text
from pspa_agents.views.figures.marks import draw_chart, fill_style


def plot_market(
    result: Result,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw the merit order and the demand curve, with the dispatch and the surpluses.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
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
        If the run has no load flow, or the step does not exist or was not recorded.
    """
    market, caption = _market_of(result, step)
    figure, ax = canvas.figure_and_axes(ax, width_in, size=(7.5, 5.6), column_shape=1.15)
    _draw(ax, market_chart(market), caption)
    return figure


def plot_unit(
    result: Result,
    unit: Id,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw one unit's marginal cost curve, with its price and its output.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
    unit
        The unit's id. The buyer with the id 1 is "buyer 1".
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
        If there is no such unit, the run has no load flow, or the step was not recorded.
    """
    market, caption = _market_of(result, step)
    ids = [str(one.id) for one in market.fleet.units]
    if str(unit) not in ids:
        raise InputError(Fault(f"there is no unit {unit}", hint=f"there are {name_some(ids)}"))
    index = ids.index(str(unit))
    figure, ax = canvas.figure_and_axes(ax, width_in, column_shape=0.95)
    chart = unit_chart(market, index)
    _draw(ax, chart, f"{chart.title}. {caption}")
    return figure


def plot_payments(
    result: Result,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """Draw what loads and buyers pay per hour, and how it divides into costs, profits and rents.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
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
        If the run has no load flow, or the step does not exist or was not recorded.
    """
    market, caption = _market_of(result, step)
    payers, payees, total = payments(market)
    rows: list[str | Bar] = [f"Who pays: {total}", *payers, "Who is paid", *payees]
    if rents := line_rents(market):
        rows += ["Each line’s rent", *rents]
    shape = {"size": (7.5, 1.6 + 0.27 * len(rows)), "column_shape": 0.35 + 0.05 * len(rows)}
    figure, ax = canvas.figure_and_axes(ax, width_in, **shape)
    size_pt, names, kinds = 0.9 * canvas.type_pt(ax), {}, set()
    for y, row in enumerate(rows):
        if isinstance(row, str):
            style: dict[str, Any] = {"va": "center", "weight": "bold", "size": size_pt}
            ax.text(0.01, y + 0.1, text(row), transform=ax.get_yaxis_transform(), **style)
            continue
        names[y] = text(row.name, 16 if canvas.narrow(ax) else 26)
        for kind, start, end in row.parts:
            height = 0.22 if kind == "deficit" else 0.7
            ax.barh(y, end - start, height, start, gid=kind, **fill_style(kind))
            kinds.add(kind)
        ax.text(1.02, y, row.text, transform=ax.get_yaxis_transform(), va="center", size=size_pt)
    canvas.tidy(ax)
    ax.set_yticks(list(names), list(names.values()), size=size_pt)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"{text(market.money)}/h")
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    ax.locator_params("x", nbins=2 if canvas.narrow(ax) else 5)
    if np.ptp(ax.get_xlim()) > 1000:
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    keys = [Patch(label=name, **fill_style(k)) for k, name in PARTS.items() if k in kinds]
    _legend(ax, keys, 0.7)
    canvas.set_title(ax, caption)
    return figure


def _market_of(result: Result, step: int | None) -> tuple[MarketState, str]:
    """With the caption of any other figure of that moment."""
    shown = snapshot.take(result, step)
    return market_of(shown.state), shown.caption


def _draw(ax: Axes, chart: Chart, caption: str) -> None:
    keys = draw_chart(ax, chart)
    legend = _legend(ax, keys)
    size_pt = legend.get_texts()[0].get_fontsize() if keys else canvas.type_pt(ax)
    letters = int(canvas.room_in(ax)[0] * 110 / size_pt)
    rows = textwrap.wrap(" ".join(chart.notes), letters)
    notes = "\n".join(text(row, letters) for row in rows)
    place: dict[str, Any] = {"xycoords": legend, "ha": "center", "va": "top"}
    ax.annotate(notes, (0.5, 0), size=size_pt, c="#555555", gid="notes", **place)
    canvas.set_title(ax, caption)


def _legend(ax: Axes, keys: list[Any], share: float = 0.97) -> Any:
    """Below the label of the x axis, in as many columns as fit in a share of the width."""
    size_pt = canvas.type_pt(ax)
    small_pt = 6.5 if canvas.narrow(ax) else 0.9 * size_pt
    letters = np.array([len(key.get_label()) for key in keys])
    room = share * canvas.room_in(ax)[0] * 72 / (0.5 * small_pt)
    columns = max(
        count
        for count in (1, 2, 3)
        if count == 1
        or sum(6 + part.max(initial=0) for part in np.array_split(letters, count)) < room
    )
    return ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.43 if canvas.narrow(ax) else 0.5, 0),
        borderaxespad=3.1 * size_pt / small_pt,
        ncols=columns,
        columnspacing=1.0,
        handlelength=1.4,
        handletextpad=0.5,
        frameon=False,
        fontsize=small_pt,
    )
