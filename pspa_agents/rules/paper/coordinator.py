"""A step of the paper's rule, and its stopping test (Eqs. 25 and 26)."""

from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.market.coordinator import Coordinator, Stop, Verdict
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.trace import FROM_NEIGHBOUR, Table, Tables, columns
from pspa_agents.market.scheduler import nearest_outside
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.trade import Terms
from pspa_agents.rules.paper.trade_book import TradeBook

if TYPE_CHECKING:
    from pspa_agents.rules.paper.bus import PaperBus

_RELATIVE_TOLERANCE = 1e-7
# With linear costs there is no curvature to give a floor, so this share of the mean λ does.
_LEAST_FLOOR = 0.1
_MOST_REPRICINGS = 19
# Buyers that still buy at this multiple of the dearest unit's price have no other seller.
_CEILING = 2.0


class PaperCoordinator(Coordinator):
    buses: list["PaperBus"]  # type: ignore[assignment]
    producers: list["PaperBus"]  # type: ignore[assignment]

    def open_prices(self) -> None:
        self._book = TradeBook(self.buses, self.model.scheduler, len(self.model.case.lines))
        self._producer_index = np.array([bus.index for bus in self.producers])
        self._posted: Dispatch | None = None
        self._rejected = False
        self._prepare()
        for speaker in self._book.speakers:
            speaker.quote(self.terms)
        self._fill_prices()
        for bus in self.buses:
            bus.shortfall_mw = sum(unit.p_mw for unit in bus.units)
        for trade in self._book.trades:
            trade.order_mw = trade.balanced_mw = trade.bought_mw

    def trade(self) -> None:
        # Sales that a pinned bus cannot deliver are the usual cause of a rejection. Before
        # the retry, Eq. 22 gets the time to price them away.
        self._trade_once()
        for _ in range(_MOST_REPRICINGS if self._rejected else 0):
            if not any(bus.is_oversold() for bus in self.producers):
                break
            self._trade_once()
        for bus in self.producers:
            bus.plan_output(self.terms)
        self._fill_prices()

    def _trade_once(self) -> None:
        self._prepare()
        terms = self.terms
        quoting = balancing = self._book.speakers
        while True:
            for speaker in quoting:  # sellers before buyers
                speaker.quote(terms)
            for speaker in reversed(balancing):  # imbalances pass back
                speaker.balance(terms)
            pinned = [bus for bus in self.producers if bus.pin_at_broken_limit(terms)]
            if not pinned:
                return
            quoting, balancing = self._book.moved_by(pinned)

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
            self._posted = standing
            self._book.post(standing.flow)
            self.announce(
                self.model.objective.signs(standing.cost_per_h, standing.emission_t_per_h)
            )
            mean_price, bend = self.typical_prices()
            self._floor = max(bend, _LEAST_FLOOR * mean_price) or 1.0
            asked = (
                bus.unit_price(u, u.p_mw) for bus in self.producers for u in bus.flexible_units
            )
            self._ceiling = _CEILING * max(self._floor, *map(abs, asked), 0.0)
        order = eq.printed_order_mw if settings.eq15 == "printed" else eq.new_order_mw
        self.terms = Terms(self.alpha, self._floor, self._ceiling, settings.theta, order)
        for bus in self.producers:
            bus.release(self.terms)

    def _fill_prices(self) -> None:
        """A bus that neither generates nor buys at a price shows that of its nearest neighbour."""
        gaps = [bus.index for bus in self.buses if bus.price_from == FROM_NEIGHBOUR]
        for gap, source in nearest_outside(gaps, self.standing.flow.network.neighbours).items():
            self.buses[gap].price = self.buses[source].price

    def announced(self) -> dict[str, float]:
        return {"floor": self.terms.floor}

    def tables(self) -> Tables:
        scheduler = self.model.scheduler
        buses = {"turn": scheduler.turns, "wave": scheduler.waves}
        buses |= columns(self.buses, "price_from", dtype=np.int8)
        buses |= self._producer_columns("pinned", "carried", dtype=np.int8)
        buses |= {"demand_mw": self._book.demand_mw} | columns(self.buses, "shortfall_mw")
        buses |= self._producer_columns("held_mw", "excess_mw", "limit_price")
        return {"buses": buses, "trades": self._book.table()}

    def _producer_columns(self, *names: str, dtype: type = float) -> Table:
        """Columns that are zero at every bus without a unit."""
        table = columns(self.producers, *names, dtype=dtype)
        for name, values in table.items():
            table[name] = np.zeros(len(self.buses), dtype)
            table[name][self._producer_index] = values
        return table
