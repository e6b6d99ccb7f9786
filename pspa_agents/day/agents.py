"""The agents that plan across a day: a store, a unit with a budget, and one with a ramp.

Each holds a plan that keeps its own limits, and bids into every hour around that plan. Once the
hours have traded, it hears their prices and plans again. This is ADMM: the day comes to rest
when each hour takes just what the plans offer, and then no agent could earn more.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import brentq

from pspa_agents.day.coordinator import DayView
from pspa_agents.day.links import Budget, Ramp, Storage
from pspa_agents.day.programme import Programme, add_ramp, add_store
from pspa_agents.errors import Fault, InputError
from pspa_agents.market.agent import MarketAgent
from pspa_agents.scenario.wording import show

# It expects the hours to go this much further than they just did, which saves steps.
_OVERSHOOT = 1.5
_TRACE = 1e-6  # of a unit's size
_MOST_NEWTON_STEPS = 30


class Planner(MarketAgent):
    """Its arrays have an entry for each period."""

    model: DayView

    def __init__(self, model: DayView, unit: int | np.ndarray) -> None:
        super().__init__(model)
        self.unit = unit  # its position in a dispatch
        self.p_min_mw = np.array([hour.load_flow.p_min_mw[unit] for hour in model.hours])
        self.p_max_mw = np.array([hour.load_flow.p_max_mw[unit] for hour in model.hours])
        self.wish_mw = self.plan_mw = np.clip(0.0, self.p_min_mw, self.p_max_mw)
        self.premium = np.zeros(self.plan_mw.shape)  # what it asks at its plan, above its own λ
        self.stiffness = np.ones(self.plan_mw.shape)  # ρ: how much more for each further MW
        self.spent = np.zeros(self.plan_mw.shape)  # of the prices: fuel, and rent at full power

    def plan(self, prices: np.ndarray) -> np.ndarray:
        """The MW that it would like to sell in each period. Override this to plan otherwise.

        `prices` are those of its bus. It leans from its last plan toward the periods that pay.
        What it returns need not keep any limit: it gets the nearest plan that does.
        """
        return self.plan_mw + (prices - self.spent) / self.stiffness

    def nearest_allowed(self, wish_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def hear(self, sold_mw: np.ndarray, prices: np.ndarray) -> None:
        """Learn what the hours took and paid, and plan again."""
        expected_mw = self.plan_mw + _OVERSHOOT * (sold_mw - self.plan_mw)
        margin = self.premium + self.stiffness * (expected_mw - self.plan_mw)
        self.spent = prices - margin
        self.wish_mw = self._wish_mw(prices)
        self.plan_mw = self.nearest_allowed(self.wish_mw, prices)
        self.premium = self.premium + self.stiffness * (expected_mw - self.plan_mw)

    def _wish_mw(self, prices: np.ndarray) -> np.ndarray:
        wish = self.plan(prices.copy())
        with suppress(TypeError, ValueError):
            wish_mw = np.asarray(wish, dtype=float)
            if wish_mw.shape == prices.shape and np.isfinite(wish_mw).all():
                return wish_mw
        cause = f"returned {show(wish)}, not {len(prices)} finite numbers"
        hint = "give the MW to sell in each period; a store that charges sells less than 0"
        raise InputError(Fault(cause, place=f"{type(self).__name__}.plan", hint=hint))

    def _near(self, programme: Programme, wish_mw: np.ndarray) -> np.ndarray:
        """Variables for its outputs, which cost more the further they are from the wish."""
        weight = self.stiffness / self.stiffness.mean()
        return programme.variables(self.p_min_mw, self.p_max_mw, -weight * wish_mw, weight)


class StoreAgent(Planner):
    """A battery or a pumped store. It charges by selling less than nothing."""

    def __init__(self, model: DayView, link: Storage) -> None:
        super().__init__(model, link.unit)
        self.row, self.store, self.id = link.row, link.store, link.store.id
        self.charge_mw, self.discharge_mw, self.stored_price = np.zeros((3, len(model.hours)))
        self.level_mwh = np.full(len(model.hours), self.store.start_mwh or 0.0)

    def nearest_allowed(self, wish_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """To charge and discharge at once wastes energy, which pays only at a negative price."""
        may = np.ones((2, len(wish_mw)), dtype=bool)
        paid_to_waste = prices < -1e-3 * np.abs(prices).max()
        while self._solve(wish_mw, may):
            both = np.minimum(self.charge_mw, self.discharge_mw) > _TRACE * self.store.power_mw
            if not (both := both & ~paid_to_waste).any():
                break
            charges = self.charge_mw > self.discharge_mw
            may[:, both] = charges[both], ~charges[both]
        return self.discharge_mw - self.charge_mw

    def _solve(self, wish_mw: np.ndarray, may: np.ndarray) -> bool:
        programme = Programme()
        p_mw = self._near(programme, wish_mw)
        period_h = self.model.case.period_h
        places = add_store(programme, p_mw, self.store, period_h, may)
        if (found := programme.solve()) is None:
            return False
        self.charge_mw, self.discharge_mw, self.level_mwh = places.read(found, self.store)
        self.stored_price = found.row_price[places.carried] * self.stiffness.mean() * period_h
        return True


class RampAgent(Planner):
    """A unit that can change its output only so fast."""

    def __init__(self, model: DayView, link: Ramp) -> None:
        super().__init__(model, link.unit)
        self.most_mw, self.id = link.most_mw, model.case.units[link.unit].id

    def nearest_allowed(self, wish_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
        within_mw = np.clip(wish_mw, self.p_min_mw, self.p_max_mw)
        if np.abs(np.diff(within_mw)).max() <= self.most_mw:
            return within_mw
        programme = Programme()
        p_mw = self._near(programme, wish_mw)
        add_ramp(programme, p_mw, self.most_mw)
        found = programme.solve()
        return self.plan_mw if found is None else found.x[p_mw]


class BudgetPlanner(Planner):
    """Charges itself a `price` for what it uses, just high enough to keep within its budget."""

    def __init__(self, model: DayView, budget: Budget, unit: int | np.ndarray) -> None:
        super().__init__(model, unit)
        self.budget = budget
        self.price = 0.0

    def nearest_allowed(self, wish_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
        def excess(price: float) -> float:
            used = self._per_h(self._plan_at(price, wish_mw)).sum() * self.model.case.period_h
            # Without this play, a budget that leaves no room would be met at any price.
            return used - self.budget.limit - 1e-10 * max(abs(self.budget.limit), 1.0)

        last, self.price = self.price, 0.0
        if excess(0.0) > 0:
            tries = (last or 1.0) * 4.0 ** np.arange(1, 30)
            enough = next((price for price in tries if excess(price) <= 0), None)
            self.price = last if enough is None else brentq(excess, 0.0, enough, rtol=1e-12)
        return self._plan_at(self.price, wish_mw)

    def _plan_at(self, price: float, wish_mw: np.ndarray) -> np.ndarray:
        """Where stiffness·(wish − P) = price·dUse/dP, by Newton's method."""
        p_mw = np.clip(wish_mw, self.p_min_mw, self.p_max_mw)
        for _ in range(_MOST_NEWTON_STEPS):
            bend = price * np.maximum(self._per_h(p_mw, 2), 0.0)
            pull = self.stiffness * (wish_mw - p_mw) - price * self._per_h(p_mw, 1)
            last_mw = p_mw
            p_mw = np.clip(p_mw + pull / (self.stiffness + bend), self.p_min_mw, self.p_max_mw)
            if not bend.any() or np.abs(p_mw - last_mw).max() < 1e-9:
                break
        return p_mw

    def _per_h(self, p_mw: np.ndarray, derivative: int = 0) -> np.ndarray:
        return self.budget.per_h(p_mw.reshape(len(p_mw), -1), derivative).reshape(p_mw.shape)


class DamAgent(BudgetPlanner):
    """A unit with only so much water, or fuel, for the day."""

    def __init__(self, model: DayView, link: Budget) -> None:
        super().__init__(model, link, int(link.units[0]))
        self.id = model.case.units[int(link.units[0])].id


class CapAgent(BudgetPlanner):
    """Shares out the day's emission. Its arrays have a column for each unit that emits."""

    def __init__(self, model: DayView, link: Budget) -> None:
        super().__init__(model, link, link.units)
