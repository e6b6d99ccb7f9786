"""What is said about a bus and about a line under rule `marginal`."""

from pspa_agents.market.explanation.script import each, head, law, say, unless, when, work
from pspa_agents.market.explanation.wording import ITS_PRICE, PRICE, WHOSE_MOVE, topic
from pspa_agents.rules.bidding import BIDS

_HAGGLING = (
    say(
        "π is this bus’s idea of what power is worth at the slack bus. "
        "One MW put in here saves d = {delivery} MW there."
    ),
    when(
        "traded",
        say(
            "In the last round (number {rounds}) its neighbours told it a π of "
            "{heard_mean} on average."
        ),
        when(
            "missed",
            say(
                "In this step the post lost {missed} of the messages to it. Each time it went by "
                "the last one that had come from that neighbour."
            ),
        ),
        when(
            "free_units",
            when(
                "carried_mw",
                say("It goes on with {carry} of its last move, which is {carried_mw} MW carried."),
                law("Haggle", "d × ΔP = carried + κ × Σ (neighbour’s π − π)"),
                otherwise=[law("Haggle", "d × ΔP = κ × Σ (neighbour’s π − π)")],
            ),
            say(
                "With κ = {stiffness}, its extra supply meets its extra sales at π = "
                "{balancing_price}. It moves part of the way there, to {system_price}."
            ),
            otherwise=[
                say("With nothing to bid, it moves part of the way there, to {system_price}.")
            ],
        ),
    ),
)
_PRICING = (
    when(
        "congestion_price",
        say("The load-flow service tells it that the tolls of full lines add c to a MW here."),
        law("Price", "price = π × d + c"),
        work("Price", "{system_price} × {delivery} + {congestion_price}", "price", PRICE),
        otherwise=[
            law("Price", "price = π × d"),
            work("Price", "{system_price} × {delivery}", "price", PRICE),
        ],
    ),
)
_MOVES = (
    law("Supply", "ΔP = (price − ask) / slope, within the limits"),
    each(
        "free_units",
        WHOSE_MOVE,
        each(
            "bids",
            work("Price − ask", "{bus.price} − {price}", "gap", PRICE),
            when("end=1", work("ΔP", "min({gap} / {slope}, {up_mw})", "change_mw", "MW")),
            when("end=-1", work("ΔP", "max({gap} / {slope}, {down_mw})", "change_mw", "MW")),
            unless("end", work("ΔP", "{gap} / {slope}", "change_mw", "MW")),
        ),
    ),
)

BUS = (
    BIDS,
    head(1, "Haggle"),
    topic("haggling", *_HAGGLING),
    topic("price", *_PRICING, outcome=[ITS_PRICE]),
    when("traded", when("free_units", head(2, "Move"), topic("moves", *_MOVES))),
)

_OFFER = "Power from bus {from_bus.id}, at bus {to_bus.id}"
_LINE_HAGGLING = (
    say(
        "Buses {from_bus.id} and {to_bus.id} tell each other their π over this line. They hold "
        "{from_bus.system_price} and {to_bus.system_price}, and the market rests only "
        "when these agree."
    ),
    when("missed", say("In this step the post lost {missed} of their messages to each other.")),
    each(
        "tolls",
        say(
            "The line asks a toll of {toll} {price_unit}, which rises while it is overloaded and "
            "falls while it has room. At rest, a toll is what one more MW of rating would save."
        ),
    ),
    when(
        "tolled_ends",
        law("Eq. 14", "offer = (price − own c) × far d / own d + far c, where tolls add c"),
        work(
            _OFFER,
            "({from_bus.price} − {from_bus.congestion_price}) × {to_bus.delivery} "
            "/ {from_bus.delivery} + {to_bus.congestion_price}",
            "worth",
            PRICE,
        ),
        otherwise=[
            law("Eq. 14", "offer = price × far d / own d, with the marginal loss"),
            work(
                _OFFER, "{from_bus.price} × {to_bus.delivery} / {from_bus.delivery}", "worth", PRICE
            ),
        ],
    ),
    say("The price at bus {to_bus.id} is {to_bus.price}."),
)
LINE = (head(1, "Haggle"), topic("haggling", topic("price", *_LINE_HAGGLING)))
