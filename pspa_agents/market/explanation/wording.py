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
_GAMMA = "The setting γ = {gamma} puts tonnes on the scale of money."
_CAP = when(
    "capped",
    say(
        "Emission stood at {emitted} t/h, and the cap is {cap} t/h. The cap’s price rises while "
        "the market would emit more than that, and falls toward 0 while it would emit less."
    ),
    when("tax", work("Tax + the cap’s price", "{tax} + {cap_price}", "emission_price", _A_TONNE)),
)
_TONNES = (_CAP, say("A tonne costs {emission_price} " + _A_TONNE + ", and weighs as cost does."))
_PRICED_WEIGHTS = (
    law("Eq. 12", _LAMBDA),
    *_TONNES,
    when(
        "w=1",
        say("The cost weight is 1, and the emission weight is that price. So λ is in money."),
        otherwise=[
            say("The cost weight is the setting w = {w}. " + _GAMMA),
            work(
                "Emission weight, (1 − w) × γ + w × price",
                "(1 − {w}) × {gamma} + {w} × {emission_price}",
                "emission_weight",
            ),
        ],
    ),
)
_CONIC_EMISSION = "(1 − {w}) × {gamma} + {emission_side} × {beta} × {gamma_on_beta}"
_WEIGHTS = (
    law("Eq. 12", _LAMBDA),
    when(
        "emission_counts",
        say("The cost weight is the setting w = {w}, and emission gets the rest. " + _GAMMA),
        work("Emission weight, (1 − w) × γ", "(1 − {w}) × {gamma}", "emission_weight"),
        otherwise=[say("The cost weight is the setting w = {w}. Emission does not count here.")],
    ),
)
_CONIC_WEIGHTS = (
    law("Eq. 13", _LAMBDA),
    say(
        "The weights come from the settings w and β. β is added where a total is above its "
        "reference point and taken off where it is below; at the point, a part of it counts. "
        + _GAMMA
    ),
    work("Cost weight, w ± β", "{w} + {cost_side} × {beta}", "cost_weight"),
    when(
        "tonnes_cost",
        *_TONNES,
        work("Emission weight", _CONIC_EMISSION + " + {w} × {emission_price}", "emission_weight"),
        otherwise=[work("Emission weight", _CONIC_EMISSION, "emission_weight")],
    ),
)


def _slope(curve: str, symbol: str, unit: str) -> Node:
    label = f"{symbol} of unit {{id}}"
    terms = f"{{{curve}_linear}} + 2 × {{{curve}_square}} × {{p_before_mw}}"
    return when(
        f"{curve}_is_quadratic",
        work(label + ", b + 2 × c × P", terms, f"{curve}_slope", unit),
        otherwise=[say(f"{label} is {{{curve}_slope}} {unit}, read off its curve.")],
    )


_KEEPS_FACTOR = say(
    "Its MVAr follow its MW and change the losses, so a MW of it is not worth just the "
    "price of its bus. The market allows for that."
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
    say(
        "By the loss formula, one more MW from it delivers {factor} MW. So it is the λ of a "
        "delivered MW that must meet the price."
    ),
    work("λ / what is delivered", "{incremental} / {factor}", "delivered_ask", PRICE),
    otherwise=[_KEEPS_FACTOR],
)
_WORTH = (
    say(
        "Buyer {id} takes {taken_before_mw} MW, which counts as an output P of {p_before_mw} MW. "
        "Its λ is what its next MW is worth, and it takes more while that is above the price."
    ),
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
_AT = "λ of unit {id} at {p_before_mw} MW"
_PREMIUM = (
    say(
        "A MW now changes what it can do in other periods, through its ramp, a budget or what it "
        "has stored. So its plan for the day adds a premium to λ."
    ),
    work("λ + premium", "{true_incremental} + {premium}", "with_premium", PRICE),
)
UNIT_PRICES = (
    when(
        "conic",
        *_CONIC_WEIGHTS,
        otherwise=[when("tonnes_cost", *_PRICED_WEIGHTS, otherwise=_WEIGHTS)],
    ),
    when(
        "free_sellers",
        say(
            "dF/dP and dE/dP are the slopes of the unit’s cost and emission curves in the scenario "
            "(Eqs. 1 and 2), at its present output P. A curve a + b × P + c × P² has the slope "
            "b + 2 × c × P."
        ),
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
            otherwise=[work(_AT, "{cost_weight} × {cost_slope}", "true_incremental", PRICE)],
        ),
        when("premium", *_PREMIUM),
        when("marks_up", say("Its owner asks {incremental} instead.")),
        when("apart", _APART),
    ),
    each("free_units", when("buys", *_WORTH)),
)
