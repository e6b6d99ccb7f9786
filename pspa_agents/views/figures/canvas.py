"""What all figures share: a canvas that needs no window, colours, and safe text."""

import io
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path, printable

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#D55E00")
ALARM = "#D55E00"
GREY = "#8A9199"
PRICE_COLOURS = "viridis_r"  # light is cheap, as in the player
_FORMATS = (".png", ".pdf", ".svg")
_MOST_NAMED_TICKS = 25


class Picture(Figure):
    """A figure outside pyplot, so that it needs no closing, and still shows in a notebook."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(size: tuple[float, float] = (7.5, 4.6)) -> Figure:
    figure = Picture(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def figure_and_axes(ax: Axes | None, size: tuple[float, float] = (7.5, 4.6)) -> tuple[Any, Axes]:
    ax = ax or new_figure(size).add_subplot()
    return ax.figure, ax


def text(value: object, longest: int = 80) -> str:
    """Users' words as they are: between two `$`, matplotlib would look for mathematics."""
    words = printable(str(value))
    return (words if len(words) <= longest else words[: longest - 1] + "…").replace("$", r"\$")


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(useOffset=False, scilimits=(-4, 7))


def name_ticks(axis: Any, names: Sequence[object]) -> None:
    """Label the places 0, 1, … with as many of the names as fit."""
    every = -(-len(names) // _MOST_NAMED_TICKS)
    axis.set_ticks(range(0, len(names), every), [text(name, 18) for name in names[::every]])


def price_scale(prices: np.ndarray, trim: float = 0.0) -> ScalarMappable:
    """Colours for the prices, less the `trim` share at each end, where a spike would drown all."""
    known = prices[np.isfinite(prices)]
    low, high = np.quantile(known, [trim, 1 - trim]) if known.size else (0.0, 1.0)
    # Equal prices must not have their rounding spread over the whole scale.
    pad = max(1e-3 * max(abs(low), abs(high)) - (high - low), 0.0) / 2 or float(low == high)
    return ScalarMappable(Normalize(low - pad, high + pad), PRICE_COLOURS)


def add_price_bar(
    ax: Axes, scale: ScalarMappable, prices: np.ndarray, unit: str, name: str = "Price"
) -> None:
    low, high = scale.get_clim()
    beyond = bool((prices < low).any()) + 2 * bool((prices > high).any())
    extend = ("neither", "min", "max", "both")[beyond]
    bar = ax.figure.colorbar(scale, ax=ax, extend=extend, shrink=0.85, aspect=28, pad=0.02)
    bar.set_label(f"{name} ({text(unit)})")
    bar.ax.ticklabel_format(useOffset=False)


def check_format(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        hint = f"end its name with one of {', '.join(_FORMATS)}"
        raise InputError(Fault("is no kind of picture that can be written", str(path), hint=hint))


def save(figure: Figure, path: str | PathLike[str], *, overwrite: bool) -> None:
    check_format(path)
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=150)
