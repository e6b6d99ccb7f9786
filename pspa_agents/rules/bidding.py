"""What the explanations of the rules with bids share."""

import numpy as np

from pspa_agents.market.explanation.arithmetic import SHOWN_DIGITS
from pspa_agents.market.explanation.grid import Grid
from pspa_agents.market.explanation.parts import Caption, figure
from pspa_agents.market.explanation.script import Links, each, head, law, say, unless, when, work
from pspa_agents.market.explanation.wording import PRICE, UNIT_PRICES, WHOSE_MOVE, topic
from pspa_agents.market.record.trace import Step, Tables

BID_COLUMNS = "unit price slope down_mw up_mw change_mw"
LINKS: Links = {"units": {"bids": ("bids", "unit", "")}, "lines": {"tolls": ("tolls", "line", "")}}
SYMBOLS = {
    "λ": "What one more MW from a unit adds to the objective",
    "d": "The delivery factor: the MW saved at the slack bus by one MW put in here",
    "ρ": "The damping, which is added to the slope of every bid",
    "α": "The step size; a smaller one steepens every bid",
}
METHODS = {"ask": (), "markup_per_h": (), "unit_price": ("bids",), "make_bids": ("bids",)}

BID_CAPTION = Caption(
    "Each unit bids a supply curve around its present output, starting from its λ.",
    "Bid",
    "ask = λ + slope × ΔP;   slope = dλ/dP + ρ",
)
BIDS = when(
    "free_units",
    head(0, "Bid"),
    topic(
        "bids",
        *UNIT_PRICES,
        outcome=[
            each(
                "free_units", each("bids", say("{noun} {unit.id} bids from {price} {price_unit}."))
            )
        ],
    ),
)
_SUPPLY = (
    work("Price − ask", "{bus.price} − {price}", "gap", PRICE),
    when("end=1", work("ΔP", "min({gap} / {slope}, {up_mw})", "change_mw", "MW")),
    when("end=-1", work("ΔP", "max({gap} / {slope}, {down_mw})", "change_mw", "MW")),
    unless("end", work("ΔP", "{gap} / {slope}", "change_mw", "MW")),
)
_MOVES = (
    law("Supply", "ΔP = (price − ask) / slope, within the limits"),
    each(
        "free_units",
        WHOSE_MOVE,
        each("bids", when("at_price", say("It asks just the price."), otherwise=_SUPPLY)),
    ),
)
MOVES = when("traded", when("free_units", head(2, "Move"), topic("moves", *_MOVES)))


def without_noise(values: np.ndarray, beside: np.ndarray | float) -> np.ndarray:
    """Zero where a value is too small to show in a figure of the size of `beside`."""
    return np.where(np.abs(values) < 10.0**-SHOWN_DIGITS * np.abs(beside), 0.0, values)


def moved_mw(step: Step) -> str:
    units = step.tables["units"]
    return figure(abs(units["planned_mw"] - units["p_before_mw"]).sum())


def move_caption(step: Step) -> Caption:
    return Caption(
        f"Each unit moves to what it supplies at its bus’s price: {moved_mw(step)} MW in all.",
        "Supply",
        "ΔP = (price − λ) / slope, within the limits",
    )


def add_bid_facts(tables: Tables, grid: Grid) -> None:
    buses, bids = tables["buses"], tables["bids"]
    change_mw = bids["change_mw"]
    bids["gap"] = buses["price"][grid.unit_bus[bids["unit"]]] - bids["price"]
    bids["at_price"] = without_noise(bids["gap"], bids["price"]) == 0
    bids["ask_after"] = bids["price"] + bids["slope"] * change_mw
    at_top, at_foot = change_mw >= bids["up_mw"], change_mw <= bids["down_mw"]
    bids["end"] = at_top.astype(int) - at_foot
    lines, price = tables["lines"], buses["price"]
    lines["price_gap"] = price[grid.to_bus] - price[grid.from_bus]
