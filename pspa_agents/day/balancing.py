"""The schedule that keeps every limit and is nearest to a given one. It knows no cost or price.

It takes out what little the plans and the hours still differ when trading ends. Where there is
no such schedule, it finds the one that misses by least, which shows the hour and the limit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pspa_agents.day.coordinator import DayView, dispatches
from pspa_agents.day.programme import Programme, add_ramp, add_store
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.load_flow_service import Dispatch

_MOST_PASSES = 15
_EXACT_MW = 1e-7
MISSED_MW = 1e-5
_MOST_NEW_ENDS = 20  # in one period and one pass
# What a MW costs, against a move by the whole load. The cheapest limit is the first to give.
_OFF_A_LIMIT, _OVER_BUDGET, _OVER_RATING, _OUT_OF_BALANCE = 0.1, 1e2, 1e3, 1e4


class Plans(NamedTuple):
    """What the agents would keep. Arrays have a row for each period."""

    p_mw: np.ndarray  # for each unit; NaN where it has no plan
    pressure: np.ndarray  # for each unit: how hard it leans on its limits, in typical prices
    may: np.ndarray  # first whether each store may charge, then whether it may discharge


@dataclass
class Schedule:
    """Arrays have a row for each period."""

    dispatches: list[Dispatch]  # the load flows, which hold only if nothing is missed
    p_mw: np.ndarray
    stores: np.ndarray  # charge_mw, discharge_mw and level_mwh, with a column for each store
    short_mw: np.ndarray  # for each island; negative where it has too much
    overload_mw: np.ndarray  # for each line end
    overuse_mw: np.ndarray  # for each budget: its excess, as the output that would cause it

    @property
    def misses(self) -> bool:
        missed = (self.short_mw, self.overload_mw, self.overuse_mw)
        return any(np.abs(mw).max(initial=0.0) > MISSED_MW for mw in missed)


def balance(day: DayView, plans: Plans | None = None) -> Schedule | None:
    """From the standing dispatches, which it leaves as they are. None if it finds no verdict."""
    search = _Search(day, plans)
    last_mw = np.inf
    for _ in range(_MOST_PASSES):
        if (schedule := search.solve()) is None:
            return None
        flows = [
            hour.load_flow.settle(p_mw, old.flow, spread=True)
            for hour, p_mw, old in zip(day.hours, schedule.p_mw, schedule.dispatches, strict=True)
        ]
        if None in flows:
            return schedule if schedule.misses else None
        schedule.dispatches = [flow for flow in flows if flow]
        if search.move_on(schedule):
            return schedule
        missed_mw = np.abs(schedule.short_mw).sum() + schedule.overload_mw.sum()
        missed_mw += schedule.overuse_mw.sum()
        if schedule.misses and abs(missed_mw - last_mw) < 1e-4 * missed_mw:
            return schedule
        last_mw = missed_mw
    return schedule if schedule and schedule.misses else None


class _Search:
    """One pass solves the day with the grid and the budgets made linear at the last outcome."""

    def __init__(self, day: DayView, plans: Plans | None) -> None:
        self.day, self.links = day, day.links
        self.standing = dispatches(day)
        self.low_mw = np.array([hour.load_flow.p_min_mw for hour in day.hours])
        self.high_mw = np.array([hour.load_flow.p_max_mw for hour in day.hours])
        p_mw = np.array([dispatch.p_mw for dispatch in self.standing])
        self.size_mw = float(np.abs(p_mw).sum(axis=1).mean()) or 1.0
        anything = np.ones((2, len(p_mw), len(day.case.storage)))
        plan_mw, self.pressure, self.may = plans or Plans(np.nan * p_mw, 0 * p_mw, anything)
        self.aim_mw = np.where(np.isnan(plan_mw), p_mw, plan_mw)
        self.slope = np.where(np.isnan(plan_mw), 1.0, 100.0) / self.size_mw
        self.bend = np.zeros(p_mw.shape)
        self.watched = np.zeros((len(p_mw), 2 * len(day.case.lines)), dtype=bool)
        self._watch()

    def move_on(self, schedule: Schedule) -> bool:
        """True if the load flows bear the schedule out, and it keeps every limit."""
        self.standing, self.aim_mw = schedule.dispatches, schedule.p_mw
        p_mw = np.array([dispatch.p_mw for dispatch in self.standing])
        overload_mw = self._watch()
        within = all(
            self.links.used(budget, p_mw).sum() <= budget.limit + 1e-9 * max(abs(budget.limit), 1)
            for budget in self.links.budgets
        )
        exact = np.abs(p_mw - schedule.p_mw).max() <= _EXACT_MW + 1e-10 * self.size_mw
        return bool(within and exact and overload_mw <= MISSED_MW and not schedule.misses)

    def _watch(self) -> float:
        """Keep an eye on the fullest lines from now on. Returns the worst overload."""
        if not (self.day.settings.line_limits and self.watched.size):
            return 0.0
        over_mw = np.array([_overload_mw(dispatch) for dispatch in self.standing])
        for watched, mw in zip(self.watched, over_mw, strict=True):
            fullest = np.argsort(np.where(watched, np.inf, -mw))[:_MOST_NEW_ENDS]
            watched[fullest] |= mw[fullest] > -0.01
        return float(over_mw.max())

    def solve(self) -> Schedule | None:
        links, period_h = self.links, self.links.period_h
        now_mw = np.array([dispatch.p_mw for dispatch in self.standing])
        programme = Programme()
        side = (self.aim_mw <= self.low_mw + EDGE_MW) * 1.0 - (
            self.aim_mw >= self.high_mw - EDGE_MW
        )
        slope = self.slope + self.bend
        price = _OFF_A_LIMIT * (side - self.pressure) - slope * self.aim_mw
        p = programme.variables(self.low_mw, self.high_mw, price, slope)
        for ramp in links.ramps:
            add_ramp(programme, p[:, ramp.unit], ramp.most_mw)
        stores = [
            add_store(programme, p[:, link.unit], link.store, period_h, self.may[:, :, link.row])
            for link in links.stores
        ]
        short, surplus = self._add_balances(programme, p, now_mw)
        overloads = self._add_ratings(programme, p, now_mw)
        overuse = programme.variables(np.zeros(len(links.budgets)), np.inf, _OVER_BUDGET)
        budget_rows = []
        for budget, over in zip(links.budgets, overuse, strict=True):
            per_mw = period_h * budget.per_h(now_mw[:, budget.units], 1)
            scale = np.abs(per_mw).max() or 1.0
            room = budget.limit - links.used(budget, now_mw).sum()
            most = (room + (per_mw * now_mw[:, budget.units]).sum()) / scale
            terms = (p[None, :, budget.units], per_mw / scale), (np.array([over]), -1.0)
            budget_rows.append((programme.rows(-np.inf, most, *terms)[0], period_h / scale))
        if (found := programme.solve()) is None:
            return None

        x = found.x
        self.bend[:] = 0.0
        for budget, (row, scale) in zip(links.budgets, budget_rows, strict=True):
            bend = found.row_price[row] * scale * budget.per_h(x[p[:, budget.units]], 2)
            self.bend[:, budget.units] += np.maximum(bend, 0.0)
        figures = np.zeros((3, *self.may.shape[1:]))
        for link, places in zip(links.stores, stores, strict=True):
            figures[:, :, link.row] = places.read(found, link.store)
        overload_mw = np.zeros(self.watched.shape)
        overload_mw[self.watched] = x[overloads]
        return Schedule(
            self.standing, x[p], figures, x[short] - x[surplus], overload_mw, x[overuse]
        )

    def _add_balances(self, programme: Programme, p: np.ndarray, now_mw: np.ndarray) -> np.ndarray:
        network = self.standing[0].flow.network
        # An earlier period counts for more, so that the first that cannot be met is the one named.
        price = _OUT_OF_BALANCE * np.linspace(2, 1, len(p))[:, None]
        missed = programme.variables(np.zeros((2, len(p), network.n_islands)), np.inf, price)
        delivery = np.array([dispatch.flow.unit_delivery for dispatch in self.standing])
        for island in range(network.n_islands):
            units = network.unit_island == island
            total_mw = (delivery * now_mw)[:, units].sum(axis=1)
            slack = missed[:, :, island].T, [1.0, -1.0]
            programme.rows(total_mw, total_mw, (p[:, units], delivery[:, units]), slack)
        return missed

    def _add_ratings(self, programme: Programme, p: np.ndarray, now_mw: np.ndarray) -> np.ndarray:
        overloads = [np.zeros(0, dtype=int)]
        for period, dispatch in enumerate(self.standing):
            if len(ends := np.flatnonzero(self.watched[period])):
                per_mw = dispatch.flow.end_sensitivities(ends, np.arange(p.shape[1]))
                most_mw = per_mw @ now_mw[period] - _overload_mw(dispatch)[ends]
                overloads.append(programme.variables(np.zeros(len(ends)), np.inf, _OVER_RATING))
                outputs = np.broadcast_to(p[period], per_mw.shape)
                programme.rows(-np.inf, most_mw, (outputs, per_mw), (overloads[-1], -1.0))
        return np.concatenate(overloads)


def _overload_mw(dispatch: Dispatch) -> np.ndarray:
    """For each line end. It is negative where there is room."""
    return (dispatch.flow.end_mw - dispatch.flow.network.rating_mw).ravel()
