"""What is said about a mended step, and about a bus and a line in it."""

from pspa_agents.market.explanation.parts import Caption, count, figure
from pspa_agents.market.explanation.script import each, head, law, say, unless, when, work
from pspa_agents.market.explanation.wording import PRICE, UNIT_PRICES, topic
from pspa_agents.market.record.trace import Step
from pspa_agents.rules.paper.columns import (
    FOR_GAIN,
    FOR_OVERSOLD,
    FOR_PLANS,
    FOR_PRICES,
    FROM_NEIGHBOUR,
)
from pspa_agents.rules.paper.equations import PACE
from pspa_agents.rules.paper.explanation import original as paper

_CAUSES = {
    FOR_OVERSOLD: "left a bus oversold",
    FOR_GAIN: "left a clear gain untaken",
    FOR_PRICES: "left prices clearly apart",
    FOR_PLANS: "lag behind bids that keep changing",
}
_OFFER_LAW = "SP = λ × (1 + loss of the next MW)"
_ORDER_LAW = f"order = TP + size × {PACE:g} × α × (λ − SP) / scale"


def captions(step: Step, cause: int) -> list[Caption]:
    buses = step.tables["buses"]
    pinned = int((buses["pinned"] != 0).sum())
    limits = f" {count(pinned, 'bus')} pinned at a limit or a jump." if pinned else ""
    openers = count(int(((buses["free"] > 0) & (buses["wave"] == 0)).sum()), "bus")
    return [
        Caption(
            f"Mended step: the paper’s own {_CAUSES[cause]}. Prices spread outward from "
            f"{openers} with a free unit.",
            "Eq. 14, mended",
            _OFFER_LAW,
        ),
        Caption(
            "Each bus orders more of what is cheaper than its own price. A trade may turn round.",
            "Eq. 15, mended",
            f"{_ORDER_LAW};   α = {figure(step.summary['alpha'])}",
        ),
        Caption(
            f"Imbalances pass back inward, until a free unit covers them.{limits}",
            "Eqs. 17–21, mended",
            "need = load + Σ sold − Σ ordered",
        ),
    ]


_WHY = tuple(
    when(f"mended={cause}", say(f"This step is mended, since the paper’s own steps {words}."))
    for cause, words in _CAUSES.items()
)
_AVERAGE = (
    law("Eq. 16, mended", "average = Σ size × SP / Σ size"),
    work("Average offer", "[priced: {size_mw} × {offer}] / [priced: {size_mw}]", "average", PRICE),
)
_RANGE = when(
    "has_last",
    when(
        "has_next",
        say(
            "Its units stand at a jump in their merit order: the last MW has a λ of "
            "{last_price}, and the next one of {next_price}. Any price between suits them."
        ),
        otherwise=[
            say(
                "Its units are sold out. Any price from {last_price}, the λ of their last MW, "
                "upward suits them."
            )
        ],
    ),
    otherwise=[
        say(
            "Its units stand at their lower limit. Any price up to {next_price}, the λ of their "
            "next MW, suits them."
        )
    ],
)
_HEARS = (
    when(
        "pinned",
        say(
            "Its trades would take it past a limit, or a jump in its merit order, at {held_mw} "
            "MW. So it is pinned there, and acts as a bus without a unit."
        ),
        otherwise=[when("has_range", _RANGE, otherwise=[say("No unit is free to move here.")])],
    ),
    say("It weighs the offers of the neighbours that know their price before it does."),
    *_AVERAGE,
    when(
        "free",
        when(
            "dear_outside",
            say("That is dearer than its own next MW. So it offers more, at {price}."),
            otherwise=[say("That is cheaper than its own last MW. So it makes less, at {price}.")],
        ),
        otherwise=[say("That is its price.")],
    ),
)
_OPENS = when(
    "at_edge",
    _RANGE,
    say("No other unit is free to name the first price, so this bus does: {price}."),
    otherwise=[
        say("A unit is free to move here, so the bus names its price first: the unit’s λ."),
        *UNIT_PRICES,
        unless("one_ask", say("Shared at equal λ, the output has a price of {price}.")),
    ],
)

