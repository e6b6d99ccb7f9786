"""A day under rule `pool`: one auction clears every period, as a day-ahead market does.

Each step collects the bids of all periods, clears them together, and runs the load flows. Where
bids, grid and budgets are linear, one step is all that it takes.
"""

from typing import NamedTuple, cast

import numpy as np

from pspa_agents.day import rows
from pspa_agents.day.coordinator import DayCoordinator, DayView, outputs_mw
from pspa_agents.day.links import premium_slopes
from pspa_agents.market.coordinator import Stop, Verdict
from pspa_agents.market.economics.scale import outlier_limit
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.stall import StallTest
from pspa_agents.market.tolerances import ROUNDED_PRICE_TOLERANCE
from pspa_agents.rules.optimal import ROUNDED, SETTLED
from pspa_agents.rules.pool.coordinator import PoolCoordinator
from pspa_agents.rules.pool.day_auction import Outcome, clear_day

# A share of the price level. It is tighter than one hour's, since links add up the errors.
_PRICE_TOLERANCE = 1e-6
_KEPT_MW = 2e-5  # a schedule that strays no further keeps its limits
_MISSED_MW = 1e-5
_PATIENCE = 20  # steps without progress


class _FilterPoint(NamedTuple):
    """What an accepted schedule achieved, for the filter that judges later ones."""

    gain_per_h: float  # since the start, over all periods
    stray_mw: float


class PoolDay(DayCoordinator):
    """Leads the pools of all periods, and judges each trial for the whole day."""

    def __init__(self, model: DayView) -> None:
        super().__init__(model)
        self.pools = [cast(PoolCoordinator, market.coordinator) for market in model.markets]
        self.price_scale = self._typical_price()
        self.price_error = np.inf
        self._stall = StallTest()
        self._held_ramps = np.zeros((len(self.pools), len(model.links.ramps)), dtype=bool)
        self._marks = [_FilterPoint(0.0, np.inf)]
        self._least_move_mw = self._missed_mw = np.inf

    def _typical_price(self) -> float:
        """The mean of the periods' scales, in which a period of scarcity counts for little."""
        scales = np.array([pool.price_scale for pool in self.pools])
        usual = np.quantile(scales, 0.25, method="lower")
        return float(np.minimum(scales, outlier_limit(usual, self.pools[0].weights)).mean())

    def trade(self) -> None:
        if sum(pool.update_outliers() for pool in self.pools):
            for pool in self.pools:
                pool.measure_market()
            self.price_scale = self._typical_price()
        books = [pool.collect_bids() for pool in self.pools]
        bend = self._bend(self.budget_price)
        outcome = clear_day(self.model, books, bend, self._held_ramps, self.price_scale)
        if outcome is None:
            self._conclude([None] * len(books), Verdict(False, "the auction found no outcome"))
            return
        for t, (pool, book) in enumerate(zip(self.pools, books, strict=True)):
            prices = (
                outcome.energy[t, : book.flow.network.n_islands],
                outcome.shadow_prices[t],
                outcome.premium[t],
            )
            pool.award(book, outcome.changes_mw[t], *prices)
        self.premium, self.budget_price = outcome.premium, outcome.budget_price
        self._held_ramps = outcome.held
        trials = [market.solve_plans() for market in self.model.markets]
        verdict = Verdict(False, "the load flow of some period has no solution")
        if None not in trials:
            verdict = self._judge(outcome, cast(list[Dispatch], trials))
        if verdict.accepted:
            self.charge_mw, self.discharge_mw, self.level_mwh, self.stored_price = outcome.stores
        # No price keeps some limit, and to make the day linear anew has not helped.
        if outcome.missed_mw > _MISSED_MW and outcome.missed_mw > 0.99 * self._missed_mw:
            self.stop = Stop("infeasible", False, "No price keeps every limit of the day.")
        self._missed_mw = outcome.missed_mw if outcome.missed_mw > _MISSED_MW else np.inf
        self._conclude(trials, verdict)

    def _bend(self, budget_price: np.ndarray) -> np.ndarray:
        """How fast the budgets' part of each unit's premium rises with its output."""
        priced = zip(self.model.links.budgets, budget_price, strict=True)
        return premium_slopes(priced, outputs_mw(self.model))

    def _judge(self, outcome: Outcome, trials: list[Dispatch]) -> Verdict:
        """A trial must beat each earlier schedule, in the objective or in keeping the limits."""
        pairs = list(zip(self.pools, trials, strict=True))
        gain_per_h = self._marks[-1].gain_per_h + sum(pool.gain_per_h(t) for pool, t in pairs)
        mark = _FilterPoint(gain_per_h, self._stray_mw(outcome, trials))
        moves_mw = np.abs(outcome.p_mw - outputs_mw(self.model))
        error = max(pool.error_after(trial) * pool.price_scale for pool, trial in pairs)
        error = max(error, outcome.price_error, (self._bend(outcome.budget_price) * moves_mw).max())
        self.price_error = error / np.mean([pool.fineness() for pool in self.pools])
        is_exact = self.price_error <= _PRICE_TOLERANCE
        # More steps would only be rejected, and the damping that follows would spoil the prices.
        is_rounding = error == outcome.price_error and self.price_error >= 0.9 * self._stall.mark
        is_rounding &= self.price_error <= ROUNDED_PRICE_TOLERANCE
        if (is_exact or is_rounding) and not mark.stray_mw:
            self.stop = SETTLED if is_exact else ROUNDED
            verdict = Verdict(True, "the day has cleared")
        elif all(mark.gain_per_h > m.gain_per_h or mark.stray_mw < m.stray_mw for m in self._marks):
            kept_better = mark.stray_mw < self._marks[-1].stray_mw
            reason = "keeps its limits better" if kept_better else "has a lower objective"
            verdict = Verdict(True, f"the day {reason}")
        elif moves_mw.max() < self._least_move_mw / 3:
            # Near the optimum a good step still overshoots a limit slightly (the Maratos effect).
            verdict = Verdict(True, "the auction is closing in")
        else:
            return Verdict(False, "the day gained nothing")
        self._marks.append(mark)
        self._least_move_mw = min(self._least_move_mw, moves_mw.max())
        return verdict

    def _stray_mw(self, outcome: Outcome, trials: list[Dispatch]) -> float:
        """How far the load flows are from the awards, or past a limit. 0 if by next to nothing."""
        links, p_mw = self.model.links, np.array([trial.p_mw for trial in trials])
        strays_mw = [outcome.missed_mw, np.abs(p_mw - outcome.p_mw).max()]
        if self.model.settings.line_limits:
            strays_mw += [trial.flow.overload_mw.max(initial=0.0) for trial in trials]
        for budget in links.budgets:
            excess = links.used(budget, p_mw).sum() - budget.limit
            strays_mw.append(excess / rows.use_per_mw(links, budget, p_mw))
        return max(strays_mw) if max(strays_mw) > _KEPT_MW else 0.0

    def _conclude(self, trials: list[Dispatch | None], verdict: Verdict) -> None:
        for market, pool, trial in zip(self.model.markets, self.pools, trials, strict=True):
            market.conclude(trial, verdict)
            pool.adjust_alpha(verdict.accepted)
        self._stall.record(self.price_error)
        if self._stall.has_stalled(_PATIENCE):
            self.stop = self.stop or self._stalled()

    def _stalled(self) -> Stop:
        if self.price_error <= ROUNDED_PRICE_TOLERANCE and not self._marks[-1].stray_mw:
            return ROUNDED
        return Stop("stalled", False, "No step gains, yet prices have not settled.")
