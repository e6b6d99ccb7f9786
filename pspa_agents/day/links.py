"""The constraints that link the periods of a day: ramps, storage units and budgets.

A unit is known by its position in a period's dispatch: the scenario's units, then its stores.
Arrays have an entry, or a row, for each period.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from pspa_agents.grid.curves import has_emission
from pspa_agents.grid.elements import Id, Store, Unit
from pspa_agents.scenario.periods import after_period_events
from pspa_agents.scenario.scenario import Scenario

CAP = "emission cap"  # among the ids of budgets, which are otherwise those of their units
_LARGEST_EXPONENT = 500.0  # exp overflows a little above 700


class Ramp(NamedTuple):
    """A ramp limit. It does not hold in a period in which the unit trips or is restored."""

    unit: int
    most_mw: float  # from one period to the next
    holds: np.ndarray  # whether it limits the change into each period
    before_mw: float  # the output before the first period

    def change_mw(self, p_mw: np.ndarray) -> np.ndarray:
        """The limited change into each period, for the unit's outputs."""
        return np.diff(p_mw, prepend=self.before_mw) * self.holds

    def excess_mw(self, p_mw: np.ndarray) -> np.ndarray:
        return np.abs(self.change_mw(p_mw)) - self.most_mw


class Storage(NamedTuple):
    """A storage unit. While it is out of service it has no power, and keeps its energy."""

    unit: int
    row: int  # in the scenario's `storage`
    store: Store
    power_mw: np.ndarray
    inflow_mw: np.ndarray
    period_h: float

    @property
    def retention(self) -> float:
        """The share of its state of charge that is left after one period."""
        return (1 - self.store.loss_per_h) ** self.period_h

    def spill_mw(
        self, charge_mw: np.ndarray, discharge_mw: np.ndarray, level_mwh: np.ndarray
    ) -> np.ndarray:
        """What must have been spilled, for the state of charge to run as it does."""
        store = self.store
        net_mw = charge_mw * store.charge_efficiency - discharge_mw / store.discharge_efficiency
        rise_mwh = level_mwh - self.retention * np.roll(level_mwh, 1)
        return self.inflow_mw + net_mw - rise_mwh / self.period_h


