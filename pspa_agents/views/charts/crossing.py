"""The merit order against the demand curve, with the present dispatch and the surpluses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pspa_agents.views.charts.chart import Axis, Chart, Mark, amount, price_range
from pspa_agents.views.charts.lines import (
    NO_LINE,
    area,
    between,
    convexified,
    falls,
    is_flat,
    stacked,
    stairs,
)
from pspa_agents.views.charts.state import MarketState

_NOTICED = 1e-3  # of all payments, or of the picture
_LEAST_MW = 1e-6
_NAMED_SHARE = 0.025  # of the picture's width


class _Dispatched(NamedTuple):
    """The curve of only those MW that are traded, and the price at which each is."""

    curve: np.ndarray
    price: np.ndarray


class _Side:
    """Sellers (+1) or buyers (−1). Buyers are stacked as sellers are, with all signs turned.

    What must run whatever the price comes first, as one block at its mean cost.
    """

    def __init__(self, market: MarketState, sign: int, start_mw: float) -> None:
        fleet = market.fleet
        offered = market.in_service[fleet.owner] & (sign * fleet.ends_mw.sum(axis=1) > 0)
        mine = np.flatnonzero(offered)[::sign]
        self._market, self._sign, self._owner = market, sign, fleet.owner[mine]
        self._ends_mw = (sign * fleet.ends_mw[mine])[:, ::sign]
        self._true_prices = (sign * market.piece_prices[mine])[:, ::sign]
        self.widths_mw = np.ptp(self._ends_mw, axis=1)
        self.prices = convexified(self._owner, self.widths_mw, self._true_prices)

        least_mw = (sign * fleet.least_mw).clip(0) * market.in_service
        self._least_mw = least_mw.sum()
        self.start_mw, self.free_from_mw = start_mw, start_mw + self._least_mw
        costs = market.charges(fleet.at_least - fleet.idle).sum(axis=0)
        self.least = self._block(sign * costs[least_mw > 0].sum())
        self._least_price = self._block(least_mw @ np.nan_to_num(market.unit_price))
        self.curve = self._placed(stacked(self.widths_mw, self.prices))

    def _block(self, per_h: float) -> np.ndarray:
        if self._least_mw < _LEAST_MW:
            return NO_LINE
        level = per_h / self._least_mw
        return np.array([[self.start_mw, level], [self.free_from_mw, level]])

    def _placed(self, line: np.ndarray) -> np.ndarray:
        mw = np.maximum.accumulate(line[:, 0]) + self.free_from_mw
        return np.column_stack([mw, self._sign * line[:, 1]])

    def reach_mw(self, price: float) -> float:
        """The most that this side would trade at a price."""
        if not len(self.curve):
            return self.free_from_mw
        asked = self._sign * price + 1e-9 * (abs(price) or 1.0)
        return float(np.interp(asked, self._sign * self.curve[:, 1], self.curve[:, 0]))

    def dispatched(self) -> _Dispatched:
        traded_mw = self._sign * self._market.p_mw[self._owner]
        used_mw = (traded_mw - self._ends_mw[:, 0]).clip(0, self.widths_mw)
        prices = self._true_prices.copy()
        prices[:, 1] = prices[:, 0] + np.diff(prices)[:, 0] * used_mw / self.widths_mw
        used = used_mw > _LEAST_MW
        if not used.any():
            return _Dispatched(self.least, self._least_price)
        used_mw = used_mw[used]
        prices = convexified(self._owner[used], used_mw, prices[used])
        curve = self._placed(stacked(used_mw, prices))
        # Where units share a stretch of the curve, it gets the mean of their prices.
        money = stacked(used_mw * _received(self._market)[self._owner[used]], prices)
        wide = np.diff(curve[:, 0], prepend=-np.inf) > _LEAST_MW / 2
        edges_mw = curve[wide, 0]
        level = stairs(edges_mw, np.diff(money[wide, 0]) / np.diff(edges_mw))
        return _Dispatched(np.vstack([self.least, curve]), np.vstack([self._least_price, level]))

    def names(self, least_mw: float) -> list[Mark]:
        """Of the blocks that are flat and wide."""
        marks, ends_mw = [], {}
        for piece in np.flatnonzero(is_flat(self.prices) & (self.widths_mw >= least_mw)):
            asked = self.prices[piece].min()
            if asked not in ends_mw:
                ends_mw[asked] = self.curve[self._sign * self.curve[:, 1] >= asked][0, 0]
            start_mw, price = ends_mw[asked], self._sign * asked
            ends_mw[asked] += self.widths_mw[piece]
            points = np.array([[start_mw, price], [ends_mw[asked], price]])
            marks.append(Mark("name", self._market.fleet.title(self._owner[piece]), points))
        return marks


def _received(market: MarketState) -> np.ndarray:
    """Each participant's price. Unserved load gains nothing, so it is drawn at its own value."""
    lost_load_price = market.weights.cost * (market.fleet.scenario.settings.lost_load_price or 0.0)
    return np.where(market.fleet.sheds, lost_load_price, np.nan_to_num(market.unit_price))


