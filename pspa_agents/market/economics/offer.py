"""What a unit offers to the market, where that differs from its cost."""

from dataclasses import dataclass
from itertools import pairwise
from math import isfinite

from pspa_agents.errors import InputError
from pspa_agents.grid.curves import Curve, PiecewiseCurve, Quadratic
from pspa_agents.market.tolerances import EDGE_MW


@dataclass(frozen=True)
class UnitOffer:
    """The market trades on offers. Its results report true costs, which no offer changes.

    Parameters
    ----------
    markup
        The share that the unit asks above its incremental cost. None keeps the scenario's.
    blocks
        Pairs of a width in MW and a price per MWh, from 0 MW upward. They take the place of the
        cost curve. Capacity beyond the last block is withheld, but not the unit's least output.
    includes_emission
        Whether the prices of the blocks already allow for emission, so that no charge is added.
    premium, penalty, centre_mw
        The unit adds `premium + penalty * (P - centre_mw)` to what it asks at output P, in
        objective per MWh and after any markup. The second part is a proximal term.

    Raises
    ------
    InputError
        If a block has a negative width or no finite price, or asks less than the one before.
    """

    markup: float | None = None
    blocks: tuple[tuple[float, float], ...] = ()
    includes_emission: bool = False
    premium: float = 0.0
    penalty: float = 0.0
    centre_mw: float = 0.0

    def __post_init__(self) -> None:
        if not all(width_mw >= 0 and isfinite(price) for width_mw, price in self.blocks):
            raise InputError("each block of an offer needs 0 MW or more, and a finite price")
        if any(after[1] < before[1] for before, after in pairwise(self.blocks)):
            raise InputError("no block of an offer may ask less than the one before it")

    @property
    def is_cost(self) -> bool:
        """Whether the unit asks its cost, before any markup."""
        return not (self.blocks or self.premium or self.penalty)

    def curve(self, p_max_mw: float) -> Curve:
        """What the blocks ask per hour, against output."""
        points = [(0.0, 0.0)]
        for width_mw, price in self.blocks:
            start_mw, asked_per_h = points[-1]
            if (width_mw := min(width_mw, p_max_mw - start_mw)) > EDGE_MW:
                points.append((start_mw + width_mw, asked_per_h + price * width_mw))
                last_price = price
        if len(points) > 2:
            return PiecewiseCurve(points)
        return Quadratic(0.0, last_price if len(points) == 2 else self.blocks[0][1])


AT_COST = UnitOffer()
