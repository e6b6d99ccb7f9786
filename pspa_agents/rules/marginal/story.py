"""How rule `marginal` explains itself: its phases, their captions, and its symbols."""

from pspa_agents.market.record.trace import Step, Tables
from pspa_agents.market.story.grid import Grid
from pspa_agents.market.story.story import Caption, Phase, Story, count
from pspa_agents.rules import bidding
from pspa_agents.rules.marginal import wording
from pspa_agents.scenario.settings import Settings


def _captions(step: Step, settings: Settings) -> list[Caption]:
    moved_mw = bidding.moved_mw(step)
    rounds = count(int(step.tables["terms"]["rounds"][0]), "round")
    return [
        bidding.BID_CAPTION,
        Caption(
            f"Neighbours haggle for {rounds}. News travels one line in each round.",
            "Haggle",
            "d × ΔP = κ × Σ (neighbour’s π − π);   price = π × d",
        ),
        Caption(
            f"Each unit moves to what it supplies at its bus’s price: {moved_mw} MW in all.",
            "Supply",
            "ΔP = (price − λ) / slope, within the limits",
        ),
    ]


def _add_facts(tables: Tables, grid: Grid) -> None:
    bidding.add_bid_facts(tables, grid)
    price, delivery = tables["buses"]["price"], tables["buses"]["delivery"]
    ratio = delivery[grid.to_bus] / delivery[grid.from_bus]
    tables["lines"]["worth"] = price[grid.from_bus] * ratio


STORY = Story(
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
    symbols=bidding.SYMBOLS | {"π": "What power is worth at the slack bus"},
    methods=bidding.METHODS | {"haggle": ("haggling",), "close_haggling": ("price", "moves")},
)
