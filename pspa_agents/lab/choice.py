"""What the page's controls set, and the market that they make of a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from pspa_agents.errors import InputError
from pspa_agents.grid.elements import Record
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.rule import find_rule
from pspa_agents.registry import RULES
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

# The rules on offer, by the name that the page knows each by.
Agents = Mapping[str, type[BusAgent]]

_CAP = "emission_cap_t_per_h"


class Choice(Record):
    """A setting that is left out keeps the scenario's value. `Settings` checks the others."""

    rules: Annotated[tuple[str, ...], Field(min_length=1, max_length=2)]
    w: float
    beta: float
    alpha: float
    line_limits: bool
    flow: str | None = None
    emission_price: float | None = None
    emission_cap_t_per_h: float | None = None  # None, when it is given, lifts the cap
    starts: int | None = None
    seed: int | None = None
    mend: bool | None = None
    message_loss: float | None = None
    message_delay: int | None = None
    activation: str | None = None

    @classmethod
    def of(cls, settings: Settings, rules: tuple[str, ...]) -> "Choice":
        return cls(rules=rules, **settings.model_dump(include=set(cls.model_fields)))

    def given(self) -> dict[str, Any]:
        stated = self.model_dump(exclude_unset=True, exclude={"rules"})
        return {key: value for key, value in stated.items() if value is not None or key == _CAP}

    def applied(self, scenario: Scenario, agent: type[BusAgent]) -> Scenario:
        """The scenario with what the controls mean under the agent's rule."""
        foreign = {key for other in offered().values() for key in switches_of(other)}
        foreign -= set(switches_of(agent))
        wanted = {key: value for key, value in self.given().items() if key not in foreign}
        if "line_limits" in foreign:
            wanted["line_limits"] = False
        settings = scenario.settings
        # Only what differs, so that a download states no more than it must.
        changes = {key: value for key, value in wanted.items() if value != getattr(settings, key)}
        if _CAP in changes:
            settings = settings.model_copy(update={_CAP: None})
        return scenario.model_copy(update={"settings": settings.changed(**changes)})


def under_rule(scenario: Scenario, rule: str) -> Scenario:
    if rule == scenario.settings.rule:
        return scenario
    return scenario.model_copy(update={"settings": scenario.settings.changed(rule=rule)})


def offered(own: type[BusAgent] | None = None) -> Agents:
    """The rules, and the user's own agent from the command line."""
    return {name: find_rule(name).bus for name in RULES} | ({own.__name__: own} if own else {})


def agent_named(name: str, agents: Agents) -> type[BusAgent]:
    if name not in agents:
        raise InputError(f"there is no rule {name!r} in this lab")
    return agents[name]


def switches_of(agent: type[BusAgent]) -> list[str]:
    """Those controls that not every rule heeds, and this one does."""
    coordinator: Any = agent.coordinator_class
    own = [key for key in coordinator.own_settings if key in Choice.model_fields]
    return ["line_limits"] * coordinator.keeps_line_limits + own
