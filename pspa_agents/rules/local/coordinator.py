"""The coordinator of rule `local`. It sets the initial parameters, and decides when to stop.

It accepts every step, and sets no price. While the buses trade, they are told only the weights of
a cap or a cone and, under AC, the voltage magnitudes at the ends of their own lines.
"""

from statistics import median

import numpy as np

from pspa_agents.market.channel import MessageChannel
from pspa_agents.market.coordinator import CoordinatorView, Stop, Verdict, columns
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.explanation.parts import figure
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.multipliers.lagrangian import PenaltyParameters
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW, PRICE_TOLERANCE
from pspa_agents.rules.local.bus import LocalBus
from pspa_agents.rules.local.grid import LocalGrid
from pspa_agents.rules.local.line import lines_of
from pspa_agents.rules.local.line_end import InitialParameters
from pspa_agents.rules.neighbours import NeighbourCoordinator

# A step ends with a load flow, which costs more than a round. Fewer rounds show more of a wave.
_ROUNDS = 20
# ρ and the bids' damping, in typical prices per typical unit. With a larger ρ prices move sooner,
# and flows later. The damping only gives a flat bid a slope.
_PENALTY, _DAMPING = 3.0, 1e-3
_ANGLE_WEIGHT = 0.1  # in median susceptances: more keeps loop flows exact sooner, and slows prices
_RELAXATION = 1.8  # up to 2. It saves rounds, but overshoots where messages are stale.
_LEAST_DRIFT = 1e-4  # in typical prices
# The buses are in balance within this share of the turnover, where prices are within tolerance.
_BALANCE_TOLERANCE = 1e-6
_PATIENCE_ROUNDS = 5000  # without progress; prices may take long to climb to a dear unit
_CEILING_ROUNDS = 200  # for which a price must stay above the ceiling, since it may overshoot
_LOW_VOLTAGE_PU = 0.9
_SAGS = " Voltages are low, and the buses do not see how trades move them, so prices may be off."


def _has_low_voltage(dispatch: Dispatch) -> bool:
    return bool(np.any(dispatch.flow.vm_pu[dispatch.flow.network.live] < _LOW_VOLTAGE_PU))


