"""What is said about a bus and about a line in a step of the original PSPA."""

from pspa_agents.market.explanation.script import Node, each, head, law, say, unless, when, work
from pspa_agents.market.explanation.wording import ITS_PRICE, PRICE, UNIT_PRICES, topic
from pspa_agents.rules.paper.columns import FROM_LIMIT, FROM_NEIGHBOUR, FROM_PURCHASES, FROM_UNIT
from pspa_agents.rules.paper.explanation.facts import (
    ALL_TO_ONE,
    BOUNDED,
    BY_EQ_20,
    BY_EQ_21,
    NOWHERE,
)

_FROM = "From bus {seller.id}"
_DEPARTS = when(
    "departs",
    say("This run’s bus agent replaces Eq. 14 or 15. The results are its own, so not all add up."),
)
_EQ_14 = when(
    "lossless", law("Eq. 14", "SP = λ"), otherwise=[law("Eq. 14", "SP = λ × (1 + loss / TP)")]
)
_OFFER = when(
    "has_offer",
    work("To bus {buyer.id}", "{seller.price} × (1 + {loss_mw} / {bought_mw})", "offer", PRICE),
    otherwise=[
        say(
            "Bus {buyer.id} gets a firm {bought_mw} MW: the seller has no price, "
            "or the sale closes a circle."
        )
    ],
)
_EQ_15 = when(
    "printed",
    law("Eq. 15", "order = TP × (1 + α × (1 + (λ − SP) / λ)), as printed"),
    otherwise=[law("Eq. 15", "order = TP × (1 + α × (λ − SP) / scale)")],
)


def at_floor(bus: str) -> Node:
    """`bus` is the path from the present row to the buyer's."""
    return when(f"{bus}at_floor", say("Its |λ| is small, so the scale is the floor, {floor}."))


OFFERED = when(
    "has_offer",
    say("Bus {buyer.id} is offered {offer} {price_unit}."),
    otherwise=[say("Bus {buyer.id} gets no offer.")],
)
_ORDERED = say("From bus {seller.id}, {bought_mw} MW was bought and {order_mw} MW is ordered.")
_BALANCED = say("The final order from bus {seller.id} is {balanced_mw} MW.")


def _order(factor: str) -> Node:
    order = "{bought_mw} × " + factor
    floored = work(_FROM, f"max(0, {order})", "order_mw", "MW")
    return when("order_mw", work(_FROM, order, "order_mw", "MW"), otherwise=[floored])


_ORDER = when(
    "has_offer",
    when(
        "printed",
        _order("(1 + {alpha} × (1 + ({buyer.price} − {offer}) / {buyer.scale}))"),
        otherwise=[_order("(1 + {alpha} × ({buyer.price} − {offer}) / {buyer.scale})")],
    ),
    otherwise=[say("The {bought_mw} MW from bus {seller.id} is firm: there is no offer to weigh.")],
)
_EQ_17 = when(
    "lossless",
    law("Eq. 17", "sold = the buyer’s final order"),
    otherwise=[law("Eq. 17", "sold = the buyer’s final order + the old loss")],
)
_SOLD = work("To bus {buyer.id}", "{balanced_mw} + {loss_mw}", "sold_mw", "MW")
_CORRECTED = work(
    "Final order from bus {seller.id}",
    "{order_mw} + {share} × {buyer.error_mw}",
    "balanced_mw",
    "MW",
)
_SHARE = "Share of bus {seller.id}"
_SPREAD_LAW = (
    when(
        f"spread={BY_EQ_20}",
        say("It is short, and buys the rest mostly where that is cheap."),
        law("Eq. 20", "share = (1 / SP) / Σ (1 / SP)"),
    ),
    when(
        f"spread={BY_EQ_21}",
        say("It has ordered too much, and cuts most where that is dear."),
        law("Eq. 21", "share = SP / Σ SP"),
    ),
    when(f"spread={ALL_TO_ONE}", say("Its only seller with an offer takes the whole error.")),
    when(
        f"spread={BOUNDED}",
        say(
            "Eqs. 20 and 21 share the error out, with two guards: no order goes below zero, and "
            "offers at or below zero are first lifted together."
        ),
    ),
    when(f"spread={NOWHERE}", say("It has no order to correct, so the load flow must balance it.")),
)
_SPREAD = (
    when(
        f"buyer.spread={BY_EQ_20}",
        work(_SHARE, "(1 / {offer}) / [buyer.priced: 1 / {offer}]", "share"),
    ),
    when(f"buyer.spread={BY_EQ_21}", work(_SHARE, "{offer} / [buyer.priced: {offer}]", "share")),
    unless(f"buyer.spread={NOWHERE}", _CORRECTED),
)

_EQ_22 = (
    when(
        "carried",
        say(
            "It was pinned at {held_mw} MW in the last step too, and its sales still do not fit. "
            "So it shifts its last price again, by the last excess over the last α."
        ),
        otherwise=[
            say(
                "Its sales would pass its limit of {held_mw} MW by {excess_mw} MW. It is pinned "
                "there, has no purchase to turn to, and so shifts its price from the λ "
                "at that limit."
            )
        ],
    ),
    law("Eq. 22", "new λ = λ + θ × scale × excess / size"),
    work(
        "New λ",
        "{limit_price} + {theta} × {limit_scale} × {excess_mw} / {size_mw}",
        "price",
        PRICE,
    ),
)

