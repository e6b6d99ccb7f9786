"""The end of the agents' day: a schedule that keeps every limit, and whether the prices support it.

Plans and trades still differ by slivers of power. The prices are right only if those can be removed
while every limit that has a shadow price stays binding (complementary slackness). Otherwise some
price has yet to jump, however small the sliver is.
"""

from collections.abc import Sequence

import numpy as np

from pspa_agents.day.agents import CapAgent, Planner
from pspa_agents.day.balancing import Plans, Schedule, balance
from pspa_agents.day.coordinator import DayCoordinator, DayView, dispatches, outputs_mw
from pspa_agents.market.market import Market
from pspa_agents.market.screening import overload_mw
from pspa_agents.market.search.duality import end_shadow_prices
from pspa_agents.market.tolerances import EDGE_MW

# A price is right to this share of a typical price. A smaller share would reject days for the
# errors that the markets leave in their own prices.
_PRICE_TOLERANCE = 5e-3
_NOTHING = 1e-5  # of the largest output: a sliver too small to be priced
_RUNNING_MW = 1e-5  # a store that plans less is idle


class Closing:
    """Arrays have a row for each period.

    `prices` are those at each unit's bus, and `scales` each period's typical price. `agents` are
    those whose premium is the shadow price of their limits, as that of a user's own need not be.
    """

    def __init__(
        self,
        day: DayView,
        lead: DayCoordinator,
        agents: Sequence[Planner],
        prices: np.ndarray,
        scales: np.ndarray,
    ) -> None:
        self._day, self._lead, self._scales = day, lead, scales
        self._agents = [agent for agent in agents if not isinstance(agent, CapAgent)]
        self._traded_mw = outputs_mw(day)
        self._congestion = np.array([end_shadow_prices(m.coordinator) for m in day.markets])
        # What each unit would gain per MW toward the limits that have a shadow price.
        pressure = np.zeros(prices.shape)
        for agent in self._agents:
            pressure[:, agent.unit] += agent.premium
        for row, by_end, dispatch in zip(pressure, self._congestion, dispatches(day), strict=True):
            if by_end.any():
                row -= dispatch.flow.unit_prices(np.zeros(dispatch.flow.network.n_islands), by_end)
        self._price_unit = max(np.abs(pressure).max(), scales.min())
        self._rents, self._fixed = np.zeros(prices.shape), np.zeros(prices.shape, dtype=bool)
        for period, market in enumerate(day.markets):
            self._note_units(period, market, prices[period])
        self._pressure = (pressure + self._rents) / self._price_unit

    def find_schedule(self) -> tuple[Schedule | None, bool]:
        """The nearest schedule, and whether the prices support it.

        If it can be, an idle store stays idle, and a store that runs keeps its direction.
        """
        lead, nearest = self._lead, None
        doing = np.array([lead.charge_mw, lead.discharge_mw]) > _RUNNING_MW
        charges, anything = lead.charge_mw > lead.discharge_mw, doing | True
        choices = (
            [doing, doing | np.array([charges, ~charges]), anything] if doing.size else [doing]
        )
        for may in choices:
            if schedule := self._balance(may, self._fixed):
                if self._is_supported(schedule):
                    return schedule, True
                nearest = nearest or schedule
        return nearest or self._balance(anything, self._fixed & False), False

    def _note_units(self, period: int, market: Market, prices: np.ndarray) -> None:
        """A unit at a limit has a rent. One held at a kink, or idle and very dear, is fixed."""
        self._fixed[period, [plant.index for plant in market.coordinator.idle_outliers]] = True
        most = 2 * self._price_unit  # A larger rent would outweigh the limits of the balancing.
        for bus in market.coordinator.producers:
            for unit in bus.flexible_units:
                if np.abs(np.subtract(unit.blocks, unit.p_mw)).min() > EDGE_MW:
                    continue
                sides_mw = [unit.within_limits(unit.p_mw + side * EDGE_MW) for side in (-2, 2)]
                below, above = (prices[unit.index] - bus.unit_price(unit, mw) for mw in sides_mw)
                if sides_mw[0] == unit.p_min_mw:
                    self._rents[period, unit.index] = np.clip(above, -most, 0.0)
                elif sides_mw[1] == unit.p_max_mw:
                    self._rents[period, unit.index] = np.clip(below, 0.0, most)
                elif min(below, -above) > _PRICE_TOLERANCE * self._scales[period]:
                    self._fixed[period, unit.index] = True

    def _balance(self, may: np.ndarray, fixed: np.ndarray) -> Schedule | None:
        plans = Plans(self._lead.plan_mw, self._pressure, may, fixed, self._congestion > 0)
        schedule = balance(self._day, plans)
        return None if schedule is None or schedule.misses else schedule

    def _is_supported(self, schedule: Schedule) -> bool:
        """Whether it loses nothing at the shadow prices, or needs prices that hardly differ."""
        moved_mw = schedule.p_mw - self._traded_mw
        lost = sum(a.premium @ (a.plan_mw - schedule.p_mw[:, a.unit]) for a in self._agents)
        lost -= (self._rents * moved_mw).sum()
        for by_end, dispatch in zip(self._congestion, schedule.dispatches, strict=True):
            lost -= by_end[by_end > 0] @ overload_mw(dispatch.flow)[by_end > 0]
        sliver_mw = max(np.abs(moved_mw).max(), _NOTHING * np.abs(self._traded_mw).max())
        shift = (schedule.price_shift * self._price_unit / self._scales).max()
        return bool(min(lost / (self._scales.mean() * sliver_mw), shift) <= _PRICE_TOLERANCE)
