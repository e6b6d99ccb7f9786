"""The coordinator of rule `paper`: Eqs. 25 and 26 first, and then what we add to them.

It is always in one `Mode`. After each step, `TRANSITIONS` at the end of this file says which
mode comes next.
"""

from collections import deque
from collections.abc import Callable
from enum import Flag, auto
from typing import NamedTuple

from pspa_agents.market.coordinator import Coordinator, Verdict
from pspa_agents.market.economics.objective import Signs
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.multipliers.lagrangian import PenaltyParameters
from pspa_agents.market.record.trace import Tables
from pspa_agents.market.tolerances import UNIT_TOLERANCE_MW
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import FOR_OVERSOLD, FOR_PLANS, FOR_PRICES, NOT_MODIFIED
from pspa_agents.rules.paper.convergence import PATIENCE, Convergence, measure_residual
from pspa_agents.rules.paper.equations import LEAST_FLOOR, PACE
from pspa_agents.rules.paper.modified import ModifiedSteps
from pspa_agents.rules.paper.original import OriginalSteps
from pspa_agents.rules.paper.steps import Steps

# The factor on α after an accepted modified step. Nearer to 2, every other step is rejected.
_ALPHA_GROWTH = 1.5
_NOISE = 1e-12  # A load flow fixes the objective to about this share.
# Without modified steps, Eq. 22 is repeated up to so many times before a rejected step's retry.
_MOST_REPRICINGS = 19
_MOST_UPDATES = 40  # of the multipliers, after which a total that is near its target will do
_KINK_MEMORY = 10  # A kink of the cone holds the steps up if so many of them tried both its sides.
_LEAST_RUNNING_PRICE = 0.01  # as a share of the mean λ, for a market in which power is free


class Mode(Flag):
    ORIGINAL = auto()  # the paper's own steps
    MODIFIED = auto()  # steps of the modified PSPA
    TRADING = ORIGINAL | MODIFIED


