"""A scenario as arrays, from which a rule works out the facts of a step."""

import numpy as np

from pspa_agents.scenario.scenario import Scenario

NOISE = 1e-12


class Grid:
    def __init__(self, scenario: Scenario) -> None:
        index = {str(bus.id): i for i, bus in enumerate(scenario.buses)}
        units, lines = scenario.participants, scenario.lines
        self.settings = scenario.settings
        self.n_buses = len(index)
        self.unit_bus = np.array([index[str(unit.bus)] for unit in units], dtype=int)
        self.p_min_mw = np.array([unit.p_min_mw for unit in units], dtype=float)
        self.p_max_mw = np.array([unit.p_max_mw for unit in units], dtype=float)
        self.from_bus = np.array([index[str(line.from_bus)] for line in lines], dtype=int)
        self.to_bus = np.array([index[str(line.to_bus)] for line in lines], dtype=int)

    def by_bus(self, bus: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(bus, values, self.n_buses).astype(float)


def agree(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Equal, as far as a reader could tell."""
    return np.isclose(ours, theirs, rtol=1e-6, atol=NOISE)
