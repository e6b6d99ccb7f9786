"""A step of rule `marginal`: announce its parameters, hold the rounds, and see if prices agree."""

import numpy as np

from pspa_agents.market.channel import MessageChannel, Turn
from pspa_agents.market.coordinator import CoordinatorView, Stop, Verdict, columns
from pspa_agents.market.economics.supply import SupplyCurve
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.multipliers.lagrangian import PenaltyParameters
from pspa_agents.market.multipliers.lines import (
    CANNOT_BE_MET,
    TURNED_BY_LINES,
    LineShadowPrices,
)
from pspa_agents.market.record.trace import Tables
from pspa_agents.market.scheduler import nearest_outside
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.rules.marginal import broadcasts
from pspa_agents.rules.marginal.bus import MarginalBus
from pspa_agents.rules.marginal.step_control import StepControl, default_rounds
from pspa_agents.rules.neighbours import NeighbourCoordinator

_SMALL_TRADE = 0.1  # as a share of the turnover that was expected
_MOST_WAITS = 4  # After a rejection the shadow prices wait so many steps for α to fit.
_INFEASIBLE = Stop("line_limits", False, CANNOT_BE_MET)


def consensus_turn(momentum: float) -> Turn:
    return lambda bus, heard: bus.update_price(heard, momentum)


