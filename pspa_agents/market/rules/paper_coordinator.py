"""A step of the paper's rule, and its stopping test (Eqs. 25 and 26)."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.market.coordinator import Coordinator, Stop, Verdict
from pspa_agents.market.rules import equations as eq
from pspa_agents.market.rules.trade import Terms, Trade
from pspa_agents.market.scheduler import spread_to_gaps
from pspa_agents.market.service import Dispatch
from pspa_agents.market.trace import FROM_NEIGHBOUR, Tables, columns

if TYPE_CHECKING:
    from pspa_agents.market.rules.paper import PaperBus

_LEAST_TRADE_MW = 1e-6
_RELATIVE_TOLERANCE = 1e-7
# With linear costs there is no curvature to give a floor, so this share of the mean λ does.
_LEAST_FLOOR = 0.1
_MOST_TURNS = 500
_MOST_REPRICINGS = 20


def _take_turns(group: list["PaperBus"], act: Callable[["PaperBus"], float]) -> None:
    """Buses that trade in a circle have no order. They go round until nothing moves."""
    before = [act(bus) for bus in group]
    for _ in range(_MOST_TURNS):
        after = [act(bus) for bus in group]
        if all(abs(new - old) <= 1e-10 * abs(new) for new, old in zip(after, before, strict=True)):
            return
        before = after


class PaperCoordinator(Coordinator):
    buses: list["PaperBus"]  # type: ignore[assignment]
    producers: list["PaperBus"]  # type: ignore[assignment]

    def open_prices(self) -> None:
        self._direction = np.zeros(0)
        self._posted: Dispatch | None = None
        self._rejected = False
        self._prepare()
        self._quote()
        self._fill_prices()
        for bus in self.buses:
            bus.shortfall_mw = sum(unit.p_mw for unit in bus.units)
        for trade in self._trades:
            trade.order_mw = trade.balanced_mw = trade.bought_mw

    def trade(self) -> None:
        # Sales that a pinned bus cannot deliver are the usual cause of a rejection. Before
        # the retry, Eq. 22 gets the time to price them away.
        for _ in range(_MOST_REPRICINGS if self._rejected else 1):
            self._trade_once()
            if not any(bus.is_oversold() for bus in self.producers):
                break
        for bus in self.producers:
            bus.plan_output(self.terms)
        self._fill_prices()

    def _trade_once(self) -> None:
        self._prepare()
        while True:
            self._quote()
            self._balance()
            # A list, so that every bus checks its limits in each pass.
            if not any([bus.pin_at_broken_limit(self.terms) for bus in self.producers]):  # noqa: C419
                break

    def judge(self, trial: Dispatch | None) -> Verdict:
        settings, objective = self.model.settings, self.model.objective
        verdict = self.judge_limits(trial)
        if trial is not None and verdict is None:
            standing = self.standing
            old = objective.value(standing.cost_per_h, standing.emission_t_per_h)
            new = objective.value(trial.cost_per_h, trial.emission_t_per_h)
            gain = old - new - self.markups_per_h(trial)  # Eq. 26
            verdict = Verdict(gain >= 0, "the objective " + ("fell" if gain >= 0 else "rose"))
            size = abs(self.weights.of(standing.cost_per_h, standing.emission_t_per_h))
            if 0 <= gain <= (settings.tolerance or _RELATIVE_TOLERANCE * size):  # Eq. 25
                self.stop = Stop("tolerance", True, "The last step gained less than the tolerance.")
        assert verdict is not None
        self._rejected = not verdict.accepted
        if trial is not None and verdict.accepted:
            self.adopt(trial)
        else:
            self.alpha /= 2
            if self.alpha < settings.alpha_min:
                self.stop = Stop("alpha_min", True, "No step gains, even at the least α.")
        return verdict

    def _prepare(self) -> None:
        settings, standing = self.model.settings, self.standing
        if self._posted is not standing:
            self._post_flows()
            self.announce(
                self.model.objective.signs(standing.cost_per_h, standing.emission_t_per_h)
            )
            mean_price, bend = self.typical_prices()
            self._floor = max(bend, _LEAST_FLOOR * mean_price) or 1.0
        order = eq.printed_order_mw if settings.eq15 == "printed" else eq.new_order_mw
        self.terms = Terms(self.alpha, self._floor, settings.theta, order)
        for bus in self.producers:
            bus.release(self.terms)

    def _post_flows(self) -> None:
        """Tell each bus what its lines carry. The end that injects is the seller."""
        self._posted = self.standing
        flow = self.standing.flow
        network, topology = flow.network, flow.network.topology
        from_mw, to_mw = flow.end_mw
        traded = (np.minimum(from_mw, to_mw) < -_LEAST_TRADE_MW) & (np.maximum(from_mw, to_mw) > 0)
        direction = np.sign(from_mw) * traded
        lines = np.flatnonzero(traded)
        if len(self._direction) == 0 or not np.array_equal(direction, self._direction):
            self._direction = direction
            sellers = np.where(direction > 0, topology.from_bus, topology.to_bus)[lines]
            buyers = np.where(direction > 0, topology.to_bus, topology.from_bus)[lines]
            self._pair_up(lines, sellers, buyers)

        bought, lost = -np.minimum(from_mw, to_mw)[lines], (from_mw + to_mw)[lines]
        for trade, bought_mw, loss_mw in zip(
            self._trades, bought.tolist(), lost.tolist(), strict=True
        ):
            trade.bought_mw, trade.loss_mw = bought_mw, loss_mw
        # A line that is fed from both ends only consumes, like a load at each.
        untraded_mw = np.bincount(network.end_bus, (flow.end_mw * ~traded).ravel(), network.n_buses)
        demands_mw = network.load_mw + flow.shunt_mw + untraded_mw
        for bus, demand_mw in zip(self.buses, demands_mw.tolist(), strict=True):
            bus.demand_mw = demand_mw

    def _pair_up(self, lines: np.ndarray, sellers: np.ndarray, buyers: np.ndarray) -> None:
        buses, scheduler = self.buses, self.model.scheduler
        for bus in buses:
            bus.purchases.clear()
            bus.sales.clear()
        self._trades = list(map(Trade, lines.tolist(), sellers.tolist(), buyers.tolist()))
        for trade in self._trades:
            buses[trade.seller].sales.append(trade)
            buses[trade.buyer].purchases.append(trade)
        scheduler.order(len(buses), sellers, buyers)
        self._groups = [[buses[index] for index in group] for group in scheduler.groups]
        self._parties = {"line": lines, "seller": sellers, "buyer": buyers}
        self._order = {
            "turn": np.argsort([index for group in scheduler.groups for index in group]),
            "wave": np.array(scheduler.waves),
        }

    def _quote(self) -> None:
        """Prices, offers and orders: sellers before buyers."""

        def price_and_offer(bus: "PaperBus") -> float:
            bus.set_price()
            bus.make_offers()
            return bus.price

        for group in self._groups:
            if len(group) == 1:
                price_and_offer(group[0])
            else:
                for bus in group:
                    for trade in bus.sales:
                        trade.offer = None
                _take_turns(group, price_and_offer)
            for bus in group:
                bus.place_orders(self.terms)

    def _balance(self) -> None:
        """Imbalances pass back: buyers before sellers."""

        def balance(bus: "PaperBus") -> float:
            bus.balance(self.terms)
            return abs(bus.shortfall_mw) + 1

        for group in reversed(self._groups):
            if len(group) == 1:
                group[0].balance(self.terms)
            else:
                _take_turns(group, balance)

    def _fill_prices(self) -> None:
        """A bus that neither generates nor buys at a price shows that of its nearest neighbour."""
        own = [None if bus.price_from == FROM_NEIGHBOUR else bus.price for bus in self.buses]
        prices = spread_to_gaps(own, self.standing.flow.network.neighbours)
        for bus, price in zip(self.buses, prices, strict=True):
            bus.price = price

    def announced(self) -> dict[str, float]:
        return {"floor": self.terms.floor}

    def tables(self) -> Tables:
        trades = columns(self._trades, "bought_mw", "loss_mw", "offer", "order_mw", "balanced_mw")
        buses = columns(
            self.buses, "demand_mw", "shortfall_mw", "held_mw", "excess_mw", "limit_price"
        )
        codes = columns(self.buses, "price_from", "pinned", "carried", dtype=np.int8)
        return {
            "buses": self._order | codes | buses,
            "trades": self._parties | trades,
        }
