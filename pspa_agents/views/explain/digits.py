"""How the short answers write their numbers."""

import math
from typing import NamedTuple

import numpy as np

from pspa_agents.market.explanation.parts import figure


class Digits(NamedTuple):
    """All prices of a step have the same decimal places, so that their parts add up."""

    places: int

    @classmethod
    def for_prices(cls, prices: np.ndarray) -> "Digits":
        """Four digits for the highest price, with two to six decimal places."""
        highest = float(np.nanmax(np.abs(prices)))
        return cls(min(max(3 - math.floor(math.log10(highest)), 2), 6) if highest > 1e-6 else 2)

    def show(self, price: float) -> str:
        return f"{round(price, self.places) + 0.0:.{self.places}f}".replace("-", "−")


def read_number(text: str) -> float:
    return float(text.replace("−", "-"))


def without_noise(value: float) -> float:
    return round(float(value), 6)


def bracketed(value: float, digits: int = 5) -> str:
    return f"({figure(value, digits)})" if value < 0 else figure(value, digits)
