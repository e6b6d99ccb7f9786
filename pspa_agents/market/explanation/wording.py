"""Wording that any rule may use. script.py has the notation."""

from collections.abc import Sequence

from pspa_agents.market.explanation.script import Node, each, law, say, unless, when, work

PRICE = "{price_unit}"


def own_way(methods: str) -> str:
    return f"This run’s bus agent has its own {methods}, so the rule’s reasons do not apply here."


def topic(name: str, *reasons: Node, outcome: Sequence[Node] = ()) -> Node:
    """The reasons, or the bare `outcome` where a user's agent has taken the topic over."""
    return when(f"own_{name}", say(own_way(f"{{own_{name}}}")), *outcome, otherwise=reasons)


ITS_PRICE = say("Its price is {price} {price_unit}.")

_A_TONNE = "{currency}/t"
_LAMBDA = "λ = cost weight × dF/dP + emission weight × dE/dP"
_CAP = when(
    "capped",
    say("Emission stood at {emitted} t/h, against a cap of {cap} t/h."),
    when("tax", work("Tax + the cap’s price", "{tax} + {cap_price}", "emission_price", _A_TONNE)),
)
_TONNES = (_CAP, say("A tonne costs {emission_price} {currency}."))
_PRICED_WEIGHTS = (
    law("Eq. 12", _LAMBDA),
    *_TONNES,
    unless(
        "w=1",
        work(
            "Emission weight, (1 − w) × γ + w × price",
            "(1 − {w}) × {gamma} + {w} × {emission_price}",
            "emission_weight",
        ),
    ),
)
_CONIC_EMISSION = "(1 − {w}) × {gamma} + {emission_side} × {beta} × {gamma_on_beta}"
_WEIGHTS = (
    when(
        "emission_counts",
        law("Eq. 12", _LAMBDA),
        work("Emission weight, (1 − w) × γ", "(1 − {w}) × {gamma}", "emission_weight"),
        otherwise=[
            when("w=1", law("Eq. 12", "λ = dF/dP"), otherwise=[law("Eq. 12", "λ = w × dF/dP")])
        ],
    ),
)
_CONIC_WEIGHTS = (
    law("Eq. 13", _LAMBDA),
    say("β is added where a total is above its reference point, and taken off where it is below."),
    work("Cost weight, w ± β", "{w} + {cost_side} × {beta}", "cost_weight"),
    when(
        "tonnes_cost",
        *_TONNES,
        work("Emission weight", _CONIC_EMISSION + " + {w} × {emission_price}", "emission_weight"),
        otherwise=[work("Emission weight", _CONIC_EMISSION, "emission_weight")],
    ),
)


def _slope(curve: str, symbol: str, unit: str) -> Node:
    label = f"{symbol} of unit {{id}} at {{p_before_mw}} MW"
    terms = f"{{{curve}_linear}} + 2 × {{{curve}_square}} × {{p_before_mw}}"
    return when(
        f"{curve}_is_quadratic",
        work(label, terms, f"{curve}_slope", unit),
        otherwise=[say(f"{label} is {{{curve}_slope}} {unit}, read off its curve.")],
    )


_KEEPS_FACTOR = say(
    "Its reactive power follows its active power and changes the losses. So its own price differs "
    "a little from the price of its bus."
)
_VALVES = when(
    "has_valves",
    say(
        "That includes the slope of its ripple, |e × sin(f × (p_min − P))|, which jumps up at "
        "each valve point and falls from there to the next."
    ),
)

_APART = when(
    "loss_formula",
    work("λ / delivery factor", "{incremental} / {factor}", "delivered_ask", PRICE),
    otherwise=[_KEEPS_FACTOR],
)
_WORTH = (
    say("Buyer {id} takes {taken_before_mw} MW. Its λ is what its next MW is worth."),
    when(
        "cost_is_quadratic",
        work(
            "Worth of its next MW, the slope of its value",
            "{cost_linear} − 2 × {cost_square} × {taken_before_mw}",
            "cost_slope",
            "{currency}/MWh",
        ),
        otherwise=[say("Here a MW is worth {cost_slope} {currency}/MWh, read off its curve.")],
    ),
    unless(
        "cost_weight=1",
        work("λ of buyer {id}", "{cost_weight} × {cost_slope}", "true_incremental", PRICE),
    ),
    when("apart", unless("loss_formula", _KEEPS_FACTOR)),
)
WHOSE_MOVE = when(
    "buys",
    say("Buyer {id}, whose ΔP is negative where it takes more:"),
    otherwise=[say("Unit {id}:")],
)
_AT = "λ of unit {id}"
_PREMIUM = (
    work(
        "λ + the premium from other periods",
        "{true_incremental} + {premium}",
        "with_premium",
        PRICE,
    ),
)
UNIT_PRICES = (
    when(
        "conic",
        *_CONIC_WEIGHTS,
        otherwise=[when("tonnes_cost", *_PRICED_WEIGHTS, otherwise=_WEIGHTS)],
    ),
    each(
        "free_sellers",
        _slope("cost", "dF/dP", "{currency}/MWh"),
        _VALVES,
        when(
            "emission_counts",
            _slope("emission", "dE/dP", "t/MWh"),
            work(
                _AT,
                "{cost_weight} × {cost_slope} + {emission_weight} × {emission_slope}",
                "true_incremental",
                PRICE,
            ),
            otherwise=[
                unless(
                    "cost_weight=1",
                    work(_AT, "{cost_weight} × {cost_slope}", "true_incremental", PRICE),
                )
            ],
        ),
        when("premium", *_PREMIUM),
        when("marks_up", say("Its owner asks {incremental} instead.")),
        when("apart", _APART),
    ),
    each("free_units", when("buys", *_WORTH)),
)
