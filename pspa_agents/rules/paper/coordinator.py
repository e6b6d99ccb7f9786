"""The coordinator of rule `paper`: it judges each step by Eq. 26, and says what comes next."""

from collections import deque
from typing import TYPE_CHECKING

from pspa_agents.market.coordinator import UNIT_TOLERANCE_MW, Coordinator, Stop, Verdict
from pspa_agents.market.economics.objective import Signs
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.trace import Tables
from pspa_agents.market.search.steering import Grip
from pspa_agents.rules.paper.columns import FOR_OVERSOLD, FOR_PLANS, FOR_PRICES, NOT_MENDED
from pspa_agents.rules.paper.equations import LEAST_FLOOR
from pspa_agents.rules.paper.mends.equations import PACE
from pspa_agents.rules.paper.mends.need import unrest
from pspa_agents.rules.paper.mends.steps import MendedSteps
from pspa_agents.rules.paper.progress import PATIENCE, Progress
from pspa_agents.rules.paper.steps import PaperSteps

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

_MOST_REPRICINGS = 19
_GROWTH = 1.5  # of α, after an accepted mended step
_NOISE = 1e-12  # as a share of the objective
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
        for _ in range(_MOST_REPRICINGS if self._progress.rejected and not self._may_mend else 0):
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
        progress, mended = self._progress, isinstance(self.trading, MendedSteps)
        progress.size_per_h = abs(self.weights.of(*self.standing.totals))
        verdict, gain_per_h = self.judge_limits(trial), None
        if trial is not None and verdict is None:
            gain_per_h = self._gain_per_h(trial)
            self._sides.append(self._signs(trial))
            falls = gain_per_h >= -_NOISE * progress.size_per_h * mended
            verdict = Verdict(falls, f"{self.steering.merit} {'fell' if falls else 'rose'}")
        assert verdict is not None
        progress.rejected = not verdict.accepted
        progress.collapsed |= trial is None
        progress.gains_per_h.append(max(gain_per_h or 0.0, 0.0))
        if trial is None or progress.rejected:
            self.alpha /= 2
        else:
            self.adopt(trial)
            self.alpha = min(self.alpha * (_GROWTH if mended else 1), self.model.settings.alpha)
        self._stop_or_go_on(gain_per_h)
        return verdict

    def _stop_or_go_on(self, gain_per_h: float | None) -> None:
        if isinstance(self.trading, MendedSteps):
            self.stop, cause = self._progress.mended_stop(self.alpha, self.trading), NOT_MENDED
        else:
            self.stop = self._progress.papers_stop(self.alpha, gain_per_h)
            cause = self._cause_to_mend()
        if self.stop and not cause and self._is_cap_moving(self.stop):
            self.stop = None
        if (self.stop or cause) and self._is_held_by_a_kink():
            self._steers = True
            self._trade_on()
        elif cause:
            self._begin(MendedSteps, cause)
            self._trade_on()
        elif self._steers and self._is_time_to_learn():
            self.steering.learn(self.standing, rough=self.model.convex)
            self._trade_on()

    def _is_cap_moving(self, stop: Stop) -> bool:
        """Steps that gain next to nothing can still move a cap's price a long way."""
        if stop.reason == "alpha_min" or len(self._progress.gains_per_h) >= PATIENCE:
            return False
        return bool(self.steering.cap and not self.steering.cap.is_steady(self.standing.totals))

    def _is_held_by_a_kink(self) -> bool:
        if self._steers or not (self.steering.multipliers and self.model.settings.mend):
            return False
        return len({self._signs(self.standing), *self._sides}) > 1

    def _is_time_to_learn(self) -> bool:
        steering, standing = self.steering, self.standing
        if steering.lessons >= _MOST_LESSONS and not steering.breaks_cap(standing):
            return False
        due = self.stop or len(self._progress.gains_per_h) >= PATIENCE
        return bool(due) and not steering.is_met(standing)

    def _trade_on(self) -> None:
        """Begin afresh, on new terms."""
        self.stop = None
        self._posted: Dispatch | None = None
        self._progress.gains_per_h.clear()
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

    def _cause_to_mend(self) -> int:
        progress, cap = self._progress, self.steering.cap
        if not self._may_mend or self.standing.violation_mw > UNIT_TOLERANCE_MW:
            return NOT_MENDED
        if (self.stop or progress.rejected) and self.trading.is_oversold():
            return FOR_OVERSOLD
        if self.stop and self.steering.lessons >= _MOST_LESSONS:
            return FOR_PRICES  # These steps do not answer the last small changes of the weights.
        if not self.stop and len(progress.gains_per_h) % PATIENCE:
            return NOT_MENDED
        for bus in self.producers:
            bus.keep_output()
        left = unrest(self.buses, self.standing.flow, self._running_floor())
        return progress.cause_to_mend(left, bool(self.stop), bool(cap and cap.value > 0))

    def _begin(self, kind: type[PaperSteps], cause: int) -> None:
        model = self.model
        self.trading = kind(self.buses, model.scheduler, model.settings, len(model.case.lines))
        self._cause = cause
        self._posted, self._progress = None, Progress(model.settings)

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
