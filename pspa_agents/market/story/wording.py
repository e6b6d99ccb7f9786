"""Wording that any rule may use. script.py has the notation."""

from pspa_agents.market.story.script import each, law, say, when, work

PRICE = "{price_unit}"
_LAMBDA = "λ = cost weight × dF/dP + emission weight × dE/dP"

UNIT_PRICES = (
    when("conic", law("Eq. 13", _LAMBDA), otherwise=[law("Eq. 12", _LAMBDA)]),
    each(
        "free_units",
        when(
            "emission_counts",
            work(
                "Unit {id} at {p_before_mw} MW",
                "{cost_weight} × {cost_slope} + {emission_weight} × {emission_slope}",
                "true_incremental",
                PRICE,
            ),
            otherwise=[
                work(
                    "Unit {id} at {p_before_mw} MW",
                    "{cost_weight} × {cost_slope}",
                    "true_incremental",
                    PRICE,
                )
            ],
        ),
        when("marks_up", say("Its owner asks {incremental} instead.")),
    ),
)
