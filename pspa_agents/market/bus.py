"""The bus agent, which each market rule extends."""

from collections.abc import Mapping
from math import isfinite
from types import MappingProxyType
from typing import Any, ClassVar

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketAgent, MarketView
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.economics.supply import Bid, keep_in_order

# A price is read this far inside a block, so that a kink counts on the right side.
_INSIDE_MW = 1e-9


def _clip(p_mw: float, low_mw: float, high_mw: float) -> float:
    return high_mw if p_mw > high_mw else low_mw if p_mw < low_mw else p_mw


def _marked_up(price: float, markup: float) -> float:
    """A negative price rises to zero at most, or a dearer MW would ask less than a cheaper."""
    return price * (1 + markup if price > 0 else max(1 - markup, 0.0))


class BusAgent(MarketAgent):
    """One bus, with its units in service and its price."""

    rule: ClassVar[str]
    coordinator_class: ClassVar[type[MarketAgent]]  # the rule's `Coordinator`
    cell: Any = None  # its place in `model.grid`, once that has been used
    weights = Weights(1.0, 0.0)  # as the coordinator last announced them
    damping = 0.0  # what a unit adds per MW that it moves, while the weights are steered
    markups: Mapping[int, float] = MappingProxyType({})  # by `index`, of its units that have one

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model)
        self.index = index
        self.id = id
        self.price = 0.0
        self.units: list[Plant] = []
        self.flexible_units: list[Plant] = []

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}: price {self.price:.6g}>"

    def own(self, units: list[Plant]) -> None:
        self.units = units
        self.flexible_units = [unit for unit in units if unit.flexible]

    def ask(self, unit: Plant, incremental: float) -> float:
        """What `unit` asks when its true λ is `incremental`. Override this to bid otherwise."""
        return incremental

    def asked(self, unit: Plant, incremental: float) -> float:
        """What `ask` returns, once it is known to be a number, with the unit's markup on top."""
        if unit.buys or unit.sheds:  # They bid what their MW are worth.
            return incremental
        price = self.ask(unit, incremental)
        try:
            if isfinite(price) or not isfinite(incremental):
                markup = self.markups.get(unit.index)
                return _marked_up(float(price), markup) if markup else float(price)
        except TypeError:
            pass
        cause = f"returned {price!r} for unit {unit.id} at bus {self.id}, not a finite number"
        hint = "every path through it must return a price, such as `incremental`"
        raise InputError(Fault(cause, place=f"{type(self).__name__}.ask", hint=hint))

    def offer_price(self, unit: Plant, p_mw: float) -> float:
        """What `unit` asks per MWh at the output `p_mw`, with its markup and its premium."""
        asked = self.asked(unit, unit.base_incremental(p_mw, self.weights))
        return asked + unit.offer.premium_at(p_mw)

    def unit_price(self, unit: Plant, p_mw: float) -> float:
        """The bus price at which `unit` would put out `p_mw`."""
        asked, move_mw = self.offer_price(unit, p_mw), p_mw - unit.p_mw
        price = unit.delivery.price(asked, move_mw) if unit.delivery else asked
        return price + self.damping * move_mw

    def make_bids(self, damping: float) -> list[Bid]:
        """A bid for each block of each unit, around its plan, made steeper by `damping` (ρ)."""
        bids: list[Bid] = []
        for unit in self.flexible_units:
            p_mw, steeper = unit.planned_mw, 1 + self.markups.get(unit.index, 0.0)
            first = len(bids)
            for low_mw, high_mw in unit.blocks:
                near_mw = _clip(p_mw, low_mw, high_mw)
                inside_mw = _clip(p_mw, low_mw + _INSIDE_MW, high_mw - _INSIDE_MW)
                price = self.unit_price(unit, inside_mw) + damping * (near_mw - p_mw)
                slope = unit.curvature(inside_mw, self.weights) * steeper
                if unit.delivery:
                    slope = unit.delivery.slope(slope, price)
                slope += self.damping + damping
                bids.append(Bid(unit, price, slope, low_mw - near_mw, high_mw - near_mw))
            if len(bids) > first + 1:
                keep_in_order(bids, first, damping)
        return bids

    def keep_output(self) -> None:
        """Start this step's plan from the standing output."""
        for unit in self.units:
            unit.planned_mw = unit.within_limits(unit.p_mw)

    def markup_per_h(self, unit: Plant, new_mw: float) -> float:
        """What `unit` asks above its true objective for the move to `new_mw`."""
        total = 0.0 if unit.offer.is_cost else unit.surcharge_per_h(new_mw, self.weights)
        for low_mw, high_mw in unit.blocks:
            start_mw, end_mw = (_clip(p, low_mw, high_mw) for p in (unit.p_mw, new_mw))
            incremental = unit.base_incremental((start_mw + end_mw) / 2, self.weights)
            total += (self.asked(unit, incremental) - incremental) * (end_mw - start_mw)
        return total