class PaperCoordinator(Coordinator):
    buses: list[PaperBus]  # type: ignore[assignment]
    producers: list[PaperBus]  # type: ignore[assignment]
    own_settings = ("alpha_min", "tolerance", "theta", "eq15", "mend")
    grip = PenaltyParameters(initial=3.0, tolerance=1e-5)

    # The paper's algorithm.

    def open_prices(self) -> None:
        model, settings = self.model, self.model.settings
        has_trades = self.standing.flow.network.plate is None
        self._may_modify = settings.mend and settings.eq15 != "printed" and has_trades
        # Without a cap, the signs are those of Eq. 13 until a kink holds the steps up.
        self._has_multipliers = self.steering.cap is not None
        self._signs_tried: deque[Signs] = deque(maxlen=_KINK_MEMORY)
        self._cause = NOT_MODIFIED
        steps = OriginalSteps(self.buses, model.scheduler, len(model.case.lines), settings)
        self._enter(Mode.ORIGINAL, steps)
        self._tell_flow()
        steps.open_prices(self.alpha)

    def steer(self) -> None:
        """Announce the weights of Eq. 12 or 13."""
        if self._has_multipliers:
            super().steer()
        else:
            self.announce(self.model.objective.weights(self._signs(self.standing)))

    def trade(self) -> None:
        self._tell_flow()
        if self._has_multipliers:
            self._damp(self.steering.damping() / self.alpha**0.5)
        self.steps.trade(self.alpha)
        if self._convergence.rejected and not self._may_modify:
            self._reprice()
        if self._has_multipliers:
            self._damp(0.0)

    def judge(self, trial: Dispatch | None) -> Verdict:
        """Accept a step that lowers the objective (Eq. 26), or halve α. Stop by Eq. 25."""
        size_per_h = abs(self.weights.of(*self.standing.totals))
        is_modified = self.mode is Mode.MODIFIED
        verdict, gain_per_h = self.judge_limits(trial), None
        if verdict is None:
            assert trial is not None
            gain_per_h = self._gain_per_h(trial)
            self._signs_tried.append(self._signs(trial))
            falls = gain_per_h >= (-_NOISE * size_per_h if is_modified else 0.0)
            verdict = Verdict(falls, f"{self.steering.merit} {'fell' if falls else 'rose'}")
        if trial is not None and verdict.accepted:
            self.adopt(trial)
            if is_modified:
                self.alpha = min(self.alpha * _ALPHA_GROWTH, self.model.settings.alpha)
        else:
            self.alpha /= 2

        self._convergence.record(verdict.accepted, gain_per_h, size_per_h, trial is not None)
        if isinstance(self.steps, ModifiedSteps):
            self.stop = self._convergence.modified_stop(self.alpha, self.steps)
        else:
            self.stop = self._convergence.original_stop(self.alpha, gain_per_h)
            self._cause = self._cause_to_modify()
        for modes, condition, action in TRANSITIONS:
            if self.mode in modes and condition(self):
                action(self)
                break
        return verdict

    def _gain_per_h(self, trial: Dispatch) -> float:
        """Eq. 26, at the prices that the units ask."""
        if self._has_multipliers:
            gain_per_h = self.steering.gain_per_h(self.standing, trial)
        else:
            value = self.model.objective.value
            gain_per_h = value(*self.standing.totals) - value(*trial.totals)
        return gain_per_h - self.markups_per_h(trial)

    def _signs(self, dispatch: Dispatch) -> Signs:
        return self.model.objective.signs(*dispatch.totals)

    def announced(self) -> dict[str, float]:
        return {"floor": self.steps.floor, "mended": self._cause}

    def tables(self) -> Tables:
        return self.steps.tables()

    # What real grids, and days, add to a step.

    def open(self, dispatch: Dispatch) -> None:
        """A copper plate has no lines to trade along, so all its units stand at one bus."""
        if (plate := dispatch.flow.network.plate) is not None:
            for bus in self.model.buses.values():
                bus.own(self.model.plants if bus.index == plate else [])
        super().open(dispatch)

    def resume(self) -> None:
        """The original α never grows again, so only modified steps can follow changing offers."""
        if not self._may_modify:
            super().resume()
        elif self.mode is Mode.ORIGINAL:
            self._cause = FOR_PLANS
            self._modify()
        elif self.stop:
            self._restart()

    def _tell_flow(self) -> None:
        if self._told is not self.standing:
            self._told: Dispatch | None = self.standing
            self.steps.tell_flow(self.standing.flow, self._floor(self.mode))

    def _floor(self, mode: Mode) -> float:
        """The least price scale. In modified steps each λ counts by its unit's output."""
        mean_price, bend = self.typical_prices()
        if mode is Mode.MODIFIED:
            plants = [plant for plant in self.model.plants if plant.flexible and plant.p_mw]
            paid_per_h = sum(abs(p.incremental(p.p_mw, self.weights) * p.p_mw) for p in plants)
            running_price = paid_per_h / (sum(abs(p.p_mw) for p in plants) or 1.0)
            mean_price = max(running_price, _LEAST_RUNNING_PRICE * mean_price)
        return max(bend, LEAST_FLOOR * mean_price) or 1.0

    def _reprice(self) -> None:
        """Most rejections come from sales that a pinned bus cannot deliver. Eq. 22 lowers them."""
        for _ in range(_MOST_REPRICINGS):
            if not self.steps.is_oversold():
                break
            self.steps.trade(self.alpha)

    def _damp(self, damping: float) -> None:
        """Eq. 15 holds trades back by α. This holds back units that share a bus.

        It grows only as 1/√α, so that a small enough step still follows their merit order.
        """
        for bus in self.producers:
            bus.damping = damping if len(bus.flexible_units) > 1 else 0.0

    # The conditions of `TRANSITIONS`.

    def _cause_to_modify(self) -> int:
        """Why the original steps should end here, as a value of the trace's column `mended`."""
        convergence, cap = self._convergence, self.steering.cap
        if not self._may_modify or self.standing.violation_mw > UNIT_TOLERANCE_MW:
            return NOT_MODIFIED
        if (self.stop or convergence.rejected) and self.steps.is_oversold():
            return FOR_OVERSOLD
        if self.stop and self.steering.outer_iterations >= _MOST_UPDATES:
            return FOR_PRICES  # Original steps do not answer the last small changes of weights.
        if not self.stop and convergence.n_steps % PATIENCE:
            return NOT_MODIFIED
        left = measure_residual(self.buses, self.standing.flow, self._floor(Mode.MODIFIED))
        return convergence.cause_to_modify(left, bool(self.stop), bool(cap and cap.value > 0))

    def _has_cause_to_modify(self) -> bool:
        return self.mode is Mode.ORIGINAL and self._cause != NOT_MODIFIED

    def _is_held_by_a_kink(self) -> bool:
        if self._has_multipliers or not (self.steering.multipliers and self.model.settings.mend):
            return False
        has_ended = bool(self.stop) or self._has_cause_to_modify()
        return has_ended and len({self._signs(self.standing), *self._signs_tried}) > 1

    def _is_cap_price_moving(self) -> bool:
        """Steps that gain next to nothing can still move a cap's price a long way."""
        if not self.stop or self.stop.reason == "alpha_min":
            return False
        cap, is_early = self.steering.cap, self._convergence.n_steps < PATIENCE
        return bool(cap and is_early and not cap.is_steady(self.standing.totals))

    def _are_multipliers_due(self) -> bool:
        steering, accepted = self.steering, self.standing
        if not self._has_multipliers or not (self.stop or self._convergence.n_steps >= PATIENCE):
            return False
        has_time = steering.outer_iterations < _MOST_UPDATES or steering.breaks_cap(accepted)
        return has_time and not steering.is_met(accepted)

    # Their actions.

    def _start_multipliers(self) -> None:
        self._has_multipliers = True
        if self.mode is Mode.ORIGINAL:
            self._cause = NOT_MODIFIED
        self._restart()

    def _modify(self) -> None:
        model = self.model
        steps = ModifiedSteps(self.buses, model.scheduler, len(model.case.lines))
        self._enter(Mode.MODIFIED, steps)
        self._restart()

    def _go_on(self) -> None:
        self.stop = None

    def _update_multipliers(self) -> None:
        self.steering.update(self.standing, rough=self.model.convex)
        self._restart()

    def _enter(self, mode: Mode, steps: Steps) -> None:
        self.mode, self.steps = mode, steps
        self._told, self._convergence = None, Convergence(self.model.settings)

    def _restart(self) -> None:
        """Begin again from the mode's first α, since the problem has changed."""
        self.stop = self._told = None
        self._convergence.restart()
        self.alpha = self.model.settings.alpha / (PACE if self.mode is Mode.MODIFIED else 1)


class Transition(NamedTuple):
    modes: Mode
    condition: Callable[[PaperCoordinator], bool]
    action: Callable[[PaperCoordinator], None]


_C = PaperCoordinator
# The first row that holds after a step is taken, and it overrules a stop. If none holds, the
# market stops if its mode's stopping test says so, and otherwise takes another step.
TRANSITIONS = (
    # The cone's signs swing from side to side: let multipliers find them, in the same mode.
    Transition(Mode.TRADING, _C._is_held_by_a_kink, _C._start_multipliers),
    # Original steps have left the market short of the optimum: go to `Mode.MODIFIED`.
    Transition(Mode.ORIGINAL, _C._has_cause_to_modify, _C._modify),
    # The objective has stopped falling, but a cap's price has not converged: take another step.
    Transition(Mode.TRADING, _C._is_cap_price_moving, _C._go_on),
    # A cap or a kink is not met yet: begin the next outer iteration, in the same mode.
    Transition(Mode.TRADING, _C._are_multipliers_due, _C._update_multipliers),
)
