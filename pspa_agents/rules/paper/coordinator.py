"""The coordinator of rule `paper`: Eqs. 25 and 26 first, and then what we add to them.

It is always in one `Mode`. After each step, `TRANSITIONS` at the end of this file says which
mode comes next.
"""

from collections import deque
from collections.abc import Callable
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

from pspa_agents.market.coordinator import Coordinator, Stop, Verdict
from pspa_agents.market.economics.objective import Signs
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.multipliers.lagrangian import PenaltyParameters
from pspa_agents.market.multipliers.lines import CANNOT_BE_MET, TURNED_BY_LINES, shadow_price_table
from pspa_agents.market.record.trace import Tables
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW, UNIT_TOLERANCE_MW
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import (
    FOR_CONGESTION,
    FOR_OVERSOLD,
    FOR_PLANS,
    FOR_PRICES,
    NOT_MODIFIED,
)
from pspa_agents.rules.paper.congestion import Congestion
from pspa_agents.rules.paper.convergence import PATIENCE, Convergence, Residual, measure_residual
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

_OPTIMAL = Stop("tolerance", True, "No unit could gain more than the tolerance by moving.")
_NEEDS_MODIFIED = (
    "The paper's own steps cannot relieve a congested line. Modified steps can: they need "
    'mend = true and eq15 = "corrected".'
)


class Mode(Flag):
    ORIGINAL = auto()  # the paper's own steps
    MODIFIED = auto()  # steps of the modified PSPA
    CONGESTED = auto()  # the same, with the lines' shadow prices in every offer
    ANY = ORIGINAL | MODIFIED | CONGESTED


