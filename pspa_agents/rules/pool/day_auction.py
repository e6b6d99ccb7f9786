"""One auction for a day: the bids of all periods, and the stores, ramps and budgets between them.

Its programme holds only the line ends and the ramps that are watched. If the outcome breaks
others, they are watched too, and it is solved again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pspa_agents.day.coordinator import DayView, dispatches
from pspa_agents.day.programme import Programme, Solution
from pspa_agents.day.rows import DayRows
from pspa_agents.market.economics.scale import outlier_limit
from pspa_agents.market.tolerances import SHADOW_PRICE_CAP
from pspa_agents.rules.pool.day_bids import TOUCH_MW, DayBids
from pspa_agents.rules.pool.order_book import OrderBook

# The programme counts a typical price as this much. Far from it, PIQP's own damping is felt.
_TYPICAL = 300.0
_PIQP = {
    "eps_abs": 1e-7,
    "eps_rel": 1e-11,
    "eps_duality_gap_abs": 1e-6,
    "eps_duality_gap_rel": 1e-12,
    "max_iter": 120,
    "iterative_refinement_always_enabled": True,
    "iterative_refinement_static_regularization_eps": 1e-10,
    "infeasibility_threshold": np.inf,  # with elastic rows there is always a solution
}
_LIMIT_CAP = SHADOW_PRICE_CAP * _TYPICAL
_BALANCE_FIRST = 10  # To miss the balance costs so many times as much as to miss a limit.
# The most typical prices that the dearest bid counts. More would blur it, and less the others.
_WIDEST_RANGE = 1e3
_NO_PRICE = 1e-7 * _TYPICAL  # what rounding and damping leave of a price of 0
# On a store's throughput while its energy is worth nothing. More would stop trades that pay.
_WEAR = 1e-4 * _TYPICAL
_PLAY_MW = 1e-4  # in each row, to find the least of a range of prices
_FEW_RAMPS = 1000  # so many rows cost less than a second try


@dataclass
class Outcome:
    """Arrays have a row for each period, as those of `DayCoordinator`."""

    changes_mw: list[np.ndarray]  # of each bid
    p_mw: np.ndarray
    energy: np.ndarray  # of each island
    shadow_prices: np.ndarray  # of each line end
    premium: np.ndarray
    held: np.ndarray  # which ramps have a price, into each period
    stores: np.ndarray  # charge_mw, discharge_mw, level_mwh and stored_price
    budget_price: np.ndarray
    missed_mw: float  # in all, of the rows that no price could keep
    price_error: float  # from rounding


def clear_day(
    day: DayView, books: Sequence[OrderBook], bend: np.ndarray, held: np.ndarray, price_scale: float
) -> Outcome | None:
    """Clear all periods together. None if rounding defeats the solver.

    `bend` is how fast the budgets' premium rises with each unit's output, and `held` marks the
    ramps that had a price in the last step. Bids far above `price_scale` take part only if the
    day needs them, so that they change nothing while they are idle.
    """
    price_limit = outlier_limit(price_scale, day.markets[0].coordinator.weights)
    bids = DayBids(day, books, bend, price_scale / _TYPICAL, price_limit)
    outcome = _clear(day, bids, held, _LIMIT_CAP)
    if not bids.has_outliers:
        return outcome
    if outcome and outcome.missed_mw <= TOUCH_MW:
        prices = zip(books, outcome.energy, outcome.shadow_prices, strict=True)
        unit_prices = [b.flow.unit_prices(e[: b.flow.network.n_islands], s) for b, e, s in prices]
        if not bids.would_move_outliers(unit_prices):
            return outcome
    # Rounding follows the largest price, so the scale goes part of the way to it.
    dearest = max(np.abs(book.price).max(initial=0.0) for book in books)
    price_unit = max(price_scale, dearest / _WIDEST_RANGE) / _TYPICAL
    bids = DayBids(day, books, bend, price_unit, np.inf)
    return _clear(day, bids, held, max(_LIMIT_CAP, 100 * dearest / price_unit))


def _clear(day: DayView, bids: DayBids, held: np.ndarray, cap: float) -> Outcome | None:
    """`cap` is the price of missing a limit, in the programme's own unit."""
    books = bids.books
    watched = held | (held.size <= _FEW_RAMPS)
    while True:
        auction = _Auction(day, bids, watched, cap)
        if (found := auction.solve()) is None:
            return None
        p_mw = found.x[auction.p]
        broken = auction.breaks_ramps(p_mw) & ~watched
        overloads = [b.watch_more(mw) for b, mw in zip(books, p_mw - bids.now_mw, strict=True)]
        if not (broken.any() or any(overloads)):
            break
        watched |= _and_around(broken)

    # Where the load takes just all that the units can give, any price above some level clears,
    # and an interior point picks a vast one. With a little play in the rows, it is the least.
    highest = auction.highest_price(found)
    if highest > 3 * max(bids.dearest_ask(found.x) / bids.price_unit, _TYPICAL):
        loose = _Auction(day, bids, watched, cap, _PLAY_MW).solve()
        if loose and np.abs(loose.row_price - found.row_price).max() > 0.01 * highest:
            found = loose._replace(x=found.x)
    return auction.read(found)


