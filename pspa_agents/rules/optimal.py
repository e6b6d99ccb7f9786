"""What the coordinators of `pool`, `marginal` and `local` share: damping, judging and stopping."""

import numpy as np

from pspa_agents.market.coordinator import (
    CAP_MISSED,
    Coordinator,
    CoordinatorView,
    Stop,
    Verdict,
    columns,
)
from pspa_agents.market.economics.supply import Bid
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.trace import Table
from pspa_agents.market.stall import StallTest
from pspa_agents.market.tolerances import (
    LEAST_DELIVERY,
    PRICE_TOLERANCE,
    ROUNDED_PRICE_TOLERANCE,
)

_INFEASIBLE_TOLERANCE = 1e-4  # near enough to rest to see that a cap's price does not help
# A load flow fixes the objective to about these shares of the turnover: mostly, and at worst.
_NOISE, _WORST_NOISE = 1e-12, 1e-10
_LEAST_PROGRESS = 1e-10  # a step that gains less, as a share of the turnover, makes no progress
# Where power is free, the price level is this share of the λ of the cheapest unit that is not.
_LEAST_LEVEL = 0.01
_FREE = 1e-9  # in typical prices: a λ that is only rounding

SETTLED = Stop("prices", True, "Prices have settled.")
ROUNDED = Stop("prices", True, "Prices have settled as far as rounding lets them.")


def off_zero(delivery: np.ndarray) -> np.ndarray:
    """Bids divide by these factors."""
    return np.where(np.abs(delivery) < LEAST_DELIVERY, LEAST_DELIVERY, delivery)


def bid_table(bids: list[Bid], changes_mw: np.ndarray) -> Table:
    units = {"unit": np.array([bid.unit.index for bid in bids], dtype=np.intp)}
    return units | columns(bids, "price", "slope", "down_mw", "up_mw") | {"change_mw": changes_mw}


class OptimalCoordinator(Coordinator):
    """Runs until the prices themselves show that no unit could gain by moving."""

    patience = 20  # steps without progress, after which it gives up

    def __init__(self, model: CoordinatorView) -> None:
        super().__init__(model)
        self.price_error = np.inf  # as a share of `price_scale`; `trade` sets it
        self._stall = StallTest()

    def open(self, dispatch: Dispatch) -> None:
        self._collapsed = False  # whether a trial has had no load flow
        self.price_error = np.inf
        self.note_progress()
        super().open(dispatch)

    def measure_market(self) -> None:
        """A typical price and unit size, so that no setting depends on the grid's own units."""
        self.price_scale = max(self.typical_prices()) or 1.0
        flexible, weights = self.price_setters(), self.weights
        self.ceiling = self.shadow_price_ceiling(self.price_scale)
        self.turnover_mw = self.accepted.turnover_mw
        self.size_mw = self.turnover_mw / max(len(flexible), 1)
        dearest = [
            max(abs(p.incremental(p.p_mw, weights)), abs(p.incremental(p.p_max_mw, weights)))
            for p in flexible
        ]
        not_free = [price for price in dearest if price > _FREE * self.price_scale]
        self._least_level = _LEAST_LEVEL * min([self.price_scale, *not_free])

    def price_level(self) -> float:
        """The mean size of the bus prices."""
        prices = self.bus_prices()[self.accepted.flow.network.live]
        return max(float(np.abs(prices).sum()) / len(prices), self._least_level)

    def fineness(self) -> float:
        """The price of which tolerances are a share."""
        return min(self.price_level(), self.price_scale)

    def price_doubt(self) -> float:
        return self.price_error * self.price_scale / max(self.price_level(), self.price_scale)

    def settled(self, tolerance: float) -> bool:
        """Whether the prices are right to this share of the price level."""
        return self.price_error * self.price_scale <= tolerance * self.fineness()

    def delivery(self) -> np.ndarray:
        """The delivery factors of the accepted dispatch, kept off zero."""
        return off_zero(self.accepted.flow.delivery)

    def gain_per_h(self, trial: Dispatch) -> float:
        """The fall in the objective, at the weights and prices on which the buses traded."""
        return self.lagrangian.gain_per_h(self.accepted, trial) - self.markups_per_h(trial)

    def noise_per_h(self) -> float:
        # A total must reach its target, however little the last step to it gains.
        share = _WORST_NOISE if self.lagrangian.multipliers else _NOISE
        return share * self.fineness() * self.turnover_mw

    def weigh(self, trial: Dispatch) -> Verdict:
        """Accept a trial unless it raises the objective by more than rounding."""
        if self.gain_per_h(trial) >= -self.noise_per_h():
            return Verdict(True, f"{self.lagrangian.merit} fell")
        return Verdict(False, f"{self.lagrangian.merit} rose")

    def judge(self, trial: Dispatch | None) -> Verdict:
        verdict = self.judge_limits(trial)
        if trial is not None:
            verdict = verdict or self.weigh(trial)
            self._switched |= not np.array_equal(trial.flow.q_limited, self.accepted.flow.q_limited)
        assert verdict is not None
        progress = self._stall.record(self.price_error)
        self._collapsed |= trial is None
        if trial is not None and verdict.accepted:
            least_per_h = _LEAST_PROGRESS * self.fineness() * self.turnover_mw
            progress |= abs(self.gain_per_h(trial)) > least_per_h
            self.adopt(trial)
        self.adjust_alpha(verdict.accepted)
        if progress:
            self.note_progress()
        self.stop_or_go_on()
        return verdict

    def stop_or_go_on(self) -> None:
        """After a step: stop, or update a multiplier or the scales, or just go on."""
        if self.settled(PRICE_TOLERANCE):
            self._come_to_rest(SETTLED)
        elif self._stall.has_stalled(self.patience):
            self._come_to_rest(self.stalled())
        elif self.price_error < _INFEASIBLE_TOLERANCE and self.lagrangian.is_infeasible(
            self.accepted
        ):
            self.stop = CAP_MISSED
        elif self.lagrangian.is_ready_to_update(self.price_error * self.price_scale):
            self._outer_iteration()
        elif self.update_outliers():
            self.measure_market()
            self.note_progress()

    def note_progress(self) -> None:
        self._stall.restart(self.price_error)
        self._switched = False  # whether a trial has since reached or left a reactive limit

    def adjust_alpha(self, accepted: bool) -> None:
        self.alpha = min(2 * self.alpha, self.model.settings.alpha) if accepted else self.alpha / 2

    def stalled(self) -> Stop:
        """The verdict on a market whose steps have stopped making progress."""
        if self.settled(ROUNDED_PRICE_TOLERANCE):
            return ROUNDED
        if self._switched:
            return Stop(
                "reactive_edge",
                True,
                "The best dispatch is on the edge of a reactive limit, so prices are one-sided.",
            )
        message = "No step gains, yet prices have not settled."
        if self._collapsed:
            message += " Trials had no load flow: the grid may be at the edge of what it can carry."
        return Stop("stalled", False, message)

    def _come_to_rest(self, stop: Stop) -> None:
        """Stop, unless a cap's price or the cone's weights have still to be updated."""
        if self.lagrangian.is_met(self.accepted):
            self.stop = stop
        else:
            self._outer_iteration()

    def _outer_iteration(self) -> None:
        self.lagrangian.update(self.accepted)
        self.price_error = np.inf
        self.note_progress()
        self.measure_market()
