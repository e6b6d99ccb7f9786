"""What is said about a bus and about a line under rule `marginal`."""

from pspa_agents.market.explanation.script import each, head, law, say, unless, when, work
from pspa_agents.market.explanation.wording import ITS_PRICE, PRICE, topic
from pspa_agents.rules.bidding import BIDS, MOVES

_CONSENSUS = (
    unless("delivery=1", say("The load-flow service tells it its delivery factor d = {delivery}.")),
    when(
        "traded",
        say(
            "In the last round (number {rounds}) its neighbours told it a π of "
            "{heard_mean} on average."
        ),
        when("missed", say("In this step {missed} of the messages to it were lost.")),
        when(
            "free_units",
            when(
                "carried_mw",
                say("It goes on with {carry} of its last move, which is {carried_mw} MW carried."),
                law("Consensus", "d × ΔP = carried + κ × Σ (neighbour’s π − π)"),
                otherwise=[law("Consensus", "d × ΔP = κ × Σ (neighbour’s π − π)")],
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
# What the centre adds to π is told to every bus at once. No neighbour passes it on.
_BROADCASTS = (
    when(
        "weight_rise",
        say("The coordinator tells every bus that the new weights add {weight_rise} to its π."),
    ),
    when(
        "common_rise",
        say("The coordinator tells every bus to take {common_rise} off π for new shadow prices."),
    ),
)
_PRICING = (
    when(
        "congestion_price",
        say("The coordinator tells it its congestion price c = {congestion_price}."),
        law("Price", "price = π × d + c"),
        work("Price", "{system_price} × {delivery} + {congestion_price}", "price", PRICE),
        otherwise=[
            law("Price", "price = π × d"),
            work("Price", "{system_price} × {delivery}", "price", PRICE),
        ],
    ),
)

BUS = (
    BIDS,
    head(1, "Consensus"),
    topic("consensus", *_BROADCASTS, *_CONSENSUS),
    topic("price", *_PRICING, outcome=[ITS_PRICE]),
    MOVES,
)

_OFFER = "Power from bus {from_bus.id}, at bus {to_bus.id}"
_LINE_CONSENSUS = (
    say(
        "Buses {from_bus.id} and {to_bus.id} tell each other their π over this line. They hold "
        "{from_bus.system_price} and {to_bus.system_price}."
    ),
    when("missed", say("In this step {missed} of their messages to each other were lost.")),
    each("tolls", say("The coordinator gives the line a shadow price of {toll} {price_unit}.")),
    when(
        "congested_ends",
        law("Eq. 14", "offer = (price − own c) × far d / own d + far c"),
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
LINE = (head(1, "Consensus"), topic("consensus", topic("price", *_LINE_CONSENSUS)))
