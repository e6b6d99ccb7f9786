"""The one description of a chart. The player and matplotlib both draw it, and add nothing."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

INK, GREY, ALARM = "#1B2433", "#8A9199", "#D55E00"
# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#D55E00")


class Look(NamedTuple):
    """How a kind of mark is drawn. Its shape says what a row of the mark's points is.

    - line, area, dots, crosses: (x, y). A line has a gap where y is NaN.
    - bars: (x, from, to), for an upright bar that is 1 wide.
    - name: the two ends of the block under which the label is written.
    - cells: the prices of one of the y axis's names, at x = 1, 2, …
    """

    shape: str
    colour: str = INK
    size: float = 2.0  # a line's width or a dot's radius, in pixels
    dash: tuple[float, ...] = ()
    opacity: float = 1.0
    hollow: bool = False  # a ring in place of a dot, or hatching in place of a fill


LOOKS = {
    "curve": Look("line"),
    "thin": Look("line", size=1.2, opacity=0.75),
    "reference": Look("line", GREY, 1.5, (4, 4)),
    "zero": Look("line", GREY, 1),
    "dot": Look("dots", size=3.5),
    "ring": Look("dots", size=7, hollow=True),
    "cross": Look("crosses", "#CF2E2E", 3),
    "shade": Look("area", opacity=0.2),
    # Supply and demand
    "supply": Look("line", "#0B7A5C", 3),
    "demand": Look("line", "#1769D1", 3),
    "least": Look("line", GREY, 3),
    "dispatched": Look("line", ALARM, 2, (6, 4)),
    "price": Look("line", size=1.2),
    "spread": Look("line", size=1.2),
    "trail": Look("line", GREY, 2, (1, 4)),
    "crossing": Look("dots", size=8, hollow=True),
    "now": Look("dots", size=4.5),
    "name": Look("name"),
    "producer": Look("area", "#8FD3BC"),
    "consumer": Look("area", "#A9D3F0"),
    "rent": Look("area", "#F5D58C"),
    "negative": Look("area", "#CF2E2E", hollow=True),
    # Payments
    "payment": Look("area", "#4A90C8"),
    "fuel": Look("area", "#B7C0CE"),
    "emission": Look("area", "#CC79A7"),
    "deficit": Look("area", "#B3261E"),
    # A day
    "output": Look("bars"),
    "curtailed": Look("bars", "#009E73", hollow=True),
    "unserved": Look("bars", "#CF2E2E", hollow=True),
    "band": Look("bars", GREY, opacity=0.3),
    "prices": Look("cells"),
}


class Mark(NamedTuple):
    """`kind` is a key of `LOOKS`. Marks with the same label and colour share a legend's key."""

    kind: str
    label: str
    points: np.ndarray
    colour: str = ""  # in place of its kind's
    tip: str = ""  # what a pointer over it is told that it is
    store: int | None = None  # the storage unit that it shows


class Axis(NamedTuple):
    label: str
    unit: str
    range: tuple[float, float]
    whole: bool = False  # whether it counts steps, periods or rounds
    names: Sequence[str] = ()  # of the places 0, 1, …, which are written instead of numbers


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    marks: list[Mark]
    notes: Sequence[str] = ()


def amount(value: float, size: float | None = None) -> str:
    """With the decimals that give four digits to `size`, or else to the value itself."""
    size = float(f"{abs(value if size is None else size):.4g}")
    decimals = min(max(3 - math.floor(math.log10(size)), 0), 6) if size > 1e-9 else 0
    return f"{value:z,.{decimals}f}".replace("-", "−")


def price_range(prices: np.ndarray) -> tuple[float, float]:
    """From zero, unless that would squeeze different prices together."""
    low, high = float(np.nanmin(prices)), float(np.nanmax(prices))
    pad = 0.12 * max(high - low, 0.05 * abs(high)) or 1.0
    if 0 <= low < 0.6 * high or 0 < 0.999 * high < low:
        return 0.0, 1.12 * high
    return low - pad, high + pad


def range_with_zero(*values: np.ndarray | float) -> tuple[float, float]:
    """With zero in sight, so that rounding never looks like a move."""
    known = np.concatenate([np.ravel(part) for part in (0.0, 0.01, *values)])
    low, high = np.nanmin(known), np.nanmax(known)
    pad = 0.04 * (high - low)
    return float(low - pad if low < 0 else 0.0), float(high + pad)


def level_line(x: Axis, y: float) -> np.ndarray:
    return np.array([[x.range[0], y], [x.range[1], y]])
