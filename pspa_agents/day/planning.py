"""A day in which agents plan and hours trade. It serves any rule: an hour sees only costs."""

from collections.abc import Sequence
from math import log
from typing import Any

import numpy as np

from pspa_agents.day.agents import CapAgent, DamAgent, Planner, RampAgent, StoreAgent
from pspa_agents.day.balancing import Plans, balance
from pspa_agents.day.coordinator import DayCoordinator, DayView, bus_prices, dispatches, outputs_mw
from pspa_agents.day.creep import Creep
from pspa_agents.day.limits import why_unmet
from pspa_agents.market.coordinator import Stop
from pspa_agents.scenario.periods import period_name

KINDS = (StoreAgent, DamAgent, RampAgent)  # those that a user's class may extend

# ρ, in typical prices per the unit's own size. It grows for an agent whose plan the hours do not
# take, and shrinks for one whose plan keeps moving.
_STIFFNESS, _RANGE, _GROWTH = 0.5, 100.0, 1.3
_STIFFER_AT, _SOFTER_AT = 5.0, 2.0  # how many times the one must be the other
_STANDING_BY = 20.0  # the ρ of a store that has heard no price yet
_LEAST_LEVEL = 0.03  # where power is free, a typical price is this share of the units' mean λ
# The unrest at which trading ends, and the most that is still fair where no step lessens it.
_TOLERANCE, _FAIR = 1e-3, 0.03
_MONEY = 5.0  # a share of the day's cost counts so many times as much as a share of a unit
_PATIENCE, _LONG_PATIENCE = 30, 100  # steps without progress, within and beyond what is fair
_EXACTNESS = 0.1  # of an hour's trading, as a share of the day's unrest


