"""A step of the pool: collect bids, clear them against the linearised grid, announce prices."""

import numpy as np

from pspa_agents.market.coordinator import CoordinatorView, Verdict
from pspa_agents.market.economics.auction import clear
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.supply import Bid, SupplyCurve
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.multipliers.lagrangian import PenaltyParameters
from pspa_agents.market.multipliers.lines import shadow_price_table
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.market.screening import overload_mw
from pspa_agents.market.tolerances import EDGE_MW, LINE_TOLERANCE_MW
from pspa_agents.rules.optimal import OptimalCoordinator, bid_table, off_zero
from pspa_agents.rules.pool.bus import PoolBus
from pspa_agents.rules.pool.multipliers import move_multipliers, with_multipliers
from pspa_agents.rules.pool.order_book import OrderBook

_REACH = 10  # the largest award, in turnovers. It bounds the bid of a unit with no capacity stated.
# Where prices are this many times below a typical λ, the usual ρ would outweigh their tolerance.
_THIN_BELOW = 30


class PoolCoordinator(OptimalCoordinator):
    """Solves the optimal power flow by sequential quadratic programming, from the bids alone."""

    buses: list[PoolBus]  # type: ignore[assignment]
    producers: list[PoolBus]  # type: ignore[assignment]
    keeps_line_limits = True
    spreads_losses = True
    penalty_parameters = PenaltyParameters(initial=100.0, tolerance=0.0)

    def tell_units(self, dispatch: Dispatch) -> None:
        """Units bid their own costs. The auction itself reckons with what each one delivers."""

    def update_weights(self) -> None:
        """The auction itself moves the multipliers."""

    def __init__(self, model: CoordinatorView) -> None:
        super().__init__(model)
        self._shadow_prices = np.zeros(2 * len(model.case.lines))  # for each line end

    def open_prices(self) -> None:
        """Open at the price that clears the bids, with the shadow prices from before any shock."""
        self.measure_market()
        network = self.accepted.flow.network
        self._bidders = [bus for bus in self.producers if bus.flexible_units]
        self._shadow_prices = (
            self._shadow_prices.reshape(2, -1) * network.topology.line_on
        ).ravel()
        self._thinning = 1.0  # of ρ
        energy = self._clearing_prices(self._hand_in())
        level = max(*map(abs, energy), self._least_level)
        self._thinning = min(_THIN_BELOW * level / self.price_scale, 1.0)
        self._energy = np.array(energy)
        self._penalties = np.zeros(len(network.rating_mw))
        self._bids: list[Bid] = []
        self._changes_mw = np.zeros(0)
        self._premiums: Table = {}
        self._accepted_move_mw = np.inf
        self._announce_prices(0.0)

    def _clearing_prices(self, bids: list[Bid]) -> list[float]:
        """For each island, the price at its slack bus at which its output stays as it is."""
        flow = self.accepted.flow
        network, delivery = flow.network, off_zero(flow.unit_delivery).tolist()
        if np.count_nonzero(self._shadow_prices):
            credit = flow.unit_prices(np.zeros(network.n_islands), self._shadow_prices).tolist()
            bids = [bid._replace(price=bid.price - credit[bid.unit.index]) for bid in bids]
        by_island: list[list[Bid]] = [[] for _ in range(network.n_islands)]
        island = network.unit_island.tolist()
        for bid in bids:
            unit = bid.unit.index
            by_island[island[unit]].append(bid.delivered(delivery[unit]))
        return [SupplyCurve(own).clearing_price(0.0) if own else 0.0 for own in by_island]

    def _hand_in(self) -> list[Bid]:
        damping = self._damping()
        return [bid for bus in self._bidders for bid in bus.hand_in(damping)]

    def _damping(self) -> float:
        """ρ. The auction knows how losses curve, so at α = 1 it needs next to none."""
        least = 1e-8 * self._thinning if self.accepted.flow.is_linear else 1e-6
        return self.price_scale / self.size_mw * (least + 1e-3 * (self.alpha**-2 - 1))

    def trade(self) -> None:
        book = self.collect_bids()
        if not self._bids:
            self.price_error = 0.0
            return
        multipliers, slopes = self.lagrangian.multipliers, self._slopes_of_bids()
        while True:
            plain = book.auction(self.ceiling, _REACH * self.turnover_mw)
            auction = with_multipliers(plain, multipliers, slopes, self.accepted.totals)
            unmoved = np.zeros(len(multipliers))
            last_prices = np.concatenate([self._energy, self._shadow_prices[book.watched], unmoved])
            outcome = clear(auction, self.size_mw, self.price_scale, last_prices)
            if outcome is None:
                return
            changes_mw, row_prices = outcome
            if not book.watch_more(book.by_unit(changes_mw)):
                break
        n_islands, n_rows, shadow_prices = (
            len(self._energy),
            len(plain.room),
            np.zeros(len(self._shadow_prices)),
        )
        shadow_prices[book.watched] = row_prices[n_islands:n_rows]
        self.award(book, changes_mw, row_prices[:n_islands], shadow_prices)
        if multipliers:
            self._reweigh(row_prices[n_rows:], slopes)

    def collect_bids(self) -> OrderBook:
        self._bids = self._hand_in()
        self._changes_mw, self._premiums = np.zeros(len(self._bids)), {}
        self._move_mw = 0.0  # the largest award
        self.price_error = np.inf
        line_limits = self.model.settings.line_limits
        return OrderBook(
            self._bids, self.accepted.flow, self._energy, self._shadow_prices, line_limits
        )

    def award(
        self,
        book: OrderBook,
        changes_mw: np.ndarray,
        energy: np.ndarray,
        shadow_prices: np.ndarray,
        premium: np.ndarray | None = None,
    ) -> None:
        """Tell the buses the outcome. Over a day, each unit's links add a `premium` to its bids."""
        self._changes_mw, self._energy, self._shadow_prices = changes_mw, energy, shadow_prices
        self._move_mw = float(np.abs(changes_mw).max(initial=0.0))
        self._premiums = {} if premium is None else {"premium": premium[book.units]}
        awards, end = changes_mw.tolist(), 0
        for bus in self._bidders:
            start, end = end, end + len(bus.bids)
            bus.take_awards(awards[start:end])
        distinct_mw = np.bincount(book.place, changes_mw)
        fall = book.curvature.price_fall_everywhere(distinct_mw)
        self._announce_prices(fall)

        # How far the last prices were from these, and the accepted flows from their limits.
        falls = np.append(fall, book.curvature.times(distinct_mw))
        moved = np.abs(book.slope * changes_mw).max(initial=0.0) + np.abs(falls).max()
        binding = (shadow_prices > 0) & (shadow_prices < 0.999 * self.ceiling)
        off_mw = np.abs(overload_mw(book.flow)[binding])
        scale = shadow_prices.max(initial=self.price_scale)
        self.price_error = moved / scale if off_mw.max(initial=0.0) <= LINE_TOLERANCE_MW else np.inf

    def _slopes_of_bids(self) -> np.ndarray:
        """What one more of the weight on cost, and of that on emission, adds to each bid."""
        slopes, weights = np.zeros((2, len(self._bids))), self.weights
        for total, spread in {one.total: one.spread for one in self.lagrangian.multipliers}.items():
            nudge = self.price_scale / spread
            self.announce(Weights(*(weights + nudge * np.eye(2)[total]).tolist()))
            anew = [bid for bus in self._bidders for bid in bus.make_bids(self._damping())]
            slopes[total] = [
                (b.price - a.price) / nudge for a, b in zip(self._bids, anew, strict=True)
            ]
            self.announce(weights)
        return slopes

    def _reweigh(self, shifts: np.ndarray, slopes: np.ndarray) -> None:
        """Announce the weights that the auction found, and restate the bids at them."""
        before = self.weights
        move_multipliers(self.lagrangian.multipliers, shifts)
        self.announce(self.lagrangian.weights)
        rises = np.subtract(self.weights, before) @ slopes
        self.price_error = max(self.price_error, np.abs(shifts).max() / self.price_scale)
        self._bids = [
            bid._replace(price=bid.price + rise)
            for bid, rise in zip(self._bids, rises.tolist(), strict=True)
        ]

    def _announce_prices(self, fall: np.ndarray | float) -> None:
        flow = self.accepted.flow
        energy = self._energy[flow.network.island]
        loss = energy * (self.delivery() - 1) - fall
        congestion = np.zeros(len(energy))
        if np.count_nonzero(self._shadow_prices):
            congestion = flow.bus_prices(0 * self._energy, self._shadow_prices)
        self._parts = {"energy_price": energy, "loss_price": loss, "congestion_price": congestion}
        for bus, own_energy, own_loss, own_congestion in zip(
            self.buses, energy.tolist(), loss.tolist(), congestion.tolist(), strict=True
        ):
            bus.hear_price(own_energy, own_loss, own_congestion)

    def weigh(self, trial: Dispatch) -> Verdict:
        if self.price_error == np.inf and not self._changes_mw.any():
            return Verdict(False, "the auction found no outcome")
        verdict = super().weigh(trial)
        if self.model.settings.line_limits:
            verdict = self._with_overloads(verdict, trial)
        # Flat bids err by little however far they move, but a total may be past its target.
        if (
            self.lagrangian.multipliers
            and not verdict.accepted
            and self._move_mw > LINE_TOLERANCE_MW
        ):
            self.price_error = np.inf
        self.price_error = self.error_after(trial if verdict.accepted else None)
        return verdict

    def _with_overloads(self, verdict: Verdict, trial: Dispatch) -> Verdict:
        """An overload counts against a dispatch at more than its shadow price."""
        needed = (2 * self.line_shadow_prices()).clip(0.01 * self.price_scale, self.ceiling)
        self._penalties = np.maximum(needed, (self._penalties + needed) / 2)
        relief = self._penalties @ (self.accepted.flow.overload_mw - trial.flow.overload_mw)
        # A load flow leaves a congested line a hair above or below its rating.
        noise_per_h = EDGE_MW * self._penalties @ (self.line_shadow_prices() > 0)
        if self.gain_per_h(trial) + relief >= -noise_per_h:
            verdict = verdict if verdict.accepted else Verdict(True, "overloads fell")
        elif (
            self._move_mw < self._accepted_move_mw / 3
            and self.alpha == self.model.settings.alpha
            and np.isfinite(self._accepted_move_mw)
        ):
            # Near the optimum a good step still overshoots a limit slightly (the Maratos effect).
            verdict = Verdict(True, "the auction is closing in")
        elif verdict.accepted and relief < 0:
            verdict = Verdict(False, "overloads outweigh the gain")
        if verdict.accepted:
            self._accepted_move_mw = min(self._accepted_move_mw, self._move_mw)
        return verdict

    def error_after(self, trial: Dispatch | None) -> float:
        """The `price_error` that is left once the awards have led to `trial`, or were refused."""
        if trial and self._is_foreseen(trial):
            return self._misjudged()
        return max(self.price_error, self._misjudged())

    def _is_foreseen(self, trial: Dispatch) -> bool:
        """On a linear grid the auction errs only where a unit's price strays from its bid."""
        if self.lagrangian.multipliers or not (trial.flow.is_linear and self.model.convex):
            return False
        p_mw = trial.p_mw.tolist()
        if any(abs(p_mw[p.index] - p.planned_mw) > LINE_TOLERANCE_MW for p in self.model.plants):
            return False
        return self._move_mw < _REACH * self.turnover_mw

    def _misjudged(self) -> float:
        """A bid is straight, and flat where λ falls, so a long move may seem to change no price."""
        damping = self._damping()
        anew = [bid for bus in self._bidders for bid in bus.make_bids(damping)]
        strays = (
            abs(new.price - old.price - old.slope * change_mw)
            for new, old, change_mw in zip(anew, self._bids, self._changes_mw.tolist(), strict=True)
        )
        return max(strays, default=0.0) / self.price_scale

    def line_shadow_prices(self) -> np.ndarray:
        return np.add(*self._shadow_prices.reshape(2, -1))

    def price_parts(self) -> dict[str, np.ndarray]:
        return self._parts

    def announced(self) -> dict[str, float]:
        return {"damping": self._damping()}

    def tables(self) -> Tables:
        return {
            "buses": {"delivery": self.delivery()} | self._parts,
            "bids": bid_table(self._bids, self._changes_mw) | self._premiums,
            "tolls": shadow_price_table(self.line_shadow_prices()),
        }
