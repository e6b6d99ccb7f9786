"""A unit whose MW is not worth just its bus's price."""

from typing import NamedTuple


class Delivery(NamedTuple):
    """A loss formula gives each unit its own losses, and so do MVAr that follow its MW.

    At a bus price p, one more MW from the unit is worth `factor`·p + `credit`.
    """

    factor: float
    fall_per_mw: float  # of `factor`
    credit: float  # what the lines' shadow prices add

    def price(self, asked: float, change_mw: float) -> float:
        """The bus price at which the unit gets what it asks, `change_mw` from where it stands."""
        price = (asked - self.credit) / self.factor
        return price + abs(price) * self.fall_per_mw * change_mw / self.factor

    def slope(self, curvature: float, price: float) -> float:
        """How fast that price rises with output."""
        return (curvature + abs(price) * self.fall_per_mw) / self.factor
