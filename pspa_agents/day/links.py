"""What ties the periods of a day together: ramps, budgets and stores.

A unit is known by its position in a period's dispatch: the scenario's units, then its stores.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from pspa_agents.grid.curves import has_emission
from pspa_agents.grid.elements import Store, Unit
from pspa_agents.scenario.scenario import Scenario

_LARGEST_EXPONENT = 500.0


class Ramp(NamedTuple):
    unit: int
    most_mw: float  # from one period to the next


class Storage(NamedTuple):
    unit: int
    row: int  # in the scenario's `storage`
    store: Store


@dataclass(frozen=True, eq=False)
class Budget:
    """The most that some units may use over the day: one unit's water or fuel, or all emission."""

    units: np.ndarray
    terms: np.ndarray  # of the use per hour: a column for each unit, from the constant upward
    exponential: np.ndarray  # two rows: ζ and κ of a further ζ·exp(κP)
    limit: float
    is_cap: bool = False

    def per_h(self, p_mw: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The use, or a derivative of it, for outputs with a column for each of `units`."""
        zeta, kappa = self.exponential
        terms = polynomial.polyder(self.terms, derivative) if derivative else self.terms
        growth = np.exp(np.minimum(kappa * p_mw, _LARGEST_EXPONENT))
        return polynomial.polyval(p_mw, terms, tensor=False) + zeta * kappa**derivative * growth


class Links:
    """Those of the units and stores that take part, which `unit_on` tells."""

    def __init__(self, day: Scenario, unit_on: np.ndarray) -> None:
        self.period_h = day.period_h
        units = {index: unit for index, unit in enumerate(day.units) if unit_on[index]}
        self.ramps = [
            Ramp(index, unit.ramp_mw_per_h * day.period_h)
            for index, unit in units.items()
            if unit.ramp_mw_per_h is not None
            and unit.ramp_mw_per_h * day.period_h < unit.p_max_mw * _peak(day, unit) - unit.p_min_mw
            and day.n_periods > 1
        ]
        self.stores = [
            Storage(len(day.units) + row, row, store)
            for row, store in enumerate(day.storage)
            if unit_on[len(day.units) + row]
        ]
        self.budgets = [
            Budget(np.array([index]), _columns([unit.use]), np.zeros((2, 1)), unit.use_limit)
            for index, unit in units.items()
            if unit.use_limit is not None
        ]
        emitters = {index: unit for index, unit in units.items() if has_emission(unit)}
        if (cap := day.settings.emission_cap_t_per_h) is not None and emitters:
            self.budgets.append(
                Budget(
                    np.array(list(emitters)),
                    _columns([unit.emission for unit in emitters.values()]),
                    np.array([unit.emission_exp or (0, 0) for unit in emitters.values()], float).T,
                    cap * day.n_periods * day.period_h,
                    is_cap=True,
                )
            )

    def used(self, budget: Budget, p_mw: np.ndarray) -> np.ndarray:
        """What each period takes from a budget, for a schedule with a row for each."""
        return self.period_h * budget.per_h(p_mw[:, budget.units]).sum(axis=1)


def _peak(day: Scenario, unit: Unit) -> float:
    return 1.0 if unit.p_max_profile is None else max(day.profiles[unit.p_max_profile])


def _columns(curves: list[tuple[float, ...] | None]) -> np.ndarray:
    terms = np.zeros((max(len(curve or (0,)) for curve in curves), len(curves)))
    for column, curve in enumerate(curves):
        terms[: len(curve or ()), column] = curve or ()
    return terms
