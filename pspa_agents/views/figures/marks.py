"""Draws the description of a chart with matplotlib."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize, TwoSlopeNorm

from pspa_agents.views.charts.chart import LOOKS, Axis, Chart, Mark, amount
from pspa_agents.views.figures import canvas
from pspa_agents.views.figures.canvas import text

_PT_PER_PIXEL = 0.7
_MOST_CELLS = 2000  # a larger map is an image, even in a PDF
_MOST_NAMES = 8  # on an axis


def axis_label(axis: Axis, gap: str = " ") -> str:
    unit = "" if axis.names else axis.unit
    return text(axis.label) + f"{gap}({text(unit)})" * bool(unit)


def fill_style(kind: str, colour: str = "") -> dict[str, Any]:
    look = LOOKS[kind]
    if look.hollow:
        return {"fc": "none", "ec": colour or look.colour, "hatch": "//////", "lw": 0}
    return {"fc": colour or look.colour, "alpha": look.opacity, "lw": 0}


def draw_chart(ax: Axes, chart: Chart, size_pt: float | None = None) -> list[Any]:
    """Returns the artists that a legend should name."""
    ax.set(xlim=chart.x.range, ylim=chart.y.range)
    ax.set(xlabel=axis_label(chart.x), ylabel=axis_label(chart.y))
    keys = {}
    for mark in chart.marks:
        drawn = _DRAWERS[LOOKS[mark.kind].shape](ax, mark)
        if drawn is None:
            continue
        drawn.set_gid(mark.kind)
        if mark.label and (mark.label, mark.colour) not in keys:
            drawn.set_label(text(mark.label))
            keys[mark.label, mark.colour] = drawn
    canvas.tidy(ax, size_pt)
    if chart.x.whole:
        ax.xaxis.set_major_locator(canvas.whole_ticks())
    if names := chart.y.names:
        count = len(names) if len(names) <= _MOST_NAMES else 6
        places = np.linspace(0, len(names) - 1, count).round().astype(int)
        ax.set_yticks(places, [text(names[at].removeprefix("bus "), 8) for at in places])
        ax.grid(False)
        _add_price_bar(ax, chart.y.unit)
    return [*keys.values()]


def _line(ax: Axes, mark: Mark) -> Any:
    look = LOOKS[mark.kind]
    dashes = (0, [length / look.size for length in look.dash]) if look.dash else "-"
    style: dict[str, Any] = {"lw": _PT_PER_PIXEL * look.size, "ls": dashes, "alpha": look.opacity}
    return ax.plot(*mark.points.T, c=mark.colour or look.colour, **style)[0]


def _dots(ax: Axes, mark: Mark) -> Any:
    look = LOOKS[mark.kind]
    style: dict[str, Any] = {"ms": 2 * _PT_PER_PIXEL * look.size, "c": mark.colour or look.colour}
    style |= {"mfc": "white"} if look.hollow else {}
    return ax.plot(*mark.points.T, "x" if look.shape == "crosses" else "o", **style)[0]


def _area(ax: Axes, mark: Mark) -> Any:
    return ax.fill(*mark.points.T, **fill_style(mark.kind, mark.colour))[0]


def _bars(ax: Axes, mark: Mark) -> Any:
    x, start, end = mark.points.T
    corners = np.array([(x - 0.5, start), (x - 0.5, end), (x + 0.5, end), (x + 0.5, start)])
    # Smoothed edges would leave a seam between neighbours.
    style = fill_style(mark.kind, mark.colour) | {"antialiased": False}
    return ax.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), **style), False)


def _name(ax: Axes, mark: Mark) -> None:
    """Under its block, if it fits there."""
    (start, price), (end, _) = mark.points
    most_mw, size_pt = ax.get_xlim()[1], 0.8 * canvas.type_pt(ax)
    end = min(end, most_mw)
    room_pt = (end - start) / most_mw * 62 * canvas.room_in(ax)[0]
    if room_pt > 0.6 * size_pt * len(mark.label):
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": "top"}
        ax.annotate(text(mark.label), (end, price), (-2, -3), size=size_pt, **place)


def _cells(ax: Axes, mark: Mark) -> Any:
    rows, columns = (np.arange(count + 1) for count in mark.points.shape)
    shades, norm = _shades(mark.points)
    mesh = ax.pcolormesh(columns + 0.5, rows - 0.5, mark.points, cmap=shades, norm=norm)
    mesh.set_rasterized(mark.points.size > _MOST_CELLS)
    return mesh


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


def _add_price_bar(ax: Axes, unit: str) -> None:
    mesh: Any = ax.collections[-1]
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
    bar.set_label(text(unit))
    if isinstance(mesh.norm, TwoSlopeNorm):
        low, high = mesh.get_clim()
        labels = [amount(price, 100 * price) for price in (low, 0.0, high)]
        bar.set_ticks((low, 0.0, high), labels=labels)
    else:
        bar.ax.ticklabel_format(axis="y", useOffset=False)
    canvas.set_type(bar.ax, canvas.type_pt(ax))


_DRAWERS = {
    "line": _line,
    "dots": _dots,
    "crosses": _dots,
    "area": _area,
    "bars": _bars,
    "name": _name,
    "cells": _cells,
}
