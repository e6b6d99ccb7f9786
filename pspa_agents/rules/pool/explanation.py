"""How rule `pool` explains itself: its phases, their captions, and its symbols."""

from pspa_agents.market.explanation.grid import Grid
from pspa_agents.market.explanation.parts import Caption, Explanation, Phase, count
from pspa_agents.market.record.trace import Step, Tables
from pspa_agents.rules import bidding
from pspa_agents.rules.pool import wording
from pspa_agents.scenario.settings import Settings


def _captions(step: Step, settings: Settings) -> list[Caption]:
    moved_mw = bidding.moved_mw(step)
    n_congested = len(step.tables["tolls"]["line"])
    lines = (
        f", with a shadow price on {count(n_congested, 'congested line')}" if n_congested else ""
    )
    return [
        bidding.BID_CAPTION,
        Caption(
            f"The coordinator clears all bids in one auction and prices every bus{lines}.",
            "Price",
            "price = energy + loss + congestion",
        ),
        Caption(
            f"Units move until they ask their bus’s price, or meet a limit: {moved_mw} MW in all.",
            "Award",
            "λ + slope × ΔP = price",
        ),
    ]


def _add_facts(tables: Tables, grid: Grid) -> None:
    bidding.add_bid_facts(tables, grid)
    tables["bids"]["ask_after"] += tables["bids"]["premium"]


EXPLANATION = Explanation(
    phases=(
        Phase("Bid", "bids", ("bids",)),
        Phase("Clear", "prices", ("price",)),
        Phase("Award", "moves", ("moves",)),
    ),
    captions=_captions,
    bus=wording.BUS,
    line=wording.LINE,
    add_facts=_add_facts,
    links=bidding.LINKS,
    symbols=bidding.SYMBOLS,
    methods=bidding.METHODS
    | {"hand_in": ("bids",), "hear_price": ("price", "moves"), "take_awards": ("moves",)},
)
