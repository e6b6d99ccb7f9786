"""The agents that plan across a day: a storage unit, a unit with a budget, and one with a ramp.

Each holds a plan that keeps its own limits, and offers into every period's market around that
plan. Once the markets have traded, it hears their prices and plans again. This is the alternating
direction method of multipliers (ADMM). The day has converged when each market takes just what
the plans offer, and then no agent could earn more.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import brentq

from pspa_agents.compat import released_names
from pspa_agents.day.coordinator import DayView
from pspa_agents.day.links import Budget, Ramp, Storage
from pspa_agents.day.programme import Programme, add_ramp, add_store
from pspa_agents.errors import Fault, InputError
from pspa_agents.market.agent import MarketAgent
from pspa_agents.market.multipliers.update import updated_multiplier
from pspa_agents.scenario.wording import show

# An agent expects the markets to go this much further than they just did. Up to 2, a larger
# value saves steps where prices move steadily, and costs steps where they swing.
_OVER_RELAXATION = 1.5
# A wish that owes nothing to ρ follows its own changes by this share in a step. With more, a rule
# such as "sell above the median price" overshoots the prices that it moves.
_DAMPING = 0.2
_NEGLIGIBLE = 1e-6  # as a share of a store's power
_BELOW_ZERO = 1e-3  # as a share of the median price: a price that is more than rounding below 0
_MOST_SWINGS = 2  # of a price from below 0 and back
_MOST_NEWTON_STEPS = 30


@released_names
class Planner(MarketAgent):
    """What the planning agents share. Arrays have an entry for each period.

    Attributes
    ----------
    plan_mw
        What it plans to sell. The plan keeps all its limits.
    wish_mw
        What `plan` last returned.
    premium
        What it asks at its plan, above the unit's incremental cost, per MWh.
    penalty
        The penalty parameter ρ: how much more it asks for each MW beyond its plan.
    spent
        The part of the prices that is not the agent's own margin: the unit's incremental cost,
        and the rent of its capacity.
    p_min_mw, p_max_mw
        The unit's limits.
    """

    model: DayView

    def __init__(self, model: DayView, unit: int | np.ndarray) -> None:
        super().__init__(model)
        self.unit = unit  # its position in a dispatch
        self.p_min_mw, self.p_max_mw = model.p_min_mw[:, unit], model.p_max_mw[:, unit]
        self.wish_mw = self.plan_mw = np.clip(0.0, self.p_min_mw, self.p_max_mw)
        self.premium, self.spent = np.zeros((2, *self.plan_mw.shape))
        self.penalty = np.ones(self.plan_mw.shape)
        self._has_heard = self._weighs_by_penalty = False

    def plan(self, prices: np.ndarray) -> np.ndarray:
        """Say what it would like to sell. Override this to plan otherwise.

        By default it moves from its last plan toward the periods that pay.

        Parameters
        ----------
        prices
            The price at its bus in each period, per MWh.

        Returns
        -------
        numpy.ndarray
            The MW to sell in each period. They need keep no limit, since the agent is given the
            nearest plan that does. Anything but a finite number for each period is an
            `InputError`.
        """
        self._weighs_by_penalty = True
        return self.plan_mw + (prices - self.spent) / self.penalty

    def nearest_allowed(self, wish_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Find the plan that keeps the agent's limits and is nearest to a wish.

        Parameters
        ----------
        wish_mw
            What `plan` returned.
        prices
            The price at its bus in each period, per MWh.

        Returns
        -------
        numpy.ndarray
            The MW to sell in each period.
        """
        raise NotImplementedError

    def hear(self, sold_mw: np.ndarray, prices: np.ndarray) -> None:
        """Learn what the markets took and paid, plan again, and update the premium.

        Parameters
        ----------
        sold_mw
            The unit's output in each period's market.
        prices
            The price at its bus in each period, per MWh.

        Raises
        ------
        InputError
            If `plan` does not return a finite number for each period.
        """
        expected_mw = self.plan_mw + _OVER_RELAXATION * (sold_mw - self.plan_mw)
        margin = updated_multiplier(self.premium, self.penalty, expected_mw - self.plan_mw)
        self.spent = prices - margin
        wish_mw = self._wish_mw(prices)
        if self._has_heard and not self._weighs_by_penalty:
            wish_mw = self.wish_mw + _DAMPING * (wish_mw - self.wish_mw)
        self.wish_mw, self._has_heard = wish_mw, True
        self.plan_mw = self.nearest_allowed(self.wish_mw, prices)
        self.premium = updated_multiplier(self.premium, self.penalty, expected_mw - self.plan_mw)

    def _wish_mw(self, prices: np.ndarray) -> np.ndarray:
        wish = self.plan(prices.copy())
        with suppress(TypeError, ValueError):
            wish_mw = np.asarray(wish, dtype=float)
            if wish_mw.shape == prices.shape and np.isfinite(wish_mw).all():
                return wish_mw
        cause = f"returned {show(wish)}, not {len(prices)} finite numbers"
        hint = "give the MW to sell in each period; a store that charges sells less than 0"
        raise InputError(Fault(cause, place=f"{type(self).__name__}.plan", hint=hint))

    def _weights(self) -> np.ndarray:
        """Of the distance from the wish. A wish that owes nothing to ρ weighs all periods alike."""
        return self.penalty if self._weighs_by_penalty else np.ones(self.penalty.shape)

    def _near(self, programme: Programme, wish_mw: np.ndarray) -> np.ndarray:
        """Variables for its outputs, which cost more the further they are from the wish."""
        weight = self._weights() / self._weights().mean()
        return programme.variables(self.p_min_mw, self.p_max_mw, -weight * wish_mw, weight)


