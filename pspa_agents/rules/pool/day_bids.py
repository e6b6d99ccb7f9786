"""The bids of all periods as the variables and costs of one programme."""

from collections.abc import Sequence

import numpy as np

from pspa_agents.day.coordinator import DayView, outputs_mw
from pspa_agents.day.programme import Programme
from pspa_agents.rules.pool.order_book import OrderBook

TOUCH_MW = 1e-6  # an interior point never quite reaches the bound that holds it


class DayBids:
    """The order books of a day.

    Parameters
    ----------
    bend
        A further slope for each unit in each period.
    price_unit
        The price that counts as 1 in a programme.
    price_limit
        A bid that asks more than this, or less than its negative, is settled beforehand. Its
        price would otherwise set the scale of the solver's rounding.
    """

    def __init__(
        self,
        day: DayView,
        books: Sequence[OrderBook],
        bend: np.ndarray,
        price_unit: float,
        price_limit: float,
    ) -> None:
        self.books, self.price_unit, self._bend = books, price_unit, bend
        self.now_mw = outputs_mw(day)
        self._base_mw = np.clip(self.now_mw, day.p_min_mw, day.p_max_mw)  # where the bids start
        self._stores = [link.unit for link in day.links.stores]
        self._in_blocks = np.array([book.by_unit(np.ones(len(book.units))) > 1 for book in books])
        self._losses = {t: _loss_curvature(b) for t, b in enumerate(books) if not b.flow.is_linear}
        self._sides = [_outlying(book, price_limit) for book in books]
        self.has_outliers = any(side.any() for side in self._sides)
        # Of each period's bids: the least and the most award, the price, and the slope.
        self._bids = [
            np.array([
                np.where(side < 0, book.up_mw, book.down_mw),
                np.where(side > 0, book.down_mw, book.up_mw),
                book.price * (side == 0),
                book.slope,
            ])
            for book, side in zip(books, self._sides, strict=True)
        ]  # fmt: skip

    def would_move_outliers(self, unit_prices: Sequence[np.ndarray]) -> bool:
        """Whether a bid that was settled beforehand would choose otherwise at these prices."""
        return any(
            (side * (prices[book.units] - book.price - book.slope * bids[0]) > 0).any()
            for book, side, bids, prices in zip(
                self.books, self._sides, self._bids, unit_prices, strict=True
            )
        )

    def add_to(self, programme: Programme) -> np.ndarray:
        """Returns the variables of the outputs. A unit with one bid needs no other for it."""
        pairs = zip(self.books, self._bids, strict=True)
        terms = [list(map(book.by_unit, bids)) for book, bids in pairs]
        down_mw, up_mw, price, slope = np.where(self._in_blocks, 0.0, np.swapaxes(terms, 0, 1))
        unbounded = self._in_blocks.copy()
        unbounded[:, self._stores] = True  # their own rows limit them
        slope += self._bend
        self._p = p = programme.variables(
            np.where(unbounded, -np.inf, self._base_mw + down_mw),
            np.where(unbounded, np.inf, self._base_mw + up_mw),
            (price - slope * self._base_mw) / self.price_unit,
            slope / self.price_unit,
        )
        self._blocks = [self._add_blocks(programme, period) for period in range(len(p))]
        for period, (units, place, matrix) in self._losses.items():
            # Losses depend on each bus's total alone, so the dense part grows with the buses.
            now_mw = np.bincount(place, self.now_mw[period, units])
            totals = programme.variables(np.full(len(matrix), -np.inf), np.inf)
            _add_sums(programme, totals, p[period, units], place)
            programme.couple(totals, matrix / self.price_unit, now_mw)
        return p

    def _add_blocks(self, programme: Programme, period: int) -> np.ndarray:
        """A variable for each bid of the units that have several, which add up to the change."""
        book, units = self.books[period], np.flatnonzero(self._in_blocks[period])
        if not len(units):
            return units
        bids = self._in_blocks[period, book.units]
        down_mw, up_mw, price, slope = self._bids[period][:, bids]
        blocks = programme.variables(
            down_mw, up_mw, price / self.price_unit, slope / self.price_unit
        )
        owner = np.searchsorted(units, book.units[bids])
        _add_sums(programme, self._p[period, units], blocks, owner, self._base_mw[period, units])
        return blocks

    def awards(self, x: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """For each period: the change that a solution awards each bid, and each unit's output."""
        changes_mw, p_mw = [], self._base_mw.copy()
        for period, book in enumerate(self.books):
            mw = (x[self._p[period]] - p_mw[period])[book.units]
            mw[self._in_blocks[period, book.units]] = x[self._blocks[period]]
            mw = np.where(mw < book.down_mw + TOUCH_MW, book.down_mw, mw)
            changes_mw.append(np.where(mw > book.up_mw - TOUCH_MW, book.up_mw, mw))
            p_mw[period] += book.by_unit(changes_mw[-1])
        return changes_mw, p_mw

    def dearest_ask(self, x: np.ndarray) -> float:
        """The largest ask at these awards, of the bids that the programme cleared."""
        pairs = zip(self._bids, self.awards(x)[0], strict=True)
        return max(np.abs(bids[2] + bids[3] * mw).max(initial=0.0) for bids, mw in pairs)


def _outlying(book: OrderBook, price_limit: float) -> np.ndarray:
    """For each bid: +1 if all of it asks above the limit, and −1 if all asks below its negative."""
    above = book.price + book.slope * book.down_mw > price_limit
    return above.astype(int) - (book.price + book.slope * book.up_mw < -price_limit)


def _add_sums(
    programme: Programme,
    totals: np.ndarray,
    parts: np.ndarray,
    owner: np.ndarray,
    base_mw: np.ndarray | float = 0.0,
) -> None:
    """Make each of the variables `totals` its base plus the `parts` of which it is the `owner`."""
    own = owner == np.arange(len(totals))[:, None]
    # Each row lists its own parts first, and as many as the longest has.
    first = np.argsort(~own, axis=1, kind="stable")[:, : own.sum(axis=1).max(initial=0)]
    terms = parts[first], -1.0 * np.take_along_axis(own, first, axis=1)
    programme.rows(base_mw, base_mw, (totals, 1.0), terms)


def _loss_curvature(book: OrderBook) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The units that bid, the bus of each among `book.distinct`, and H among those buses.

    A bus whose units are all at a limit will most likely stay there. To leave out its effect on
    the others keeps the programme sparse, and the next step makes up for it.
    """
    units, first = np.unique(book.units, return_index=True)
    place, identity = book.place[first], np.eye(len(book.distinct))
    room_mw = np.minimum(book.by_unit(-book.down_mw), book.by_unit(book.up_mw))[units]
    free = np.bincount(place, room_mw > TOUCH_MW) > 0
    return units, place, book.curvature.times(identity) * np.maximum(np.outer(free, free), identity)
