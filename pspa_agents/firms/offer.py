"""What a firm offers, and how that becomes the bids of its units."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from numbers import Real

from pspa_agents.errors import InputError
from pspa_agents.grid.elements import Unit
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import EDGE_MW, Plant
from pspa_agents.market.economics.supply import Bid, SupplyCurve

_MOST_MARKUP = 100.0  # that a unit may state
# Of the price cap. It makes units of one flat λ fill together.
_LEAST_RISE = 1e-7


@dataclass(frozen=True)
class Offer:
    """A markup or a quantity. With neither, the firm bids its costs.

    `markup` is the share above λ that each unit asks. `quantity_mw` is offered for nothing, and
    the rest of the firm's capacity at the price cap, so that no load goes unserved.
    """

    markup: float = 0.0
    quantity_mw: float | None = None

    def __post_init__(self) -> None:
        quantity_mw = 0.0 if self.quantity_mw is None else self.quantity_mw
        for key, value in (("markup", self.markup), ("quantity_mw", quantity_mw)):
            if not isinstance(value, Real) or not 0 <= float(value) < inf:
                raise InputError(f"an offer's {key} = {value!r} must be a number from 0 up")
        if self.markup and self.quantity_mw is not None:
            raise InputError("an offer has a markup or a quantity, not both")


class Fleet:
    """A firm's units in service, at their true costs."""

    def __init__(self, plants: Sequence[Plant], weights: Weights, price_cap: float) -> None:
        self.plants, self._weights, self._price_cap = plants, weights, price_cap
        self.indices = [plant.index for plant in plants]
        self.capacity_mw = sum(plant.p_max_mw for plant in plants)
        self._most_markups = [self._markup_at_cap(plant) for plant in plants]
        self.most_markup = max(self._most_markups, default=0.0)

    def _markup_at_cap(self, plant: Plant) -> float:
        """No unit may ask more than the cap for its first MW, unless that is its cost."""
        first = plant.incremental(plant.p_min_mw, self._weights)
        return (
            min(max(self._price_cap / first - 1, 0.0), _MOST_MARKUP) if first > 0 else _MOST_MARKUP
        )

    def bids(self, offer: Offer, units: Sequence[Unit]) -> dict[int, Unit]:
        """Its units as the market is to see them, by position."""
        if offer.quantity_mw is None:
            changes = [{"markup": float(min(offer.markup, most))} for most in self._most_markups]
        else:
            changes = list(map(self._free_up_to, self.plants, self._split(offer.quantity_mw)))
        pairs = zip(self.indices, changes, strict=True)
        return {index: units[index].model_copy(update=change) for index, change in pairs}

    def _free_up_to(self, plant: Plant, p_mw: float) -> dict:
        low_mw, high_mw = plant.p_min_mw, plant.p_max_mw
        curve: dict = {"cost": None, "cost_points": None, "cost_valve": None, "markup": 0.0}
        if p_mw >= high_mw - EDGE_MW:
            return curve | {"cost": (0.0,)}
        free = ((low_mw, 0.0), (p_mw, 0.0)) if p_mw > low_mw + EDGE_MW else ((low_mw, 0.0),)
        withheld = (high_mw, self._price_cap * (high_mw - free[-1][0]))
        return curve | {"cost_points": (*free, withheld)}

    def _split(self, quantity_mw: float) -> list[float]:
        """Each unit's part of the quantity, in the firm's own merit order."""
        if len(self.plants) == 1:
            return [self.plants[0].within_limits(float(quantity_mw))]
        bids = []
        for plant in self.plants:
            for low_mw, high_mw in plant.blocks if plant.flexible else ():
                if (width_mw := min(high_mw - low_mw, quantity_mw)) > EDGE_MW:
                    first = plant.incremental(low_mw, self._weights)
                    last = plant.incremental(low_mw + width_mw - EDGE_MW, self._weights)
                    rise = max(last - first, _LEAST_RISE * self._price_cap)
                    bids.append(Bid(plant, first, rise / width_mw, 0.0, width_mw))
        parts_mw = {plant: plant.p_min_mw for plant in self.plants}
        if bids:
            price = SupplyCurve(bids).clearing_price(quantity_mw - sum(parts_mw.values()))
            for bid in bids:
                parts_mw[bid.unit] += bid.change_mw(price)
        return list(parts_mw.values())
