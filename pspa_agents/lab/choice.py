"""What the page's controls set, and the market that they make of a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from pspa_agents.errors import InputError
from pspa_agents.grid.record import Record
from pspa_agents.lab.fields import CONTROLLED
from pspa_agents.lab.limits import MOST_ROUNDS
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.rule import find_rule
from pspa_agents.registry import RULES
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.scenario.wording import validated

# The rules on offer, by the name that the page knows each by.
Agents = Mapping[str, type[BusAgent]]

STATED = "stated"  # the strategies that the scenario gives its firms


class Choice(Record):
    """A setting that is left out keeps the scenario's value, and None puts it to its default."""

    rules: Annotated[tuple[str, ...], Field(min_length=1, max_length=2)]
    settings: dict[str, Any] = Field(default_factory=dict)
    # The settings in which the second market differs.
    beside: dict[str, Any] = Field(default_factory=dict)
    strategy: str = ""  # of the firms in a repeated market; without one, the market clears once
    n_rounds: Annotated[int, Field(ge=1, le=MOST_ROUNDS)] = 20

    @field_validator("settings", "beside")
    @classmethod
    def _known(cls, settings: dict[str, Any]) -> dict[str, Any]:
        if unknown := settings.keys() - Settings.model_fields.keys():
            raise ValueError(f"there is no setting {min(unknown)!r}")
        return settings

    def applied(self, scenario: Scenario, agent: type[BusAgent], pane: int = 0) -> Scenario:
        """The scenario with what the controls mean under the agent's rule."""
        foreign = {key for other in offered().values() for key in switches_of(other)}
        foreign -= set(switches_of(agent))
        given = self.settings | (self.beside if pane else {})
        wanted = {key: value for key, value in given.items() if key not in {*foreign, "rule"}}
        if "line_limits" in foreign:
            wanted["line_limits"] = False
        # Only what differs, so that a download states no more than it must.
        now = scenario.settings
        stated = now.model_dump(exclude_unset=True)
        stated |= {key: value for key, value in wanted.items() if value != getattr(now, key)}
        settings = validated(Settings, {k: v for k, v in stated.items() if v is not None})
        return scenario.model_copy(update={"settings": settings})


def first_choice(scenario: Scenario, rules: tuple[str, ...]) -> Choice:
    """The scenario's own settings. A rule that it names replaces any but a user's own."""
    settings, lesson = scenario.settings, scenario.lesson
    if ("rule" in settings.model_fields_set or lesson) and set(rules) <= set(RULES):
        rules = ()
    rules, beside = rules or (settings.rule,), {}
    if lesson and lesson.beside:
        beside = lesson.beside.model_dump(exclude_unset=True)
        rules = (rules[0], beside.pop("rule", rules[0]))
    repeated = scenario.firms and not scenario.n_periods
    return Choice(rules=rules, beside=beside, strategy=STATED if repeated else "")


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
    own = [key for key in coordinator.own_settings if key in CONTROLLED]
    return ["line_limits"] * coordinator.keeps_line_limits + own
