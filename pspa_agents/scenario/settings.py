"""The settings of a run, and their checks."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator
from pydantic_core import PydanticKnownError

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Finite, Positive, Record
from pspa_agents.registry import DEFAULT_RULE, RULES, one_of


def _registered(name: Any) -> str:
    if not isinstance(name, str) or name not in RULES:
        raise PydanticKnownError("literal_error", {"expected": one_of([*map(repr, RULES)])})
    return name


RuleName = Annotated[str, BeforeValidator(_registered)]
Fraction = Annotated[float, Field(gt=0, le=1)]


class Settings(Record):
    """What a scenario's `[settings]` table and `MarketModel`'s keywords may set."""

    rule: RuleName = DEFAULT_RULE
    flow: Literal["ac", "dc", "copper"] = "ac"

    w: Annotated[float, Field(ge=0, le=1)] = 1.0
    beta: Annotated[Finite, Field(ge=0)] = 0.0
    gamma: Positive = 1000.0
    reference_cost_per_h: Finite | None = None
    reference_emission_t_per_h: Finite | None = None
    conic_form: Literal["printed", "table5"] = "printed"
    emission_price: Annotated[Finite, Field(ge=0)] = 0.0  # money per tonne
    emission_cap_t_per_h: Finite | None = None

    line_limits: bool = False
    reactive_limits: bool = False

    alpha: Fraction = 1.0
    max_steps: Annotated[int, Field(ge=1)] = 2000
    starts: Annotated[int, Field(ge=1, le=10_000)] = 1  # tried on a non-convex case
    seed: Annotated[int, Field(ge=0)] = 0

    # Rule `paper` only.
    alpha_min: Fraction = 1e-3
    tolerance: Positive | None = None  # of Eq. 25; by default relative to the objective
    theta: Fraction = 0.5
    eq15: Literal["corrected", "printed"] = "corrected"
    mend: bool = True  # go on where the paper's own steps would stop with prices still wrong

    # Rule `marginal` only. By default the rounds grow with the width of the grid.
    rounds: Annotated[int, Field(ge=1, le=10_000)] | None = None
    message_loss: Annotated[float, Field(ge=0, le=1)] = 0.0
    message_delay: Annotated[int, Field(ge=0, le=100)] = 0  # in rounds
    activation: Literal["together", "random"] = "together"

    # A repeated market only. By default the cap is far above the truthful prices.
    payment: Literal["bus-price", "as-bid"] = "bus-price"
    price_cap: Positive | None = None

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
        """A checked copy. A change of None keeps the present value."""
        given = {key: value for key, value in changes.items() if value is not None}
        try:
            return Settings(**{key: getattr(self, key) for key in self.model_fields_set} | given)
        except ValidationError as error:
            raise InputError(*(_fault(problem) for problem in error.errors())) from None


def _fault(problem: Any) -> Fault:
    if not problem["loc"]:
        return Fault(problem["msg"].removeprefix("Value error, "))
    key = problem["loc"][0]
    if problem["type"] == "extra_forbidden":
        return Fault(f"unknown setting {key!r}", hint="known: " + ", ".join(Settings.model_fields))
    if key == "w":
        return Fault(f"w = {problem['input']!r} must be a number from 0 to 1")
    return Fault(f"{key} = {problem['input']!r} {problem['msg'].removeprefix('Input ')}")
