"""What is said about a bus and about a line under rule `pool`."""

from pspa_agents.market.explanation.script import each, head, law, say, unless, when, work
from pspa_agents.market.explanation.wording import ITS_PRICE, PRICE, WHOSE_MOVE, topic
from pspa_agents.rules.bidding import BIDS

_BID_ENDS = when(
    "buys",
    when("end=1", say("It would take less, but this bid ends at {up_mw} MW.")),
    when("end=-1", say("It would take more, but this bid ends at {down_mw} MW.")),
    otherwise=[
        when("end=1", say("It would give more, but this bid ends at {up_mw} MW.")),
        when("end=-1", say("It would give less, but this bid ends at {down_mw} MW.")),
    ],
)
_AFTER, _ASK = "After ΔP = {change_mw} MW", "{price} + {slope} × {change_mw}"
_NEW_ASK = when(
    "premium",
    say(
        "A MW now changes what it can do in other periods, through its ramp, its budget or what "
        "it has stored. The auction adds a premium of {premium} {price_unit} for that."
    ),
    work(_AFTER, _ASK + " + {premium}", "ask_after", PRICE),
    otherwise=[work(_AFTER, _ASK, "ask_after", PRICE)],
)

_PRICING = (
    law("Price", "price = energy + loss + congestion"),
    work("Price", "{energy_price} + {loss_price} + {congestion_price}", "price", PRICE),
)
_MOVES = (
    say("A unit moves by ΔP until it asks this price, unless its bid ends first."),
    each(
        "free_sellers",
        when("apart", say("For unit {id}, the price counts only on what it delivers.")),
    ),
    law("Award", "new ask = ask + slope × ΔP"),
    each(
        "free_units",
        WHOSE_MOVE,
        each("bids", _NEW_ASK, _BID_ENDS),
    ),
)

BUS = (
    BIDS,
    head(1, "Clear"),
    topic("price", *_PRICING, outcome=[ITS_PRICE]),
    when("traded", when("free_units", head(2, "Award"), topic("moves", *_MOVES))),
)

LINE = (
    head(1, "Clear"),
    each(
        "tolls",
        say(
            "The line is congested. Its shadow price of {toll} {price_unit} is what one more MW "
            "of rating would save."
        ),
    ),
    unless(
        "tolls",
        say("The line has no shadow price."),
        topic(
            "price",
            when(
                "lossless",
                say("Its ends differ only by any congestion elsewhere."),
                otherwise=[say("Its ends differ by losses, and by any congestion elsewhere.")],
            ),
        ),
    ),
    work(
        "Price at bus {to_bus.id} − at bus {from_bus.id}",
        "{to_bus.price} − {from_bus.price}",
        "price_gap",
        PRICE,
    ),
)
