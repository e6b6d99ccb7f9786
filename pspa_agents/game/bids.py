"""A team's bids: their checks, and the offer that they make."""

from collections.abc import Iterable, Sequence
from http import HTTPStatus
from math import inf
from typing import Any, NotRequired, TypedDict

from pspa_agents.firms.exchange import Exchange
from pspa_agents.firms.offer import BlockOffer
from pspa_agents.game.refusal import Refusal
from pspa_agents.game.terms import price_floor
from pspa_agents.grid.elements import Id

MOST_BLOCKS = 3
_ROUNDING_MW = 0.005  # A page shows a capacity to two decimals.
_FORM = 'Each bid looks like {"unit": 1, "price": 30}, with "mw" too if it is a block.'


class Bid(TypedDict):
    """A price for all of a unit, or with `mw` for one block of it."""

    unit: Id
    price: float
    mw: NotRequired[float]


def checked_bids(sent: Any, exchange: Exchange, own: Sequence[int]) -> list[Bid]:
    """`own` has the positions of the team's units. Raises a Refusal unless every bid is valid."""
    if not isinstance(sent, list) or not sent:
        raise Refusal(f'"bids" must be a list of one bid or more. {_FORM}')
    units = {str(exchange.case.units[i].id): exchange.case.units[i] for i in own}
    low, high = price_floor(exchange), exchange.price_cap
    bids: list[Bid] = []
    for item in sent:
        if not isinstance(item, dict) or item.keys() - {"mw"} != {"unit", "price"}:
            raise Refusal(_FORM)
        if (unit := units.get(str(item["unit"]))) is None:
            text = f"That unit is not yours. You own {', '.join(units)}."
            raise Refusal(text, HTTPStatus.FORBIDDEN)
        name = unit.name or f"unit {unit.id}"
        if not _is_within(item["price"], low, high):
            raise Refusal(f"The price for {name} must be a number from {low:g} to {high:g}.")
        bids.append({"unit": unit.id, "price": float(item["price"])})
        if item.get("mw") is not None:
            if not _is_within(item["mw"], 0, 1e9) or not item["mw"]:
                raise Refusal(f"The size of a block of {name} must be a number of MW above 0.")
            bids[-1]["mw"] = float(item["mw"])
        sizes_mw = [bid.get("mw") for bid in bids if bid["unit"] == unit.id]
        if len(sizes_mw) > MOST_BLOCKS or (len(sizes_mw) > 1 and None in sizes_mw):
            raise Refusal(
                f'Give {name} one price, or up to {MOST_BLOCKS} blocks that each have "mw".'
            )
        if sum(mw or 0.0 for mw in sizes_mw) > unit.p_max_mw + _ROUNDING_MW:
            raise Refusal(f"The blocks of {name} add up to more than its {unit.p_max_mw:g} MW.")
    return bids


def standing_bids(history: Iterable[list[Bid]]) -> list[Bid]:
    """For each unit, what the team last bid. `history` runs from the first round on."""
    standing: list[Bid] = []
    for bids in history:
        renewed = {bid["unit"] for bid in bids}
        standing = [bid for bid in standing if bid["unit"] not in renewed] + bids
    return standing


def offer_of(bids: list[Bid], exchange: Exchange, own: Sequence[int]) -> BlockOffer:
    """A unit without a bid offers its cost. An earlier round's bid is cut to the present limits."""
    low, high, offers = price_floor(exchange), exchange.price_cap, []
    for index in own:
        unit, blocks = exchange.case.units[index], []
        left_mw = unit.p_max_mw
        for bid in sorted(bids, key=lambda bid: bid["price"]):
            if bid["unit"] == unit.id and (mw := min(bid.get("mw", inf), left_mw)) > 0:
                blocks.append((mw, min(max(bid["price"], low), high)))
                left_mw -= mw
        if blocks:
            offers.append((index, tuple(blocks)))
    return BlockOffer(blocks=tuple(offers))


def _is_within(value: object, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high  # type: ignore[operator]
