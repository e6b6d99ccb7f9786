"""A scenario as arrays, from which a rule works out the facts of a step."""

import numpy as np

from pspa_agents.market.record.flows import line_ends, unit_buses
from pspa_agents.scenario.scenario import Scenario

NOISE = 1e-12


class Grid:
    def __init__(self, scenario: Scenario) -> None:
        self.settings, self.n_buses = scenario.settings, len(scenario.buses)
        self.unit_bus, (self.from_bus, self.to_bus) = unit_buses(scenario), line_ends(scenario)
        limits_mw = [(unit.p_min_mw, unit.p_max_mw) for unit in scenario.participants]
        self.p_min_mw, self.p_max_mw = np.array(limits_mw, dtype=float).reshape(-1, 2).T

    def by_bus(self, bus: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(bus, values, self.n_buses).astype(float)


def agree(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Equal, as far as a reader could tell."""
    return np.isclose(ours, theirs, rtol=1e-6, atol=NOISE)
