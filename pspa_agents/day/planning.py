"""A day in which agents plan and markets trade. It serves any rule: a market sees only offers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pspa_agents.day import duality
from pspa_agents.day.agents import CapAgent, DamAgent, Planner, RampAgent, StoreAgent
from pspa_agents.day.balancing import Schedule
from pspa_agents.day.closing import Closing
from pspa_agents.day.coordinator import (
    DayCoordinator,
    DayView,
    bus_prices,
    outputs_mw,
    unit_buses,
)
from pspa_agents.day.feasibility import why_infeasible
from pspa_agents.day.outcome import in_period
from pspa_agents.day.penalty import PenaltyControl
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.economics.offer import AT_COST
from pspa_agents.market.market import Market
from pspa_agents.market.stall import StallTest
from pspa_agents.scenario.markups import markups_of

KINDS = (StoreAgent, DamAgent, RampAgent)  # those that a user's class may extend

_STANDING_BY = 20.0  # the ρ of a store that has heard no price yet, in typical prices per its size
_LEAST_SCALE = 0.03  # where power is free, a typical price is this share of the units' mean λ
# The residual at which the day is first checked, and the duality gap that it must then meet. Each
# tenth off the first costs about ten more steps.
_TOLERANCE, _MOST_GAP = 1e-3, 2e-3
_TIGHTER, _MOST_CHECKS = 3.0, 4  # after a failed check, the residual must fall by this factor
_FAIR = 0.03  # a residual or a gap that is still a solution, where no step lessens it
_PATIENCE = 60  # steps without progress. Plans that circle their answer can take 40 for a turn.
_WIDEN_AFTER = 15  # steps without progress, after which ρ may rise further
_ACCURACY = 0.2  # of a market's trading, as a share of the day's residual
# The rounds of one market in step 1, which shows each period's own price, and in a later step.
# More would be spent on offers that are about to change.
_FIRST_ROUNDS, _MOST_ROUNDS = 12, 4


class PlanningCoordinator(DayCoordinator):
    """`own` holds the user's classes, each of which takes the place of the kind that it extends."""

    def __init__(self, model: DayView, own: Sequence[type[Planner]] = ()) -> None:
        super().__init__(model)
        chosen: list[Any] = [next((c for c in own if issubclass(c, k)), k) for k in KINDS]
        store, dam, ramp = chosen
        links, self._own = model.links, own
        self.stores = [store(model, link) for link in links.stores]
        self.budgets = [(CapAgent if b.is_cap else dam)(model, b) for b in links.budgets]
        self.planners = [*self.stores, *self.budgets, *(ramp(model, link) for link in links.ramps)]
        self.residual = 1.0  # the largest of any agent
        self._tolerance, self._checks_left = _TOLERANCE, _MOST_CHECKS
        self._stall = StallTest()
        self._controls: list[PenaltyControl] = []
        self._asked = np.zeros(self.premium.shape)  # the premiums of each market's last trade

        typical = np.median([market.coordinator.typical_prices()[0] for market in model.markets])
        self._least_scale = _LEAST_SCALE * float(typical) or 1.0
        load_mw = float(np.abs(outputs_mw(model)).sum(axis=1).max()) or 1.0
        self.size_mw = np.clip((self.p_max_mw - self.p_min_mw).max(axis=0), load_mw / 1e3, load_mw)

    def trade(self) -> None:
        """The markets trade, and the agents plan again. Once they agree, the day is checked."""
        if self.model.step_number == 1:
            self.stop = why_infeasible(self.model)
            if not self.stop:
                self._open()
            return
        has_stalled = self._stall.has_stalled(_PATIENCE)
        may_end = has_stalled or self._has_converged(self._tolerance)
        # Where steps gain nothing, the cause may be markets that lag behind.
        accuracy = _ACCURACY * min(self.residual, 0.1) / max(self._stall.idle_steps - 1, 1) ** 2
        self._trade_markets(self.planners, 0.0 if may_end else accuracy)
        self._plan_again()
        # Markets that traded only roughly may have hidden some of the residual.
        has_converged = may_end and self._has_converged(3 * self._tolerance)
        if has_converged or has_stalled:
            self.stop = self._close(has_converged)
        has_progressed = self._stall.record(self.residual)
        if not has_progressed and self._stall.idle_steps % _WIDEN_AFTER == 0:
            self._widen_ranges()

    def _widen_ranges(self) -> None:
        for control in self._controls:
            control.widen_range()

    def _has_converged(self, tolerance: float) -> bool:
        """A stalled gap may be only a market's rounding, until a check has failed."""
        waits = self._checks_left < _MOST_CHECKS
        has_stalled_gap = waits and any(control.has_stalled_gap for control in self._controls)
        return self.residual <= tolerance and not has_stalled_gap

    def _open(self) -> None:
        """Each market trades on its own, while the stores stand by. Then the agents make a plan."""
        prices, scales = self._prices()
        for store in self.stores:
            store.penalty[:] = _STANDING_BY * scales.mean() / self.size_mw[store.unit]
            store.premium = prices[:, store.unit]
        self._trade_markets(self.stores, 0.01)
        p_mw, (prices, scales) = outputs_mw(self.model), self._prices()
        for agent in self.planners:
            agent.plan_mw = p_mw[:, agent.unit]
            self._controls.append(PenaltyControl(agent, self.size_mw[agent.unit], scales.min()))
        for store in self.stores:
            store.premium = prices[:, store.unit]
        self._plan_again()

    def _prices(self) -> tuple[np.ndarray, np.ndarray]:
        """The prices at each unit's bus, and each period's price scale.

        A period has the median scale, unless its own prices are higher. So a few periods of
        scarcity loosen no tolerance in the others.
        """
        prices = bus_prices(self.model)
        sizes = np.nanmean(np.abs(prices), axis=1)
        usual = max(np.quantile(sizes, 0.5, method="lower"), self._least_scale)
        return np.nan_to_num(prices[:, unit_buses(self.model)]), np.maximum(sizes, usual)

    def _trade_markets(self, agents: Sequence[Planner], accuracy: float) -> None:
        """Each of a unit's agents adds premium + ρ·(P − plan) to the unit's offer."""
        penalty, pull = np.zeros(self.premium.shape), np.zeros(self.premium.shape)
        for agent in agents:
            penalty[:, agent.unit] += agent.penalty
            pull[:, agent.unit] += agent.penalty * agent.plan_mw - agent.premium
        centre_mw = pull / np.where(penalty > 0, penalty, 1.0)
        linked = np.flatnonzero(penalty.any(axis=0)).tolist()
        most_rounds = _FIRST_ROUNDS if self.model.step_number == 1 else _MOST_ROUNDS
        for market, rho, centre, asked in zip(
            self.model.markets, penalty, centre_mw, self._asked, strict=True
        ):
            prices, p_mw = _state(market)
            news = np.abs(rho * (p_mw - centre) - asked).max()
            if market.stop and news < accuracy * np.abs(prices).mean():
                continue
            offers = {
                k: replace(market.offers.get(k, AT_COST), penalty=slope, centre_mw=mw)
                for k, slope, mw in zip(
                    linked, rho[linked].tolist(), centre[linked].tolist(), strict=True
                )
            }
            market.set_offers(offers)
            _trade_on(market, accuracy, most_rounds)
            asked[:] = rho * (_state(market)[1] - centre)

    def _plan_again(self) -> None:
        p_mw, (prices, scales) = outputs_mw(self.model), self._prices()
        for control in self._controls:
            control.replan(p_mw[:, control.agent.unit], prices[:, control.agent.unit], scales)
        self.residual = max((control.residual for control in self._controls), default=0.0)

        self.premium[:] = 0.0
        for agent in reversed(self.planners):
            self.premium[:, agent.unit] += agent.premium
            if not isinstance(agent, CapAgent):  # which owns no unit
                self.plan_mw[:, agent.unit] = agent.plan_mw
        for store in self.stores:
            for name in ("charge_mw", "discharge_mw", "level_mwh", "stored_price"):
                getattr(self, name)[:, store.row] = getattr(store, name)
        self.budget_price[:] = [agent.price for agent in self.budgets]

    def _close(self, has_converged: bool) -> Stop | None:
        """Balance the day, and check its prices. None if it should trade on, more exactly."""
        if not has_converged and self.residual > _FAIR:
            return Stop("stalled", False, self._unsettled())
        self._checks_left -= 1
        may_go_on = has_converged and self._checks_left > 0
        usual = [agent for agent in self.planners if type(agent) not in self._own]
        closing = Closing(self.model, self, usual, *self._prices())
        schedule, is_supported = closing.find_schedule()
        gap, is_competitive = 0.0, self._is_competitive()
        if schedule and (is_supported or not may_go_on):
            self._adopt(schedule)
            gap = duality.measure(self.model, self) if is_competitive else 0.0
        is_settled = is_supported and gap <= _MOST_GAP and self.residual <= 3 * _TOLERANCE
        if may_go_on and not is_settled:
            self._tolerance /= _TIGHTER
            self._stall.restart()
            self._widen_ranges()
            return None
        if not schedule:
            return Stop("stalled", False, "No schedule was found that keeps every limit.")
        # A small duality gap vouches for every period, whatever its own market has concluded.
        for index, market in enumerate(() if is_settled and is_competitive else self.model.markets):
            if market.stop and not market.stop.converged:
                return in_period(self.model.case, index, market.stop)
        if is_settled:
            return Stop("plans", True, "Plans and prices have settled.")
        left = self._unsettled()
        if gap > _MOST_GAP:
            left = f"Some would gain by trading otherwise: the duality gap is {gap:.1%}."
        doubt = "Prices have not settled, and may be much further off: rule pool gives exact ones."
        return Stop("tolerance" if gap <= _FAIR else "stalled", gap <= _FAIR, f"{left} {doubt}")

    def _adopt(self, schedule: Schedule) -> None:
        for market, dispatch in zip(self.model.markets, schedule.dispatches, strict=True):
            market.adopt(dispatch, "the day is balanced")
        self.charge_mw, self.discharge_mw, self.level_mwh = schedule.stores

    def _unsettled(self) -> str:
        apart = f"still differ by up to {self.residual:.2%}."
        worst = max(self._controls, key=lambda control: control.residual, default=None)
        if worst is None or type(worst.agent) not in self._own:
            return f"No step brings plans and trades closer, and they {apart}"
        return (
            f"The plans of {type(worst.agent).__name__} do not settle: they and the trades "
            f"{apart} A plan that reacts strongly to the prices which it moves can swing for ever."
        )

    def _is_competitive(self) -> bool:
        """Whether all are price takers in a convex day, so that none should have more to gain."""
        return not self._own and all(
            market.convex and not (market.trace.overrides or markups_of(market.case))
            for market in self.model.markets
        )


def _trade_on(market: Market, accuracy: float, most_rounds: int) -> None:
    """Until a round moves no price or unit by that share. With 0, until the rule stops."""
    state = _state(market)
    for _ in range(most_rounds if accuracy else market.settings.max_steps):
        verdict = market.step(record=False)
        before, state = state, _state(market)
        moved = max(
            np.abs(new - old).max() / (np.abs(new).mean() or 1.0)
            for old, new in zip(before, state, strict=True)
        )
        error = max(moved, market.coordinator.price_doubt())
        if market.stop or (verdict.accepted and error < accuracy):
            break


def _state(market: Market) -> tuple[np.ndarray, np.ndarray]:
    return market.coordinator.bus_prices(), market.coordinator.accepted.p_mw
