"""The bus of rule `local`. It knows its own units, load and lines, and hears only its neighbours.

In each round it

1. finds with each neighbour a compromise on the flow over their line (line_end.py);
2. clears its own small market: its units on one side, its load and its lines on the other;
3. tells each neighbour what it would now like their line to carry.

So news travels one line in a round. The market rests when every bus is in balance, and the prices
are then the locational marginal prices.
"""

from math import isfinite

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketView
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.supply import Bid, SupplyCurve
from pspa_agents.rules.local.damping import BidDamping
from pspa_agents.rules.local.line_end import LineEnd, Proposal

Message = dict[int, Proposal]  # for each of its lines, by the line's position


class LocalBus(BusAgent):
    """A bus under rule `local`. Override `ask` to bid otherwise, or `clear_market` to set a price.

    Attributes
    ----------
    demand_mw
        Its own load, with that of its shunt.
    ends
        Its end of each of its lines in service.
    bids
        The bids of its units in this step, around their last outputs.
    supply
        The supply curve that these make: the change of output against the price.
    angle_rad
        Its voltage angle, as it has agreed it with its neighbours.
    message
        What it tells its neighbours.
    """

    rule = "local"

    def __init__(self, model: MarketView, index: int, id: Id) -> None:
        super().__init__(model, index, id)
        self.demand_mw = self.angle_rad = 0.0
        self.ends: list[LineEnd] = []
        self.bids: list[Bid] = []
        self.message: Message = {}
        # By each unit's index. A load flow, which balances the whole grid, does not change them.
        self.outputs_mw: dict[int, float] = {}
        self._bid_damping = BidDamping()

    @property
    def output_mw(self) -> float:
        """What its units put out in all, less what its buyers take."""
        return sum(self.outputs_mw.values())

    @property
    def export_mw(self) -> float:
        """What its lines have agreed to take from it in all."""
        return sum(end.flow_mw for end in self.ends)

    @property
    def imbalance_mw(self) -> float:
        """Its output less its load and its agreed exports. It is negative where power is short."""
        return self.output_mw - self.demand_mw - self.export_mw

    def open_step(self, damping: float) -> None:
        """Before the rounds of a step: let each unit bid around its own last output.

        Parameters
        ----------
        damping
            What is added to the slope of every bid, in money per MWh and MW.
        """
        for unit in self.units:
            unit.p_mw = unit.planned_mw = self.outputs_mw[unit.index]
        self.bids = self.make_bids(damping * self._bid_damping.factor)
        self.supply = SupplyCurve(self.bids)
        self._short_mw = self.demand_mw - self.output_mw

    def take_turn(self, heard: list[Message]) -> None:
        """One round. It sets `price`, `angle_rad` and `message`.

        Parameters
        ----------
        heard
            The last message from the far bus of each of its `ends`.
        """
        wanted_mw, mw_per_price = self._short_mw, 0.0
        weighted_rad = weight = 0.0
        for end, message in zip(self.ends, heard, strict=True):
            end.agree(message[end.key])
            wanted_mw += end.export_mw(0.0)
            mw_per_price += 1 / end.penalty
            weighted_rad += end.angle_penalty * end.angle_rad - end.angle_price
            weight += end.angle_penalty
        if self.bids or self.ends:
            self.price = self._checked(self.clear_market(wanted_mw, mw_per_price))
        if self.ends:
            self.angle_rad = weighted_rad / weight
        self.message = {end.key: end.propose(self.price, self.angle_rad) for end in self.ends}

    def clear_market(self, wanted_mw: float, mw_per_price: float) -> float:
        """The price at which its units cover its load and what it offers its lines.

        Parameters
        ----------
        wanted_mw
            What the load and the lines would take at a price of 0, beyond the units' last output.
        mw_per_price
            How many MW less the lines take for each unit by which the price is higher.

        Returns
        -------
        float
            The bus's price, in money per MWh. At any other than the clearing price the bus stays
            out of balance, and the market does not settle.
        """
        return self.supply.clearing_price(wanted_mw, mw_per_price)

    def close_step(self) -> None:
        """After the rounds: each unit moves to what it supplies at the bus's price."""
        for bid in self.bids:
            bid.unit.planned_mw += bid.change_mw(self.price)
        self.outputs_mw = {unit.index: unit.planned_mw for unit in self.units}
        self._bid_damping.fit({unit.index: unit.planned_mw - unit.p_mw for unit in self.units})

    def _checked(self, price: float) -> float:
        try:
            if isfinite(price):
                return price
        except TypeError:
            pass
        cause = f"returned {price!r} at bus {self.id}, not a finite number"
        raise InputError(Fault(cause, place=f"{type(self).__name__}.clear_market"))
