"""What the rest of the program needs to know about a market rule."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module

from pspa_agents.compat import written_names
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.explanation.parts import Explanation
from pspa_agents.market.record.layout import Layout
from pspa_agents.registry import RULES
from pspa_agents.scenario.settings import Settings


@dataclass(frozen=True)
class Rule:
    """The parts of a market rule. A rule's package holds one, as `RULE`."""

    bus: type[BusAgent]
    layout: Layout  # what the coordinator adds to the trace
    explanation: Explanation
    plate_explanation: Explanation | None = None  # where the rule works otherwise on a copper plate
    day: type | None = None  # a `DayCoordinator`, where the rule clears a whole day itself
    coordinator: type | None = None  # becomes the `coordinator_class` of the bus
    title: str = ""  # a word or two that a menu shows beside the rule's name

    def __post_init__(self) -> None:
        # So a bus need not import its coordinator, and a user's bus can still name another.
        if self.coordinator:
            self.bus.coordinator_class = self.coordinator


def find_rule(name: str) -> Rule:
    return _rule_in(RULES[name])


@cache
def _rule_in(module: str) -> Rule:
    return import_module(module).RULE


def find_explanation(settings: Settings) -> Explanation:
    rule = find_rule(settings.rule)
    return (
        rule.plate_explanation
        if settings.flow == "copper" and rule.plate_explanation
        else rule.explanation
    )


def overrides(bus_class: type[BusAgent]) -> tuple[str, ...]:
    """What a user's own agent has put in place of the methods of its rule's agent."""
    base = find_rule(bus_class.rule).bus
    if bus_class is base:
        return ()
    own = {
        name
        for kind in bus_class.__mro__
        if kind not in base.__mro__
        for name in written_names(kind)
    }
    return tuple(
        name
        for name in sorted(own)
        if not name.startswith("__")
        and callable(getattr(base, name, None))
        and getattr(bus_class, name) is not getattr(base, name)
    )
