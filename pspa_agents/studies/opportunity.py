"""The lost opportunity cost of each unit, store and buyer, from a result alone."""

import numpy as np

from pspa_agents.day.duality import Schedule, lost_opportunities
from pspa_agents.day.links import Links
from pspa_agents.day.result import DayResult
from pspa_agents.grid.convexity import plainly_convex
from pspa_agents.grid.elements import FARTHEST_MW
from pspa_agents.market.economics.opportunity import lost_opportunity_per_h
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.record.result import Result, weights_of


class _Period:
    """Arrays run over the units, among which a day has its stores, and then over the buyers."""

    def __init__(self, result: Result) -> None:
        units, demands = result.units, result.demands
        self.is_on = np.array([*units.in_service, *demands.in_service], dtype=bool)
        self.p_mw = np.array([*units.p_mw, *-demands.p_mw])
        self.prices = np.nan_to_num(result.buses.price.reindex([*units.bus, *demands.bus]))
        self.prices[: len(units)] *= np.asarray(units.get("delivery", 1.0))
        self.weights = weights_of(result)
        stated = result.scenario.participants
        self.plants = [Plant(k, stated[k]) for k in np.flatnonzero(self.is_on).tolist()]
        self.lost_per_h = np.zeros(len(self.p_mw))
        size_mw = max(np.abs(self.p_mw).sum(), demands.p_max_mw.sum(), result.load_mw)
        for plant in self.plants:
            k = plant.index
            p_mw, price, convex = self.p_mw[k], self.prices[k], plainly_convex(stated[k])
            reach_mw = size_mw if plant.p_max_mw - plant.p_min_mw >= FARTHEST_MW / 2 else np.inf
            lost_per_h = lost_opportunity_per_h(plant, p_mw, price, self.weights, reach_mw, convex)
            self.lost_per_h[k] = lost_per_h


def of_hour(result: Result) -> np.ndarray:
    """In objective per hour, for each unit and then each buyer."""
    return _Period(result).lost_per_h


def of_day(result: DayResult) -> np.ndarray:
    """In objective over the day, for each unit, then each store, and then each buyer."""
    periods = list(map(_Period, result.periods))
    links = Links(result.scenario, np.array([period.is_on for period in periods]))
    schedule = Schedule(
        [period.plants for period in periods],
        [period.weights for period in periods],
        np.array([period.p_mw for period in periods]),
        np.array([period.prices for period in periods]),
        np.array([result.budgets.price[budget.id] for budget in links.budgets]),
    )
    return lost_opportunities(schedule, links, np.array([period.lost_per_h for period in periods]))
