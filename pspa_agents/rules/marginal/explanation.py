"""How rule `marginal` explains itself: its phases, their captions, and its symbols."""

import numpy as np

from pspa_agents.market.explanation.grid import Grid
from pspa_agents.market.explanation.parts import Caption, Explanation, Phase, count
from pspa_agents.market.record.trace import Step, Tables
from pspa_agents.rules import bidding, messages
from pspa_agents.rules.marginal import wording
from pspa_agents.scenario.settings import Settings


def _consensus(tables: Tables, settings: Settings) -> Caption:
    terms, buses = tables["terms"], tables["buses"]
    congested = len(tables.get("tolls", {}).get("line", ()))
    lines = f", with a shadow price on {count(congested, 'line')}" if congested else ""
    text = f"Neighbours exchange prices for {count(int(terms['rounds'][0]), 'round')}{lines}. "
    text += messages.channel_caption(terms, settings)
    carried = "carried + " if np.any(buses.get("carried_mw", 0)) else ""
    price = "π × d + c" if congested else "π × d"
    return Caption(
        text, "Consensus", f"d × ΔP = {carried}κ × Σ (neighbour’s π − π);   price = {price}"
    )


def _captions(step: Step, settings: Settings) -> list[Caption]:
    return [bidding.BID_CAPTION, _consensus(step.tables, settings), bidding.move_caption(step)]


def _add_facts(tables: Tables, grid: Grid) -> None:
    bidding.add_bid_facts(tables, grid)
    buses, lines = tables["buses"], tables["lines"]
    for name in {"common_rise", "weight_rise"} & buses.keys():
        buses[name] = bidding.without_noise(buses[name], buses["price"])
    # It is a term of a sum, whose last digit must still come out.
    congestion = buses["congestion_price"]
    buses["congestion_price"] = bidding.without_noise(congestion, buses["price"] / 100)
    near, far = grid.from_bus, grid.to_bus
    delivery, added = buses["delivery"], buses["congestion_price"]
    lines["worth"] = (buses["price"] - added)[near] * delivery[far] / delivery[near] + added[far]
    lines["congested_ends"] = (added[near] != 0) | (added[far] != 0)
    messages.add_lost_facts(tables, grid)


EXPLANATION = Explanation(
    phases=(
        Phase("Bid", "bids", ("bids",)),
        Phase("Consensus", "prices", ("consensus", "price")),
        Phase("Move", "moves", ("moves",)),
    ),
    captions=_captions,
    bus=wording.BUS,
    line=wording.LINE,
    add_facts=_add_facts,
    links=bidding.LINKS,
    symbols=bidding.SYMBOLS
    | {
        "π": "A bus’s estimate of what power is worth at the slack bus",
        "c": "The congestion price: what the lines’ shadow prices add at a bus",
        "κ": "The MW that a bus sells to a neighbour whose π is higher by 1",
    },
    methods=bidding.METHODS
    | {"update_price": ("consensus",), "close_consensus": ("price", "moves")},
)
