"""The coordinator of rule `paper`: Eqs. 25 and 26, and when to call for mended steps."""

from collections import deque
from typing import TYPE_CHECKING

from pspa_agents.market.coordinator import UNIT_TOLERANCE_MW, Coordinator, Stop, Verdict
from pspa_agents.market.economics.objective import Signs
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.trace import Tables
from pspa_agents.market.search.steering import Grip
from pspa_agents.rules.paper.columns import (
    FOR_GAIN,
    FOR_OVERSOLD,
    FOR_PLANS,
    FOR_PRICES,
    NOT_MENDED,
)
from pspa_agents.rules.paper.equations import LEAST_FLOOR
from pspa_agents.rules.paper.mends.equations import PACE
from pspa_agents.rules.paper.mends.need import unrest
from pspa_agents.rules.paper.mends.steps import MendedSteps
from pspa_agents.rules.paper.steps import PaperSteps

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

_MOST_REPRICINGS = 19
_GROWTH = 1.5  # of α, after an accepted mended step
# Gains, as shares of the objective.
_NOISE, _TOLERANCE, _MENDED_TOLERANCE, _CLEAR_GAIN = 1e-12, 1e-7, 5e-7, 1e-3
# Differences in price, as shares of the scale.
_AGREED, _CLEAR_GAP = 1e-3, 0.05
# Progress is judged over this many steps, or the larger number while a gap is clear.
_PATIENCE, _LONG_PATIENCE = 20, 100
_CRAWL = 0.1  # steps crawl if so many of them gain under this share of what is left
_MOST_LESSONS = 40  # after which a total that is near its target will have to do
_KINK_MEMORY = 10  # a kink of the cone holds the steps up if so many of them tried both its sides


