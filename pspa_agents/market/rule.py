"""What the rest of the program needs to know about a market rule."""

from dataclasses import dataclass
from importlib import import_module

from pspa_agents.market.bus import BusAgent
from pspa_agents.registry import RULES


@dataclass(frozen=True)
class Rule:
    bus: type[BusAgent]


def find_rule(name: str) -> Rule:
    return import_module(RULES[name]).RULE