def _crossing(supply: _Side, demand: _Side, near: float) -> np.ndarray:
    """Where the market would clear at one price; of many such, the one nearest to `near`.

    A buyer who gives way counts as supply.
    """
    both = stacked(
        np.concatenate([supply.widths_mw, demand.widths_mw]),
        np.vstack([supply.prices, -demand.prices]),
    )
    need_mw = demand.free_from_mw + demand.widths_mw.sum() - supply.free_from_mw
    if not len(both) or not -_LEAST_MW <= need_mw <= both[-1, 0] + _LEAST_MW:
        return NO_LINE
    around_mw, given_mw = (
        need_mw + np.array([-_LEAST_MW, _LEAST_MW]),
        np.maximum.accumulate(both[:, 0]),
    )
    price = float(np.clip(near, *np.interp(around_mw, given_mw, both[:, 1], -np.inf, np.inf)))
    return np.array([[min(supply.reach_mw(price), demand.reach_mw(price)), price]])


def _whole(side: _Side, first: float, last: float) -> np.ndarray:
    """With the upright ends at which no price changes what is traded."""
    end_mw = side.curve[-1, 0] if len(side.curve) else side.free_from_mw
    lead = [[side.free_from_mw, first]] if side.free_from_mw > _LEAST_MW else NO_LINE
    return np.vstack([lead, side.curve, [[end_mw, last]]])


