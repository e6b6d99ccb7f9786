"""A day of linked hours: generation, prices and storage."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pspa_agents.day.result import DayResult
from pspa_agents.errors import InputError
from pspa_agents.market.record.step import Step
from pspa_agents.scenario.periods import period_name
from pspa_agents.views.charts.stack import SPILL_COLOUR, Stack
from pspa_agents.views.figures import canvas
from pspa_agents.views.figures.canvas import ALARM, GREY, text
from pspa_agents.views.report.summary import percent, price_unit, shortfall

_INK = "#1B2433"
_ROUNDING = 2e-3  # of a usual price or power; what is less is no negative price, and no spill
_MOST_LABELLED = 8  # buses on the map
_MOST_CELLS = 2000  # a larger map is an image, even in a PDF
_LEGEND: dict[str, Any] = {
    **{"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.1, "borderpad": 0},
    **{"handlelength": 1.0, "handletextpad": 0.4, "columnspacing": 0.9, "labelspacing": 0.2},
    "frameon": False,
}


def plot_day(
    result: DayResult, step: int | None = None, *, width_in: float | None = None
) -> Figure:
    """Generation, prices, the map of prices and storage levels, over one axis of time."""
    day = result.scenario
    panels: dict[Callable[..., None], float] = {_generation: 2.3, _price_range: 1.2}
    if day.settings.flow != "copper" and len(day.buses) > 1:
        panels[_price_map] = 0.8 if len(day.buses) <= _MOST_LABELLED else 1.5
    if day.storage:
        panels[_levels] = 0.9
    height = sum(panels.values()) + 1.2
    figure = canvas.new_figure(width_in, (7.5, 1.1 * height), 0.23 * height)
    at = _step_of(result, step)
    axes = figure.subplots(len(panels), sharex=True, height_ratios=[*panels.values()])
    for ax, draw in zip(axes, panels, strict=True):
        draw(ax, result, at)
    _finish(axes[0], axes[-1], result, at)
    figure.align_ylabels(axes)
    return figure


def plot_generation(
    result: DayResult,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """The stack alone, with charging below zero and what is spilled on top."""
    return _alone(_generation, result, step, ax, width_in)


def plot_price_map(
    result: DayResult,
    step: int | None = None,
    *,
    ax: Axes | None = None,
    width_in: float | None = None,
) -> Figure:
    """The price at each bus in each period."""
    return _alone(_price_map, result, step, ax, width_in)


def _alone(
    draw: Callable[..., None],
    result: DayResult,
    step: int | None,
    ax: Axes | None,
    width_in: float | None,
) -> Figure:
    at = _step_of(result, step)
    figure, ax = canvas.figure_and_axes(ax, width_in, size=(7.5, 3.8))
    draw(ax, result, at)
    _finish(ax, ax, result, at)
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


def _edges(result: DayResult) -> np.ndarray:
    """A period is centred on its number."""
    return np.arange(result.scenario.n_periods + 1) + 0.5


def _generation(ax: Axes, result: DayResult, step: Step) -> None:
    stack, edges = Stack(result), _edges(result)
    top, foot = np.zeros((2, len(edges) - 1))
    keys: dict[tuple[str, str], Any] = {}
    for band, p_mw in zip(stack.bands, stack.output_mw(step), strict=True):
        for edge, part_mw in ((foot, p_mw.clip(max=0)), (top, p_mw.clip(min=0))):
            keys[band.key, band.colour] = ax.stairs(
                edge + part_mw, edges, baseline=edge.copy(), fill=True, fc=band.colour, lw=0
            )
            edge += part_mw
    if (spilled_mw := stack.spilled_mw(step)).max() > _ROUNDING * top.max():
        look: Any = {"fc": "none", "ec": SPILL_COLOUR, "hatch": "//////", "lw": 0}
        keys["spilled", ""] = ax.stairs(top + spilled_mw, edges, baseline=top, fill=True, **look)
    load = "load and buyers" if result.scenario.demands else "load"
    keys[load, ""] = ax.stairs(stack.load_mw(step), edges, baseline=None, color=_INK, lw=1.1)
    ax.axhline(0, c=_INK, lw=0.6)
    ax.use_sticky_edges = False
    ax.set_ylabel("Generation (MW)")
    canvas.tidy(ax)
    labels = [text(key, 22) for key, _ in keys]
    columns = _columns(labels, letters=(canvas.room_in(ax)[0] - 0.8) * 135 / canvas.type_pt(ax))
    ax.legend([*keys.values()], labels, ncols=columns, fontsize=0.9 * canvas.type_pt(ax), **_LEGEND)


def _columns(labels: list[str], letters: float) -> int:
    """The most that a legend can have in a row of so many letters."""
    widths = np.array([len(label) + 4 for label in labels])
    counts = range(len(labels), 1, -1)
    return next((n for n in counts if sum(map(max, np.array_split(widths, n))) <= letters), 1)


def _price_label(result: DayResult) -> str:
    return f"Price\n({text(price_unit(result.periods[0]))})"


def _price_range(ax: Axes, result: DayResult, step: Step) -> None:
    prices, edges = step.tables["buses"]["price"], _edges(result)
    lowest, highest = np.fmin.reduce(prices, axis=1), np.fmax.reduce(prices, axis=1)
    ax.stairs(highest, edges, baseline=lowest, fill=True, fc=GREY, alpha=0.35, lw=0)
    ax.stairs(lowest, edges, baseline=None, color=_INK, lw=0.5)
    ax.stairs(highest, edges, baseline=None, color=_INK, lw=1.1)
    # With zero in sight, so that rounding never looks like a move.
    ax.axhline(0, c=GREY, lw=0.6)
    ax.use_sticky_edges = False
    ax.margins(y=0.08)
    ax.set_ylabel(_price_label(result))
    canvas.tidy(ax)


def _price_map(ax: Axes, result: DayResult, step: Step) -> None:
    prices, buses = step.tables["buses"]["price"].T, result.scenario.buses
    noise = _ROUNDING * np.nanmedian(np.abs(prices))
    prices = np.where((prices < 0) & (prices > -noise), 0.0, prices)
    rows = np.arange(len(buses) + 1) - 0.5
    shades, norm = _shades(prices)
    mesh = ax.pcolormesh(_edges(result), rows, prices, cmap=shades, norm=norm)
    mesh.set_rasterized(prices.size > _MOST_CELLS)
    ax.invert_yaxis()
    ax.set_ylabel("Bus")
    places = np.unique(np.linspace(0, len(buses) - 1, min(len(buses), 6)).round().astype(int))
    places = np.arange(len(buses)) if len(buses) <= _MOST_LABELLED else places
    ax.set_yticks(places, [text(buses[at].id, 8) for at in places])
    canvas.set_type(ax)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
    bar.set_label(text(price_unit(result.periods[0])))
    if isinstance(norm, TwoSlopeNorm):
        ends = (np.nanmin(prices), 0.0, np.nanmax(prices))
        bar.set_ticks(
            ends, labels=[f"{price:,.{_decimals(price)}f}".replace("-", "−") for price in ends]
        )
    else:
        bar.ax.ticklabel_format(axis="y", useOffset=False)
    canvas.set_type(bar.ax, canvas.type_pt(ax))


def _decimals(price: float) -> int:
    return max(1 - int(np.floor(np.log10(abs(price)))), 0) if price else 0


def _shades(prices: np.ndarray) -> tuple[Colormap, Normalize]:
    """Warm above zero and blue below it, as in the player. Each side has its own scale."""
    warm = colormaps["magma_r"](np.linspace(0, 0.75, 128))
    cold = colormaps["Blues"](np.linspace(0.65, 0.25, 128))
    low, high = np.nanmin(prices), np.nanmax(prices)
    norm: Any
    if low < 0 < high:
        colours, norm = np.vstack([cold, warm]), TwoSlopeNorm(0.0, low, high)
    else:
        colours, norm = cold if low < 0 else warm, canvas.price_scale(prices).norm
    return ListedColormap(colours).with_extremes(bad="#DFE3E9"), norm


def _levels(ax: Axes, result: DayResult, step: Step) -> None:
    stack, day = Stack(result), result.scenario
    for row, levels in enumerate(step.tables["storage"]["level_mwh"].T):
        colour = stack.colour_of(len(day.units) + row)
        level_mwh = [levels[-1], *levels]  # The day begins at the level at which it ends.
        ax.plot(_edges(result), level_mwh, c=colour, lw=1.3)
        ax.fill_between(_edges(result), level_mwh, color=colour, alpha=0.2, lw=0)
        ax.axhline(day.storage[row].energy_mwh, c=colour, lw=0.6, ls="--")
    ax.set_ylim(bottom=0)
    ax.set_ylabel("Stored\n(MWh)")
    canvas.tidy(ax)


def _finish(first: Axes, last: Axes, result: DayResult, step: Step) -> None:
    """The axis of time; and a title, which says so if this is no solution."""
    day, number = result.scenario, step.summary["step"]
    last.set_xlim(0.5, day.n_periods + 0.5)
    noun = period_name(day.period_h, 0).split()[0].capitalize()
    last.set_xlabel(noun if day.period_h == 1 else f"{noun} of {day.period_h:g} h")
    last.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2.4, 3, 6, 10], integer=True))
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
    canvas.set_title(first, words, pad=pad, color=_INK if result.solved else ALARM)
