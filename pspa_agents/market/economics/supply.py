"""Bids, and the supply curve that a set of them makes."""

from collections.abc import Iterable
from typing import NamedTuple

from pspa_agents.market.economics.plant import Plant


class Bid(NamedTuple):
    """A unit will change its output by x in [down_mw, up_mw] at `price` + `slope`·x."""

    unit: Plant
    price: float
    slope: float
    down_mw: float
    up_mw: float

    def change_mw(self, price: float) -> float:
        """The damped supply curve: ΔP = clip((price − λ) / (curvature + ρ))."""
        return min(max((price - self.price) / self.slope, self.down_mw), self.up_mw)

    def delivered(self, delivery: float) -> "Bid":
        """The same bid as seen from the slack bus, which gets `delivery` MW of each MW."""
        if delivery == 1:
            return self
        down_mw, up_mw = sorted((self.down_mw * delivery, self.up_mw * delivery))
        return Bid(self.unit, self.price / delivery, self.slope / delivery**2, down_mw, up_mw)


def keep_in_order(bids: list[Bid], first: int, damping: float) -> None:
    """Order one unit's bids, from `first` on, so that it reaches far blocks through near ones.

    Only on a concave curve can a block further up ask less, or one further down ask more.
    """
    home = next((k for k in range(first, len(bids)) if bids[k].up_mw > 0), len(bids) - 1)
    for k in range(home + 1, len(bids)):
        least = bids[k - 1].price + damping * bids[k - 1].up_mw
        if bids[k].price < least:
            bids[k] = bids[k]._replace(price=least)
    for k in reversed(range(first, home)):
        most = bids[k + 1].price + damping * bids[k + 1].down_mw
        if bids[k].price > most:
            bids[k] = bids[k]._replace(price=most)


class SupplyCurve:
    """The summed change of output against price: a rising broken line."""

    def __init__(self, bids: Iterable[Bid]) -> None:
        corners = []
        change_mw = 0.0
        for _, price, slope, down_mw, up_mw in bids:
            change_mw += down_mw
            corners.append((price + slope * down_mw, 1 / slope))
            corners.append((price + slope * up_mw, -1 / slope))
        corners.sort()
        self.points: list[tuple[float, float]] = []
        mw_per_price, last_price = 0.0, 0.0
        for price, bend in corners:
            change_mw += mw_per_price * (price - last_price)
            self.points.append((price, change_mw))
            mw_per_price, last_price = mw_per_price + bend, price

    def clearing_price(self, demand_mw: float, demand_slope: float = 0.0) -> float:
        """The price at which supply meets a demand of `demand_mw` − `demand_slope`·price.

        A fixed demand that is out of reach gets the price of the nearest end of the curve.
        """
        below: tuple[float, float] | None = None
        change_mw = 0.0
        for price, change_mw in self.points:
            surplus_mw = change_mw + demand_slope * price - demand_mw
            if surplus_mw >= 0:
                if below is not None:
                    return below[0] + (price - below[0]) * below[1] / (below[1] - surplus_mw)
                break
            below = price, surplus_mw
        return (demand_mw - change_mw) / demand_slope if demand_slope else price
