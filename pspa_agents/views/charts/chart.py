"""A picture of price against MW, as marks that the player and matplotlib both draw."""

import math
from typing import NamedTuple

import numpy as np


class Mark(NamedTuple):
    """`kind` says how it is drawn. One with no `label` is left out of the legend."""

    kind: str
    label: str
    points: np.ndarray


class Chart(NamedTuple):
    marks: list[Mark]
    mw_range: tuple[float, float]
    price_range: tuple[float, float]
    notes: list[str]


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
