"""How rule `local` explains itself: its phases, their captions, and the working of a step."""

import numpy as np

from pspa_agents.market.explanation.grid import Grid
from pspa_agents.market.explanation.parts import Caption, Explanation, Phase, count, figure
from pspa_agents.market.explanation.script import each, head, law, say, when, work
from pspa_agents.market.explanation.wording import ITS_PRICE, PRICE, topic
from pspa_agents.market.record.trace import Step, Tables
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.rules import bidding, messages
from pspa_agents.scenario.settings import Settings

_AGREED = (
    "{size_mw} MW over line {line.id}, as agreed with bus {neighbour.id}, at {price} " + PRICE + "."
)
_PLANS = "{size_mw} MW, at {price} {price_unit}."
_LINES = (
    when(
        "reweighed",
        when(
            "free_units", say("The coordinator tells all units the weights; no bus passes them on.")
        ),
    ),
    each(
        "ends",
        when(
            "size_mw",
            when("sends", say(f"It sends {_AGREED}"), otherwise=[say(f"It takes {_AGREED}")]),
        ),
    ),
    when("missed", say("In this step {missed} of the messages to it were lost.")),
)
_CLEARING = when(
    "imbalance_mw",
    work("Imbalance", "{output_mw} − {demand_mw} − {export_mw}", "imbalance_mw", "MW"),
    when(
        "traded",
        when(
            "mw_per_price",
            law("Price", "price = y − imbalance / k"),
            work("Price", "{line_price} − {imbalance_mw} / {mw_per_price}", "price", PRICE),
        ),
    ),
    otherwise=[say("It is in balance, at a price of {price} {price_unit}.")],
)
_BUS = (
    bidding.BIDS,
    head(1, "Messages"),
    topic("lines", *_LINES),
    topic("price", _CLEARING, outcome=[ITS_PRICE]),
    bidding.MOVES,
)
_LINE = (
    head(1, "Messages"),
    topic(
        "lines",
        each(
            "ends",
            when(
                "sends",
                say("Bus {bus.id} sends " + _PLANS),
                otherwise=[say("Bus {bus.id} takes " + _PLANS)],
            ),
        ),
        when("missed", say("In this step {missed} of their messages to each other were lost.")),
        each(
            "tolls",
            say(
                "They would send more than its rating allows, so their compromise stops at the "
                "rating. That gives the line a shadow price of {toll} {price_unit}."
            ),
        ),
    ),
)


def _captions(step: Step, settings: Settings) -> list[Caption]:
    terms, imbalance_mw = step.tables["terms"], np.abs(step.tables["buses"]["imbalance_mw"])
    text = f"Neighbours exchange messages for {count(int(terms['rounds'][0]), 'round')}. "
    text += messages.channel_caption(terms, settings)
    if (worst_mw := imbalance_mw.max()) > LINE_TOLERANCE_MW:
        text += f" A bus is still up to {figure(worst_mw, 3)} MW out of balance."
    exchange = Caption(text, "Balance", "output = load + Σ (agreed flow − (price − y) / ρ)")
    return [bidding.BID_CAPTION, exchange, bidding.move_caption(step)]


def _add_facts(tables: Tables, grid: Grid) -> None:
    bidding.add_bid_facts(tables, grid)
    messages.add_lost_facts(tables, grid)
    buses, terms = tables["buses"], tables["terms"]
    terms["reweighed"] = terms["conic"] | terms.get("capped", False)
    buses["imbalance_mw"] = _seen(buses["imbalance_mw"])
    if ends := tables.get("ends"):
        line, near, n_buses = ends["line"], ends["bus"], len(buses["price"])
        ends["neighbour"] = grid.from_bus[line] + grid.to_bus[line] - near
        ends["size_mw"], ends["sends"] = np.abs(_seen(ends["flow_mw"])), ends["flow_mw"] > 0
        sent_mw = ends["flow_mw"].reshape(2, -1)  # by the from ends, and by the to ends
        agreed_mw = tables["lines"]["agreed_mw"] = np.zeros(len(grid.from_bus))
        agreed_mw[line[: len(line) // 2]] = _seen(np.where(sent_mw[0] > 0, sent_mw[0], -sent_mw[1]))
        buses["mw_per_price"] = np.bincount(near, 1 / ends["penalty"], n_buses)
        weighted = np.bincount(near, ends["price"] / ends["penalty"], n_buses)
        buses["line_price"] = weighted / buses["mw_per_price"]


def _seen(power_mw: np.ndarray) -> np.ndarray:
    return np.where(np.abs(power_mw) > LINE_TOLERANCE_MW, power_mw, 0.0)


EXPLANATION = Explanation(
    phases=(
        Phase("Bid", "bids", ("bids",)),
        Phase("Messages", "prices", ("lines", "price")),
        Phase("Move", "moves", ("moves",)),
    ),
    captions=_captions,
    bus=_BUS,
    line=_LINE,
    add_facts=_add_facts,
    links={
        "units": bidding.LINKS["units"],
        "lines": {**bidding.LINKS["lines"], "ends": ("ends", "line", "")},
        "buses": {"ends": ("ends", "bus", "")},
    },
    symbols={
        "λ": bidding.SYMBOLS["λ"],
        "y": "The price at a bus’s end of a line; for a bus, the mean over its lines",
        "ρ": "How much a price changes for each MW of disagreement",
        "k": "The MW less that a bus offers its lines when its price is higher by 1",
    },
    methods=bidding.METHODS | {"clear_market": ("price",)},
)