class PlanningCoordinator(DayCoordinator):
    """`own` holds the user's classes, each of which takes the place of the kind that it extends."""

    def __init__(self, model: DayView, own: Sequence[type[Planner]] = ()) -> None:
        super().__init__(model)
        chosen: list[Any] = [next((c for c in own if issubclass(c, k)), k) for k in KINDS]
        store, dam, ramp = chosen
        links = model.links
        self.stores = [store(model, link) for link in links.stores]
        self.budgets = [(CapAgent if b.is_cap else dam)(model, b) for b in links.budgets]
        self.planners = [*self.stores, *self.budgets, *(ramp(model, link) for link in links.ramps)]
        # The most by which a plan differs from what was traded, or has just moved, as a share.
        self.unrest = 1.0
        self._least_unrest, self._idle_steps = np.inf, 0
        self._creeps = [Creep(agent.plan_mw.shape) for agent in self.planners]
        self._is_near = False  # the plans have once agreed, so that only prices may be left

        first = model.hours[0]
        self._unit_bus = first.load_flow.network.topology.unit_bus
        self._least_level = _LEAST_LEVEL * first.coordinator.typical_prices()[0] or 1.0
        load_mw = float(np.abs(outputs_mw(model)).sum(axis=1).max()) or 1.0
        self.size_mw = np.clip((self.p_max_mw - self.p_min_mw).max(axis=0), load_mw / 1e3, load_mw)

    def trade(self) -> None:
        if self.model.step_number == 1:
            self.stop = why_unmet(self.model)
            if not self.stop:
                self._open()
            return
        # Unrest well above its least is a sign that the plans have found a way on.
        is_flat = self.unrest <= min(_FAIR, 1.1 * self._least_unrest)
        self._is_near |= self.unrest <= 3 * _TOLERANCE
        patience = _PATIENCE if is_flat and not self._is_near else _LONG_PATIENCE
        last_call = self._rests(_TOLERANCE) or self._idle_steps >= patience
        # Where steps gain nothing, the cause may be hours that lag behind.
        exact_to = _EXACTNESS * min(self.unrest, 0.1) / max(self._idle_steps - 1, 1) ** 2
        self._trade_hours(0.0 if last_call else exact_to)
        self._plan_again()
        # Hours that were traded only roughly may have hidden some unrest.
        if last_call and (self._rests(3 * _TOLERANCE) or self._idle_steps >= patience):
            self.stop = self._close()
        self._idle_steps += 1
        if self.unrest < 0.9 * self._least_unrest:
            self._least_unrest, self._idle_steps = self.unrest, 0
            self.progress = min(max(log(self.unrest or _TOLERANCE, _TOLERANCE), 0.0), 1.0)

    def _rests(self, most_unrest: float) -> bool:
        return self.unrest <= most_unrest and not any(creep.goes_on for creep in self._creeps)

    def _open(self) -> None:
        """Each hour trades on its own, while the stores stand by. Then the agents make a plan."""
        prices = self._prices()
        for store in self.stores:
            store.stiffness[:] = _STANDING_BY * self._level / self.size_mw[store.unit]
            store.premium = prices[:, store.unit]
        self._trade_hours(0.01, self.stores)
        p_mw, prices = outputs_mw(self.model), self._prices()
        for agent in self.planners:
            agent.stiffness[:] = _STIFFNESS * self._level / self.size_mw[agent.unit]
            agent.plan_mw = p_mw[:, agent.unit]
        for store in self.stores:
            store.premium = prices[:, store.unit]
        self._plan_again()

    def _prices(self) -> np.ndarray:
        """Those at each unit's bus. It also notes their level."""
        prices = bus_prices(self.model)
        self._level = max(float(np.nanmean(np.abs(prices))), self._least_level)
        return np.nan_to_num(prices[:, self._unit_bus])

    def _trade_hours(self, exact_to: float, bidders: Sequence[Planner] | None = None) -> None:
        """A unit asks its own λ, and from each of its agents premium + ρ·(P − plan) on top."""
        stiffness, pull = np.zeros(self.premium.shape), np.zeros(self.premium.shape)
        for agent in self.planners if bidders is None else bidders:
            stiffness[:, agent.unit] += agent.stiffness
            pull[:, agent.unit] += agent.stiffness * agent.plan_mw - agent.premium
        centre_mw = pull / np.where(stiffness > 0, stiffness, 1.0)
        for hour, own_stiffness, own_mw in zip(self.model.hours, stiffness, centre_mw, strict=True):
            hour.trade(own_stiffness, own_mw, exact_to)

    def _plan_again(self) -> None:
        p_mw, prices = outputs_mw(self.model), self._prices()
        self.unrest = 0.0
        turnover = max(self._spending(), self._least_level * np.abs(p_mw).sum()) or 1.0
        for agent, creep in zip(self.planners, self._creeps, strict=True):
            last_mw, sold_mw, size_mw = agent.plan_mw, p_mw[:, agent.unit], self.size_mw[agent.unit]
            agent.hear(sold_mw, prices[:, agent.unit])
            gap_mw, move_mw = sold_mw - agent.plan_mw, np.abs(agent.plan_mw - last_mw)
            at_stake = abs(float((agent.premium * gap_mw).sum()))
            off = max(float((np.abs(gap_mw) / size_mw).max()), _MONEY * at_stake / turnover)
            moved = move_mw * agent.stiffness / self._level
            self.unrest = max(self.unrest, off, float(moved.max()))
            growth = self._stiffening(off, float((moved / creep.haste).max()))
            usual = _STIFFNESS * self._level / size_mw
            calm = np.clip(agent.stiffness / creep.haste * growth, usual / _RANGE, usual * _RANGE)
            creep.watch(gap_mw / size_mw, move_mw / size_mw, self._is_near)
            agent.stiffness = calm * creep.haste
        self._take_stock()

    def _spending(self) -> float:
        weights = self.model.hours[0].coordinator.weights
        totals = ((d.fuel_per_h, d.emission_t_per_h) for d in dispatches(self.model))
        return sum(abs(weights.of(*pair)) for pair in totals)

    def _stiffening(self, off: float, moved: float) -> float:
        if max(off, moved) < 0.1 * _TOLERANCE:
            return 1.0
        growth = 1 + (_GROWTH - 1) / (1 + self.model.step_number / 100)  # so that ρ comes to rest
        return (
            growth if off > _STIFFER_AT * moved else 1 / growth if moved > _SOFTER_AT * off else 1
        )

    def _take_stock(self) -> None:
        self.premium[:] = 0.0
        for agent in reversed(self.planners):
            self.premium[:, agent.unit] += agent.premium
            if not isinstance(agent, CapAgent):  # which owns no unit
                self.plan_mw[:, agent.unit] = agent.plan_mw
        for store in self.stores:
            for name in ("charge_mw", "discharge_mw", "level_mwh", "stored_price"):
                getattr(self, name)[:, store.row] = getattr(store, name)
        self.budget_price[:] = [agent.price for agent in self.budgets]

    def _close(self) -> Stop:
        if not self._balance():
            return Stop("stalled", False, "No schedule was found that keeps every limit.")
        for index, hour in enumerate(self.model.hours):
            if hour.stop and not hour.stop.converged:
                when = period_name(self.model.case.period_h, index)
                return hour.stop._replace(message=f"In {when}: {hour.stop.message}")
        if self._rests(3 * _TOLERANCE):
            return Stop("plans", True, "Plans and prices have settled.")
        left = f"they still differ by up to {100 * self.unrest:.2g}%."
        doubt = "Prices have not settled, and may be much further off: rule pool gives exact ones."
        message = f"No step brings plans and trades closer, and {left} {doubt}"
        return Stop(
            "tolerance" if self.unrest <= _FAIR else "stalled", self.unrest <= _FAIR, message
        )

    def _balance(self) -> bool:
        """Take out what plans and trades still differ. If it can, an idle store stays idle."""
        doing = np.array([self.charge_mw, self.discharge_mw]) > 1e-5
        charges = self.charge_mw > self.discharge_mw
        pressure = np.zeros(self.plan_mw.shape)
        for agent in self.planners:
            pressure[:, agent.unit] += (agent.wish_mw - agent.plan_mw) * agent.stiffness
        pressure /= max(np.abs(pressure).max(), self._level)
        for may in (doing, doing | np.array([charges, ~charges]), doing | True):
            schedule = balance(self.model, Plans(self.plan_mw, pressure, may))
            if schedule and not schedule.misses:
                for hour, dispatch in zip(self.model.hours, schedule.dispatches, strict=True):
                    hour.move_to(dispatch, "the day is balanced")
                self.charge_mw, self.discharge_mw, self.level_mwh = schedule.stores
                return True
        return False
