"""What all figures share: a canvas that needs no window, colours, and safe text."""

import io
import math
import textwrap
from collections.abc import Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path, printable

PRICE_COLOURS = "viridis_r"  # light is cheap, as in the player
_FORMATS = (".png", ".pdf", ".svg")
_NARROW_IN = 5.0  # below this, a figure is laid out for a journal's column
_NARROW_PT = 8.0
_WIDTHS_IN = (2.5, 40.0)


class Picture(Figure):
    """A figure outside pyplot, so that it needs no closing, and still shows in a notebook."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()

    def savefig(self, fname: Any, **options: Any) -> None:
        """With TrueType fonts, since journals refuse matplotlib's usual Type 3."""
        # PdfPages embeds its fonts only when it closes, and would garble text of another type.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with rc_context(fonts):
            super().savefig(fname, **options)


def check_width(width_in: float | None) -> None:
    least, most = _WIDTHS_IN
    if width_in is not None and not (isinstance(width_in, Real) and least <= width_in <= most):
        raise InputError(f"the width {width_in!r} should be from {least:g} to {most:g} inches")


def for_column(width_in: float | None) -> bool:
    check_width(width_in)
    return width_in is not None and width_in < _NARROW_IN


def new_figure(
    width_in: float | None, size: tuple[float, float] = (7.5, 4.6), column_shape: float = 0.8
) -> Figure:
    """Of the shape of `size`; or for a column, `column_shape` times as high as it is wide."""
    shape = column_shape if for_column(width_in) else size[1] / size[0]
    width_in = width_in or size[0]
    figure = Picture(figsize=(width_in, shape * width_in), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def figure_and_axes(ax: Axes | None, width_in: float | None, **shape: Any) -> tuple[Any, Axes]:
    ax = ax or new_figure(width_in, **shape).add_subplot()
    return ax.figure, ax


def room_in(ax: Axes) -> tuple[float, float]:
    """The width and height of the figure's share that these axes and their labels have."""
    figure, cell = ax.figure, ax.get_subplotspec()
    size = np.array(figure.bbox.size) / figure.dpi
    if cell is None:
        return tuple(size * ax.get_position().size)
    rows, columns = cell.get_gridspec().get_geometry()
    return size[0] * len(cell.colspan) / columns, size[1] * len(cell.rowspan) / rows


def narrow(ax: Axes) -> bool:
    return room_in(ax)[0] < _NARROW_IN


def type_pt(ax: Axes) -> float:
    return min(rcParams["font.size"], _NARROW_PT) if narrow(ax) else rcParams["font.size"]


def set_type(ax: Axes, size_pt: float | None = None) -> None:
    size_pt = size_pt or type_pt(ax)
    ax.tick_params(labelsize=size_pt)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(size_pt)
        axis.get_offset_text().set_fontsize(size_pt)


def set_title(ax: Axes, words: str, **style: Any) -> None:
    """On as many as three rows, to fit the room; on more if the figure shrinks later."""
    size_pt = type_pt(ax) * (1.0 if narrow(ax) else 1.1)
    letters = max(int(room_in(ax)[0] * 100 / size_pt), 10)
    rows = textwrap.wrap(words, letters, max_lines=3, placeholder=" …")
    ax.set_title("\n".join(text(row, letters) for row in rows), size=size_pt, wrap=True, **style)


def ink_on(colour: Any) -> str:
    """Black or white, whichever has more contrast."""
    luminance = np.dot(np.array(to_rgb(colour)) ** 2.2, [0.2126, 0.7152, 0.0722])
    return "black" if luminance > 0.25 else "white"


def text(value: object, longest: int = 80) -> str:
    """Users' words as they are: between two `$`, matplotlib would look for mathematics."""
    words = printable(str(value))
    return (words if len(words) <= longest else words[: longest - 1] + "…").replace("$", r"\$")


def tidy(ax: Axes, size_pt: float | None = None) -> None:
    set_type(ax, size_pt)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    if narrow(ax):
        ax.locator_params("x", nbins=5)


def whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def name_ticks(axis: Any, names: Sequence[object]) -> None:
    """Label the places 0, 1, … with as many of the names as fit."""
    ax = axis.axes
    room_pt = 0.65 * 72 * room_in(ax)[axis is ax.yaxis]
    every = math.ceil(len(names) / max(room_pt // (1.3 * type_pt(ax)), 1))
    axis.set_ticks(
        range(0, len(names), every),
        [text(name, 12 if narrow(ax) else 18) for name in names[::every]],
    )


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
    # In a column, width is scarcer than height.
    size_pt, below = type_pt(ax), narrow(ax)
    side = "bottom" if below else "right"
    bar = ax.figure.colorbar(
        scale, ax=ax, location=side, extend=extend, shrink=0.85, aspect=28, pad=0.02
    )
    bar.set_label(f"{name} ({text(unit)})")
    bar.ax.ticklabel_format(useOffset=False)
    if below:
        bar.ax.locator_params("x", nbins=4)
    set_type(bar.ax, size_pt)


def check_format(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        hint = f"end its name with one of {', '.join(_FORMATS)}"
        raise InputError(Fault("is no kind of picture that can be written", str(path), hint=hint))


def save(figure: Figure, path: str | PathLike[str], *, overwrite: bool) -> None:
    check_format(path)
    with atomic_path(path, overwrite=overwrite) as scratch:
        figure.savefig(scratch, dpi=150)