@dataclass(frozen=True, eq=False)
class Budget:
    """The most that some units may use over the day: one unit's water or fuel, or all emission."""

    id: Id
    units: np.ndarray
    counts: np.ndarray  # whether the use of each of `units` counts in each period
    terms: np.ndarray  # of the use per hour: a column for each unit, from the constant upward
    exponential: np.ndarray | None  # two rows: ζ and κ of a further ζ·exp(κP)
    limit: float
    is_cap: bool = False

    def per_h(self, p_mw: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The use, or a derivative of it, for outputs with a column for each of `units`."""
        use = polynomial.polyval(p_mw, self._derivatives[derivative], tensor=False)
        if self.exponential is not None:
            zeta, kappa = self.exponential
            use += zeta * kappa**derivative * np.exp(np.minimum(kappa * p_mw, _LARGEST_EXPONENT))
        return use * self.counts

    @cached_property
    def _derivatives(self) -> list[np.ndarray]:
        return [polynomial.polyder(self.terms, order) for order in range(3)]


class Links:
    """The links of a day. `unit_on` tells which units and stores take part in each period."""

    def __init__(self, day: Scenario, unit_on: np.ndarray) -> None:
        self.period_h = day.period_h
        self.budget_ids = list(budget_limits(day))
        units = {k: unit for k, unit in enumerate(day.units) if unit_on[:, k].any()}
        ramps = (_ramp(day, k, unit_on[:, k]) for k in units)
        self.ramps = [ramp for ramp in ramps if ramp]
        self.stores = [link for link in storage_links(day, unit_on) if unit_on[:, link.unit].any()]
        self.budgets = [
            Budget(u.id, np.array([k]), unit_on[:, [k]], _columns([u.use]), None, u.use_limit)
            for k, u in units.items()
            if u.use_limit is not None
        ]
        emitters = {k: unit for k, unit in units.items() if has_emission(unit)}
        for id, (periods, limit_t) in emission_caps(day).items() if emitters else ():
            counts = unit_on[:, list(emitters)] & periods[:, None]
            terms = _columns([unit.emission for unit in emitters.values()])
            growth = np.array([unit.emission_exp or (0, 0) for unit in emitters.values()], float).T
            self.budgets.append(
                Budget(id, np.array(list(emitters)), counts, terms, growth, limit_t, is_cap=True)
            )

    def used(self, budget: Budget, p_mw: np.ndarray) -> np.ndarray:
        """What each period takes from a budget, for a schedule with a column for each unit."""
        return self.period_h * budget.per_h(p_mw[:, budget.units]).sum(axis=1)


def premium_slopes(priced: Iterable[tuple[Budget, float]], p_mw: np.ndarray) -> np.ndarray:
    """How fast the premium for these budgets, at their prices, rises with each unit's output."""
    slopes = np.zeros(p_mw.shape)
    for budget, price in priced:
        slopes[:, budget.units] += price * np.maximum(budget.per_h(p_mw[:, budget.units], 2), 0.0)
    return slopes


def storage_links(day: Scenario, unit_on: np.ndarray | None = None) -> list[Storage]:
    """A link for each of the scenario's stores, with the day's events applied."""
    periods = [after_period_events(day, t).storage for t in range(day.n_periods)]
    power_mw = np.array([[s.power_mw * s.in_service for s in stores] for stores in periods])
    if unit_on is not None:
        power_mw = power_mw * unit_on[:, len(day.units) : len(day.units) + len(day.storage)]
    return [
        Storage(
            len(day.units) + row,
            row,
            store,
            power_mw[:, row],
            store.inflow_mw * _factors(day, store.inflow_profile),
            day.period_h,
        )
        for row, store in enumerate(day.storage)
    ]


def emission_caps(day: Scenario) -> dict[str, tuple[np.ndarray, float]]:
    """By its id, the periods of each cap and its limit in tonnes. An event starts a new cap."""
    periods = range(day.n_periods)
    hourly = [day.settings.emission_cap_t_per_h] * day.n_periods
    if any(event.kind == "emission_cap" for event in day.events):
        hourly = [after_period_events(day, t).settings.emission_cap_t_per_h for t in periods]
    caps = {}
    for cap_t_per_h, run in groupby(periods, key=lambda t: hourly[t]):
        if cap_t_per_h is not None:
            span = list(run)
            id = f"{CAP} from period {span[0] + 1}" if span[0] else CAP
            caps[id] = np.isin(periods, span), cap_t_per_h * len(span) * day.period_h
    return caps


def budget_limits(day: Scenario) -> dict[Id, float]:
    """Every budget of the scenario, also that of a unit which is out of service."""
    limits = {unit.id: unit.use_limit for unit in day.units if unit.use_limit is not None}
    return limits | {id: limit_t for id, (_, limit_t) in emission_caps(day).items()}


def _ramp(day: Scenario, index: int, is_on: np.ndarray) -> Ramp | None:
    """None if the unit has no ramp limit that could bind."""
    unit: Unit = day.units[index]
    if unit.ramp_mw_per_h is None:
        return None
    most_mw, before_mw = unit.ramp_mw_per_h * day.period_h, unit.p_before_mw
    holds = is_on & np.append(before_mw is not None, is_on[:-1])
    reach_mw = [unit.p_min_mw, unit.p_max_mw * _factors(day, unit.p_max_profile).max()]
    reach_mw += [] if before_mw is None else [before_mw]
    can_bind = holds.any() and most_mw < np.ptp(reach_mw)
    return Ramp(index, most_mw, holds, before_mw or 0.0) if can_bind else None


def _factors(day: Scenario, profile: str | None) -> np.ndarray:
    return np.ones(day.n_periods) if profile is None else np.array(day.profiles[profile])


def _columns(curves: list[tuple[float, ...] | None]) -> np.ndarray:
    terms = np.zeros((max(len(curve or (0,)) for curve in curves), len(curves)))
    for column, curve in enumerate(curves):
        terms[: len(curve or ()), column] = curve or ()
    return terms