class StoreAgent(Planner):
    """The agent of a storage unit, such as a battery. It charges by selling less than 0 MW.

    Parameters
    ----------
    model, link
        The day, and the store's limits in it. `DayModel` passes both.

    Attributes
    ----------
    store
        The `Store` of the scenario.
    charge_mw, discharge_mw, level_mwh
        Its plan in full. `level_mwh` is the state of charge at the end of each period.
    stored_price
        What one more MWh in the store would be worth in each period.
    """

    def __init__(self, model: DayView, link: Storage) -> None:
        super().__init__(model, link.unit)
        self.link, self.row, self.store, self.id = link, link.row, link.store, link.store.id
        self.charge_mw, self.discharge_mw, self.stored_price = np.zeros((3, len(model.markets)))
        self.level_mwh = np.full(len(model.markets), self.store.start_mwh or 0.0)
        self._was_negative = np.zeros(len(model.markets), dtype=bool)
        self._swings = np.zeros(len(model.markets))

    def nearest_allowed(self, wish_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
        may = np.ones((2, len(wish_mw)), dtype=bool)
        may_waste = self._may_waste(prices)
        while self._solve(wish_mw, may):
            both = np.minimum(self.charge_mw, self.discharge_mw) > _NEGLIGIBLE * self.store.power_mw
            if not (both := both & ~may_waste).any():
                break
            charges = self.charge_mw > self.discharge_mw
            may[:, both] = charges[both], ~charges[both]
        return self.discharge_mw - self.charge_mw

    def _may_waste(self, prices: np.ndarray) -> np.ndarray:
        """To charge and discharge at once wastes energy, which pays only at a negative price.

        Where a surplus has no other place to go, the price swings around 0: it falls while the
        store refuses to waste, and rises once it does. There the store goes on wasting.
        """
        is_negative = prices < -_BELOW_ZERO * np.median(np.abs(prices))
        self._swings += self._was_negative & ~is_negative
        self._was_negative = is_negative
        return is_negative | (self._swings >= _MOST_SWINGS)

    def _solve(self, wish_mw: np.ndarray, may: np.ndarray) -> bool:
        programme = Programme()
        p_mw = self._near(programme, wish_mw)
        places = add_store(programme, p_mw, self.link, may)
        if (found := programme.solve()) is None:
            return False
        self.charge_mw, self.discharge_mw, self.level_mwh = places.read(found)
        self.stored_price = (
            found.row_price[places.carried] * self._weights().mean() * self.link.period_h
        )
        return True


class RampAgent(Planner):
    """The agent of a unit with a ramp limit.

    Parameters
    ----------
    model, link
        The day, and the ramp limit. `DayModel` passes both.

    Attributes
    ----------
    most_mw
        The largest change of output from one period to the next.
    """

    def __init__(self, model: DayView, link: Ramp) -> None:
        super().__init__(model, link.unit)
        self.link, self.most_mw, self.id = link, link.most_mw, model.case.units[link.unit].id

    def nearest_allowed(self, wish_mw: np.ndarray, prices: np.ndarray) -> np.ndarray:
        within_mw = np.clip(wish_mw, self.p_min_mw, self.p_max_mw)
        if self.link.excess_mw(within_mw).max() <= 0:
            return within_mw
        programme = Programme()
        p_mw = self._near(programme, wish_mw)
        add_ramp(programme, p_mw, self.link)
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
            # Without this slack, a budget that leaves no room would be met at any price.
            return used - self.budget.limit - 1e-10 * max(abs(self.budget.limit), 1.0)

        last, self.price = self.price, 0.0
        if excess(0.0) > 0:
            tries = (last or 1.0) * 4.0 ** np.arange(1, 30)
            enough = next((price for price in tries if excess(price) <= 0), None)
            self.price = last if enough is None else brentq(excess, 0.0, enough, rtol=1e-12)
        return self._plan_at(self.price, wish_mw)

    def _plan_at(self, price: float, wish_mw: np.ndarray) -> np.ndarray:
        """Where weight·(wish − P) = price·dUse/dP, by Newton's method."""
        p_mw, weights = np.clip(wish_mw, self.p_min_mw, self.p_max_mw), self._weights()
        for _ in range(_MOST_NEWTON_STEPS):
            bend = price * np.maximum(self._per_h(p_mw, 2), 0.0)
            pull = weights * (wish_mw - p_mw) - price * self._per_h(p_mw, 1)
            last_mw = p_mw
            p_mw = np.clip(p_mw + pull / (weights + bend), self.p_min_mw, self.p_max_mw)
            if not bend.any() or np.abs(p_mw - last_mw).max() < 1e-9:
                break
        return p_mw

    def _per_h(self, p_mw: np.ndarray, derivative: int = 0) -> np.ndarray:
        return self.budget.per_h(p_mw.reshape(len(p_mw), -1), derivative).reshape(p_mw.shape)


class DamAgent(BudgetPlanner):
    """The agent of a unit with a `use_limit` on its water or fuel for the day.

    Parameters
    ----------
    model, link
        The day, and the unit's budget. `DayModel` passes both.

    Attributes
    ----------
    price
        The shadow price of the budget, such as the water value, per unit of `use`.
    """

    def __init__(self, model: DayView, link: Budget) -> None:
        super().__init__(model, link, int(link.units[0]))
        self.id = link.id


class CapAgent(BudgetPlanner):
    """Shares out the day's emission. Its arrays have a column for each unit that emits."""

    def __init__(self, model: DayView, link: Budget) -> None:
        super().__init__(model, link, link.units)
