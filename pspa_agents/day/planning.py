"""A day in which agents plan and markets trade. It serves any rule: a market sees only offers."""

from collections.abc import Sequence
from dataclasses import replace
from math import log
from typing import Any

import numpy as np

from pspa_agents.day.agents import CapAgent, DamAgent, Planner, RampAgent, StoreAgent
from pspa_agents.day.balancing import Plans, balance
from pspa_agents.day.coordinator import (
    DayCoordinator,
    DayView,
    bus_prices,
    dispatches,
    outputs_mw,
    unit_buses,
)
from pspa_agents.day.feasibility import why_infeasible
from pspa_agents.day.outcome import in_period
from pspa_agents.day.penalty import StallWatch
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.economics.offer import AT_COST
from pspa_agents.market.market import Market
from pspa_agents.market.multipliers.update import balanced_penalty
from pspa_agents.market.stall import StallTest

KINDS = (StoreAgent, DamAgent, RampAgent)  # those that a user's class may extend

# ρ, in typical prices per the unit's own size. It grows for an agent whose plan the markets do not
# take, and shrinks for one whose plan keeps moving.
_PENALTY, _RANGE, _GROWTH = 0.5, 100.0, 1.3
_RAISE_AT, _LOWER_AT = 5.0, 2.0  # how many times the one residual must be the other
_STANDING_BY = 20.0  # the ρ of a store that has heard no price yet
_LEAST_SCALE = 0.03  # where power is free, a typical price is this share of the units' mean λ
# The residual at which trading ends, and the most that is still fair where no step lessens it.
_TOLERANCE, _FAIR = 1e-3, 0.03
_MONEY = 5.0  # a share of the day's cost counts so many times as much as a share of a unit
_PATIENCE, _LONG_PATIENCE = 30, 100  # steps without progress, within and beyond what is fair
_ACCURACY = 0.1  # of a market's trading, as a share of the day's residual
_MOST_ROUNDS = 50  # of one market, in one step of the day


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
        self.residual = 1.0
        self._stall = StallTest()
        self._watches = [StallWatch(agent.plan_mw.shape) for agent in self.planners]
        self._is_near = False  # the plans have once agreed, so that only prices may be left

        first, self._unit_bus = model.markets[0], unit_buses(model)
        self._asked = np.zeros(self.premium.shape)  # the premium of each market's last trade
        self._least_scale = _LEAST_SCALE * first.coordinator.typical_prices()[0] or 1.0
        load_mw = float(np.abs(outputs_mw(model)).sum(axis=1).max()) or 1.0
        self.size_mw = np.clip((self.p_max_mw - self.p_min_mw).max(axis=0), load_mw / 1e3, load_mw)

    def trade(self) -> None:
        if self.model.step_number == 1:
            self.stop = why_infeasible(self.model)
            if not self.stop:
                self._open()
            return
        # A residual well above its least is a sign that the plans have found a way on.
        is_flat = self.residual <= min(_FAIR, 1.1 * self._stall.mark)
        self._is_near |= self.residual <= 3 * _TOLERANCE
        patience = _PATIENCE if is_flat and not self._is_near else _LONG_PATIENCE
        last_call = self._has_converged(_TOLERANCE) or self._stall.has_stalled(patience)
        # Where steps gain nothing, the cause may be markets that lag behind.
        accuracy = _ACCURACY * min(self.residual, 0.1) / max(self._stall.idle_steps - 1, 1) ** 2
        self._trade_markets(0.0 if last_call else accuracy)
        self._plan_again()
        # Markets that were traded only roughly may have hidden some residual.
        if last_call and (self._has_converged(3 * _TOLERANCE) or self._stall.has_stalled(patience)):
            self.stop = self._close()
        if self._stall.record(self.residual):
            self.progress = min(max(log(self.residual or _TOLERANCE, _TOLERANCE), 0.0), 1.0)

    def _has_converged(self, most_residual: float) -> bool:
        return self.residual <= most_residual and not any(watch.is_open for watch in self._watches)

    def _open(self) -> None:
        """Each market trades on its own, while the stores stand by. Then the agents make a plan."""
        prices = self._prices()
        for store in self.stores:
            store.penalty[:] = _STANDING_BY * self._price_scale / self.size_mw[store.unit]
            store.premium = prices[:, store.unit]
        self._trade_markets(0.01, self.stores)
        p_mw, prices = outputs_mw(self.model), self._prices()
        for agent in self.planners:
            agent.penalty[:] = _PENALTY * self._price_scale / self.size_mw[agent.unit]
            agent.plan_mw = p_mw[:, agent.unit]
        for store in self.stores:
            store.premium = prices[:, store.unit]
        self._plan_again()

    def _prices(self) -> np.ndarray:
        """Those at each unit's bus. It also notes their level."""
        prices = bus_prices(self.model)
        self._price_scale = max(float(np.nanmean(np.abs(prices))), self._least_scale)
        return np.nan_to_num(prices[:, self._unit_bus])

    def _trade_markets(self, accuracy: float, bidders: Sequence[Planner] | None = None) -> None:
        """A unit asks its own λ, and from each of its agents premium + ρ·(P − plan) on top."""
        penalty, pull = np.zeros(self.premium.shape), np.zeros(self.premium.shape)
        for agent in self.planners if bidders is None else bidders:
            penalty[:, agent.unit] += agent.penalty
            pull[:, agent.unit] += agent.penalty * agent.plan_mw - agent.premium
        centre_mw = pull / np.where(penalty > 0, penalty, 1.0)
        linked = np.flatnonzero(penalty.any(axis=0)).tolist()
        is_first = self.model.step_number == 1
        for market, rho, centre, asked in zip(
            self.model.markets, penalty, centre_mw, self._asked, strict=True
        ):
            prices, p_mw = _state(market)
            news = np.abs(rho * (p_mw - centre) - asked).max()
            if market.stop and news < accuracy * np.abs(prices).mean():
                continue
            offers = {
                k: replace(
                    market.offers.get(k, AT_COST),
                    stiffness=float(rho[k]),
                    centre_mw=float(centre[k]),
                )
                for k in linked
            }
            market.set_offers(offers, resume=not is_first)
            _trade_on(market, accuracy)
            asked[:] = rho * (_state(market)[1] - centre)

    def _plan_again(self) -> None:
        p_mw, prices = outputs_mw(self.model), self._prices()
        self.residual = 0.0
        turnover = max(self._spending(), self._least_scale * np.abs(p_mw).sum()) or 1.0
        for agent, watch in zip(self.planners, self._watches, strict=True):
            last_mw, sold_mw, size_mw = agent.plan_mw, p_mw[:, agent.unit], self.size_mw[agent.unit]
            agent.hear(sold_mw, prices[:, agent.unit])
            gap_mw, move_mw = sold_mw - agent.plan_mw, np.abs(agent.plan_mw - last_mw)
            at_stake = abs(float((agent.premium * gap_mw).sum()))
            off = max(float((np.abs(gap_mw) / size_mw).max()), _MONEY * at_stake / turnover)
            moved = move_mw * agent.penalty / self._price_scale
            self.residual = max(self.residual, off, float(moved.max()))
            growth = self._penalty_growth(off, float((moved / watch.boost).max()))
            usual = _PENALTY * self._price_scale / size_mw
            calm = np.clip(agent.penalty / watch.boost * growth, usual / _RANGE, usual * _RANGE)
            watch.update(gap_mw / size_mw, move_mw / size_mw, self._is_near)
            agent.penalty = calm * watch.boost
        self._take_stock()

    def _spending(self) -> float:
        weights = self.model.markets[0].coordinator.weights
        totals = ((d.fuel_per_h, d.emission_t_per_h) for d in dispatches(self.model))
        return sum(abs(weights.of(*pair)) for pair in totals)

    def _penalty_growth(self, off: float, moved: float) -> float:
        if max(off, moved) < 0.1 * _TOLERANCE:
            return 1.0
        growth = 1 + (_GROWTH - 1) / (1 + self.model.step_number / 100)  # so that ρ comes to rest
        return balanced_penalty(1.0, off, moved, growth, _RAISE_AT, _LOWER_AT)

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
        for index, market in enumerate(self.model.markets):
            if market.stop and not market.stop.converged:
                return in_period(self.model.case, index, market.stop)
        if self._has_converged(3 * _TOLERANCE):
            return Stop("plans", True, "Plans and prices have settled.")
        left = f"they still differ by up to {100 * self.residual:.2g}%."
        doubt = "Prices have not settled, and may be much further off: rule pool gives exact ones."
        message = f"No step brings plans and trades closer, and {left} {doubt}"
        return Stop(
            "tolerance" if self.residual <= _FAIR else "stalled", self.residual <= _FAIR, message
        )

    def _balance(self) -> bool:
        """Take out what plans and trades still differ. If it can, an idle store stays idle."""
        doing = np.array([self.charge_mw, self.discharge_mw]) > 1e-5
        charges = self.charge_mw > self.discharge_mw
        pressure = np.zeros(self.plan_mw.shape)
        for agent in self.planners:
            pressure[:, agent.unit] += (agent.wish_mw - agent.plan_mw) * agent.penalty
        pressure /= max(np.abs(pressure).max(), self._price_scale)
        for may in (doing, doing | np.array([charges, ~charges]), doing | True):
            schedule = balance(self.model, Plans(self.plan_mw, pressure, may))
            if schedule and not schedule.misses:
                for market, dispatch in zip(self.model.markets, schedule.dispatches, strict=True):
                    market.adopt(dispatch, "the day is balanced")
                self.charge_mw, self.discharge_mw, self.level_mwh = schedule.stores
                return True
        return False


def _trade_on(market: Market, accuracy: float) -> None:
    """Until a round moves no price or unit by that share. With 0, until the rule stops."""
    state = _state(market)
    for _ in range(_MOST_ROUNDS if accuracy else market.settings.max_steps):
        verdict = market.step(record=False)
        before, state = state, _state(market)
        moved = max(
            np.abs(new - old).max() / (np.abs(new).mean() or 1.0)
            for old, new in zip(before, state, strict=True)
        )
        if market.stop or (
            verdict.accepted and max(moved, market.coordinator.price_doubt()) < accuracy
        ):
            break


def _state(market: Market) -> tuple[np.ndarray, np.ndarray]:
    return market.coordinator.bus_prices(), market.coordinator.accepted.p_mw
