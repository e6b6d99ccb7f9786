"""A step of the pool: collect bids, clear them against the linearised grid, announce prices."""

from typing import TYPE_CHECKING

import numpy as np

from pspa_agents.grid.flow import Curvature
from pspa_agents.market.coordinator import LINE_TOLERANCE_MW, Verdict
from pspa_agents.market.economics.auction import Auction, clear
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.supply import Bid, SupplyCurve
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.trace import Tables, columns
from pspa_agents.market.steering import Grip
from pspa_agents.rules.optimal import TOLL_CAP, OptimalCoordinator, bid_table
from pspa_agents.rules.pool.steered import shift, steered

if TYPE_CHECKING:
    from pspa_agents.rules.pool.bus import PoolBus

# In typical prices, and far above the cap on tolls: the balance comes first.
_ENERGY_CAP = 1e7
_WATCH_ABOVE = 0.95  # of a line's rating
_MOST_NEW_ROWS = 100
_REACH = 10  # the largest award, in turnovers
# Bids divide by it.
_LEAST_DELIVERY = 1e-3


class PoolCoordinator(OptimalCoordinator):
    buses: list["PoolBus"]  # type: ignore[assignment]
    producers: list["PoolBus"]  # type: ignore[assignment]
    keeps_line_limits = True
    spreads_losses = True
    grip = Grip(steepness=100.0, play=0.0)

    def tell_units(self, dispatch: Dispatch) -> None:
        """Units bid their own costs. The auction itself reckons with what each one delivers."""

    def steer(self) -> None:
        """The auction itself moves the multipliers."""

    def open_prices(self) -> None:
        """Open at the price that clears the bids with no regard to lines."""
        self.measure_market()
        network, delivery = self.standing.flow.network, self._unit_delivery().tolist()
        self._bidders = [bus for bus in self.producers if bus.flexible_units]
        bids = [bid for bus in self._bidders for bid in bus.hand_in(self._damping())]
        by_island: list[list[Bid]] = [[] for _ in range(network.n_islands)]
        for bid in bids:
            unit = bid.unit.index
            by_island[network.unit_island[unit]].append(bid.delivered(delivery[unit]))
        self._energy = np.array(
            [SupplyCurve(b).clearing_price(0.0) if b else 0.0 for b in by_island]
        )
        self._tolls = np.zeros(len(network.end_bus))  # for each line end
        self._penalties = np.zeros(len(network.rating_mw))
        self._bids: list[Bid] = []
        self._changes_mw = np.zeros(0)
        self._accepted_move_mw = np.inf
        self._announce_prices(0.0)

    def _unit_delivery(self) -> np.ndarray:
        factors = self.standing.flow.unit_delivery
        return np.where(np.abs(factors) < _LEAST_DELIVERY, _LEAST_DELIVERY, factors)

    def _damping(self) -> float:
        """ρ. The auction knows how losses curve, so at α = 1 it needs next to none."""
        least = 1e-8 if self.standing.flow.is_linear else 1e-6
        return self.price_scale / self.size_mw * (least + 1e-3 * (self.alpha**-2 - 1))

    def trade(self) -> None:
        self._bids = [bid for bus in self._bidders for bid in bus.hand_in(self._damping())]
        self._changes_mw = np.zeros(len(self._bids))
        self.price_error = np.inf if self._bids else 0.0
        if not self._bids:
            return
        flow = self.standing.flow
        units = np.array([bid.unit.index for bid in self._bids])
        distinct, place = flow.network.distinct(units)
        curvature = flow.curvature(distinct, self._energy, self._tolls)
        ratings_mw = np.tile(flow.network.rating_mw, 2) if self.model.settings.line_limits else None
        watched = np.zeros(len(self._tolls), dtype=bool)
        if ratings_mw is not None:
            watched = (self._tolls > 0) | _fullest(flow.end_mw.ravel() / ratings_mw, _WATCH_ABOVE)
        multipliers, slopes = self.steering.multipliers, self._slopes_of_bids()
        while True:
            auction = self._auction(curvature, distinct, place, np.flatnonzero(watched))
            last_prices = np.concatenate(
                [self._energy, self._tolls[watched], [0] * len(multipliers)]
            )
            whole = steered(auction, multipliers, slopes, self.standing.totals)
            outcome = clear(whole, self.size_mw, self.price_scale, last_prices)
            if outcome is None:
                return
            changes_mw, row_prices = outcome
            if ratings_mw is None:
                break
            unit_mw = np.bincount(units, changes_mw, len(self.standing.p_mw))
            foreseen_mw = flow.end_mw.ravel() + flow.end_changes_mw(unit_mw)
            missed = _fullest(foreseen_mw / ratings_mw * ~watched, 1.0)
            if not missed.any():
                break
            watched |= missed
        row_prices, shifts = np.split(row_prices, [len(auction.room)])
        self._award(auction, changes_mw, row_prices, watched)
        if multipliers:
            self._reweigh(shifts, slopes)

    def _slopes_of_bids(self) -> np.ndarray:
        """What one more of the weight on cost, and of that on emission, adds to each bid."""
        slopes, weights = np.zeros((2, len(self._bids))), self.weights
        for total, lever in {one.total: one.lever for one in self.steering.multipliers}.items():
            nudge = self.price_scale / lever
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
        shift(self.steering.multipliers, shifts)
        self.announce(self.steering.weights)
        rises = np.subtract(self.weights, before) @ slopes
        self.price_error = max(self.price_error, np.abs(shifts).max() / self.price_scale)
        self._bids = [
            bid._replace(price=bid.price + rise)
            for bid, rise in zip(self._bids, rises.tolist(), strict=True)
        ]

    def _auction(
        self, curvature: Curvature, units: np.ndarray, place: np.ndarray, ends: np.ndarray
    ) -> Auction:
        """A balance row for each island, then a row for each watched line end.

        Each bid acts on the grid as the one of `units` at its `place`.
        """
        flow = self.standing.flow
        network = flow.network
        in_island = network.unit_island[units] == np.arange(network.n_islands)[:, None]
        rows = -self._unit_delivery()[units] * in_island
        room_mw = np.zeros(network.n_islands)
        if len(ends):
            rows = np.vstack([rows, flow.end_sensitivities(ends, units)])
            room_mw = np.append(room_mw, (network.rating_mw - flow.end_mw).ravel()[ends])
        bids = columns(self._bids, "price", "slope", "down_mw", "up_mw")
        caps = self.price_scale * np.repeat([_ENERGY_CAP, TOLL_CAP], [network.n_islands, len(ends)])
        floors = np.where(np.arange(len(caps)) < network.n_islands, -caps, 0.0)
        reach_mw = _REACH * self.turnover_mw
        return Auction(
            price=bids["price"],
            slope=bids["slope"],
            bus=place,
            curvature=curvature,
            rows=rows,
            room=room_mw,
            low=np.concatenate([np.maximum(bids["down_mw"], -reach_mw), floors]),
            high=np.concatenate([np.minimum(bids["up_mw"], reach_mw), caps]),
        )

    def _award(
        self, auction: Auction, changes_mw: np.ndarray, row_prices: np.ndarray, watched: np.ndarray
    ) -> None:
        self._changes_mw = changes_mw
        awards = iter(changes_mw.tolist())
        for bus in self._bidders:
            bus.take_awards([next(awards) for _ in bus.bids])
        self._energy, tolls = np.split(row_prices, [len(self._energy)])
        self._tolls = np.zeros(len(watched))
        self._tolls[watched] = tolls
        distinct_mw = auction.by_bus(changes_mw)
        fall = auction.curvature.price_fall_everywhere(distinct_mw)
        self._announce_prices(fall)

        # How far the standing prices were from these, and the standing flows from their limits.
        largest_fall = max(np.abs(fall).max(), np.abs(auction.curvature.times(distinct_mw)).max())
        moved = np.abs(auction.slope * changes_mw).max() + largest_fall
        capped = self._tolls >= 0.999 * TOLL_CAP * self.price_scale
        off_mw = np.abs(auction.room[len(self._energy) :])[(tolls > 0) & ~capped[watched]]
        scale = max(self.price_scale, tolls.max(initial=0.0))
        self.price_error = moved / scale if off_mw.max(initial=0.0) <= LINE_TOLERANCE_MW else np.inf

    def _announce_prices(self, fall: np.ndarray | float) -> None:
        flow = self.standing.flow
        energy = self._energy[flow.network.island]
        loss = energy * (self.delivery() - 1) - fall
        congestion = np.zeros(len(energy))
        if self._tolls.any():
            congestion = flow.bus_prices(0 * self._energy, self._tolls)
        self._parts = {"energy_price": energy, "loss_price": loss, "congestion_price": congestion}
        for bus, *parts in zip(
            self.buses, energy.tolist(), loss.tolist(), congestion.tolist(), strict=True
        ):
            bus.hear_price(*parts)

    def weigh(self, trial: Dispatch) -> Verdict:
        if not self._changes_mw.any() and self.price_error == np.inf:
            return Verdict(False, "the auction found no outcome")
        verdict = super().weigh(trial)
        if self.model.settings.line_limits:
            verdict = self._with_overloads(verdict, trial)
        if verdict.accepted and not self.model.convex:
            # A falling λ is bid as flat, so a long move may seem to change no price.
            self.price_error = max(self.price_error, self._misjudged(trial))
        elif self.steering.multipliers:
            # Flat bids err by little however far they move, but a total may be past its target.
            moved_mw = np.abs(self._changes_mw).max(initial=0.0)
            if not verdict.accepted and moved_mw > LINE_TOLERANCE_MW:
                self.price_error = np.inf
        elif verdict.accepted and trial.flow.is_linear:
            self.price_error = min(self.price_error, self._misjudged(trial))
        return verdict

    def _with_overloads(self, verdict: Verdict, trial: Dispatch) -> Verdict:
        """An overload counts against a dispatch at more than its toll."""
        needed = np.clip(
            2 * self.line_tolls(), 0.01 * self.price_scale, TOLL_CAP * self.price_scale
        )
        self._penalties = np.maximum(needed, (self._penalties + needed) / 2)
        relief = self._penalties @ (self.standing.flow.overload_mw - trial.flow.overload_mw)
        move_mw = np.abs(self._changes_mw).max(initial=0.0)
        if self.gain_per_h(trial) + relief >= 0:
            verdict = verdict if verdict.accepted else Verdict(True, "overloads fell")
        elif (
            move_mw < self._accepted_move_mw / 3
            and self.alpha == self.model.settings.alpha
            and np.isfinite(self._accepted_move_mw)
        ):
            # Near the optimum a good step still overshoots a limit slightly (the Maratos effect).
            verdict = Verdict(True, "the auction is closing in")
        elif verdict.accepted and relief < 0:
            verdict = Verdict(False, "overloads outweigh the gain")
        if verdict.accepted:
            self._accepted_move_mw = min(self._accepted_move_mw, move_mw)
        return verdict

    def _misjudged(self, trial: Dispatch) -> float:
        """On a linear grid the auction errs only where a unit's price strays from its bid."""
        p_mw = trial.p_mw.tolist()
        if any(abs(p_mw[p.index] - p.planned_mw) > LINE_TOLERANCE_MW for p in self.model.plants):
            return np.inf
        if np.abs(self._changes_mw).max(initial=0.0) >= _REACH * self.turnover_mw:
            return np.inf
        damping = self._damping()
        anew = [bid for bus in self._bidders for bid in bus.make_bids(damping)]
        strays = (
            abs(new.price - old.price - old.slope * change_mw)
            for new, old, change_mw in zip(anew, self._bids, self._changes_mw.tolist(), strict=True)
        )
        return max(strays, default=0.0) / self.price_scale

    def line_tolls(self) -> np.ndarray:
        return self._tolls.reshape(2, -1).sum(axis=0)

    def price_parts(self) -> dict[str, np.ndarray]:
        return self._parts

    def announced(self) -> dict[str, float]:
        return {"damping": self._damping()}

    def tables(self) -> Tables:
        tolls = self.line_tolls()
        return {
            "buses": {"delivery": self.delivery()} | self._parts,
            "bids": bid_table(self._bids, self._changes_mw),
            "tolls": {"line": np.flatnonzero(tolls), "toll": tolls[tolls != 0]},
        }


def _fullest(loading: np.ndarray, above: float) -> np.ndarray:
    """The line ends loaded above a share of their rating; the worst only, if there are many."""
    chosen = loading > above
    if np.count_nonzero(chosen) > _MOST_NEW_ROWS:
        chosen[np.argsort(-loading)[_MOST_NEW_ROWS:]] = False
    return chosen
