"""How rule `marginal` explains itself: its phases, their captions, and its symbols."""

from collections import Counter

import numpy as np

from pspa_agents.market.explanation.grid import Grid
from pspa_agents.market.explanation.parts import Caption, Explanation, Phase, count
from pspa_agents.market.record.trace import Step, Tables
from pspa_agents.rules import bidding
from pspa_agents.rules.marginal import wording
from pspa_agents.scenario.settings import Settings


def _post(lost: int, settings: Settings) -> str:
    faults = [f"loses {count(lost, 'message')}"] if lost else []
    if settings.message_delay:
        faults.append(f"runs {count(settings.message_delay, 'round')} late")
    if faults:
        return f"The post {' and '.join(faults)}."
    if settings.activation == "random":
        return "They speak one by one, in random order."
    if settings.flow == "copper":
        return "Every bus hears the slack bus."
    return "News travels one line in each round."


def _haggling(tables: Tables, settings: Settings) -> Caption:
    terms, buses = tables["terms"], tables["buses"]
    tolled = len(tables.get("tolls", {}).get("line", ()))
    tolls = f", with a toll on {count(tolled, 'line')}" if tolled else ""
    text = f"Neighbours haggle for {count(int(terms['rounds'][0]), 'round')}{tolls}. "
    text += _post(int(terms.get("messages_lost", [0])[0]), settings)
    carried = "carried + " if np.any(buses.get("carried_mw", 0)) else ""
    price = "π × d + c" if tolled else "π × d"
    return Caption(
        text, "Haggle", f"d × ΔP = {carried}κ × Σ (neighbour’s π − π);   price = {price}"
    )


def _captions(step: Step, settings: Settings) -> list[Caption]:
    moved_mw = bidding.moved_mw(step)
    return [
        bidding.BID_CAPTION,
        _haggling(step.tables, settings),
        Caption(
            f"Each unit moves to what it supplies at its bus’s price: {moved_mw} MW in all.",
            "Supply",
            "ΔP = (price − λ) / slope, within the limits",
        ),
    ]


def _add_facts(tables: Tables, grid: Grid) -> None:
    bidding.add_bid_facts(tables, grid)
    buses, lines = tables["buses"], tables["lines"]
    near, far = grid.from_bus, grid.to_bus
    delivery, added = buses["delivery"], buses["congestion_price"]
    lines["worth"] = (buses["price"] - added)[near] * delivery[far] / delivery[near] + added[far]
    lines["tolled_ends"] = (added[near] != 0) | (added[far] != 0)
    if lost := tables.get("lost"):
        buses["missed"] = np.bincount(lost["receiver"], minlength=len(delivery))
        pairs = Counter(map(frozenset, zip(lost["sender"], lost["receiver"], strict=True)))
        lines["missed"] = np.array([pairs[frozenset(e)] for e in zip(near, far, strict=True)])


EXPLANATION = Explanation(
    phases=(
        Phase("Bid", "bids", ("bids",)),
        Phase("Haggle", "prices", ("haggling", "price")),
        Phase("Move", "moves", ("moves",)),
    ),
    captions=_captions,
    bus=wording.BUS,
    line=wording.LINE,
    add_facts=_add_facts,
    links=bidding.LINKS,
    symbols=bidding.SYMBOLS
    | {
        "π": "What power is worth at the slack bus",
        "c": "What the tolls of full lines add to a price",
    },
    methods=bidding.METHODS | {"haggle": ("haggling",), "close_haggling": ("price", "moves")},
)
