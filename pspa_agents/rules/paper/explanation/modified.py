"""What is said about a modified step, and about a bus and a line in it.

Trades are told along the physical flow. The bus that knows its price first is the trace's
`seller`. Where power flows toward it, its price is a bid, and the other bus sells to it.
"""

from pspa_agents.market.explanation.parts import Caption, count, figure
from pspa_agents.market.explanation.script import Node, each, head, law, say, unless, when, work
from pspa_agents.market.explanation.wording import PRICE, UNIT_PRICES, topic
from pspa_agents.market.record.trace import Step
from pspa_agents.rules.paper import columns
from pspa_agents.rules.paper.equations import PACE
from pspa_agents.rules.paper.explanation import original

_CAUSES = {
    columns.FOR_OVERSOLD: "left a bus selling more than its units can make",
    columns.FOR_GAIN: "left a clear gain untaken",
    columns.FOR_PRICES: "left prices clearly apart",
    columns.FOR_PLANS: "cannot follow offers that keep changing",
    columns.FOR_CONGESTION: "do not keep line limits",
}
_ORDER_LAW = f"purchase = TP + size × {PACE:g} × α × (λ − SP) / scale"
_SALE_LAW = f"sale = TP + size × {PACE:g} × α × (SP − λ) / scale"
_NEED_LAW = "load + Σ exports − Σ imports"


def _price_law(has_losses: bool, has_congestion: bool) -> str:
    return "SP = λ" + " × (1 ± marginal loss)" * has_losses + " + congestion" * has_congestion


def captions(step: Step, cause: int, has_losses: bool) -> list[Caption]:
    buses, n_congested = step.tables["buses"], len(step.tables["tolls"]["line"])
    pinned = int((buses["pinned"] != 0).sum())
    limits = f" A limit or a jump in the merit order pins {count(pinned, 'bus')}." * bool(pinned)
    setters = count(int(((buses["free"] > 0) & (buses["wave"] == 0)).sum()), "bus")
    split = f" They split across {count(n_congested, 'congested line')}." * bool(n_congested)
    return [
        Caption(
            f"Modified step, since the paper’s own {_CAUSES[cause]}. Prices spread from {setters} "
            f"with a free unit, as offers for exports and bids for imports.{split}",
            "Eq. 14, modified",
            _price_law(has_losses, bool(n_congested)),
        ),
        Caption(
            "Each bus buys more where an offer is below its own price, and sells more where a bid "
            "is above it. A trade may reverse.",
            "Eq. 15, modified",
            f"{_ORDER_LAW};   α = {figure(step.summary['alpha'])}",
        ),
        Caption(
            f"Imbalances pass back the way the prices came, until a free unit covers them.{limits}",
            "Eqs. 17–21, modified",
            f"need = {_NEED_LAW}",
        ),
    ]


