"""What the explanations of `marginal` and `local` say about the messages between neighbours."""

from collections import Counter

import numpy as np

from pspa_agents.market.explanation.grid import Grid
from pspa_agents.market.explanation.parts import count
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.scenario.settings import Settings


def channel_caption(terms: Table, settings: Settings) -> str:
    """One sentence on how the messages of a step travelled."""
    lost = int(terms.get("messages_lost", [0])[0])
    faults = [f"loses {count(lost, 'message')}"] if lost else []
    if settings.message_delay:
        faults.append(f"runs {count(settings.message_delay, 'round')} late")
    if faults:
        return f"The message channel {' and '.join(faults)}."
    if settings.activation == "random":
        return "They speak one by one, in random order."
    if settings.flow == "copper":
        return "Every bus hears the slack bus."
    return "News travels one line in each round."


def add_lost_facts(tables: Tables, grid: Grid) -> None:
    """Count the messages that each bus missed, and those that were lost on each line."""
    if lost := tables.get("lost"):
        buses, ends = tables["buses"], zip(grid.from_bus, grid.to_bus, strict=True)
        buses["missed"] = np.bincount(lost["receiver"], minlength=len(buses["price"]))
        pairs = Counter(map(frozenset, zip(lost["sender"], lost["receiver"], strict=True)))
        tables["lines"]["missed"] = np.array([pairs[frozenset(pair)] for pair in ends])
