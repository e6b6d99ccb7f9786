"""What came of a round in one copy of the market, and what each seat's offer shows."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import nan
from typing import Any, NamedTuple, Self

import numpy as np

from pspa_agents.firms.exchange import Exchange, Offers
from pspa_agents.firms.offer import BlockOffer, Offer
from pspa_agents.firms.rounds import Round
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.offer import AT_COST, UnitOffer
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.tolerances import EDGE_MW

_PARTS = 12  # of a block whose marginal cost rises. More draw it better, and take longer.
SAME_PRICE = 0.005  # Pages show prices to two decimals.
SOME_MW = 0.05  # They show MW to one decimal.


class Block(NamedTuple):
    """A part of a unit's capacity, with what it asks and what it costs per MWh."""

    unit: int
    mw: float
    bid: float  # NaN if it is not offered
    cost: float


class Seat(NamedTuple):
    """A firm's round. An hour is played, so its amounts per hour are amounts."""

    sold_mw: float
    price: float
    revenue: float
    cost: float
    forward: float
    profit: float
    truthful_profit: float
    markup: float  # of all that it offered, over the cost of that
    withheld_mw: float  # the output gap: what it left unsold although the price covered its cost
    used_market_power: bool  # It withheld some, and got more than the truthful price.


@dataclass(frozen=True, eq=False)
class Outcome:
    """The lists have an entry for each firm."""

    exchange: Exchange
    teams: list[int | None]  # None where a strategy played
    sent: list[bool]  # whether the team sent a bid in this round
    offers: Offers
    cleared: Round | None  # None if the market found no solution, and nobody was paid

    @cached_property
    def blocks(self) -> list[Block]:
        """Of every unit in service that sells."""
        case, (offers,) = self.exchange.case, self.exchange.unit_offers(self.offers)
        weights = Weights(1.0, case.settings.emission_price)
        return [
            block
            for index, unit in enumerate(case.units)
            if unit.in_service and unit.p_max_mw > 0
            for block in blocks_of(
                Plant(index, unit), Plant(index, unit, offers.get(index, AT_COST)), weights
            )
        ]

    @cached_property
    def seats(self) -> list[Seat]:
        """Empty if the market found no solution."""
        return [self._seat(units, self.cleared) for units in self.exchange.owned if self.cleared]

    @cached_property
    def figures(self) -> dict[str, float]:
        """Those of a repeated market's round, and three more."""
        if not self.cleared:
            return {}
        owned = {index for units in self.exchange.owned for index in units}
        return self.exchange.figures(self.cleared) | {
            "markup": _markup([block for block in self.blocks if block.unit in owned]),
            "unserved_mw": float(self.cleared.unserved_mw.sum()),
            "emission_t_per_h": self.cleared.emission_t_per_h,
        }

    def plain(self) -> dict[str, Any]:
        """As the game's file holds it."""
        offers = [vars(offer) for offer in self.offers]
        cleared = self.cleared and self.cleared.plain()
        return {"teams": self.teams, "sent": self.sent, "offers": offers, "cleared": cleared}

    @classmethod
    def from_plain(cls, data: dict[str, Any], exchange: Exchange) -> Self:
        offers = tuple(
            BlockOffer(blocks=tuple((i, tuple(map(tuple, own))) for i, own in offer["blocks"]))
            if "blocks" in offer
            else Offer(**offer)
            for offer in data["offers"]
        )
        cleared = data["cleared"] and Round.from_plain(data["cleared"], exchange.case)
        return cls(exchange, data["teams"], data["sent"], offers, cleared)

    def _seat(self, units: list[int], cleared: Round) -> Seat:
        truthful, earned = self.exchange.truthful, cleared.earnings(units)
        assert truthful is not None
        blocks = [block for block in self.blocks if block.unit in units]
        (price,), (p_mw,) = cleared.price, cleared.p_mw
        gaps_mw = {index: -float(p_mw[index]) for index in units}
        for block in blocks:
            gaps_mw[block.unit] += block.mw * (block.cost < price[block.unit] - SAME_PRICE)
        withheld = [index for index in units if gaps_mw[index] > SOME_MW and self._asks_more(index)]
        has_risen = price[withheld] > truthful.price[0, withheld] + SAME_PRICE
        return Seat(
            earned.sold_mw,
            earned.price,
            earned.revenue_per_h,
            earned.cost_per_h,
            earned.forward_per_h,
            earned.profit_per_h,
            truthful.earnings(units).profit_per_h,
            _markup(blocks),
            float(sum(gaps_mw[index] for index in withheld)),
            bool(has_risen.any()),
        )

    def _asks_more(self, index: int) -> bool:
        return any(not b.bid <= b.cost + SAME_PRICE for b in self.blocks if b.unit == index)


def blocks_of(true: Plant, offered: Plant, weights: Weights) -> list[Block]:
    """A unit's capacity in parts over which its offer and its cost are both nearly constant."""
    edges_mw = {0.0, *(max(mw, 0.0) for ends in (*true.blocks, *offered.blocks) for mw in ends)}
    offer: UnitOffer = offered.offer
    blocks = []
    for low_mw, high_mw in pairwise(sorted(edges_mw)):
        if high_mw - low_mw > 2 * EDGE_MW:
            is_flat = true.slopes(low_mw + EDGE_MW) == true.slopes(high_mw - EDGE_MW)
            for start, end in pairwise(
                np.linspace(low_mw, high_mw, 2 if is_flat else _PARTS + 1).tolist()
            ):
                middle_mw = (start + end) / 2
                bid = offered.base_incremental(middle_mw, weights)
                bid += (offer.markup or 0.0) * max(bid, 0.0)
                cost = weights.of(*true.slopes(middle_mw))
                blocks.append(
                    Block(
                        true.index, end - start, bid if middle_mw < offered.p_max_mw else nan, cost
                    )
                )
    return blocks


def _markup(blocks: list[Block]) -> float:
    offered = [block for block in blocks if block.bid == block.bid]
    cost = sum(block.mw * block.cost for block in offered)
    return sum(block.mw * block.bid for block in offered) / cost - 1 if cost > 0 else nan
