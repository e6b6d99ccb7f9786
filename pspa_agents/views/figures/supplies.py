"""Who supplies whom, as a bar for each bus that consumes."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pspa_agents.errors import InputError
from pspa_agents.market.record.result import Result
from pspa_agents.studies.supplies import trace_supplies
from pspa_agents.views.charts.chart import COLOURS, GREY
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.canvas import text

_MOST_BUSES = 20
# A smaller share of the longest bar is counted among the other sources.
_LEAST_DRAWN = 0.004


def plot_supplies(
    result: Result, step: int | None = None, *, width_in: float | None = None
) -> Figure:
    """Draw each bus's consumption in MW by the unit that made it, and the emission behind it.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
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
        If the step has no load flow or was not recorded, or if no bus consumes anything.
    """
    supplies = trace_supplies(result, step)
    consumers = supplies.buses[supplies.buses.consumption_mw > 0]
    if consumers.empty:
        raise InputError("no bus consumes anything, so there is nothing to draw")
    largest = consumers.consumption_mw.rank(ascending=False, method="first") <= _MOST_BUSES
    buses = consumers[largest]
    size = (7.5, 1.8 + 0.25 * len(buses))
    figure = canvas.new_figure(width_in, size, 0.45 + 0.05 * len(buses))
    ax = figure.add_subplot()
    _draw_bars(ax, supplies.table, buses, supplies.units.index)
    ax.set(xlabel="Consumption (MW)", ylabel="Bus", ylim=(len(buses) - 0.4, -0.6))
    canvas.tidy(ax)
    ax.grid(False, axis="y")
    ax.set_yticks(range(len(buses)), [text(id, 12) for id in buses.index])
    if buses.emission_t_per_h.any():
        _write_emission(ax, buses)
    title = snapshot.heading(result) + (f", step {step}" if step is not None else "")
    canvas.set_title(ax, title + f": the {len(buses)} largest consumers" * (not largest.all()))
    return figure


def _draw_bars(ax: Axes, table: pd.DataFrame, buses: pd.DataFrame, units: pd.Index) -> None:
    """Few units are named in a legend; many, in those of their bars that have room."""
    longest_mw, size_pt = buses.consumption_mw.max(), 0.9 * canvas.type_pt(ax)
    rows = table[table.to_bus.isin(buses.index) & table.unit.notna()]
    rows = rows[rows.p_mw >= _LEAST_DRAWN * longest_mw]
    drawn = units[units.isin(rows.unit)]
    colours = dict(zip(drawn, cycle(COLOURS)))
    few = len(drawn) <= len(COLOURS)
    letter_mw = longest_mw * size_pt / (72 * canvas.room_in(ax)[0])

    ax.barh(range(len(buses)), buses.consumption_mw, color=GREY, ec="white", lw=0.5)
    place = buses.index.get_indexer(rows.to_bus)
    end_mw = rows.groupby(place).p_mw.cumsum()
    fills = [colours[unit] for unit in rows.unit]
    bars = ax.barh(place, rows.p_mw, left=end_mw - rows.p_mw, color=fills, ec="white", lw=0.5)
    for bar, unit in zip(bars, rows.unit, strict=True):
        if not few and bar.get_width() > letter_mw * (len(str(unit)) + 0.5):
            ink = canvas.ink_on(colours[unit])
            x, y = bar.get_center()
            ax.text(x, y, text(unit), ha="center", va="center", c=ink, size=size_pt)

    named = {f"unit {text(unit, 12)}": colour for unit, colour in colours.items() if few}
    if rows.p_mw.sum() < (1 - _LEAST_DRAWN) * buses.consumption_mw.sum():
        named["other sources"] = GREY
    ax.figure.legend(
        handles=[Patch(color=colour, label=name) for name, colour in named.items()],
        title=None if few else "A bar bears the id of its unit",
        loc="outside lower center",
        ncols=3 if canvas.narrow(ax) else 5,
        frameon=False,
        fontsize=size_pt,
        title_fontsize=size_pt,
    )


def _write_emission(ax: Axes, buses: pd.DataFrame) -> None:
    right = ax.secondary_yaxis("right")
    right.set_yticks(range(len(buses)), [f"{t * 1000:z.4g}" for t in buses.emission_t_per_mwh])
    right.set_ylabel("Emission (kg/MWh)")
    right.tick_params(length=0)
    right.spines[:].set_visible(False)
    canvas.set_type(right, canvas.type_pt(ax))  # type: ignore[arg-type]
