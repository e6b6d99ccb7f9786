"""A day in which agents plan and hours trade. It serves any rule: an hour sees only costs."""

from collections.abc import Sequence

import numpy as np

from pspa_agents.day.agents import (
    CapAgent,
    DamAgent,
    Planner,
    RampAgent,
    StoreAgent,
)
from pspa_agents.day.balancing import balance
from pspa_agents.day.coordinator import DayCoordinator, DayView, bus_prices, outputs_mw
from pspa_agents.day.limits import why_unmet
from pspa_agents.market.coordinator import Stop

KINDS = (StoreAgent, DamAgent, RampAgent)  # those that a user's class may extend
_STIFFNESS = 0.5  # ρ, in typical prices per the unit's own size
_TOLERANCE = 1e-3
_EXACTNESS = 0.1
_PATIENCE = 60


class PlanningCoordinator(DayCoordinator):
    """`own` holds the user's classes, each of which takes the place of the kind that it extends."""

    def __init__(self, model: DayView, own: Sequence[type[Planner]] = ()) -> None:
        super().__init__(model)
        store, dam, ramp = (next((c for c in own if issubclass(c, k)), k) for k in KINDS)
        links = model.links
        self.stores = [store(model, link) for link in links.stores]
        self.budgets = [(CapAgent if b.is_cap else dam)(model, b) for b in links.budgets]
        self.planners = [*self.stores, *self.budgets, *(ramp(model, link) for link in links.ramps)]
        self._unit_bus = model.hours[0].load_flow.network.topology.unit_bus
        self.mismatch = self._least = 1.0
        self._idle_steps = 0

    def trade(self) -> None:
        if self.model.step_number == 1:
            self.stop = why_unmet(self.model)
            if self.stop:
                return
            self._open()
        else:
            self._trade_hours()
            self._plan_again()
        self._take_stock()
        self._idle_steps = 0 if self.mismatch < 0.9 * self._least else self._idle_steps + 1
        if not self._idle_steps:
            self._least = self.mismatch
        if self.mismatch <= _TOLERANCE:
            self._close(Stop("plans", True, "Plans and prices have settled."))
        elif self._idle_steps > _PATIENCE:
            self._close(Stop("stalled", True, "Stalled."))

    def _open(self) -> None:
        """Each hour trades on its own, while the stores stand by."""
        p_mw = outputs_mw(self.model)
        load_mw = float(np.abs(p_mw).sum(axis=1).max()) or 1.0
        self.size_mw = np.clip((self.p_max_mw - self.p_min_mw).max(axis=0), 1e-3 * load_mw, load_mw)
        prices = np.nan_to_num(bus_prices(self.model))
        self._level = float(np.abs(prices).mean()) or 1.0
        stiffness, centre_mw = np.zeros((2, *p_mw.shape))
        for agent in self.stores:
            stiffness[:, agent.unit] = 20 * self._level / self.size_mw[agent.unit]
            centre_mw[:, agent.unit] = (
                -prices[:, self._unit_bus[agent.unit]] / stiffness[:, agent.unit]
            )
        for hour, *terms in zip(self.model.hours, stiffness, centre_mw, strict=True):
            hour.trade(*terms, 0.01)
        p_mw, prices = outputs_mw(self.model), np.nan_to_num(bus_prices(self.model))
        self._level = max(float(np.abs(prices).mean()), 0.1 * self._level)
        for agent in self.planners:
            agent.stiffness[:] = _STIFFNESS * self._level / self.size_mw[agent.unit]
            agent.plan_mw = p_mw[:, agent.unit]
        for agent in self.stores:
            agent.premium = prices[:, self._unit_bus[agent.unit]]
        self._plan_again()
        self.mismatch = 1.0

    def _trade_hours(self) -> None:
        stiffness, pull = np.zeros((2, *self.premium.shape))
        for agent in self.planners:
            stiffness[:, agent.unit] += agent.stiffness
            pull[:, agent.unit] += agent.stiffness * agent.plan_mw - agent.premium
        centre_mw = pull / np.where(stiffness > 0, stiffness, 1.0)
        for hour, *terms in zip(self.model.hours, stiffness, centre_mw, strict=True):
            hour.trade(*terms, _EXACTNESS * min(self.mismatch, 0.1))

    def _plan_again(self) -> None:
        p_mw, prices = outputs_mw(self.model), np.nan_to_num(bus_prices(self.model))
        self.mismatch = 0.0
        for agent in self.planners:
            last_mw, sold_mw = agent.plan_mw, p_mw[:, agent.unit]
            agent.hear(sold_mw, prices[:, self._unit_bus[agent.unit]])
            off = np.abs(sold_mw - agent.plan_mw) / self.size_mw[agent.unit]
            moved = np.abs(agent.plan_mw - last_mw) * agent.stiffness / self._level
            self.mismatch = max(self.mismatch, off.max(), moved.max())

    def _take_stock(self) -> None:
        self.premium[:] = 0.0
        for agent in reversed(self.planners):
            self.premium[:, agent.unit] += agent.premium
            self.plan_mw[:, agent.unit] = agent.plan_mw
        for store in self.stores:
            for name in ("charge_mw", "discharge_mw", "level_mwh", "stored_price"):
                getattr(self, name)[:, store.row] = getattr(store, name)
        self.budget_price[:] = [agent.price for agent in self.budgets]

    def _close(self, stop: Stop) -> None:
        may = np.array([self.charge_mw, self.discharge_mw]) > 1e-5
        schedule = balance(self.model, self.plan_mw, may)
        if schedule is None or schedule.misses:
            charges = self.charge_mw > self.discharge_mw
            schedule = balance(self.model, self.plan_mw, may | [charges, ~charges])
        if schedule is None or schedule.misses:
            self.stop = Stop("stalled", False, "No schedule was found that keeps every limit.")
            return
        for hour, dispatch in zip(self.model.hours, schedule.dispatches, strict=True):
            hour.move_to(dispatch, "the schedule is balanced")
        self.charge_mw, self.discharge_mw, self.level_mwh = schedule.stores
        self.stop = stop