class LocalCoordinator(NeighbourCoordinator):
    buses: list[LocalBus]  # type: ignore[assignment]
    producers: list[LocalBus]
    most_buses_compared = 300
    spreads_losses = True
    penalty_parameters = PenaltyParameters(initial=1.0, tolerance=1e-5)

    def __init__(self, model: CoordinatorView) -> None:
        super().__init__(model)
        self.rounds = model.settings.rounds or _ROUNDS
        self._rounds_above_ceiling = 0
        self._plants: list[Plant] | None = None
        self._neighbours: list[list[int]] = []

    def open_prices(self) -> None:
        """Open every bus at one typical price. After a shock, the buses keep what they know."""
        self.measure_market()
        settings, flow = self.model.settings, self.accepted.flow
        self.patience = _PATIENCE_ROUNDS * (1 + settings.message_delay) // self.rounds + 1
        # A shock brings new plants. With the old ones, a search has moved the whole dispatch.
        afresh = self._plants in (None, self.model.plants) or self._rounds_above_ceiling
        if afresh:
            parameters = self._initial_parameters()
            self._damping = _DAMPING * parameters.penalty / _PENALTY
            self.grid = LocalGrid(self.buses, parameters, settings.line_limits)
        self.grid.connect(flow)
        if afresh or flow.network.neighbours != self._neighbours:
            self.channel = MessageChannel(self.model, self.buses, flow.network.neighbours, "price")
        self._plants, self._neighbours = self.model.plants, flow.network.neighbours
        self._rounds_above_ceiling = 0
        self.hold_rounds([])  # The record of the last step's rounds goes.
        for bus in self.producers:
            bus.open_step(self._damping)
            bus.bids = []

    def _initial_parameters(self) -> InitialParameters:
        """From medians, so that neither a dear unit nor a buyer's high value sets the scale."""
        plants, settings, flow = self.price_setters(), self.model.settings, self.accepted.flow
        sellers = [plant for plant in plants if not (plant.buys or plant.sheds)] or plants
        asked = [plant.incremental(plant.p_mw, self.weights) for plant in sellers] or [0.0]
        scale = median([abs(price) for price in asked if price] or [self.price_scale])
        lines = lines_of(flow, False).values() if flow.network.plate is None else ()
        susceptance = median([abs(line.mw_per_rad) for line in lines] or [1.0])
        is_stale = settings.message_loss or settings.message_delay
        return InitialParameters(
            price=median(asked),
            penalty=_PENALTY * scale / self.size_mw,
            angle_weight=_ANGLE_WEIGHT * susceptance,
            relaxation=1.0 if is_stale else _RELAXATION,
            least_drift=_LEAST_DRIFT * scale,
        )

    def resume(self) -> None:
        """The buses go on from what they know."""
        if self.stop:
            self.stop, self.price_error = None, np.inf
            self.note_progress()

    def tell_units(self, dispatch: Dispatch) -> None:
        """A loss formula belongs to no line, so only the centre can say what a unit delivers."""
        if dispatch.flow.network.losses:
            super().tell_units(dispatch)

    def update_weights(self) -> None:
        if self._has_answered():
            super().update_weights()

    def _has_answered(self) -> bool:
        """Whether the buses have had the usual rounds to answer the last weights."""
        return self.rounds_held % _ROUNDS < self.rounds

    def trade(self) -> None:
        if not self.accepted.flow.is_linear:
            self.grid.report(self.accepted.flow)
        damping = self.lagrangian.damping() * max(_ROUNDS / self.rounds, 1.0)
        for bus in self.buses:
            bus.damping = damping
            bus.open_step(self._damping)
        self.hold_rounds([lambda bus, heard: bus.take_turn(heard)] * self.rounds)
        for bus in self.producers:
            bus.close_step()

    def judge(self, trial: Dispatch | None) -> Verdict:
        """The load flow only measures the buses' plans. They go on even if it has no solution."""
        if trial:
            self.adopt(trial)
        else:
            self._collapsed = True
        off_mw = self._measure(trial)
        if self._stall.record(self.price_error):
            self.note_progress()
        is_above = np.abs(self.bus_prices()).max() > self.ceiling
        self._rounds_above_ceiling = self._rounds_above_ceiling + self.rounds if is_above else 0
        if self._rounds_above_ceiling > max(_CEILING_ROUNDS, self.rounds):
            self.stop = self._infeasible()
        elif self._has_answered() or not self.lagrangian.multipliers:
            self.stop_or_go_on()
        if self.stop:
            held = f"The buses exchanged messages for {self.rounds_held:,} rounds."
            sags = self.stop.converged and _has_low_voltage(self.accepted)
            self.stop = self.stop.adding(held + _SAGS * sags)
        if trial is None:
            return Verdict(False, "the load flow has no solution for the buses’ plans")
        if self.settled(PRICE_TOLERANCE):
            return Verdict(True, "the buses agree")
        return Verdict(
            True, f"the buses disagree by {figure(off_mw, 2)} MW, so this is no solution yet"
        )

    def _measure(self, trial: Dispatch | None) -> float:
        """Set `price_error`, in which a disagreement on power counts too. Returns that, in MW."""
        off_mw = max(abs(bus.imbalance_mw) for bus in self.buses)
        allowed_mw = _BALANCE_TOLERANCE * self.turnover_mw
        if trial:
            off_mw = max(off_mw, self.grid.mismatch_mw(trial.flow))
        error = PRICE_TOLERANCE * off_mw / allowed_mw * self.price_level()
        for bus in self.buses:
            apart = [abs(end.price - bus.price) for end in bus.ends]
            moves = [abs(bid.change_mw(bus.price)) * bid.slope for bid in bus.bids]
            error = max([error, *apart, *moves])
        self.price_error = error / self.price_scale if trial else np.inf
        return off_mw

    def fineness(self) -> float:
        return self.price_level()

    def settled(self, tolerance: float) -> bool:
        overload_mw = self.accepted.flow.overload_mw.max(initial=0.0)
        keeps_lines = overload_mw <= LINE_TOLERANCE_MW or not self.model.settings.line_limits
        return keeps_lines and super().settled(tolerance)

    def stalled(self) -> Stop:
        message = f"The buses have not settled, and come no closer.{self.channel.faults()}"
        if self._collapsed:
            message += (
                " Some plans had no load flow: the grid may be at the edge of what it carries."
            )
        return Stop("stalled", False, message)

    def _infeasible(self) -> Stop:
        cause = "prices rise without end, and the buses stay out of balance"
        if self.model.settings.line_limits:
            return Stop("line_limits", False, f"The line limits cannot be met: {cause}.")
        return Stop("infeasible", False, f"The load cannot be met: {cause}.")

    def line_shadow_prices(self) -> np.ndarray:
        """Both ends of a line work out its shadow price, and at rest they agree."""
        by_line = super().line_shadow_prices()
        if self.model.settings.line_limits:
            for end in self.grid.ends.values():
                if end.shadow_price:
                    by_line[end.key] += end.shadow_price / 2
        return by_line

    def announced(self) -> dict[str, float]:
        return {"damping": self._damping} | super().announced()

    def tables(self) -> Tables:
        buses = columns(self.buses, "imbalance_mw", "output_mw", "demand_mw", "export_mw")
        tables = {"buses": buses} | super().tables()
        if self.accepted.flow.network.plate is None:
            tables["ends"] = self._end_table()
        return tables

    def _end_table(self) -> Table:
        ends = list(self.grid.ends.values())
        buses = self.accepted.flow.network.end_bus[list(self.grid.ends)]
        places = {"line": columns(ends, "key", dtype=np.intp)["key"], "bus": buses}
        return places | columns(ends, "flow_mw", "price", "penalty")
