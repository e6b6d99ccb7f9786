"""How rule `paper` explains itself: its phases, their captions, and its symbols."""

from pspa_agents.market.explanation.parts import Caption, Explanation, Phase, count, figure
from pspa_agents.market.explanation.script import when
from pspa_agents.market.record.trace import Step
from pspa_agents.rules.paper.columns import FROM_LIMIT
from pspa_agents.rules.paper.explanation import modified, original
from pspa_agents.rules.paper.explanation.facts import add_facts
from pspa_agents.scenario.settings import Settings


def _captions(step: Step, settings: Settings) -> list[Caption]:
    if cause := int(step.tables["terms"].get("mended", [0])[0]):
        return modified.captions(step, cause, settings.flow != "dc")
    buses = step.tables["buses"]
    losses = "" if settings.flow == "dc" else " Each line adds its loss to the offer."
    waves = count(int(buses["wave"].max()) + 1, "wave")
    pinned = int((buses["pinned"] != 0).sum())
    shifted = " (Eq. 22)" if (buses["price_from"] == FROM_LIMIT).any() else ""
    limits = f" {count(pinned, 'bus')} pinned at a limit{shifted}." if pinned else ""
    alpha = figure(step.summary["alpha"])
    floor = figure(step.tables["terms"]["floor"][0])
    order = Caption(
        "Each bus orders more of what is cheaper than its own price, and less of the rest. "
        f"The scale is its |λ|, but at least a floor of {floor}.",
        "Eq. 15",
        f"order = TP × (1 + α × (λ − SP) / scale);   α = {alpha}",
    )
    if settings.eq15 == "printed":
        order = Caption(
            "Each bus rescales its purchases by Eq. 15 as printed, which inflates them.",
            "Eq. 15",
            f"order = TP × (1 + α × (1 + (λ − SP) / λ));   α = {alpha}",
        )
    return [
        Caption(
            f"Prices spread from sellers to buyers in {waves}.{losses}",
            "Eqs. 14, 16",
            "SP = λ × (1 + loss / TP);   with no unit, λ = Σ TP × SP / Σ TP",
        ),
        order,
        Caption(
            f"Imbalances pass back from buyers to sellers, until a unit covers them.{limits}",
            "Eqs. 17–21",
            "need = load + Σ sold − Σ ordered",
        ),
    ]


EXPLANATION = Explanation(
    phases=(
        Phase("Price", "offers", ("price", "offers")),
        Phase("Order", "orders", ("orders",)),
        Phase("Balance", "balance", ("balance",)),
    ),
    captions=_captions,
    bus=(when("mended", *modified.BUS, otherwise=original.BUS),),
    line=(when("mended", *modified.LINE, otherwise=original.LINE),),
    line_flow=original.LINE_FLOW,
    add_facts=add_facts,
    links={
        "buses": {
            "sales": ("trades", "seller", ""),
            "purchases": ("trades", "buyer", ""),
            "priced": ("trades", "buyer", "has_offer"),
            **modified.LINKS,
        },
        "lines": {"trade": ("trades", "line", "")},
    },
    symbols={
        "λ": "A bus’s price: what one more MW there adds to the objective",
        "TP": "The MW that a bus trades on a line, in the accepted load flow",
        "SP": "The pseudo spot price on a line: a bus’s λ, carried to the line’s other end",
        "scale": "A bus’s |λ|, but at least a floor, so that a λ near 0 does no harm",
        "floor": "A tenth of the units’ mean |λ|, or their mean of output × the slope of λ if that "
        "is more",
        "size": "In Eq. 22, the limit or the excess, whichever is larger. In a modified step, the "
        "MW by which a trade counts: the line’s flow, but at least a tenth of the mean flow, and "
        "less while its orders oscillate",
        "congestion": "The difference between the congestion parts of two buses’ prices. Each part "
        "is the sum of PTDF × shadow price over the congested lines",
        "α, θ": "How far an order, and a pinned bus’s price, move in one step",
    },
    gain_tag="Eq. 26",
    methods={
        "ask": (),
        "markup_per_h": (),
        "unit_price": ("price",),
        "set_price": ("price",),
        "make_offers": ("offers",),
        "place_orders": ("orders",),
        "balance": ("balance", "price"),
    },
)
