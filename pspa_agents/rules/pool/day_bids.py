"""The bids of all periods as the variables and costs of one programme."""

from collections.abc import Sequence

import numpy as np

from pspa_agents.day.coordinator import DayView, outputs_mw
from pspa_agents.day.programme import Programme
from pspa_agents.rules.pool.order_book import OrderBook

TOUCH_MW = 1e-6  # an interior point never quite reaches the bound that holds it


class DayBids:
    """`bend` is a further slope for each unit. Prices enter a programme in `price_unit`s."""

    def __init__(
        self, day: DayView, books: Sequence[OrderBook], bend: np.ndarray, price_unit: float
    ) -> None:
        self.books, self.price_unit, self._bend = books, price_unit, bend
        self.now_mw = outputs_mw(day)
        # What the bids start from.
        self._base_mw = np.clip(self.now_mw, day.p_min_mw, day.p_max_mw)
        self._stores = [link.unit for link in day.links.stores]
        self._in_blocks = np.array([book.by_unit(np.ones(len(book.units))) > 1 for book in books])
        self._losses = [_loss_curvature(book) for book in books if not book.flow.is_linear]

    def add_to(self, programme: Programme) -> np.ndarray:
        """Returns the variables of the outputs. A unit with one bid needs no other for it."""
        terms = [
            [book.by_unit(term) for term in (book.down_mw, book.up_mw, book.price, book.slope)]
            for book in self.books
        ]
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
        for period, (units, matrix) in enumerate(self._losses):
            programme.couple(p[period, units], matrix / self.price_unit, self.now_mw[period, units])
        return p

    def _add_blocks(self, programme: Programme, period: int) -> np.ndarray:
        """A variable for each bid of the units that have several, which add up to the change."""
        book, units = self.books[period], np.flatnonzero(self._in_blocks[period])
        if not len(units):
            return units
        bids = self._in_blocks[period, book.units]
        price, slope = book.price[bids] / self.price_unit, book.slope[bids] / self.price_unit
        blocks = programme.variables(book.down_mw[bids], book.up_mw[bids], price, slope)
        base_mw, own = self._base_mw[period, units], book.units[bids] == units[:, None]
        # Each row lists its own blocks first, and as many as the longest has.
        first = np.argsort(~own, axis=1, kind="stable")[:, : own.sum(axis=1).max()]
        parts = blocks[first], -1.0 * np.take_along_axis(own, first, axis=1)
        programme.rows(base_mw, base_mw, (self._p[period, units], 1.0), parts)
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
        pairs = zip(self.books, self.awards(x)[0], strict=True)
        return max(np.abs(book.price + book.slope * mw).max(initial=0.0) for book, mw in pairs)


def _loss_curvature(book: OrderBook) -> tuple[np.ndarray, np.ndarray]:
    """The units that bid, and H among them.

    One at a limit will most likely stay there. To leave out its effect on the others keeps the
    programme sparse, and the next step makes up for it.
    """
    units, first = np.unique(book.units, return_index=True)
    place = book.place[first]
    matrix = book.curvature.times(np.eye(len(book.distinct))[:, place])[place]
    free = np.minimum(book.by_unit(-book.down_mw), book.by_unit(book.up_mw))[units] > TOUCH_MW
    return units, matrix * (np.outer(free, free) | np.eye(len(units), dtype=bool))