class PaperCoordinator(Coordinator):
    buses: list["PaperBus"]  # type: ignore[assignment]
    producers: list["PaperBus"]  # type: ignore[assignment]
    own_settings = ("alpha_min", "tolerance", "theta", "eq15", "mend")
    grip = Grip(steepness=3.0, play=1e-5)

    def open(self, dispatch: Dispatch) -> None:
        """A copper plate has no lines to trade along, so all its units stand at one bus."""
        if (plate := dispatch.flow.network.plate) is not None:
            for bus in self.model.buses.values():
                bus.own(self.model.plants if bus.index == plate else [])
        super().open(dispatch)

    def open_prices(self) -> None:
        settings = self.model.settings
        has_trades = self.standing.flow.network.plate is None
        self._may_mend = settings.mend and settings.eq15 != "printed" and has_trades
        self._steers = self.steering.cap is not None  # until then the signs are those of Eq. 13
        self._sides: deque[Signs] = deque(maxlen=_KINK_MEMORY)
        self._begin(PaperSteps, NOT_MENDED)
        self._post()
        self.trading.open_prices(self.alpha)

    def resume(self) -> None:
        """The paper's α never grows again, so only mended steps can keep up with changing bids."""
        if not self._may_mend:
            super().resume()
        elif self.stop or not self._cause:
            if not self._cause:
                self._begin(MendedSteps, FOR_PLANS)
            self._trade_on()

    def steer(self) -> None:
        if self._steers:
            super().steer()
        else:
            self.announce(self.model.objective.weights(self._signs(self.standing)))

    def _signs(self, dispatch: Dispatch) -> Signs:
        return self.model.objective.signs(dispatch.cost_per_h, dispatch.emission_t_per_h)

    def trade(self) -> None:
        self._post()
        if self._steers:
            self._damp(self.steering.damping() / self.alpha**0.5)
        self.trading.trade(self.alpha)
        # Sales that a pinned bus cannot deliver are the usual cause of a rejection. Without
        # mends, Eq. 22 gets the time to price them away before the retry.
        for _ in range(_MOST_REPRICINGS if self._rejected and not self._may_mend else 0):
            if not self.trading.is_oversold():
                break
            self.trading.trade(self.alpha)
        if self._steers:
            self._damp(0.0)

    def _damp(self, damping: float) -> None:
        """Eq. 15 holds trades back by α. This holds back units that share a bus.

        It grows only as 1/√α, so that a small enough step still follows their merit order.
        """
        for bus in self.producers:
            bus.damping = damping if len(bus.flexible_units) > 1 else 0.0

    def judge(self, trial: Dispatch | None) -> Verdict:
        standing, mended = self.standing, isinstance(self.trading, MendedSteps)
        self._size = abs(self.weights.of(standing.cost_per_h, standing.emission_t_per_h))
        verdict, gain_per_h = self.judge_limits(trial), None
        if trial is not None and verdict is None:
            gain_per_h = self._gain_per_h(trial)
            self._sides.append(self._signs(trial))
            falls = gain_per_h >= -_NOISE * self._size * mended
            verdict = Verdict(falls, f"{self.steering.merit} {'fell' if falls else 'rose'}")
        assert verdict is not None
        self._rejected = not verdict.accepted
        self._collapsed |= trial is None
        self._gains_per_h.append(max(gain_per_h or 0.0, 0.0))
        if trial is None or self._rejected:
            self.alpha /= 2
        else:
            self.adopt(trial)
            self.alpha = min(self.alpha * (_GROWTH if mended else 1), self.model.settings.alpha)

        if isinstance(self.trading, MendedSteps):
            self.stop, cause = self._mended_stop(self.trading), NOT_MENDED
        else:
            self.stop = self._papers_stop(gain_per_h)
            cause = self._cause_to_mend()
        if (self.stop or cause) and self._is_held_by_a_kink():
            self._steers = True
            self._trade_on()
        elif cause:
            self._begin(MendedSteps, cause)
            self._trade_on()
        elif self._steers and self._is_time_to_learn():
            self.steering.learn(self.standing, rough=self.model.convex)
            self._trade_on()
        return verdict

    def _is_held_by_a_kink(self) -> bool:
        if self._steers or not (self.steering.multipliers and self.model.settings.mend):
            return False
        return len({self._signs(self.standing), *self._sides}) > 1

    def _is_time_to_learn(self) -> bool:
        steering, standing = self.steering, self.standing
        if steering.lessons >= _MOST_LESSONS and not steering.breaks_cap(standing):
            return False
        due = self.stop or len(self._gains_per_h) >= _PATIENCE
        return bool(due) and not steering.is_met(standing)

    def _trade_on(self) -> None:
        """Begin afresh, on new terms."""
        self.stop = None
        self._posted: Dispatch | None = None
        self._gains_per_h: list[float] = []
        self.alpha = self.model.settings.alpha / (PACE if self._cause else 1)

    def _gain_per_h(self, trial: Dispatch) -> float:
        """Eq. 26."""
        if self._steers:
            return self.steering.gain_per_h(self.standing, trial) - self.markups_per_h(trial)
        old, new = (
            self.model.objective.value(dispatch.cost_per_h, dispatch.emission_t_per_h)
            for dispatch in (self.standing, trial)
        )
        return old - new - self.markups_per_h(trial)

    def _papers_stop(self, gain_per_h: float | None) -> Stop | None:
        """Eq. 25."""
        settings = self.model.settings
        if self._rejected and self.alpha < settings.alpha_min:
            return Stop("alpha_min", True, "No step gains, even at the least α.")
        tolerance = settings.tolerance or _TOLERANCE * self._size
        if gain_per_h is not None and 0 <= gain_per_h <= tolerance:
            return Stop("tolerance", True, "The last step gained less than the tolerance.")
        return None

    def _cause_to_mend(self) -> int:
        """The paper's steps go on while they gain, and may end where prices are about right."""
        if not self._may_mend or self.standing.violation_mw > UNIT_TOLERANCE_MW:
            return NOT_MENDED
        if (self.stop or self._rejected) and self.trading.is_oversold():
            return FOR_OVERSOLD
        if self.stop and self.steering.lessons >= _MOST_LESSONS:
            return FOR_PRICES  # These steps do not answer the last small changes of the weights.
        if not self.stop and len(self._gains_per_h) % _PATIENCE:
            return NOT_MENDED
        for bus in self.producers:
            bus.keep_output()
        left = unrest(self.buses, self.standing.flow, self._running_floor())
        crawls = sum(self._gains_per_h[-_PATIENCE:]) < _CRAWL * left.gain_per_h
        if left.gain_per_h > _CLEAR_GAIN * self._size and (self.stop or crawls):
            return FOR_GAIN
        # Average losses excuse a gap, but only as far as there are losses.
        # Not so under a cap that binds, whose price would magnify the gap.
        binds = self.steering.cap is not None and self.steering.cap.value > 0
        excused = min(2 * _AGREED + (0.0 if binds else left.loss_spread), _CLEAR_GAP)
        return FOR_PRICES if self.stop and left.price_gap > excused else NOT_MENDED

    def _mended_stop(self, steps: MendedSteps) -> Stop | None:
        settings, gains_per_h = self.model.settings, self._gains_per_h
        tolerance = settings.tolerance or _MENDED_TOLERANCE * self._size
        gap = steps.price_gap
        if gap <= _AGREED and gains_per_h[-1] <= 10 * tolerance and not steps.is_oversold():
            return Stop("prices", True, "After mended steps, offers and prices agree.")
        left = f" Offers and prices still differ by up to {gap:,.1%}."
        if self.alpha < settings.alpha_min / PACE:
            if gap > _CLEAR_GAP and self._collapsed:
                left += " Trials had no load flow: the grid may be at the edge of what it carries."
            return Stop("alpha_min", True, "No mended step gains, even at the least α." + left)
        n = _LONG_PATIENCE if gap > _CLEAR_GAP or steps.is_oversold() else _PATIENCE
        if len(gains_per_h) >= n and sum(gains_per_h[-n:]) <= n * tolerance:
            return Stop("tolerance", True, "Mended steps gain less than the tolerance." + left)
        return None

    def _begin(self, kind: type[PaperSteps], cause: int) -> None:
        model = self.model
        self.trading = kind(self.buses, model.scheduler, model.settings, len(model.case.lines))
        self._cause = cause
        self._posted, self._gains_per_h = None, []
        self._rejected = self._collapsed = False  # the last trial; any, for want of a load flow

    def _post(self) -> None:
        """Tell the buses of a new standing dispatch."""
        standing = self.standing
        if self._posted is not standing:
            self._posted = standing
            self.trading.post(
                standing.flow, self._running_floor() if self._cause else self._floor()
            )

    def _floor(self) -> float:
        mean_price, bend = self.typical_prices()
        return max(bend, LEAST_FLOOR * mean_price) or 1.0

    def _running_floor(self) -> float:
        """With λ weighed by output, so that an idle peaker does not make gaps look small."""
        plants = [plant for plant in self.model.plants if plant.flexible]
        paid_per_h = sum(abs(p.incremental(p.p_mw, self.weights) * p.p_mw) for p in plants)
        running_price = paid_per_h / (sum(abs(p.p_mw) for p in plants) or 1.0)
        mean_price, bend = self.typical_prices()
        return max(bend, LEAST_FLOOR * max(running_price, 0.01 * mean_price)) or 1.0

    def announced(self) -> dict[str, float]:
        return {"floor": self.trading.floor, "mended": self._cause}

    def tables(self) -> Tables:
        scheduler = self.model.scheduler
        buses = {"turn": scheduler.turns, "wave": scheduler.waves} | self.trading.bus_table()
        return {"buses": buses, "trades": self.trading.book.table()}
