"""The trading in a step of the modified PSPA: prices spread outward from the free units."""

from math import inf

import numpy as np

from pspa_agents.grid.flow import Flow
from pspa_agents.market.coordinator import Coordinator, columns
from pspa_agents.market.record.trace import Tables
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.price_range import PriceRange
from pspa_agents.rules.paper.steps import Steps
from pspa_agents.rules.paper.trade import StepParameters

# A line counts as carrying at least this share of the mean flow, so that an idle one can trade.
_LEAST_SIZE = 0.1
# The factors on a trade's size when its order reverses, is nil, or keeps its direction. The first
# damps an oscillation on one line without slowing the others; the last undoes that in four steps.
_SIZE_CHANGE, _LEAST_SIZE_FACTOR = np.array([0.5, 1.0, 1.2]), 1e-3
_LEAST_DELIVERY = 0.01  # Eq. 14 divides by a delivery factor.
# Sales beyond the units' limits are left to the load flow up to this share of the units' moves.
# A large grid always has some, and each pinning costs another pass over all buses.
_SMALL_EXCESS = 0.1
_EQUATIONS = eq.modified_order_mw, eq.modified_sold_mw, eq.modified_spread_error


class ModifiedSteps(Steps):
    """Every line has a trade, and the end that knows its price first makes the offer.

    A line's flow may then be nil, or run from buyer to seller, while Eqs. 14–16 need a positive
    TP. So a `Trade` holds the trade's size as `bought_mw`, with the marginal loss on that size.
    The rest of the flow is given, and counts in the `demand_mw` of both ends. A sold-out bus
    hears its price from its neighbours, so it needs no Eq. 22.
    """

    limits: list[PriceRange]

    def __init__(self, coordinator: Coordinator) -> None:
        super().__init__(coordinator)
        n_lines = len(self._on_line)
        self.congestion_prices: np.ndarray | None = None  # of each bus, under line limits
        self.limits = [limits for limits in map(PriceRange, self.buses) if limits.bus.units]
        self.price_gap = inf  # the widest between a price and an offer, as a share of the scale
        self._size_factor = np.ones(n_lines)
        # On each line, +1 where the order asked for more toward its to bus: now, and before.
        self._way, self._last_way = np.zeros((2, n_lines))
        self._setters: list[int] | None = None  # the buses from which the speakers are listed

    def tell_flow(self, flow: Flow, floor: float) -> None:
        self.flow, self.floor, self.demand_mw, network = flow, floor, flow.demand_mw, flow.network
        self._allowed_excess = _SMALL_EXCESS
        self._by_island: list[list[PriceRange]] = [[] for _ in range(network.n_islands)]
        for limits in self.limits:
            if limits.bus.flexible_units:
                self._by_island[network.island[limits.bus.index]].append(limits)

        change = _SIZE_CHANGE[(self._way * self._last_way).astype(int) + 1]
        self._size_factor = (self._size_factor * change).clip(_LEAST_SIZE_FACTOR, 1.0)
        self._last_way = self._way.copy()
        carried_mw = np.abs(flow.end_mw).min(axis=0)
        wanted_mw = np.abs(network.load_mw).sum() + network.bid_mw
        mean_mw = max(carried_mw.sum(), wanted_mw) / max(network.topology.line_on.sum(), 1)
        self._size_mw = self._size_factor * np.maximum(carried_mw, _LEAST_SIZE * mean_mw or 1.0)

    def open_prices(self, alpha: float) -> None:
        self.trade(0.0)
        for limits in self.limits:
            limits.bus.keep_output()

    def trade(self, alpha: float) -> None:
        terms = StepParameters(alpha, self.floor, inf, 0.0, *_EQUATIONS)
        for limits in self.limits:
            limits.release(terms)
        for island in self._by_island:
            _ensure_a_price_setter(island)
        self._outward_pass(terms)
        self._measure_gaps()
        while self._is_far_oversold():
            if not [limits for island in self._by_island for limits in _pin(island, terms)]:
                break
            self._outward_pass(terms)
        self._close(terms)
        self._allowed_excess = 0.0  # If this step is rejected, the next try is exact.

    def tables(self) -> Tables:
        tables = super().tables()
        tables["buses"] |= columns(self.buses, "free", dtype=np.int8)
        for name, prices in columns(self.limits, "last_price", "next_price").items():
            tables["buses"][name] = np.zeros(len(self.buses))
            tables["buses"][name][[limits.bus.index for limits in self.limits]] = prices
        if self.congestion_prices is not None:
            tables["buses"]["congestion_price"] = self.congestion_prices
        trades = tables["trades"]
        for name in ("order_mw", "balanced_mw"):
            trades[name] += trades["bought_mw"] - trades["size_mw"]
        return tables

    def _outward_pass(self, terms: StepParameters) -> None:
        setters = [limits.bus.index for limits in self.limits if limits.sets_price]
        if setters != self._setters:
            self._schedule(setters)
        self._tell_sizes()
        for limits in self.limits:
            limits.bus.free = limits.sets_price
        self._pass(self._speakers, self._speakers, terms)

    def _schedule(self, setters: list[int]) -> None:
        """List the speakers outward from the buses that set their own price."""
        network, self._setters = self.flow.network, setters
        ends, line_on = network.end_bus.reshape(2, -1), network.topology.line_on
        self.scheduler.order_outward(network.n_buses, ends[:, line_on], setters)
        turns = self.scheduler.turns
        self._direct(np.where(turns[ends[0]] < turns[ends[1]], 1, -1) * line_on)
        self._speakers = [self.buses[index] for index in np.argsort(turns).tolist()]

    def _tell_sizes(self) -> None:
        flow, n_buses = self.flow, len(self.buses)
        lines, sellers, buyers = self._parties.values()
        end_mw = np.where(self._direction > 0, flow.end_mw, flow.end_mw[::-1])
        sent_mw, returned_mw = end_mw[:, lines]
        size_mw, delivery = self._size_mw[lines], np.maximum(flow.delivery, _LEAST_DELIVERY)
        loss_share = delivery[buyers] / delivery[sellers] - 1
        self._carried = {
            "bought_mw": -returned_mw,
            "loss_mw": sent_mw + returned_mw,
            "size_mw": size_mw,
            "loss_share": loss_share,
        }
        given_mw = np.bincount(sellers, sent_mw - size_mw * (1 + loss_share), n_buses)
        given_mw = given_mw + np.bincount(buyers, returned_mw + size_mw, n_buses)
        self._tell(size_mw, size_mw * loss_share, self.demand_mw + given_mw)
        if (parts := self.congestion_prices) is not None:
            charges = eq.congestion_charge(parts[sellers], parts[buyers], loss_share)
            self._carried["congestion"] = charges
            for trade, charge in zip(self.trades, charges.tolist(), strict=True):
                trade.congestion = charge

    def _measure_gaps(self) -> None:
        """Note each order's direction, and the widest gap between a price and an offer."""
        lines = self._parties["line"]
        price = columns(self.buses, "price")["price"][self._parties["buyer"]]
        offer = columns(self.trades, "offer")["offer"]
        gaps = np.where(np.isnan(offer), 0.0, price - offer) / np.maximum(np.abs(price), self.floor)
        self._way[lines] = np.sign(gaps.round(9)) * self._direction[lines]
        self.price_gap = float(np.abs(gaps).max(initial=0.0))

    def _is_far_oversold(self) -> bool:
        moves = [limits.move_and_room_mw() for limits in self.limits if limits.bus.free]
        excess_mw = sum(move_mw - room_mw for move_mw, room_mw in moves if move_mw > room_mw)
        return excess_mw > self._allowed_excess * sum(map(min, moves))


def _ensure_a_price_setter(island: list[PriceRange]) -> None:
    """Where every bus stands at a limit, the dearest MW that runs sets the price."""
    if island and not any(limits.sets_price for limits in island):
        first = max(island, key=lambda limits: (limits.last_price, -limits.next_price))
        first.free_toward(-inf if first.last_price > -inf else inf)
        first.sets_price = True


def _pin(island: list[PriceRange], terms: StepParameters) -> list[PriceRange]:
    """Pin the buses that overrun, and list them. One must stay free, to set the first price."""
    free = [limits for limits in island if limits.bus.free]
    spared = None
    if free and all(limits.overrun() > 1 for limits in free if limits.sets_price):
        spared = min(free, key=PriceRange.overrun)
        spared.sets_price = True
    return [one for one in free if one is not spared and one.pin_at_broken_limit(terms)]