NO_PRICE = say(
    "The bus has no free unit and buys nothing at a price, so it sets none. "
    "It shows that of its nearest neighbour, {price}."
)
_AVERAGE = "[priced: {bought_mw} × {offer}] / [priced: {bought_mw}]"
_PRICE_REASONS = (
    when(
        f"price_from={FROM_UNIT}",
        say(
            "A unit is free to move here, so the price λ is what one more MW adds to the objective."
        ),
        *UNIT_PRICES,
        unless(
            "one_ask",
            say("Shared at equal λ within the limits, the output has a price of {price}."),
        ),
    ),
    when(
        f"price_from={FROM_PURCHASES}",
        when(
            "pinned",
            say(
                "Its trades would take it past its limit of {held_mw} MW. So it is pinned there, "
                "and acts as a bus without a unit."
            ),
            otherwise=[say("No unit is free to move here.")],
        ),
        law("Eq. 16", "λ = Σ TP × SP / Σ TP"),
        when(
            "n_offers=1",
            work("Price, from its only offer", "[priced: {offer}]", "price", PRICE),
            otherwise=[work("Price", _AVERAGE, "price", PRICE)],
        ),
    ),
    when(f"price_from={FROM_LIMIT}", *_EQ_22),
    when(f"price_from={FROM_NEIGHBOUR}", NO_PRICE),
)
_OFF_PRICE = say("Eqs. 12 and 16 give another: this one does not add up, and is the agent’s own.")


def price_topic(*reasons: Node) -> tuple[Node, ...]:
    return (
        head(0, "Price"),
        topic("price", unless("off_price", *reasons), outcome=[unless("off_price", ITS_PRICE)]),
        when("off_price", ITS_PRICE, _OFF_PRICE),
    )


_PRICING = (
    *price_topic(*_PRICE_REASONS),
    when(
        "sales",
        head(0, "Offers"),
        topic(
            "offers",
            unless(f"price_from={FROM_NEIGHBOUR}", _EQ_14),
            each("sales", _OFFER),
            outcome=[each("sales", OFFERED)],
        ),
    ),
)

_NEED = "{demand_mw} + [sales: {sold_mw}] − [purchases: {order_mw}]"


def needs(in_words: str, in_numbers: str) -> tuple[Node, ...]:
    """Eqs. 18 and 19."""
    demand = "Load, with shunt and lines that only consume"
    error = when(
        "held_mw",
        law("Eq. 19", f"error = {in_words} − held output"),
        otherwise=[law("Eq. 19", f"error = {in_words}")],
    )
    return (
        when("other_demand_mw", work(demand, "{load_mw} + {other_demand_mw}", "demand_mw", "MW")),
        when(
            "free",
            law("Eq. 18", f"output = {in_words}"),
            work("Output", in_numbers, "shortfall_mw", "MW"),
            otherwise=[
                when(
                    "error_mw", error, work("Error", in_numbers + " − {held_mw}", "error_mw", "MW")
                ),
                unless("error_mw", say("Its trades balance, so it has nothing to correct.")),
            ],
        ),
    )


_BALANCE_REASONS = (
    when("sales", _EQ_17, each("sales", _SOLD)),
    *needs("load + Σ sold − Σ ordered", _NEED),
    when("error_mw", *_SPREAD_LAW, each("priced", *_SPREAD)),
)

_TRADING = (
    when(
        "purchases",
        head(1, "Orders"),
        topic(
            "orders",
            _EQ_15,
            each("purchases", _ORDER),
            at_floor(""),
            outcome=[each("purchases", _ORDERED)],
        ),
    ),
    head(2, "Balance"),
    topic("balance", *_BALANCE_REASONS, outcome=[each("purchases", _BALANCED)]),
)

BUS = (_DEPARTS, *_PRICING, when("traded", *_TRADING))

_LINE_TRADING = (
    head(1, "Order"),
    topic(
        "orders",
        say("Bus {buyer.id} weighs the offer against its own λ of {buyer.price}."),
        _EQ_15,
        _ORDER,
        at_floor("buyer."),
        outcome=[_ORDERED],
    ),
    head(2, "Balance"),
    topic(
        "balance",
        when(
            "share",
            when(
                "buyer.error_mw",
                say(
                    "The buyer has no free unit, so this trade takes a share of its "
                    "error (Eqs. 19–21)."
                ),
                *_SPREAD,
            ),
            otherwise=[say("The buyer leaves this order as it is.")],
        ),
        _EQ_17,
        _SOLD,
        outcome=[_BALANCED],
    ),
)
LINE = (
    _DEPARTS,
    head(0, "Offer"),
    unless("trade", say("No power gets through this line, so it carries no trade.")),
    each(
        "trade",
        say("Bus {seller.id} sells TP = {bought_mw} MW to bus {buyer.id}."),
        topic(
            "offers",
            _EQ_14,
            _OFFER,
            outcome=[OFFERED],
        ),
        when("traded", *_LINE_TRADING),
    ),
)
_DELIVERED = each(
    "trade",
    when(
        "sends",
        say("Bus {buyer.id} sent {before_mw} MW."),
        otherwise=[when("before_mw", say("Bus {buyer.id} received {before_mw} MW."))],
    ),
    when(
        "asks_reversal",
        say("The order was for {asked_mw} MW the other way."),
        otherwise=[say("The order was for {asked_mw} MW.")],
    ),
    when(
        "turned",
        say("The flow has reversed, and is now {after_mw} MW."),
        otherwise=[
            when("sends", say("It now sends {after_mw} MW.")),
            unless("sends", say("Bus {buyer.id} now receives {after_mw} MW.")),
        ],
    ),
    when(
        "against",
        say("The flow moved against the order: power divides by impedance, and not by contract."),
    ),
)
LINE_FLOW = (when("traded", when("flow_solved", _DELIVERED)),)