_AVERAGE = when(
    "n_offers=1",
    each("priced", say("The only price that it has heard is {offer}, from bus {seller.id}.")),
    otherwise=[
        say("It weighs the offers and bids of the neighbours that know their price before it."),
        law("Eq. 16, modified", "average = Σ size × SP / Σ size"),
        work("Average", "[priced: {size_mw} × {offer}] / [priced: {size_mw}]", "average", PRICE),
    ],
)
_RANGE = when(
    "has_last",
    when(
        "has_next",
        say(
            "Its units stand at a jump in their merit order. They keep their output at any price "
            "from {last_price}, the λ of their last MW, to {next_price}, that of their next."
        ),
        otherwise=[
            say("Its units are sold out. They keep their output at any price above {last_price}.")
        ],
    ),
    otherwise=[
        say("Its units are at their lower limit, and stay there at any price below {next_price}.")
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
    _AVERAGE,
    when(
        "free",
        when(
            "dear_outside",
            say("That is above the λ of its own next MW. So it makes more, at a price of {price}."),
            otherwise=[
                say("That is below the λ of its own last MW. So it makes less, at {price}.")
            ],
        ),
        otherwise=[say("That is its price.")],
    ),
)
_SETS_PRICE = when(
    "at_edge",
    _RANGE,
    say("No other unit is free to set the first price, so this bus does: {price}."),
    otherwise=[
        say("A unit is free to move here, so the bus sets its price first, at that unit’s λ."),
        *UNIT_PRICES,
        unless("one_ask", say("Shared at equal λ, the output has a price of {price}.")),
    ],
)


def _eq_14(has_losses: bool) -> Node:
    plain, congested = (law("Eq. 14, modified", _price_law(has_losses, c)) for c in (False, True))
    return when("congested", congested, otherwise=[plain])


def _quote(loss_factor: str) -> tuple[Node, ...]:
    price = f"{{seller.price}} × {loss_factor} + {{congestion}}"
    return (
        when(
            "congestion",
            work(
                "Congestion from bus {seller.id} to bus {buyer.id}",
                f"{{buyer.congestion_price}} − {{seller.congestion_price}} × {loss_factor}",
                "congestion",
                PRICE,
            ),
        ),
        when(
            "is_bid",
            work("Bid for power from bus {buyer.id}", price, "offer", PRICE),
            otherwise=[work("Offer to bus {buyer.id}", price, "offer", PRICE)],
        ),
    )


_EQ_14 = when("lossless", _eq_14(False), otherwise=[_eq_14(True)])
_QUOTED = when(
    "has_offer",
    when("is_bid", say("Bus {buyer.id} gets a bid of {offer} {price_unit}.")),
    unless("is_bid", original.OFFERED),
    otherwise=[original.OFFERED],
)
_QUOTE = when(
    "has_offer",
    when(
        "saves_loss",
        *_quote("(1 − {marginal_loss})"),
        otherwise=_quote("(1 + {marginal_loss})"),
    ),
    otherwise=[_QUOTED],
)

_ORDERED = when(
    "orders_sale",
    say("It plans to sell {ordered_mw} MW to bus {seller.id}."),
    otherwise=[say("It orders {ordered_mw} MW from bus {seller.id}.")],
)


def _order(label: str, gap: str) -> Node:
    change = f"{{size_mw}} × {{pace}} × {{alpha}} × ({gap}) / {{buyer.scale}}"
    return when(
        "reverses",
        work(f"{label}, which reverses the trade", change + " − {had_mw}", "ordered_mw", "MW"),
        otherwise=[work(label, "{had_mw} + " + change, "ordered_mw", "MW")],
    )


_ORDER = when(
    "has_offer",
    when(
        "orders_sale",
        _order("Sale to bus {seller.id}", "{offer} − {buyer.price}"),
        otherwise=[_order("Purchase from bus {seller.id}", "{buyer.price} − {offer}")],
    ),
    otherwise=[_ORDERED],
)
_EQ_15, _EQ_15_SALE = law("Eq. 15, modified", _ORDER_LAW), law("Eq. 15, modified", _SALE_LAW)

_EQ_17 = unless(
    "lossless",
    law("Eq. 17, modified", "sent = received + old loss + marginal loss × the change"),
)
_OTHER_END = when(
    "ends_as_sale",
    work(
        "Import from bus {buyer.id}",
        "{final_mw} − {loss_mw} − {change_loss} × {change_mw}",
        "other_end_mw",
        "MW",
    ),
    otherwise=[
        work(
            "Export to bus {buyer.id}",
            "{final_mw} + {loss_mw} + {change_loss} × {change_mw}",
            "other_end_mw",
            "MW",
        )
    ],
)
_NEED = (
    "{demand_mw} + [exports: {other_end_mw}] + [planned_sales: {ordered_mw}] "
    "− [imports: {other_end_mw}] − [planned_purchases: {ordered_mw}]"
)
_EQ_20 = law("Eqs. 20, 21, modified", "share = size / Σ size")
_SPREAD = (
    unless(
        "share=1",
        work("Share of bus {seller.id}", "{size_mw} / [buyer.priced: {size_mw}]", "share"),
    ),
    when(
        "ends_as_sale",
        work(
            "Final sale to bus {seller.id}",
            "{uncorrected_mw} − {share} × {buyer.error_mw}",
            "final_mw",
            "MW",
        ),
        otherwise=[
            work(
                "Final purchase from bus {seller.id}",
                "{uncorrected_mw} + {share} × {buyer.error_mw}",
                "final_mw",
                "MW",
            )
        ],
    ),
)
_FINAL = when(
    "ends_as_sale",
    say("Its final sale to bus {seller.id} is {final_mw} MW."),
    otherwise=[say("Its final purchase from bus {seller.id} is {final_mw} MW.")],
)

_TRADING = (
    when(
        "purchases",
        head(1, "Orders"),
        topic(
            "orders",
            when("planned_purchases", _EQ_15, each("planned_purchases", _ORDER)),
            when("planned_sales", _EQ_15_SALE, each("planned_sales", _ORDER)),
            original.at_floor(""),
            outcome=[each("purchases", _ORDERED)],
        ),
    ),
    head(2, "Balance"),
    topic(
        "balance",
        when("sales", _EQ_17, each("sales", _OTHER_END)),
        *original.needs(_NEED_LAW, _NEED),
        when("error_mw", unless("n_offers=1", when("priced", _EQ_20)), each("priced", *_SPREAD)),
        when(
            "cut_short",
            say("A limit or a jump stops it at {plan_mw} MW. The load flow balances the rest."),
        ),
        outcome=[each("purchases", _FINAL)],
    ),
)
BUS = (
    *original.price_topic(
        when(
            f"price_from={columns.FROM_NEIGHBOUR}",
            original.NO_PRICE,
            otherwise=[when("wave", *_HEARS, otherwise=[_SETS_PRICE])],
        )
    ),
    when(
        "sales",
        head(0, "Offers and bids"),
        topic("offers", _EQ_14, each("sales", _QUOTE), outcome=[each("sales", _QUOTED)]),
    ),
    when("traded", *_TRADING),
)

_LINE_TRADING = (
    head(1, "Order"),
    say("Bus {buyer.id} compares that with its own price of {buyer.price}."),
    topic(
        "orders",
        when("orders_sale", _EQ_15_SALE, otherwise=[_EQ_15]),
        _ORDER,
        original.at_floor("buyer."),
        outcome=[_ORDERED],
    ),
    head(2, "Balance"),
    topic(
        "balance",
        when("share", when("buyer.error_mw", _EQ_20, *_SPREAD)),
        _EQ_17,
        _OTHER_END,
        outcome=[_FINAL],
    ),
)
LINE = (
    head(0, "Offer or bid"),
    each(
        "trade",
        when(
            "is_bid",
            say("Bus {seller.id} knows its price first. It imports on this line, so it bids."),
            otherwise=[say("Bus {seller.id} knows its price first, so it makes an offer.")],
        ),
        topic("offers", _EQ_14, _QUOTE, outcome=[_QUOTED]),
        when("traded", *_LINE_TRADING),
    ),
)
LINKS = {
    "exports": ("trades", "seller", "ends_as_purchase"),
    "imports": ("trades", "seller", "ends_as_sale"),
    "planned_purchases": ("trades", "buyer", "orders_purchase"),
    "planned_sales": ("trades", "buyer", "orders_sale"),
}
