"""The settings of a run, and their checks."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic_core import PydanticKnownError

from pspa_agents.grid.record import Finite, NotNegative, Positive, Record, key
from pspa_agents.registry import DEFAULT_RULE, RULES, one_of
from pspa_agents.scenario.wording import validated


def _registered(name: Any) -> str:
    if not isinstance(name, str) or name not in RULES:
        raise PydanticKnownError("literal_error", {"expected": one_of([*map(repr, RULES)])})
    return name


RuleName = Annotated[str, BeforeValidator(_registered)]
Fraction = Annotated[float, Field(gt=0, le=1)]


class Settings(Record):
    """The settings of a run: a scenario's `[settings]` table, and the keywords of the models."""

    rule: RuleName = key(
        "Market rule",
        "The rule by which the buses trade and find their prices: paper, marginal, local or pool.",
        DEFAULT_RULE,
    )
    flow: Literal["ac", "dc", "copper"] = key(
        "Grid model",
        "The model of the grid: an AC load flow with losses, a lossless DC load flow, or a "
        "copper plate without lines.",
        "ac",
    )

    w: Annotated[float, Field(ge=0, le=1)] = key(
        "Weight of cost",
        "The weight of cost against emission. At 1 only cost counts, and at 0 only emission.",
        1.0,
    )
    beta: NotNegative = key(
        "Cone β",
        "Above 0 the objective is conic, and can reach unsupported points of the Pareto front. "
        "It must be below min(w, 1 − w).",
        0.0,
    )
    gamma: Positive = key(
        "Worth of a tonne γ ({currency}/t)",
        "The money that one tonne of emission counts for in the objective, before weighting.",
        1000.0,
    )
    reference_cost_per_h: Finite | None = key(
        "Reference cost ({currency}/h)",
        "The cost per hour of the conic reference point. By default a run at w = 1 finds it.",
        None,
    )
    reference_emission_t_per_h: Finite | None = key(
        "Reference emission (t/h)",
        "The emission in t/h of the conic reference point. By default a run at w = 0 finds it.",
        None,
    )
    conic_form: Literal["printed", "table5"] = key(
        "Conic form",
        'The conic objective as the paper prints it, or as its Table 5 has it: "table5" leaves γ '
        "off the β term.",
        "printed",
    )
    emission_price: NotNegative = key(
        "Emission price ({currency}/t)", "A tax on emission, in money per tonne.", 0.0
    )
    emission_cap_t_per_h: Finite | None = key(
        "Emission cap (t/h)",
        "A cap on the total emission in t/h, whose shadow price the market finds. In a day it "
        "caps the mean.",
        None,
    )

    line_limits: bool = key(
        "Line limits",
        "Keep each line within its rating. A congested line then has a shadow price.",
        False,
    )
    reactive_limits: bool = key(
        "Reactive limits",
        "Under AC, keep each unit within its reactive limits, except at a slack bus.",
        False,
    )

    alpha: Fraction = key(
        "Step size α", "The first and largest step size α, above 0 and up to 1.", 1.0
    )
    max_steps: Annotated[int, Field(ge=1)] = key(
        "Most steps", "The most steps of trading, counted from the start or the last shock.", 2000
    )
    starts: Annotated[int, Field(ge=1, le=10_000)] = key(
        "Starts",
        "On a non-convex case, the market is run from so many starting dispatches, and the best "
        "result is kept.",
        1,
    )
    seed: Annotated[int, Field(ge=0)] = key(
        "Random seed", "The seed of all that is random. Mesa's keyword rng overrides it.", 0
    )

    alpha_min: Fraction = key(
        "Smallest step size", "Rule paper stops when α falls below this (Eq. 25).", 1e-3
    )
    tolerance: Positive | None = key(
        "Tolerance ({currency}/h)",
        "Rule paper stops when a step gains no more than this, in money per hour (Eq. 25). By "
        "default it is 1e-7 of the objective, or 5e-7 of it in modified steps.",
        None,
    )
    theta: Fraction = key("θ", "The factor θ of Eq. 22 under rule paper, up to 1.", 0.5)
    eq15: Literal["corrected", "printed"] = key(
        "Eq. 15",
        'Under rule paper, "printed" takes Eq. 15 as it stands in the paper, without our '
        "correction.",
        "corrected",
    )
    mend: bool = key(
        "Modified steps",
        "Rule paper goes on with modified steps where the paper's own would stop with prices "
        "still wrong.",
        True,
    )

    rounds: Annotated[int, Field(ge=1, le=10_000)] | None = key(
        "Message rounds",
        "The rounds of messages between neighbours in one step, under rules marginal and local. "
        "By default the rule chooses them for the grid.",
        None,
    )
    message_loss: Annotated[float, Field(ge=0, le=1)] = key(
        "Message loss",
        "The probability that a message between neighbours is lost, under rules marginal and "
        "local.",
        0.0,
    )
    message_delay: Annotated[int, Field(ge=0, le=100)] = key(
        "Message delay",
        "The number of rounds by which messages are late, under rules marginal and local.",
        0,
    )
    activation: Literal["together", "random"] = key(
        "Order of buses",
        "In a round of messages, the buses speak all together, or one by one in random order.",
        "together",
    )

    payment: Literal["bus-price", "as-bid"] = key(
        "Payment",
        "In a repeated market, a unit is paid the locational marginal price of its bus, or its "
        "own offer.",
        "bus-price",
    )
    price_cap: Positive | None = key(
        "Offer cap ({currency}/MWh)",
        "In a repeated market, the highest price that a firm may ask, in money per MWh. By "
        "default it is far above the competitive prices.",
        None,
    )

    lost_load_price: Positive | None = key(
        "Value of lost load ({currency}/MWh)",
        "Fixed load may go unserved at this price, in money per MWh. Without it, a shortage has "
        "no solution.",
        None,
    )

    @model_validator(mode="after")
    def _check_cone(self) -> Self:
        bound = min(self.w, 1 - self.w)
        if self.conic_form == "table5":
            bound = min(bound, (1 - self.w) * self.gamma)
        # The margin keeps β = 0.3 out at w = 0.7, where 1 − w rounds upward.
        if self.beta > 0 and self.beta >= bound - 1e-12:
            allowed = f"below {bound:.6g}" if bound > 0 else "0"
            raise ValueError(
                f"beta = {self.beta:g} must be {allowed} at w = {self.w:g}: "
                "Eq. 6 needs beta < min(w, 1 - w)"
            )
        return self

    def changed(self, **changes: Any) -> "Settings":
        """Make a checked copy with other values.

        Parameters
        ----------
        **changes
            New values, by setting. None keeps the present value.

        Raises
        ------
        InputError
            If a setting is unknown, or a value is not allowed.
        """
        given = {name: value for name, value in changes.items() if value is not None}
        stated = {name: getattr(self, name) for name in self.model_fields_set}
        return validated(Settings, stated | given)
