"""What a firm offers, and how that becomes an offer for each of its units."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from pspa_agents.errors import InputError
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.offer import UnitOffer
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.economics.supply import Bid, SupplyCurve
from pspa_agents.market.tolerances import EDGE_MW

_MOST_MARKUP = 100.0  # that a unit may state
# A share of the price cap. With this slope, units of equal constant cost fill together.
_LEAST_RISE = 1e-7


@dataclass(frozen=True)
class Offer:
    """A firm's offer for one round: a markup or a quantity. With neither, it offers its costs.

    Where a round is a day, either may be a sequence with a number for each period.

    Parameters
    ----------
    markup
        The share that each unit asks above its marginal cost: 0.2 is 20%.
    quantity_mw
        This much is offered at a price of 0. The rest of the firm's capacity is offered at the
        price cap, so that no load goes unserved.

    Raises
    ------
    InputError
        If a number is negative or not finite, or if both are given.
    """

    markup: Any = 0.0
    quantity_mw: Any = None

    def __post_init__(self) -> None:
        for key in ("markup", "quantity_mw") if self.quantity_mw is not None else ("markup",):
            value = getattr(self, key)
            if isinstance(value, list | np.ndarray) and np.ndim(value):
                object.__setattr__(self, key, value := tuple(value))
            numbers = value if isinstance(value, tuple) and value else (value,)
            if not all(isinstance(x, Real) and 0 <= float(x) < inf for x in numbers):
                raise InputError(f"an offer's {key} = {value!r} must be a number from 0 up")
        if self.markup and self.quantity_mw is not None:
            raise InputError("an offer has a markup or a quantity, not both")


@dataclass(frozen=True)
class BlockOffer(Offer):
    """A team's bid in the game: for each unit's position, pairs of MW and a price per MWh."""

    blocks: tuple[tuple[int, tuple[tuple[float, float], ...]], ...] = ()


class Fleet:
    """A firm's units that are in service in one period, at their true costs."""

    def __init__(self, plants: Sequence[Plant], weights: Weights, price_cap: float) -> None:
        self.plants, self._weights, self._price_cap = plants, weights, price_cap
        self.capacity_mw = sum(plant.p_max_mw for plant in plants)
        self._most_markups = [self._markup_at_cap(plant) for plant in plants]
        self.most_markup = max(self._most_markups, default=0.0)

    def unit_offers(self, offer: Offer, period: int = 0) -> dict[int, UnitOffer]:
        """By the unit's position. A unit that offers its cost is left out."""
        if isinstance(offer, BlockOffer):
            bids, running = dict(offer.blocks), (plant.index for plant in self.plants)
            return {
                i: UnitOffer(blocks=bids[i], includes_emission=True) for i in running if i in bids
            }
        if offer.quantity_mw is None:
            asked = in_period(offer.markup, period)
            pairs = zip(self.plants, self._most_markups, strict=True)
            return {p.index: UnitOffer(min(asked, most)) for p, most in pairs if asked and most}
        parts_mw = self._split(in_period(offer.quantity_mw, period))
        return {
            plant.index: UnitOffer(blocks=((mw, 0.0), (plant.p_max_mw - mw, self._price_cap)))
            for plant, mw in zip(self.plants, parts_mw, strict=True)
        }

    def _markup_at_cap(self, plant: Plant) -> float:
        """No unit may ask more than the cap for its first MW, unless that is its cost."""
        first = self.marginal_cost(plant, plant.p_min_mw)
        if first <= 0:
            return _MOST_MARKUP
        return min(max(self._price_cap / first - 1, 0.0), _MOST_MARKUP)

    def marginal_cost(self, plant: Plant, p_mw: float) -> float:
        return self._weights.of(*plant.slopes(p_mw))

    def _split(self, quantity_mw: float) -> list[float]:
        """Each unit's part of the quantity, in the firm's own merit order."""
        bids = []
        for plant in self.plants if len(self.plants) > 1 else ():
            for low_mw, high_mw in plant.blocks if plant.flexible else ():
                if (width_mw := min(high_mw - low_mw, quantity_mw)) > EDGE_MW:
                    first = self.marginal_cost(plant, low_mw)
                    last = self.marginal_cost(plant, low_mw + width_mw - EDGE_MW)
                    rise = max(last - first, _LEAST_RISE * self._price_cap)
                    bids.append(Bid(plant, first, rise / width_mw, 0.0, width_mw))
        if not bids:
            return [plant.within_limits(quantity_mw) for plant in self.plants]
        parts_mw = {plant: plant.p_min_mw for plant in self.plants}
        price = SupplyCurve(bids).clearing_price(quantity_mw - sum(parts_mw.values()))
        for bid in bids:
            parts_mw[bid.unit] += bid.change_mw(price)
        return [plant.within_limits(mw) for plant, mw in parts_mw.items()]


def in_period(value: float | tuple[float, ...], period: int) -> float:
    """An offer's number for one period."""
    return float(value[period] if isinstance(value, tuple) else value)
