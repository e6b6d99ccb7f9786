"""How a rule explains itself, to the terminal and to the player."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pspa_agents.compat import current_name
from pspa_agents.market.explanation.grid import Grid
from pspa_agents.market.explanation.script import Links, Node
from pspa_agents.market.record.trace import Step, Tables
from pspa_agents.scenario.settings import Settings

# The player's animations. The first three need a table `trades` and a column `wave`.
Scene = Literal["offers", "orders", "balance", "bids", "prices", "moves"]


class Phase(NamedTuple):
    name: str
    scene: Scene
    topics: tuple[str, ...] = ()  # what its caption speaks of


class Caption(NamedTuple):
    text: str
    tag: str = ""
    formula: str = ""


@dataclass(frozen=True)
class Explanation:
    """A step has three phases of trading. The load flow and the verdict are told for all rules."""

    phases: tuple[Phase, Phase, Phase]
    captions: Callable[[Step, Settings], Sequence[Caption]]  # one for each phase
    bus: Sequence[Node] = ()
    line: Sequence[Node] = ()
    line_flow: Sequence[Node] = ()  # closes a line's section on the load flow
    # Adds to a step's tables the sums and shares that the scripts quote.
    add_facts: Callable[[Tables, Grid], None] = lambda tables, grid: None
    links: Links = field(default_factory=dict)
    symbols: Mapping[str, str] = field(default_factory=dict)
    gain_tag: str = "Objective"
    # The topics that are no longer told once a user's agent overrides a method of the rule's.
    # A method that is not listed here silences them all.
    methods: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def silenced(self, overrides: Sequence[str]) -> dict[str, str]:
        """For each topic that the user's agent has taken over, the methods that did so."""
        topics = [topic for phase in self.phases for topic in phase.topics]
        found = {
            t: [m for m in overrides if t in self.methods.get(current_name(m), topics)]
            for t in topics
        }
        return {topic: " and ".join(names) for topic, names in found.items() if names}


def figure(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}') + 0:.12g}".replace("-", "−")


def count(n: int, noun: str) -> str:
    return f"{n} {noun}" + ("" if n == 1 else "es" if noun.endswith("s") else "s")
