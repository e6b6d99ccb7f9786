"""A step of the marginal rule: announce the terms, hold the rounds, and see if prices agree."""

from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.market.coordinator import LINE_TOLERANCE_MW, CoordinatorView, Stop, Verdict
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.economics.supply import SupplyCurve
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.trace import Table, Tables, columns
from pspa_agents.market.scheduler import lines_across, nearest_outside
from pspa_agents.market.search.steering import Grip
from pspa_agents.rules.marginal.post import Post
from pspa_agents.rules.marginal.terms import Terms, default_rounds
from pspa_agents.rules.marginal.tolls import Tolls
from pspa_agents.rules.optimal import TOLL_CAP, OptimalCoordinator, bid_table

if TYPE_CHECKING:
    from pspa_agents.rules.marginal.bus import MarginalBus

# The rounds of a step are recorded if they hold no more than this many prices.
_MOST_RECORDED = 10_000
_FLOW_NOISE_MW = 1e-7  # what a load flow leaves open on a line
_SMALL_TRADE = 0.1  # as a share of the turnover that was expected
_IN_VAIN = Stop(
    "line_limits",
    False,
    f"The line limits cannot be met, even at a toll of {TOLL_CAP:,.0f} typical prices.",
)


class MarginalCoordinator(OptimalCoordinator):
    buses: list["MarginalBus"]  # type: ignore[assignment]
    producers: list["MarginalBus"]  # type: ignore[assignment]
    own_settings = ("rounds", "message_loss", "message_delay", "activation")
    most_buses_compared = 1000
    keeps_line_limits = True
    grip = Grip(steepness=1.0, play=1e-6)

    def __init__(self, model: CoordinatorView) -> None:
        super().__init__(model)
        self.rounds_held = 0
        self.tolls: Tolls | None = None
        self._knew_price = [False] * len(model.buses)

    def open_prices(self) -> None:
        """A bus opens at its own λ, or its nearest unit's. A shock leaves π and the tolls."""
        self.measure_market()
        settings, flow = self.model.settings, self.standing.flow
        network = flow.network
        self.rounds = settings.rounds or default_rounds(lines_across(network.neighbours))
        self.patience = max(30, 600 // self.rounds) * (1 + settings.message_delay)
        self._terms = Terms(self.rounds, len(self.buses))
        self._slope = self.price_scale / self.size_mw
        self._least_slope = self.typical_prices()[1] / self.size_mw
        self._rejections = 0  # in a row
        if self.tolls and self.tolls.kept.max(initial=0.0) > TOLL_CAP * self.price_scale:
            self._forget_prices()
        if settings.line_limits:
            kept = self.tolls.asked if self.tolls else np.zeros(flow.end_mw.size)
            self.tolls = Tolls(flow, kept, self._slope)
        self._open_haggling()
        own = [self._opening_price(bus) for bus in self.buses]
        gaps = [index for index, price in enumerate(own) if price is None]
        nearest = nearest_outside(gaps, network.neighbours)
        for bus in self.buses:
            price = own[nearest.get(bus.index, bus.index)] or 0.0
            bus.system_price = bus.message = bus.heard_mean = bus.balancing_price = price
            bus.price = price * bus.delivery + bus.congestion_price
            bus.bids = []
        self._knew_price = network.live.tolist()
        self.post = Post(self.model, self.buses, network.neighbours)

    def _forget_prices(self) -> None:
        """Tolls that rose in vain, and the prices that they made, are no guide after a shock."""
        self.tolls, self._knew_price = None, [False] * len(self.buses)
        for bus in self.buses:
            bus.congestion_price = bus.common_rise = 0.0

    def _opening_price(self, bus: "MarginalBus") -> float | None:
        if self._knew_price[bus.index]:
            return bus.system_price
        return SupplyCurve(bus.bids).clearing_price(0.0) / bus.delivery if bus.bids else None

    def _open_haggling(self) -> None:
        self._damping = self._terms.damping(self.alpha, self._slope)
        self._damping += self.steering.damping()
        self._stiffness = self._terms.stiffness(self.alpha, self._slope)
        self._carry = self._terms.carry
        for bus, delivery in zip(self.buses, self.delivery().tolist(), strict=True):
            bus.open_haggling(delivery, self._damping, self._stiffness)
        for bus in self.producers:
            bus.carry_over(self._carry)
        self._prices_by_round: list[list[float]] = []
        self._lost_by_round: list[list[tuple[int, int]]] = []
        self._messages_lost = 0

    def _announce_tolls(self, tolls: Tolls) -> None:
        """The lines ask their tolls, and the load-flow service tells each bus what they add."""
        flow = self.standing.flow
        tolls.ask(self.standing, self._terms.carry)
        self.model.load_flow.tell_units(flow, tolls.asked)
        added = flow.bus_prices(np.zeros(flow.network.n_islands), tolls.asked)
        rise = added - columns(self.buses, "congestion_price")["congestion_price"]
        common = tolls.common_part(rise / self.delivery())
        for bus, *heard in zip(self.buses, added.tolist(), common.tolist(), strict=True):
            bus.hear_tolls(*heard)

    def steer(self) -> None:
        """Set the weights for the totals that the carried moves will bring about."""
        if not self.steering.multipliers:
            return
        before, network = self.weights, self.standing.flow.network
        self.steering.follow(self.standing, self._terms.carry)
        self.announce(self.steering.weights)
        rise, freedom = np.zeros((2, len(self.standing.p_mw)))
        for unit in self.model.plants:
            free = unit.p_min_mw + EDGE_MW < unit.p_mw < unit.p_max_mw - EDGE_MW
            freedom[unit.index] = 1.0 if free else 1e-3 * unit.flexible
            rise[unit.index] = np.subtract(self.weights, before) @ unit.slopes(unit.p_mw)
        rise /= self.delivery()[network.topology.unit_bus]
        common = network.by_island(freedom * rise) / np.maximum(network.by_island(freedom), 1e-9)
        for bus, amount in zip(self.buses, common[network.island].tolist(), strict=True):
            bus.hear_weights(amount)

    def trade(self) -> None:
        self._slope = max(self.fineness() / self.size_mw, self._least_slope)
        if self.tolls:
            self._announce_tolls(self.tolls)
        self._open_haggling()
        self._hold_rounds()
        for bus in self.buses:
            bus.close_haggling()
        self._take_stock()
        self._fit_size()

    def _fit_size(self) -> None:
        """Buyers may take far less than they could, and the terms must fit what is traded."""
        planned_mw = sum(abs(plant.planned_mw) for plant in self.model.plants)
        traded_mw = max(planned_mw, np.abs(self.standing.p_mw).sum())
        if LINE_TOLERANCE_MW < traded_mw < _SMALL_TRADE * self.turnover_mw:
            self.turnover_mw, self.size_mw = self.turnover_mw / 2, self.size_mw / 2
            self._least_slope = self.typical_prices()[1] / self.size_mw

    def _hold_rounds(self) -> None:
        recorded = self.rounds * len(self.buses) <= _MOST_RECORDED
        for number in range(self.rounds):
            self.hold_round(momentum=number / (number + 3) * self.post.allows_momentum)
            self._messages_lost += len(self.post.lost)
            if recorded:
                self._prices_by_round.append([bus.system_price for bus in self.buses])
                self._lost_by_round.append(self.post.lost)

    def hold_round(self, momentum: float) -> None:
        self.post.hold_round(momentum)
        self.rounds_held += 1

    def _take_stock(self) -> None:
        network = self.standing.flow.network
        prices, carried_mw = columns(self.buses, "system_price", "carried_mw").values()
        disagreement = np.abs(prices - prices[network.topology.slack][network.island])[network.live]
        moves = [(bid, bid.change_mw(bus.price), bus) for bus in self.producers for bid in bus.bids]
        regrets = [
            min(abs(bus.price - bid.price), abs(change_mw) * max(bid.slope, self._slope))
            for bid, change_mw, bus in moves
        ]
        self._disagreement = max([disagreement.max(), *regrets])
        self.price_error = self._disagreement / max(self.price_scale, self.price_level())

        delivered_mw = [change_mw * bus.delivery for _, change_mw, bus in moves]
        at = np.array([bus.index for *_, bus in moves], dtype=np.intp)
        self._terms.watch(np.bincount(at, delivered_mw, len(self.buses)) - carried_mw)
        anchored = any(bid.down_mw < change_mw < bid.up_mw for bid, change_mw, _ in moves)
        if self._terms.fit_boldness(
            delivered_mw, anchored, self.alpha >= self.model.settings.alpha
        ):
            self.note_progress()

    def gain_per_h(self, trial: Dispatch) -> float:
        paid = self.tolls.charge_per_h(trial.flow) if self.tolls else 0.0
        return super().gain_per_h(trial) - paid

    def weigh(self, trial: Dispatch) -> Verdict:
        verdict = super().weigh(trial)
        if not self.tolls or verdict.accepted == (super().gain_per_h(trial) >= -self.noise_per_h()):
            return verdict
        if verdict.accepted:
            return Verdict(True, "the tolls saved outweigh the cost")
        return Verdict(False, "the tolls outweigh the gain")

    def judge(self, trial: Dispatch | None) -> Verdict:
        verdict = super().judge(trial)
        self._rejections = 0 if verdict.accepted else self._rejections + 1
        # After a rejection the tolls wait for α to fit, but not for ever.
        if self.tolls and not 0 < self._rejections < 4:
            self._update_tolls(self.tolls)
        if self.stop:
            held = f" The buses haggled for {self.rounds_held:,} rounds."
            self.stop = self.stop._replace(message=self.stop.message + held)
        return verdict

    def _update_tolls(self, tolls: Tolls) -> None:
        if tolls.learn(self.standing.flow, self._terms.toll_pace, self._disagreement):
            self.note_progress()
        if tolls.in_vain(self.standing.flow, TOLL_CAP * self.price_scale):
            self.stop = _IN_VAIN

    def noise_per_h(self) -> float:
        return super().noise_per_h() + _FLOW_NOISE_MW * self.line_tolls().sum()

    def adjust_alpha(self, accepted: bool) -> None:
        self.alpha = min(self._terms.next_alpha(self.alpha, accepted), self.model.settings.alpha)

    def settled(self, tolerance: float) -> bool:
        off_mw = self.tolls.off_mw(self.standing.flow) if self.tolls else 0.0
        allowed_mw = min(LINE_TOLERANCE_MW, 0.1 * tolerance * self.turnover_mw)
        return off_mw <= allowed_mw and super().settled(tolerance)

    def stalled(self) -> Stop:
        """Under a faulty post it is not rounding that keeps prices apart."""
        if faults := self.post.faults():
            return Stop("stalled", False, f"No step gains, yet prices have not settled.{faults}")
        return super().stalled()

    def line_tolls(self) -> np.ndarray:
        return self.tolls.asked.reshape(2, -1).sum(axis=0) if self.tolls else super().line_tolls()

    def announced(self) -> dict[str, float]:
        return {
            "damping": self._damping,
            "stiffness": self._stiffness,
            "carry": self._carry,
            "rounds": self.rounds,
            "messages_lost": self._messages_lost,
        }

    def tables(self) -> Tables:
        bids = [bid for bus in self.producers for bid in bus.bids]
        changes_mw = [bid.change_mw(bus.price) for bus in self.producers for bid in bus.bids]
        buses = columns(self.buses, "delivery", "congestion_price", "common_rise", "system_price")
        buses |= columns(self.buses, "carried_mw", "heard_mean", "balancing_price")
        if self.steering.multipliers:
            buses |= columns(self.buses, "weight_rise")
        tables = {"buses": buses, "bids": bid_table(bids, np.array(changes_mw))}
        if self.tolls:
            tolls = self.line_tolls()
            tables["tolls"] = {"line": np.flatnonzero(tolls), "toll": tolls[tolls != 0]}
        if self._prices_by_round:
            tables["rounds"] = self._round_table(buses)
        if lost := [(n, *pair) for n, pairs in enumerate(self._lost_by_round, 1) for pair in pairs]:
            rows = np.array(lost, dtype=np.int32)
            tables["lost"] = dict(zip(("round", "sender", "receiver"), rows.T, strict=True))
        return tables

    def _round_table(self, buses: Table) -> Table:
        prices = np.array(self._prices_by_round)
        number, bus = np.indices(prices.shape, dtype=np.int32)
        return {
            "round": number.ravel() + 1,
            "bus": bus.ravel(),
            "system_price": prices.ravel(),
            "price": (prices * buses["delivery"] + buses["congestion_price"]).ravel(),
        }