class PaperCoordinator(Coordinator):
    buses: list[PaperBus]  # type: ignore[assignment]
    producers: list[PaperBus]  # type: ignore[assignment]
    mode: Mode
    own_settings = ("alpha_min", "tolerance", "theta", "eq15", "mend")
    keeps_line_limits = True
    _congestion: Congestion | None = None
    penalty_parameters = PenaltyParameters(initial=3.0, tolerance=1e-5)

    # The paper's algorithm.

    def open_prices(self) -> None:
        settings, congestion = self.model.settings, self._congestion
        has_trades = self.accepted.flow.network.plate is None
        self._may_modify = settings.mend and settings.eq15 != "printed" and has_trades
        # Without a cap, the signs are those of Eq. 13 until a kink holds the steps up.
        self._has_multipliers = self.lagrangian.cap is not None
        self._signs_tried: deque[Signs] = deque(maxlen=_KINK_MEMORY)
        self._cause, self._congestion = NOT_MODIFIED, None
        has = {
            "anything": True,
            "line limits": settings.line_limits,
            "a cap or a cone": bool(self.lagrangian.multipliers),
            "very dear units": self.model.load_flow.is_outlier.any(),
        }
        self._transitions = [row for row in TRANSITIONS if has[row.needs]]
        self._enter(Mode.ORIGINAL, OriginalSteps(self, self.idle_outliers))
        if congestion and congestion.lines.value.any() and not congestion.has_failed:
            self._price_congestion(congestion.lines.value)  # A shock leaves the shadow prices.
        self._tell_buses()
        self.steps.open_prices(self.alpha)

    def update_weights(self) -> None:
        """Announce the weights of Eq. 13. Those of Eq. 12 stay as they were at the start."""
        if self._has_multipliers:
            super().update_weights()
        elif self.model.objective.beta:
            self.announce(self.model.objective.weights(self._signs(self.accepted)))

    def trade(self) -> None:
        self._tell_buses()
        if self._has_multipliers:
            self._damp(self.lagrangian.damping() / self.alpha**0.5)
        self.steps.trade(self.alpha)
        if self._convergence.rejected and not self._may_modify:
            self._reprice()
        if self._has_multipliers:
            self._damp(0.0)

    def judge(self, trial: Dispatch | None) -> Verdict:
        """Accept a step that lowers the objective (Eq. 26), or halve α. Stop by Eq. 25."""
        size_per_h = abs(self.weights.of(*self.accepted.totals))
        verdict, gain_per_h = self.judge_limits(trial), None
        if verdict is None:
            assert trial is not None
            verdict, gain_per_h = self._weigh(trial, _NOISE * size_per_h)
        if trial is not None and verdict.accepted:
            self.adopt(trial)
        else:
            self.alpha /= 2
        self._convergence.record(verdict.accepted, gain_per_h, size_per_h, trial is not None)

        if isinstance(self.steps, ModifiedSteps):
            self._end_modified_step(self.steps, verdict.accepted)
        else:
            self.stop = self._convergence.original_stop(self.alpha, gain_per_h)
            if not (self.stop or verdict.accepted) and self._is_optimal():
                self.stop = _OPTIMAL
            self._cause = self._cause_to_modify()
        for _, modes, condition, action in self._transitions:
            if self.mode in modes and condition(self):
                action(self)
                break
        return verdict

    def _weigh(self, trial: Dispatch, noise_per_h: float) -> tuple[Verdict, float]:
        gain_per_h, merit = self._gain_per_h(trial), "the objective"
        if self.lagrangian.multipliers:
            self._signs_tried.append(self._signs(trial))
            merit = self.lagrangian.merit
        if self.mode is Mode.ORIGINAL and gain_per_h < 0:
            # A step that moves nothing ends the trading, unless Eq. 22 has more to do.
            is_still = np.abs(trial.p_mw - self.accepted.p_mw).max() <= UNIT_TOLERANCE_MW
            noise_per_h = -gain_per_h if is_still and not self.steps.is_oversold() else 0.0
        falls = gain_per_h >= -noise_per_h
        change = "fell" if gain_per_h > noise_per_h else "stayed the same" if falls else "rose"
        verdict = Verdict(falls, f"{merit} {change}")
        if self._congestion:
            gain_per_h -= self._congestion.charge_per_h(trial.flow)
            if falls != (gain_per_h >= -noise_per_h):
                verdict = Verdict(not falls, TURNED_BY_LINES[not falls])
        return verdict, gain_per_h

    def _gain_per_h(self, trial: Dispatch) -> float:
        """Eq. 26, at the prices that the units ask."""
        if self._has_multipliers:
            gain_per_h = self.lagrangian.gain_per_h(self.accepted, trial)
        else:
            value = self.model.objective.value
            gain_per_h = value(*self.accepted.totals) - value(*trial.totals)
        return gain_per_h - self.markups_per_h(trial)

    def _signs(self, dispatch: Dispatch) -> Signs:
        return self.model.objective.signs(*dispatch.totals)

    def announced(self) -> dict[str, float]:
        return {"floor": self.steps.floor, "mended": self._cause}

    def tables(self) -> Tables:
        tolls = {"tolls": shadow_price_table(self.line_shadow_prices())} if self._congestion else {}
        return self.steps.tables() | tolls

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
            last_alpha = self.alpha  # From a smaller α it would stop before it had caught up.
            self._restart()
            self.alpha = max(self.alpha, last_alpha)

    def line_shadow_prices(self) -> np.ndarray:
        return (
            self._congestion.lines.by_line() if self._congestion else super().line_shadow_prices()
        )

    def price_doubt(self) -> float:
        return self._congestion.residual() if self._congestion else 0.0

    def _tell_buses(self) -> None:
        if self._told is not self.accepted:
            self._told: Dispatch | None = self.accepted
            self.steps.tell_flow(self.accepted.flow, self._floor(self.mode))
        if self._congestion and isinstance(self.steps, ModifiedSteps):
            self.steps.congestion_prices = self._congestion.announce()

    def _end_modified_step(self, steps: ModifiedSteps, is_accepted: bool) -> None:
        if self._congestion:
            self._congestion.update(is_accepted, steps.price_gap, steps.floor)
        if is_accepted:
            lines = self._congestion
            factor = lines.alpha_factor(_ALPHA_GROWTH) if lines else _ALPHA_GROWTH
            self.alpha = min(self.alpha * factor, self.model.settings.alpha)
        self.stop = self._convergence.modified_stop(self.alpha, steps)

    def _is_optimal(self) -> bool:
        """Whether no unit could gain, so that a shorter step need not be tried."""
        if self.lagrangian.multipliers or self.accepted.violation_mw > UNIT_TOLERANCE_MW:
            return False
        if self.steps.is_oversold():  # The outputs may be right, but Eq. 22 has prices to move.
            return False
        return self._convergence.is_negligible(self._residual().gain_per_h)

    def _residual(self) -> Residual:
        return measure_residual(self.buses, self.accepted.flow, self._floor(Mode.MODIFIED))

    def _floor(self, mode: Mode) -> float:
        """The least price scale. In modified steps each λ counts by its unit's output."""
        mean_price, bend = self.typical_prices()
        if mode is not Mode.ORIGINAL:
            plants = [plant for plant in self.price_setters() if plant.p_mw]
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
        convergence, cap = self._convergence, self.lagrangian.cap
        if not self._may_modify or self.accepted.violation_mw > UNIT_TOLERANCE_MW:
            return NOT_MODIFIED
        if (self.stop or convergence.rejected) and self.steps.is_oversold():
            return FOR_OVERSOLD
        if self.stop and self.lagrangian.outer_iterations >= _MOST_UPDATES:
            return FOR_PRICES  # Original steps do not answer the last small changes of weights.
        if not self.stop and len(convergence.stall.gains) % PATIENCE:
            return NOT_MODIFIED
        cap_binds = bool(cap and cap.value > 0)
        return convergence.cause_to_modify(self._residual(), bool(self.stop), cap_binds)

    def _has_cause_to_modify(self) -> bool:
        return self.mode is Mode.ORIGINAL and self._cause != NOT_MODIFIED

    def _is_held_by_a_kink(self) -> bool:
        if self._has_multipliers or not self.model.settings.mend:
            return False
        has_ended = bool(self.stop) or self._has_cause_to_modify()
        return has_ended and len({self._signs(self.accepted), *self._signs_tried}) > 1

    def _is_cap_price_moving(self) -> bool:
        """Steps that gain next to nothing can still move a cap's price a long way."""
        if not self.stop or self.stop.reason == "alpha_min":
            return False
        cap, is_early = self.lagrangian.cap, len(self._convergence.stall.gains) < PATIENCE
        return bool(cap and is_early and not cap.is_steady(self.accepted.totals))

    def _are_multipliers_due(self) -> bool:
        lagrangian, accepted = self.lagrangian, self.accepted
        if not self._has_multipliers or not (
            self.stop or len(self._convergence.stall.gains) >= PATIENCE
        ):
            return False
        has_time = lagrangian.outer_iterations < _MOST_UPDATES or lagrangian.breaks_cap(accepted)
        return has_time and not lagrangian.is_met(accepted)

    def _is_overloaded(self) -> bool:
        """A market that cannot even meet its load stops for that reason."""
        accepted = self.accepted
        if accepted.violation_mw > UNIT_TOLERANCE_MW:
            return False
        return bool((accepted.flow.overload_mw > LINE_TOLERANCE_MW).any())

    def _must_price_congestion(self) -> bool:
        return self._may_modify and self._is_overloaded()

    def _ends_overloaded(self) -> bool:
        return bool(self.stop) and self._is_overloaded()

    def _cannot_relieve_lines(self) -> bool:
        return bool(self._congestion and self._congestion.has_failed)

    def _are_lines_unsettled(self) -> bool:
        return bool(self.stop and self._congestion and not self._congestion.allows(self.stop))

    def _has_called_a_dear_unit(self) -> bool:
        is_missed = isinstance(self.steps, OriginalSteps) and self.steps.misses_a_unit()
        return self.update_outliers() or is_missed

    # Their actions.

    def _start_multipliers(self) -> None:
        self._has_multipliers = True
        if self.mode is Mode.ORIGINAL:
            self._cause = NOT_MODIFIED
        self._restart()

    def _modify(self) -> None:
        self._enter(Mode.MODIFIED, ModifiedSteps(self))
        self._restart()

    def _price_congestion(self, estimate: np.ndarray | None = None) -> None:
        if self.mode is Mode.ORIGINAL:
            self._cause = FOR_CONGESTION
            self._modify()
        self.mode, self._congestion = Mode.CONGESTED, Congestion(self, estimate)
        self._restart()

    def _take_new_scales(self) -> None:
        if self.mode is Mode.ORIGINAL:
            self._cause = NOT_MODIFIED
            self._enter(Mode.ORIGINAL, OriginalSteps(self))
        elif self._congestion:
            self._congestion = Congestion(self, self._congestion.lines.value)
        self._restart()

    def _go_on(self) -> None:
        self.stop = None
        if self._congestion and self.alpha < self.model.settings.alpha_min / PACE:
            self._restart()  # The shadow prices have moved since those steps were rejected.

    def _give_up_on_lines(self) -> None:
        self.stop = Stop(
            "line_limits", False, CANNOT_BE_MET if self._congestion else _NEEDS_MODIFIED
        )

    def _update_multipliers(self) -> None:
        self.lagrangian.update(self.accepted, rough=self.model.convex)
        self._restart()

    def _enter(self, mode: Mode, steps: Steps) -> None:
        self.mode, self.steps = mode, steps
        self._told, self._convergence = None, Convergence(self.model.settings)

    def _restart(self) -> None:
        """Begin again from the mode's first α, since the problem has changed."""
        self.stop = self._told = None
        self._convergence.stall.restart()
        self.alpha = self.model.settings.alpha / (1 if self.mode is Mode.ORIGINAL else PACE)