_EQ_14 = (
    unless(
        "lossless",
        say(
            "The offer carries the loss of the next MW on its way to the buyer, which the "
            "load-flow service reports. The paper takes the average loss, about half of that."
        ),
    ),
    law("Eq. 14, mended", _OFFER_LAW),
)
_OFFER = when(
    "has_offer",
    work("To bus {buyer.id}", "{seller.price} × (1 + {loss_share})", "offer", PRICE),
    otherwise=[paper.OFFERED],
)
_EQ_15 = law("Eq. 15, mended", _ORDER_LAW)
_ORDER = (
    when(
        "backward",
        say(
            "Power runs from bus {buyer.id} to bus {seller.id}, so TP is negative: "
            "a smaller order sends more that way."
        ),
    ),
    when(
        "has_offer",
        work(
            "From bus {seller.id}",
            "{bought_mw} + {size_mw} × {pace} × {alpha} × ({buyer.price} − {offer}) / "
            "{buyer.scale}",
            "order_mw",
            "MW",
        ),
        otherwise=[paper.ORDERED],
    ),
)
_SIZE = (
    say(
        "The size is what the line carries, but at least a tenth of the mean, so that an idle "
        "line can start to trade. It is cut while the orders on that line swing to and fro."
    ),
    say(
        "The scale is the buyer’s |λ|, but at least {floor} {price_unit}. That floor is a tenth "
        "of the running units’ mean |λ|, or the units’ mean of output times the rise of λ for "
        "each MW, if that is more."
    ),
)
_EQ_17 = law("Eq. 17, mended", "sold = final order + old loss + next MW’s loss × the change")
_SOLD = work(
    "To bus {buyer.id}",
    "{balanced_mw} + {loss_mw} + {loss_share} × ({balanced_mw} − {bought_mw})",
    "sold_mw",
    "MW",
)
_EQ_20 = law("Eqs. 20, 21, mended", "share = size / Σ size")
_SPREAD = (
    work("Share of bus {seller.id}", "{size_mw} / [buyer.priced: {size_mw}]", "share"),
    paper.CORRECTED,
)

BUS = (
    *_WHY,
    *paper.price_topic(
        when(
            f"price_from={FROM_NEIGHBOUR}",
            paper.NO_PRICE,
            otherwise=[when("wave", *_HEARS, otherwise=[_OPENS])],
        )
    ),
    when(
        "sales",
        head(0, "Offers"),
        topic("offers", *_EQ_14, each("sales", _OFFER), outcome=[each("sales", paper.OFFERED)]),
    ),
    when(
        "purchases",
        head(1, "Orders"),
        topic(
            "orders",
            _EQ_15,
            each("purchases", *_ORDER),
            *_SIZE,
            outcome=[each("purchases", paper.ORDERED)],
        ),
    ),
    head(2, "Balance"),
    topic(
        "balance",
        when("sales", _EQ_17, each("sales", _SOLD)),
        *paper.NEEDS,
        when("error_mw", when("priced", _EQ_20, each("priced", *_SPREAD))),
        when(
            "cut_short",
            say("A limit or a jump stops it at {plan_mw} MW. The load flow settles the rest."),
        ),
        outcome=[each("purchases", paper.BALANCED)],
    ),
    when("purchases", paper.NOT_BY_CONTRACT),
)

LINE = (
    *_WHY,
    head(0, "Offer"),
    each(
        "trade",
        say(
            "Bus {seller.id} knows its price first, so it makes the offer. In the standing load "
            "flow TP = {bought_mw} MW reaches bus {buyer.id}, and {loss_mw} MW is lost."
        ),
        topic("offers", *_EQ_14, _OFFER, outcome=[paper.OFFERED]),
        head(1, "Order"),
        topic("orders", _EQ_15, *_ORDER, *_SIZE, outcome=[paper.ORDERED]),
        head(2, "Balance"),
        topic(
            "balance",
            when("share", when("buyer.error_mw", _EQ_20, *_SPREAD)),
            _EQ_17,
            _SOLD,
            outcome=[paper.BALANCED],
        ),
    ),
)
