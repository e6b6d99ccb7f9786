"""The frames of a wave's animation: the change in price on the grid, and against distance."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import SymLogNorm
from matplotlib.ticker import FixedLocator, NullLocator
from PIL.Image import Dither, Quantize

from pspa_agents.market.record.result import Result
from pspa_agents.studies.wave import BAND, Aftermath, wave_table
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.animation import Frame, image_of
from pspa_agents.views.figures.network import CONGESTED, Diagram

_SIZE_IN = (10.0, 4.4)
# Each of the first steps has a frame, and after them the steps between frames grow.
_FIRST_STEPS, _LATER_FRAMES = 16, 20
_FIRST_MS, _LATER_MS = 400, 220
_N_COLOURS = 96  # fewer make a smaller file, and coarser shades
_LINE_GREY, _EDGE = "#9a9a9a", "#444444"


def ripple_frames(result: Result, wave: Aftermath) -> Iterator[Frame]:
    """One frame before the shock, and then frames up to the end of the wave."""
    table, diagram = wave_table(wave), Diagram(result.scenario)
    changes = np.nan_to_num(wave.course("price") - wave.before("price"))
    distance = table.distance.to_numpy(float, na_value=np.nan)
    shown = _shown_steps(len(changes))
    moved_mw = np.abs(
        [wave.flows_mw(wave.steps[k]) - wave.flows_mw(wave.last_before) for k in shown]
    )
    widths = 0.7 + 5 * np.sqrt(moved_mw / (moved_mw.max(initial=0.0) or 1.0))

    figure = canvas.new_figure(None, _SIZE_IN)
    grid_ax, distance_ax = figure.subplots(1, 2, width_ratios=(1.9, 1))
    norm = _colour_scale(changes)
    look = {"c": changes[0], "cmap": "RdBu_r", "norm": norm, "ec": _EDGE, "lw": 0.5, "zorder": 2}
    lines = _draw_lines(grid_ax, diagram)
    size_pt = min(140 / len(distance) ** 0.5, 22)
    buses = grid_ax.scatter(diagram.places.real, diagram.places.imag, size_pt**2, **look)
    dots = distance_ax.scatter(distance, changes[0], min(size_pt, 12) ** 2 / 3, **look)
    _set_distance_axes(distance_ax, norm, changes, snapshot.price_unit(result, [wave.shock]))
    title = figure.suptitle("", size=12)

    for k, width in zip(shown, widths, strict=True):
        congested = wave.steps[k].tables.get("tolls", {}).get("line", ())
        colours = np.where(np.isin(np.arange(len(width)), congested), CONGESTED, _LINE_GREY)
        lines.set(linewidths=width, colors=colours.tolist())
        buses.set_array(changes[k])
        dots.set(array=changes[k], offsets=np.column_stack([distance, changes[k]]))
        title.set_text(_caption(result, wave, k))
        image = image_of(figure).quantize(_N_COLOURS, Quantize.FASTOCTREE, dither=Dither.NONE)
        yield image, _FIRST_MS if k <= _FIRST_STEPS else _LATER_MS
        figure.set_layout_engine("none")


def _shown_steps(n_steps: int) -> list[int]:
    later = np.geomspace(_FIRST_STEPS, max(n_steps - 1, _FIRST_STEPS), _LATER_FRAMES).round()
    return [k for k in sorted({*range(_FIRST_STEPS), *map(int, later)}) if k < n_steps]


def _caption(result: Result, wave: Aftermath, k: int) -> str:
    moment = f"{k} step{'s' * (k != 1)} after the shock" if k else "The shock"
    if k == len(wave.steps) - 1:
        moment += ", settled" if wave.ended_at_rest else ", NOT SETTLED"
    return f"{canvas.text(f'{snapshot.heading(result)}: {wave.event}', 110)}\n{moment}"


def _colour_scale(changes: np.ndarray) -> SymLogNorm:
    """Logarithmic, since the first jump may be many times the change that lasts."""
    most = float(np.abs(changes).max()) or 1.0
    linear = max(float(np.abs(changes[-1]).mean()) / 2, BAND * most / 4)
    return SymLogNorm(linear, linscale=0.6, vmin=-most, vmax=most)


def _draw_lines(ax: Axes, diagram: Diagram) -> LineCollection:
    paths = np.stack([diagram.paths.real, diagram.paths.imag], axis=-1)
    lines = LineCollection(list(paths), zorder=1)
    ax.add_collection(lines)
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.05)
    ax.set_axis_off()
    key = "Colour: change of price. Width of a line: change of its flow."
    ax.text(0.5, 0, key, transform=ax.transAxes, ha="center", va="top", size=10, color=_EDGE)
    return lines


def _set_distance_axes(ax: Axes, norm: SymLogNorm, changes: np.ndarray, unit: str) -> None:
    """Its dots have the buses' colours, so it serves as the colour scale too."""
    linear = norm.linthresh
    low, high = min(1.4 * changes.min(), -linear / 2), max(1.4 * changes.max(), linear / 2)
    ax.set_yscale("symlog", linthresh=linear, linscale=0.6)
    decades = 10.0 ** (np.floor(np.log10(linear)) + np.arange(4))
    rounded = [value for value in np.outer(decades, (1, 2, 5)).ravel() if value >= linear / 1.5]
    ax.yaxis.set_major_locator(FixedLocator([0, *rounded, *np.negative(rounded)]))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_major_locator(canvas.whole_ticks())
    ax.set(xlabel="Lines from the shock", ylabel=f"Change of price ({canvas.text(unit)})")
    ax.set_ylim(low, high)
    canvas.tidy(ax, 10)
