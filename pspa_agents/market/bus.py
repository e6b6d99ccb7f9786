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
    """One bus, with its units in service and its locational marginal price.

    Parameters
    ----------
    model
        The model. An agent may read its `settings`, `step_number`, `random` and `rng`.
    index, id
        The bus's position in the scenario, and its id.

    Attributes
    ----------
    price
        Its price, in objective per MWh. At w = 1 that is money per MWh.
    units, flexible_units
        Its units and buyers in service, and those of them that can change their output.
    weights
        How cost and emission weigh, as the coordinator last announced.
    """

    rule: ClassVar[str]
    coordinator_class: ClassVar[type[MarketAgent]]  # which the rule's `RULE` sets
    cell: Any = None  # its place in `model.grid`, once that has been used
    damping = 0.0  # what a unit adds per MW that it moves, under a cap or the cone
    markups: Mapping[int, float] = MappingProxyType({})  # by `index`, of its units that have one

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model)
        self.index = index
        self.id = id
        self.price = 0.0
        # Set here, since Python slows down on many buses that gain several attributes later.
        self.weights = Weights(1.0, 0.0)
        self.units: list[Plant] = []
        self.flexible_units: list[Plant] = []

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}: price {self.price:.6g}>"

    def own(self, units: list[Plant]) -> None:
        """Take over the units at this bus. It is called at the start, and after each shock.

        Parameters
        ----------
        units
            The units and buyers that are in service here.
        """
        self.units = units
        self.flexible_units = [unit for unit in units if unit.flexible]

    def ask(self, unit: Plant, incremental: float) -> float:
        """What a unit asks for its next MW. Override this to offer other than cost.

        It is called many times in a step. So it should depend only on its arguments and on what
        stays fixed within a step, and it should rise with `incremental`.

        Parameters
        ----------
        unit
            One of this bus's units. It is never a buyer.
        incremental
            The unit's incremental cost λ for that MW, in objective per MWh.

        Returns
        -------
        float
            A finite price per MWh. The unit's `markup` goes on top.
        """
        return incremental

    def asked(self, unit: Plant, incremental: float) -> float:
        """What `ask` returns, with the unit's markup on top.

        Parameters
        ----------
        unit, incremental
            As for `ask`.

        Returns
        -------
        float
            A price in objective per MWh.

        Raises
        ------
        InputError
            If `ask` does not return a finite number.
        """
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
        """What a unit asks in all, with its markup and with the premium that a day adds.

        Parameters
        ----------
        unit
            One of this bus's units.
        p_mw
            Its output, in MW.

        Returns
        -------
        float
            A price in objective per MWh.
        """
        asked = self.asked(unit, unit.base_incremental(p_mw, self.weights))
        return asked + unit.premium(p_mw)

    def unit_price(self, unit: Plant, p_mw: float) -> float:
        """The bus price at which a unit would give an output. It allows for the unit's own losses.

        Parameters
        ----------
        unit
            One of this bus's units.
        p_mw
            Its output, in MW.

        Returns
        -------
        float
            A price in objective per MWh.
        """
        asked, move_mw = self.offer_price(unit, p_mw), p_mw - unit.p_mw
        price = unit.delivery.price(asked, move_mw) if unit.delivery else asked
        return price + self.damping * move_mw

    def make_bids(self, damping: float) -> list[Bid]:
        """Make a straight supply curve for each block of each flexible unit, around its plan.

        Parameters
        ----------
        damping
            ρ, which is added to each slope, in objective per MWh for each MW.

        Returns
        -------
        list of Bid
            Each offers a change x from `down_mw` to `up_mw`, at `price` + `slope`·x.
        """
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
        """Start this step's plan from the accepted output."""
        for unit in self.units:
            unit.planned_mw = unit.within_limits(unit.p_mw)

    def markup_per_h(self, unit: Plant, new_mw: float) -> float:
        """What a unit asks above its true cost for a move. The coordinator judges steps with it.

        Parameters
        ----------
        unit
            One of this bus's units.
        new_mw
            The output to which it moves from its accepted one, in MW.

        Returns
        -------
        float
            An amount in objective per hour.
        """
        total = 0.0 if unit.offer.is_cost else unit.surcharge_per_h(new_mw, self.weights)
        for low_mw, high_mw in unit.blocks:
            start_mw, end_mw = (_clip(p, low_mw, high_mw) for p in (unit.p_mw, new_mw))
            incremental = unit.base_incremental((start_mw + end_mw) / 2, self.weights)
            total += (self.asked(unit, incremental) - incremental) * (end_mw - start_mw)
        return total