class MarginalCoordinator(NeighbourCoordinator):
    """Joins three parts: the rounds, the control of the step size, and the lines' shadow prices."""

    buses: list[MarginalBus]  # type: ignore[assignment]
    producers: list[MarginalBus]
    most_buses_compared = 1000
    penalty_parameters = PenaltyParameters(initial=1.0, tolerance=1e-6)

    def __init__(self, model: CoordinatorView) -> None:
        super().__init__(model)
        self.lines: LineShadowPrices | None = None
        self._knew_price = [False] * len(model.buses)

    def open_prices(self) -> None:
        """A bus opens at its own λ, or its nearest unit's. A shock leaves π and shadow prices."""
        self.measure_market()
        settings, flow = self.model.settings, self.accepted.flow
        neighbours = flow.network.neighbours
        self.rounds = settings.rounds or default_rounds(neighbours)
        self.patience = max(30, 600 // self.rounds) * (1 + settings.message_delay)
        self.control = StepControl(self.rounds, len(self.buses))
        self._slope = self.price_scale / self.size_mw
        self._least_slope = self.typical_prices()[1] / self.size_mw
        if self.lines and self.lines.estimate.max(initial=0.0) > self.ceiling:
            self._forget_prices()
        if settings.line_limits:
            estimate = self.lines.value if self.lines else np.zeros(flow.end_mw.size)
            self.lines = LineShadowPrices(flow, estimate, self._slope)
        self._open_consensus()
        own = [self._initial_price(bus) for bus in self.buses]
        nearest = nearest_outside([k for k, price in enumerate(own) if price is None], neighbours)
        for bus in self.buses:
            price = own[nearest.get(bus.index, bus.index)] or 0.0
            bus.system_price = bus.message = bus.heard_mean = bus.balancing_price = price
            bus.price = price * bus.delivery + bus.congestion_price
            bus.bids = []
        self._knew_price = flow.network.live.tolist()
        self.channel = MessageChannel(self.model, self.buses, neighbours, "system_price")

    def _forget_prices(self) -> None:
        """Prices that rose for limits that could not be met are no guide after a shock."""
        self.lines, self._knew_price = None, [False] * len(self.buses)
        for bus in self.buses:
            bus.congestion_price = bus.common_rise = 0.0

    def _initial_price(self, bus: MarginalBus) -> float | None:
        if self._knew_price[bus.index]:
            return bus.system_price
        bids = [bid for bid in bus.bids if bid.unit not in self.idle_outliers]
        return SupplyCurve(bids).clearing_price(0.0) / bus.delivery if bids else None

    def update_weights(self) -> None:
        """Set the weights for the totals that the carried moves will bring about."""
        if self.lagrangian.multipliers:
            before = self.weights
            self.lagrangian.follow(self.accepted, self.control.momentum)
            self.announce(self.lagrangian.weights)
            change = np.subtract(self.weights, before)
            broadcasts.tell_weight_rise(self.buses, self.accepted.flow, self.model.plants, change)

    def trade(self) -> None:
        self._slope = max(self.fineness() / self.size_mw, self._least_slope)
        if self.lines:
            self.lines.follow(self.accepted, self.control.momentum)
            self.model.load_flow.tell_units(self.accepted.flow, self.lines.value)
            broadcasts.tell_congestion(self.buses, self.accepted.flow, self.lines)
        self._open_consensus()
        # A bus that looks ahead on late news, or on news of this very round, overshoots.
        momenta = (n / (n + 3) * self.channel.synchronous for n in range(self.rounds))
        self.hold_rounds(list(map(consensus_turn, momenta)))
        for bus in self.buses:
            bus.close_consensus()
        self._measure_step()
        self._fit_size()

    def _open_consensus(self) -> None:
        damping = self.control.damping(self.alpha, self._slope) + self.lagrangian.damping()
        stiffness, momentum = self.control.penalty(self.alpha, self._slope), self.control.momentum
        self._announced = {"damping": damping, "stiffness": stiffness, "carry": momentum}
        for bus, delivery in zip(self.buses, self.delivery().tolist(), strict=True):
            bus.open_consensus(delivery, damping, stiffness)
        for bus in self.producers:
            bus.carry_over(momentum)

    def _measure_step(self) -> None:
        """How far the prices are off, and how well the units' moves match."""
        network = self.accepted.flow.network
        prices, carried_mw = columns(self.buses, "system_price", "carried_mw").values()
        apart = np.abs(prices - prices[network.topology.slack][network.island])[network.live]
        moves = [(bid, bid.change_mw(bus.price), bus) for bus in self.producers for bid in bus.bids]
        # Prices far above every λ, as just after a dear unit has stopped, are not at rest.
        least_slope = max(self._slope, 0.1 * self.price_level() / self.size_mw)
        regrets = [
            min(abs(bus.price - bid.price), abs(change_mw) * max(bid.slope, least_slope))
            for bid, change_mw, bus in moves
        ]
        self._disagreement = max([apart.max(), *regrets])
        self.price_error = self._disagreement / max(self.price_scale, self.price_level())

        delivered_mw = [change_mw * bus.delivery for _, change_mw, bus in moves]
        at = np.array([bus.index for *_, bus in moves], dtype=np.intp)
        self.control.watch(np.bincount(at, delivered_mw, len(self.buses)) - carried_mw)
        marginal = any(bid.down_mw < change_mw < bid.up_mw for bid, change_mw, _ in moves)
        if self.control.fit_gain(delivered_mw, marginal, self.alpha >= self.model.settings.alpha):
            self.note_progress()

    def _fit_size(self) -> None:
        """Buyers may take far less than they could, and the steps must fit what is traded."""
        planned_mw = sum(abs(plant.planned_mw) for plant in self.model.plants)
        traded_mw = max(planned_mw, np.abs(self.accepted.p_mw).sum())
        if LINE_TOLERANCE_MW < traded_mw < _SMALL_TRADE * self.turnover_mw:
            self.turnover_mw, self.size_mw = self.turnover_mw / 2, self.size_mw / 2
            self._least_slope = self.typical_prices()[1] / self.size_mw

    def gain_per_h(self, trial: Dispatch) -> float:
        charge_per_h = self.lines.charge_per_h(trial.flow) if self.lines else 0.0
        return super().gain_per_h(trial) - charge_per_h

    def weigh(self, trial: Dispatch) -> Verdict:
        verdict = super().weigh(trial)
        if not self.lines or verdict.accepted == (super().gain_per_h(trial) >= -self.noise_per_h()):
            return verdict
        return Verdict(verdict.accepted, TURNED_BY_LINES[verdict.accepted])

    def judge(self, trial: Dispatch | None) -> Verdict:
        verdict, flow = super().judge(trial), self.accepted.flow
        if self.lines and not 0 < self.control.rejections < _MOST_WAITS:
            if self.lines.update(flow, self.control.shadow_price_pace, self._disagreement):
                self.note_progress()
            if self.lines.is_infeasible(flow, self.ceiling):
                self.stop = _INFEASIBLE
        if self.stop:
            self.stop = self.stop.adding(
                f"The buses exchanged prices for {self.rounds_held:,} rounds."
            )
        return verdict

    def noise_per_h(self) -> float:
        return super().noise_per_h() + (self.lines.noise_per_h() if self.lines else 0.0)

    def adjust_alpha(self, accepted: bool) -> None:
        self.alpha = min(self.control.next_alpha(self.alpha, accepted), self.model.settings.alpha)

    def settled(self, tolerance: float) -> bool:
        off_mw = self.lines.residual_mw(self.accepted.flow) if self.lines else 0.0
        allowed_mw = min(LINE_TOLERANCE_MW, 0.1 * tolerance * self.turnover_mw)
        return off_mw <= allowed_mw and super().settled(tolerance)

    def stalled(self) -> Stop:
        """With lost or late messages, it is not rounding that keeps prices apart."""
        if faults := self.channel.faults():
            return Stop("stalled", False, f"No step gains, yet prices have not settled.{faults}")
        return super().stalled()

    def line_shadow_prices(self) -> np.ndarray:
        return self.lines.by_line() if self.lines else super().line_shadow_prices()

    def announced(self) -> dict[str, float]:
        return self._announced | super().announced()

    def tables(self) -> Tables:
        buses = columns(self.buses, "delivery", "congestion_price", "common_rise", "system_price")
        buses |= columns(self.buses, "carried_mw", "heard_mean", "balancing_price")
        if self.lagrangian.multipliers:
            buses |= columns(self.buses, "weight_rise")
        tables = {"buses": buses} | super().tables()
        if rounds := tables.get("rounds"):
            energy = rounds["system_price"] * buses["delivery"][rounds["bus"]]
            rounds["price"] = energy + buses["congestion_price"][rounds["bus"]]
        return tables