def _and_around(broken: np.ndarray) -> np.ndarray:
    """A unit that is held back passes the strain on to the two periods before and after."""
    padded = np.pad(broken, ((2, 2), (0, 0)))
    return np.any([padded[shift : shift + len(broken)] for shift in range(5)], axis=0)


class _Auction:
    """A programme, and where in it everything is."""

    def __init__(
        self, day: DayView, bids: DayBids, ramps: np.ndarray, cap: float, play_mw: float = 0.0
    ) -> None:
        self.day, self.bids, self.programme = day, bids, Programme()
        self.p, self.ends = bids.add_to(self.programme), np.array([b.watched for b in bids.books])
        prices = _BALANCE_FIRST * cap, cap, cap
        self.rows = rows = DayRows(
            self.programme,
            self.p,
            day.links,
            dispatches(day),
            self.ends,
            prices,
            ramps,
            play_mw=play_mw,
        )
        self.elastic = (rows.balances, rows.ratings, *rows.budgets)

    def solve(self) -> Solution | None:
        """While energy is worth nothing, to waste it costs nothing, and an interior point does.

        A little wear in those periods leaves only the waste that the day needs. The prices stay.
        """
        if (found := self.programme.solve(**_PIQP)) is None:
            return None
        cycles = False
        for places in self.rows.stores:
            stored_price = found.row_price[places.carried] * self.day.links.period_h
            worn = np.array([places.charge, places.discharge])[
                :, abs(stored_price) < 10 * _NO_PRICE
            ]
            self.programme.charge(worn, _WEAR)
            cycles |= bool((found.x[worn] > TOUCH_MW).any())
        thrifty = self.programme.solve(**_PIQP) if cycles else None
        return found._replace(x=thrifty.x) if thrifty else found

    def breaks_ramps(self, p_mw: np.ndarray) -> np.ndarray:
        excess_mw = [ramp.excess_mw(p_mw[:, ramp.unit]) for ramp in self.day.links.ramps]
        return np.reshape(excess_mw, (-1, len(p_mw))).T > TOUCH_MW

    def highest_price(self, found: Solution) -> float:
        return max(np.abs(found.row_price[one.rows]).max(initial=0.0) for one in self.elastic)

    def read(self, found: Solution) -> Outcome:
        links, bids, rows = self.day.links, self.bids, self.rows
        changes_mw, p_mw = bids.awards(found.x)
        price = np.where(abs(found.row_price) > _NO_PRICE, found.row_price * bids.price_unit, 0.0)
        shadow_prices = np.zeros(self.ends.shape)
        shadow_prices[self.ends] = price[rows.ratings.rows]

        premium, ramp_price = np.zeros(p_mw.shape), np.zeros((len(p_mw), len(links.ramps)))
        for k, (periods, ramp_rows) in enumerate(rows.ramps):
            ramp_price[periods, k] = price[ramp_rows]
        premium[:, [ramp.unit for ramp in links.ramps]] = -np.diff(ramp_price, axis=0, append=0.0)
        budget_price = rows.budget_prices(price)
        for budget, its_price in zip(links.budgets, budget_price, strict=True):
            premium[:, budget.units] += its_price * budget.per_h(p_mw[:, budget.units], 1)
        figures = rows.store_figures(found, len(self.day.case.storage))
        stored_price = np.zeros(figures.shape[1:])
        for places in rows.stores:
            stored_price[:, places.link.row] = price[places.carried] * links.period_h
            premium[:, places.link.unit] = price[places.sold]
        return Outcome(
            changes_mw,
            p_mw,
            energy=0.0 - price[rows.balances.rows],
            shadow_prices=shadow_prices,
            premium=premium,
            held=ramp_price != 0,
            stores=np.array([*figures, stored_price]),
            budget_price=budget_price,
            missed_mw=sum(found.x[one.missed].sum() for one in self.elastic),
            price_error=found.price_error * bids.price_unit,
        )
