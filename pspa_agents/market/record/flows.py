"""Line flows read as trades, for the rules whose agents do not trade along lines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pspa_agents.market.record.step import Step, Table
from pspa_agents.scenario.scenario import Scenario

LEAST_FLOW_MW = 1e-6


def line_ends(scenario: Scenario) -> np.ndarray:
    """Two rows of positions among the buses: each line's from bus, and its to bus."""
    index = {bus.id: position for position, bus in enumerate(scenario.buses)}
    ends = [(index[line.from_bus], index[line.to_bus]) for line in scenario.lines]
    return np.array(ends, dtype=np.intp).reshape(-1, 2).T


def unit_buses(scenario: Scenario) -> np.ndarray:
    """The position of each unit's bus, and then of each buyer's."""
    index = {bus.id: position for position, bus in enumerate(scenario.buses)}
    return np.array([index[unit.bus] for unit in scenario.participants], dtype=np.intp)


def as_trades(ends: np.ndarray, p_from_mw: np.ndarray, p_to_mw: np.ndarray) -> Table:
    """The end that injects sells what arrives. A line fed from both ends only consumes."""
    arriving_mw = -np.minimum(p_from_mw, p_to_mw)
    line = np.flatnonzero((arriving_mw > LEAST_FLOW_MW) & (np.maximum(p_from_mw, p_to_mw) > 0))
    seller, buyer = np.where(p_from_mw > 0, ends, ends[::-1])[:, line]
    return {
        "line": line,
        "seller": seller,
        "buyer": buyer,
        "bought_mw": arriving_mw[line],
        "loss_mw": (p_from_mw + p_to_mw)[line],
    }


def accepted_trades(
    scenario: Scenario, steps: Sequence[Step], only: int | None = None
) -> Iterator[Step]:
    """Each step, or `only` one, with the trades of the load flow from which it traded."""
    ends, accepted = line_ends(scenario), None
    for step in steps:
        verdict, lines = step.summary["verdict"], step.tables.get("lines")
        if verdict in ("start", "shock", "hilltop"):
            accepted = lines
        if accepted and "buses" in step.tables and only in (None, step.summary["step"]):
            trades = as_trades(ends, accepted["p_from_mw"], accepted["p_to_mw"])
            yield replace(step, tables={"trades": trades})
        if verdict == "accepted":
            accepted = lines