def _ranges(
    supply: _Side, demand: _Side, seen: np.ndarray
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Room for the points in `seen`, and for the curves some way past them."""
    traded_mw = max(seen[:, 0].max(), demand.free_from_mw)
    ends_mw = [side.free_from_mw + side.widths_mw.sum() for side in (supply, demand)]
    most_mw = min(1.04 * max(*ends_mw, traded_mw), 1.6 * traded_mw or np.inf) or 1.0
    prices = [seen[:, 1], supply.least[:, 1], demand.least[:, 1]]
    # A dear unit that is far from running must not flatten the rest.
    ceiling = 2.5 * np.nanmax(np.abs(seen[:, 1])) or np.inf
    for side, most in ((supply, ceiling), (demand, np.inf)):
        if len(side.curve):
            shown = np.interp(np.linspace(side.free_from_mw, most_mw, 50), *side.curve.T)
            prices.append(np.append(shown, side.curve[0, 1]).clip(max=most))
    return (0.0, float(most_mw)), price_range(np.concatenate(prices))


def _surpluses(market: MarketState, sold: _Dispatched, bought: _Dispatched) -> list[Mark]:
    buys, size = market.fleet.buys | (market.p_mw < 0), np.abs(market.revenue_per_h).sum()
    gain_per_h = (market.gain_per_h + market.idle_per_h) * ~market.fleet.sheds
    producers = "Operating surplus" if _idles(market) else "Producer surplus"
    # A settlement takes the bill of a fixed load, which states no value, off its consumer surplus.
    consumers = "Buyers’ surplus" if market.load_mw.any() else "Consumer surplus"
    areas = [
        ("consumer", consumers, gain_per_h[buys].sum(), between(*bought)),
        ("producer", producers, gain_per_h[~buys].sum(), between(sold.price, sold.curve)),
    ]
    if market.splits or abs(market.grid_surplus_per_h) > _NOTICED * size:
        paid = bought.price
        if (fixed_mw := _fixed_mw(market)) > _LEAST_MW:
            redrawn_per_h = (_received(market) - np.nan_to_num(market.unit_price)) @ market.p_mw
            level = np.array([(market.load_payment_per_h.sum() + redrawn_per_h) / fixed_mw])
            paid = np.vstack([stairs(np.array([0.0, fixed_mw]), level), paid])
        areas.append(
            ("rent", "Merchandising surplus", market.grid_surplus_per_h, between(paid, sold.price))
        )
    marks, against = [], []
    for kind, name, per_h, (plus, minus) in areas:
        if max(area(plus), area(minus)) > _NOTICED**2 * size:
            marks.append(Mark(kind, f"{name}: {amount(per_h)}", plus))
        if area(minus) > _NOTICED * size:
            against.append(Mark("negative", "Counts as negative", minus))
    return marks + against


def _fixed_mw(market: MarketState) -> float:
    """Losses count as fixed load, at their present size."""
    return market.load_mw[~np.isnan(market.bus_price)].sum() + market.loss_mw


def _idles(market: MarketState) -> bool:
    """Whether sellers have costs at no load."""
    idle_per_h = market.idle_per_h[~market.fleet.buys].sum()
    return abs(idle_per_h) > _NOTICED**2 * np.abs(market.revenue_per_h).sum()


def _off_merit(side: _Side, dispatched: _Dispatched, height: float) -> np.ndarray:
    """The curve as dispatched, unless it lies on the side's own."""
    line = dispatched.curve[len(side.least) :]
    apart = sum(map(area, between(line, side.curve)))
    return line if len(line) and apart > 0.2 * _NOTICED * height * line[-1, 0] else NO_LINE


def _notes(market: MarketState, crosses: bool) -> list[str]:
    fleet, (cost, emission) = market.fleet, market.weights
    sells = ~(fleet.buys | fleet.sheds)
    idle, profit = (amount(of[sells].sum()) for of in (market.idle_per_h, market.gain_per_h))
    prices = market.piece_prices[market.in_service[fleet.owner]]
    cause = "Prices differ from bus to bus, so the dispatch may be off the merit order."
    if market.congestion_rent_per_h > 0:
        cause = "Congestion splits the price. The curves cross where it would be without it."
    elif market.loss_mw > _LEAST_MW:
        cause = "Losses give each place its own price, so the dispatch may end off the crossing."
    notes = {
        f"Areas are in {market.money}/h.": True,
        f"No-load costs of {idle} leave a producer surplus of {profit}.": _idles(market),
        "The curves do not cross: no price balances this market.": not crosses,
        cause: market.splits,
        f"The curves count {cost:.4g} × cost + {emission:.4g} × emission.": cost != 1,
        f"Costs include an emission price of {amount(emission)} {market.money}/t.": (
            cost == 1 and emission and fleet.emission_slope.any()
        ),
        "A λ that falls is drawn at its mean, so the crossing need not be the optimum.": (
            falls(prices).any()
        ),
        "The curves are true costs, and owners ask otherwise.": market.own_asks,
    }
    return [note for note, holds in notes.items() if holds]


def _now(market: MarketState) -> list[Mark]:
    """At the MW made, and the mean price that consumers pay."""
    taken_mw = np.concatenate([market.load_mw, -market.p_mw]).clip(0)
    prices = np.concatenate([market.bus_price, market.unit_price])
    taken_mw[np.isnan(prices)] = 0.0
    low, high = np.nanmin(market.bus_price), np.nanmax(market.bus_price)
    price = (
        taken_mw @ np.nan_to_num(prices) / taken_mw.sum() if taken_mw.any() else (low + high) / 2
    )
    made_mw = market.p_mw.clip(0).sum()
    told = f"{amount(low)} to {amount(high)}" if amount(low) != amount(high) else amount(price)
    label = f"Now: {amount(made_mw)} MW at {told}"
    return [
        Mark("spread", "", np.array([[made_mw, low], [made_mw, high]])),
        Mark("now", label, np.array([[made_mw, price]])),
    ]


def market_chart(market: MarketState) -> Chart:
    # Load that is cut off has no price, and is on neither curve.
    on = ~(market.fleet.sheds & np.isnan(market.unit_price))
    market = replace(market, p_mw=market.p_mw * on, in_service=market.in_service & on)
    supply, demand = _Side(market, 1, 0.0), _Side(market, -1, _fixed_mw(market))
    now = _now(market)
    crossing = _crossing(supply, demand, now[1].points[0, 1])
    sold, bought = supply.dispatched(), demand.dispatched()
    # The dearest and cheapest of many buses may lie far out.
    prices = np.sort(market.bus_price[~np.isnan(market.bus_price)])
    bulk = prices[[len(prices) // 100, -1 - len(prices) // 100]]
    seen = np.vstack([crossing, now[1].points, sold.curve, np.column_stack([[0, 0], bulk])])
    mw_range, (low, high) = _ranges(supply, demand, seen)
    top, bottom = high + 20 * (high - low), low - 20 * (high - low)

    wanted = "Demand" if len(demand.curve) else "Fixed load"
    wanted += " and losses" * bool(market.loss_mw > _LEAST_MW)
    met = [f"Crossing: {amount(mw)} MW at {amount(price)}" for mw, price in crossing]
    marks = [
        Mark("supply", "Merit order", _whole(supply, bottom, top)),
        Mark("demand", wanted, _whole(demand, top, bottom)),
        Mark("least", "Minimum outputs", supply.least),
        Mark("least", "Minimum purchases", demand.least),
        Mark("dispatched", "As dispatched", _off_merit(supply, sold, high - low)),
        Mark("dispatched", "As dispatched", _off_merit(demand, bought, high - low)),
        Mark("price", "Price received" if market.splits else "Price", sold.price),
        Mark("crossing", "".join(met), crossing),
        *now,
        *_surpluses(market, sold, bought),
        *(name for side in (supply, demand) for name in side.names(_NAMED_SHARE * mw_range[1])),
    ]
    x, y = Axis("Power", "MW", mw_range), Axis("Price", f"{market.money}/MWh", (low, high))
    drawn = [mark for mark in marks if len(mark.points)]
    return Chart("Supply and demand", x, y, drawn, _notes(market, bool(met)))