class Transition(NamedTuple):
    needs: str  # what a market must have for this row to apply
    modes: Mode
    condition: Callable[[PaperCoordinator], bool]
    action: Callable[[PaperCoordinator], None]


_C = PaperCoordinator
# The first row that holds after a step is taken, and it overrules a stop. If none holds, the
# market stops if its mode's stopping test says so, and otherwise takes another step.
TRANSITIONS = (
    # A very dear unit runs, or would: let it trade and set scales, in the same mode.
    Transition("very dear units", Mode.ANY, _C._has_called_a_dear_unit, _C._take_new_scales),
    # The accepted dispatch overloads a line: go to `Mode.CONGESTED`.
    Transition(
        "line limits",
        Mode.ORIGINAL | Mode.MODIFIED,
        _C._must_price_congestion,
        _C._price_congestion,
    ),
    # A line stays overloaded whatever its shadow price: stop.
    Transition("line limits", Mode.CONGESTED, _C._cannot_relieve_lines, _C._give_up_on_lines),
    # The cone's signs swing from side to side: let multipliers find them, in the same mode.
    Transition("a cap or a cone", Mode.ANY, _C._is_held_by_a_kink, _C._start_multipliers),
    # Original steps have left the market short of the optimum: go to `Mode.MODIFIED`.
    Transition("anything", Mode.ORIGINAL, _C._has_cause_to_modify, _C._modify),
    # The objective has stopped falling, but a cap's price has not converged: take another step.
    Transition("a cap or a cone", Mode.ANY, _C._is_cap_price_moving, _C._go_on),
    # A cap or a kink is not met yet: begin the next outer iteration, in the same mode.
    Transition("a cap or a cone", Mode.ANY, _C._are_multipliers_due, _C._update_multipliers),
    # Offers and prices agree, but the shadow prices have not converged: take another step.
    Transition("line limits", Mode.CONGESTED, _C._are_lines_unsettled, _C._go_on),
    # The settings allow only original steps, and these have left a line overloaded: stop.
    Transition("line limits", Mode.ORIGINAL, _C._ends_overloaded, _C._give_up_on_lines),
)
