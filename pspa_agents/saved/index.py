"""What run.json holds in a saved run. docs/reference/stored-formats.md has the format."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from pspa_agents.grid.elements import Finite, Id
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import RuleName


class Array(BaseModel):
    """The next `length` values of arrays.bin."""

    dtype: Literal["<f8", "<i8", "<i4", "|i1", "|b1"]
    length: Annotated[int, Field(ge=0)]


class _Summary(BaseModel):
    step: int
    verdict: Literal["start", "accepted", "rejected", "shock", "rest", "hilltop"]
    reason: str
    alpha: float
    objective: float | None
    cost_per_h: float | None
    emission_t_per_h: float | None
    loss_mw: float | None
    violation_mw: float | None
    overload_mw: float | None
    trial_objective: float | None
    trial_cost_per_h: float | None
    trial_emission_t_per_h: float | None
    trial_loss_mw: float | None
    trial_violation_mw: float | None
    trial_overload_mw: float | None
    w: float
    beta: float
    load_flows: int
    event: str
    emission_price: float = 0.0
    # Only where there are buyers.
    value_per_h: float | None = None
    welfare_per_h: float | None = None
    trial_value_per_h: float | None = None
    trial_welfare_per_h: float | None = None
    unserved_mw: float | None = None  # only where load may be shed


class _Step(BaseModel):
    summary: _Summary
    tables: dict[str, dict[str, Array]]


class SavedEnding(BaseModel):
    """Part of both stored formats, so it must not change when a result does."""

    rule: RuleName
    converged: bool
    feasible: bool
    stop_reason: str
    message: str
    steps: int
    load_flows: int


class Outcome(SavedEnding):
    objective: float | None
    cost_per_h: float | None
    emission_t_per_h: float | None
    load_mw: float
    loss_mw: float | None
    cost_weight: float
    emission_weight: float
    emission_price: Finite = 0.0
    warnings: tuple[str, ...]
    value_per_h: float | None = 0.0
    unserved_mw: float | None = 0.0


class SavedGaps(BaseModel):
    objective: Finite | None
    price: Finite | None


class Index(BaseModel):
    gaps: SavedGaps | None
    overrides: tuple[str, ...]
    outcome: Outcome
    first_scenario: Scenario
    last_scenario: Scenario
    buses: dict[str, Array | list[Id]]
    units: dict[str, Array | list[Id]]
    lines: dict[str, Array | list[Id]]
    demands: dict[str, Array | list[Id]]
    steps: Annotated[list[_Step], Field(min_length=1)]


def from_format_1(data: dict[str, Any]) -> Index:
    """It had no gap, no agents of the user's, no modified steps and no buyers."""
    columns = ("id", "name", "bus", "p_mw", "q_mvar", "p_max_mw", "value_per_h", "in_service")
    demands = dict.fromkeys(columns, ())
    index = Index.model_validate(data | {"gaps": None, "overrides": (), "demands": demands})
    for name in ("first_scenario", "last_scenario"):
        scenario = getattr(index, name)
        settings = scenario.settings.changed(mend=False)
        setattr(index, name, scenario.model_copy(update={"settings": settings}))
    return index
