"""The schedule that keeps every limit and is nearest to a given one. It knows no cost or price.

It removes what little the plans and the markets still differ when trading ends. Where there is
no such schedule, it finds the one that misses by least, which shows the period and the limit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pspa_agents.day.coordinator import DayView, dispatches
from pspa_agents.day.links import premium_slopes
from pspa_agents.day.programme import Programme
from pspa_agents.day.rows import DayRows
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.screening import screen_lines
from pspa_agents.market.tolerances import EDGE_MW

_MOST_PASSES = 15  # each makes the losses linear anew; two or three are usual
_EXACT_MW = 1e-7  # the load flows must bear a schedule out as closely as this
MISSED_MW = 1e-5  # a limit that is passed by less is kept
_NEARLY_CONGESTED = 0.9999  # a line at this share of its rating is watched
_MOST_NEW_ENDS = 20  # in one period and one pass
# What a MW costs, against a move by the whole load. The cheapest limit is the first to give.
_OFF_A_LIMIT, _PRESSURE, _OVER_BUDGET, _OVER_RATING, _OUT_OF_BALANCE = 0.02, 10.0, 1e2, 1e3, 1e4


class Plans(NamedTuple):
    """What the agents would keep. Arrays have a row for each period."""

    p_mw: np.ndarray  # for each unit; NaN where it has no plan
    pressure: np.ndarray  # for each unit: how hard it leans on its limits, in typical prices
    may: np.ndarray  # first whether each store may charge, then whether it may discharge
    fixed: np.ndarray  # for each unit: whether it must stay at its output
    congested: np.ndarray  # for each line end


@dataclass
class Schedule:
    """Arrays have a row for each period."""

    dispatches: list[Dispatch]  # the load flows, which hold only if nothing is missed
    p_mw: np.ndarray
    stores: np.ndarray  # charge_mw, discharge_mw and level_mwh, with a column for each store
    short_mw: np.ndarray  # for each island; negative where it has too much
    overload_mw: np.ndarray  # for each line end
    overuse_mw: np.ndarray  # for each budget: its excess, as the output that would cause it
    # How far each period's price would have to move to support it, in the unit of `Plans.pressure`.
    # It is infinite if a line is at its rating, since prices may then move apart.
    price_shift: np.ndarray

    @property
    def out_of_balance(self) -> bool:
        return bool(np.abs(self.short_mw).max() > MISSED_MW)

    @property
    def misses(self) -> bool:
        missed = (self.short_mw, self.overload_mw, self.overuse_mw)
        return any(np.abs(mw).max(initial=0.0) > MISSED_MW for mw in missed)


def balance(day: DayView, plans: Plans | None = None, last: int | None = None) -> Schedule | None:
    """From the accepted dispatches, which it leaves as they are. None if it finds no verdict.

    With `last`, that period is the first to give, and the later ones need not meet their load.
    """
    search = _Search(day, plans, last)
    last_mw = np.inf
    for _ in range(_MOST_PASSES):
        if (schedule := search.solve()) is None:
            return None
        accepted, n = schedule.dispatches, search.n_counted
        flows = [
            market.load_flow.solve(p_mw, old.flow, spread=True)
            for market, p_mw, old in zip(day.markets[:n], schedule.p_mw, accepted, strict=False)
        ]
        if None in flows:
            return schedule if schedule.misses else None
        schedule.dispatches = [*filter(None, flows), *accepted[n:]]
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

    def __init__(self, day: DayView, plans: Plans | None, last: int | None) -> None:
        self.day, self.links = day, day.links
        self.accepted = dispatches(day)
        p_mw = np.array([dispatch.p_mw for dispatch in self.accepted])
        self.size_mw = float(np.abs(p_mw).sum(axis=1).mean()) or 1.0
        anything = np.ones((2, len(p_mw), len(day.case.storage)))
        ends = np.zeros((len(p_mw), 2 * len(day.case.lines)), dtype=bool)
        plans = plans or Plans(np.nan * p_mw, 0 * p_mw, anything, np.zeros(p_mw.shape, bool), ends)
        plan_mw, self.pressure, self.may, fixed, congested = plans
        within_mw = p_mw.clip(day.p_min_mw, day.p_max_mw)
        self.low_mw, self.high_mw = np.where(fixed, within_mw, [day.p_min_mw, day.p_max_mw])
        on_a_limit = np.minimum(p_mw - self.low_mw, self.high_mw - p_mw) <= EDGE_MW
        self.aim_mw = np.where(np.isnan(plan_mw) | on_a_limit, p_mw, plan_mw)
        self.slope = np.where(np.isnan(plan_mw), 1.0, 100.0) / self.size_mw
        self.n_counted = len(p_mw) if last is None else last + 1
        self.balance_price = np.full((len(p_mw), 1), _OUT_OF_BALANCE)
        if last is not None:
            self.balance_price[:last] *= 10
            self.balance_price[last + 1 :] = 0.0
        self.bend, self.price_shift = np.zeros(p_mw.shape), np.zeros(len(p_mw))
        self.watched = congested.copy()
        self._watch()

    def move_on(self, schedule: Schedule) -> bool:
        """True if the load flows bear the schedule out, and it keeps every limit."""
        self.accepted, self.aim_mw = schedule.dispatches, schedule.p_mw
        # It would push each further pass along, so that the losses would never be exact.
        self.pressure = 0 * self.pressure
        p_mw = np.array([dispatch.p_mw for dispatch in self.accepted])
        overload_mw = self._watch()
        within = all(
            self.links.used(budget, p_mw).sum() <= budget.limit + 1e-9 * max(abs(budget.limit), 1)
            for budget in self.links.budgets
        )
        off_mw = np.abs(p_mw - schedule.p_mw)[: self.n_counted].max()
        exact = off_mw <= _EXACT_MW + 1e-10 * self.size_mw
        return bool(within and exact and overload_mw <= MISSED_MW and not schedule.misses)

    def _watch(self) -> float:
        """Watch the most heavily loaded lines from now on. Returns the worst overload."""
        if not (self.day.settings.line_limits and self.watched.size):
            return 0.0
        flows = [dispatch.flow for dispatch in self.accepted[: self.n_counted]]
        for watched, flow in zip(self.watched, flows, strict=False):
            screen_lines(watched, flow, above=_NEARLY_CONGESTED, most=_MOST_NEW_ENDS)
        return max(float(flow.overload_mw.max()) for flow in flows)

    def solve(self) -> Schedule | None:
        programme, prices = Programme(), (self.balance_price, _OVER_RATING, _OVER_BUDGET)
        p = self._add_outputs(programme)
        rows = DayRows(programme, p, self.links, self.accepted, self.watched, prices, may=self.may)
        if (found := programme.solve()) is None:
            return None
        x, figures = found.x, rows.store_figures(found, len(self.day.case.storage))
        budget_prices = rows.budget_prices(found.row_price).clip(min=0.0)
        self.bend = premium_slopes(zip(self.links.budgets, budget_prices, strict=True), x[p])
        overload_mw = np.zeros(self.watched.shape)
        overload_mw[self.watched] = x[rows.ratings.missed]
        short_mw = np.subtract(*x[rows.balances.missed]) * (self.balance_price > 0)
        if self.pressure.any():
            self.price_shift = np.abs(found.row_price[rows.balances.rows]).max(axis=1) / _PRESSURE
        shift = self.price_shift + (np.inf if self.watched.any() else 0.0)
        overuse_mw = np.array([x[added.missed].sum() for added in rows.budgets])
        return Schedule(self.accepted, x[p], figures, short_mw, overload_mw, overuse_mw, shift)

    def _add_outputs(self, programme: Programme) -> np.ndarray:
        """Each costs more the further it is from its aim, and clings to a limit that it is on."""
        at_low, at_high = (
            self.aim_mw <= self.low_mw + EDGE_MW,
            self.aim_mw >= self.high_mw - EDGE_MW,
        )
        slope = self.slope + self.bend
        price = (
            _OFF_A_LIMIT * (1.0 * at_low - at_high)
            - _PRESSURE * self.pressure
            - slope * self.aim_mw
        )
        return programme.variables(self.low_mw, self.high_mw, price, slope)
