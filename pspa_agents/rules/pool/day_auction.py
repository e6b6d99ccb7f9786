"""The bids of all periods in one programme, with the stores, ramps and budgets that link them.

It holds only the line ends and the ramps that are watched. If its outcome breaks others, they
are watched too, and it is solved again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pspa_agents.day import rows
from pspa_agents.day.coordinator import DayView, dispatches, outputs_mw
from pspa_agents.day.programme import Programme, Solution, add_store
from pspa_agents.rules.optimal import TOLL_CAP
from pspa_agents.rules.pool.book import Book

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
    "infeasibility_threshold": np.inf,  # elastic rows leave it always a solution
}
_ENERGY_CAP, _LIMIT_CAP = 10 * TOLL_CAP * _TYPICAL, TOLL_CAP * _TYPICAL  # the balance comes first
_NO_PRICE, _WEAR = 1e-6 * _TYPICAL, 1e-4 * _TYPICAL
_PLAY_MW = 1e-4
_TOUCH_MW = 1e-6  # an interior point never quite reaches the bound that holds it
_FEW_RAMPS = 1000  # so many rows cost less than a second try


@dataclass
class Outcome:
    """Arrays have a row for each period, as those of `DayCoordinator`."""

    p_mw: np.ndarray
    changes_mw: list[np.ndarray]  # of each bid
    energy: np.ndarray  # of each island
    tolls: np.ndarray  # of each line end
    premium: np.ndarray
    ramp_price: np.ndarray  # from each period to the next; negative on the way down
    stores: np.ndarray  # charge_mw, discharge_mw, level_mwh and stored_price
    budget_price: np.ndarray
    missed_mw: float  # in all, of the rows that no price could keep
    price_error: float  # from rounding


class DayAuction:
    """`bend` is how fast the budgets' premium rises with each unit's output."""

    def __init__(
        self, day: DayView, books: Sequence[Book], price_scale: float, bend: np.ndarray
    ) -> None:
        self.day, self.books, self.bend = day, books, bend
        self._price_unit = price_scale / _TYPICAL
        self.links, self.standing, self.now_mw = day.links, dispatches(day), outputs_mw(day)
        self.base_mw = np.clip(
            self.now_mw,
            [hour.load_flow.p_min_mw for hour in day.hours],
            [hour.load_flow.p_max_mw for hour in day.hours],
        )
        self._losses = [_loss_curvature(book) for book in books if not book.flow.is_linear]
        self._ramped = np.array([ramp.unit for ramp in self.links.ramps], dtype=np.intp)
        self._ramp_mw = np.array([ramp.most_mw for ramp in self.links.ramps])

    def clear(self, held: np.ndarray) -> Outcome | None:
        """`held` marks the ramps that held in the last step. None if rounding defeats it."""
        self._watched_ramps = held | (held.size <= _FEW_RAMPS)
        while True:
            programme = self._programme()
            if (found := programme.solve(**_PIQP)) is None:
                return None
            found = self._without_idle_waste(programme, found)
            if not self._watch_more(found.x[self._p]):
                return self._read(self._at_least_prices(found))

    def _watch_more(self, p_mw: np.ndarray) -> bool:
        broken = np.abs(np.diff(p_mw[:, self._ramped], axis=0)) > self._ramp_mw + _TOUCH_MW
        broken &= ~self._watched_ramps
        more = [bool(broken.any())]
        # A unit that is held back passes the strain on to the periods around.
        for _ in range(2):
            broken[1:] |= broken[:-1].copy()
            broken[:-1] |= broken[1:].copy()
        self._watched_ramps |= broken
        more += [
            book.watch_more(mw) for book, mw in zip(self.books, p_mw - self.now_mw, strict=True)
        ]
        return any(more)

    def _programme(self, play_mw: float = 0.0) -> Programme:
        programme, links, standing = Programme(), self.links, self.standing
        self._p = p = self._add_bids(programme)
        self._watched_ends = np.array([book.watched for book in self.books])
        self._balances = rows.add_balances(programme, p, standing, _ENERGY_CAP, play_mw)
        self._ratings = rows.add_ratings(
            programme, p, standing, self._watched_ends, _LIMIT_CAP, play_mw
        )
        self._budgets = [
            rows.add_budget(programme, p, self.now_mw, links, budget, _LIMIT_CAP, play_mw)
            for budget in links.budgets
        ]
        self._priced_rows = np.hstack(
            [self._balances.rows.ravel(), self._ratings.rows, *(b.rows for b in self._budgets)]
        )
        period, ramp = self._watched_ramps.nonzero()
        unit, most_mw = self._ramped[ramp], self._ramp_mw[ramp]
        self._ramps = programme.rows(
            -most_mw, most_mw, (p[period + 1, unit], 1.0), (p[period, unit], -1.0)
        )
        may = np.ones((2, len(p)))
        self._stores = [
            add_store(programme, p[:, link.unit], link.store, links.period_h, may)
            for link in links.stores
        ]
        return programme

    def _add_bids(self, programme: Programme) -> np.ndarray:
        """The variables of the outputs. A unit with one bid needs no other for that."""
        low_mw, high_mw = self.base_mw.copy(), self.base_mw.copy()
        price, slope = np.zeros(low_mw.shape), self.bend.copy()
        self._in_blocks = [book.by_unit(np.ones(len(book.units))) > 1 for book in self.books]
        for t, (book, in_blocks) in enumerate(zip(self.books, self._in_blocks, strict=True)):
            low_mw[t] += np.where(in_blocks, -np.inf, book.by_unit(book.down_mw))
            high_mw[t] += np.where(in_blocks, np.inf, book.by_unit(book.up_mw))
            price[t] += book.by_unit(book.price) * ~in_blocks
            slope[t] += book.by_unit(book.slope) * ~in_blocks
        stores = [link.unit for link in self.links.stores]
        low_mw[:, stores], high_mw[:, stores] = -np.inf, np.inf  # `add_store` limits them
        scale = self._price_unit
        price -= slope * self.base_mw
        p = programme.variables(low_mw, high_mw, price / scale, slope / scale)
        self._blocks = [self._add_blocks(programme, p, t) for t in range(len(p))]
        for t, (units, matrix) in enumerate(self._losses):
            programme.couple(p[t, units], matrix / scale, self.now_mw[t, units])
        return p

    def _add_blocks(self, programme: Programme, p: np.ndarray, period: int) -> np.ndarray:
        """A variable for each bid of the units that have several, which add up to the change."""
        book, units = self.books[period], np.flatnonzero(self._in_blocks[period])
        if not len(units):
            return units
        bids = self._in_blocks[period][book.units]
        price, slope = book.price[bids] / self._price_unit, book.slope[bids] / self._price_unit
        blocks = programme.variables(book.down_mw[bids], book.up_mw[bids], price, slope)
        base_mw, own = self.base_mw[period, units], book.units[bids] == units[:, None]
        # Each row lists its own blocks first, and as many as the longest has.
        first = np.argsort(~own, axis=1, kind="stable")[:, : own.sum(axis=1).max()]
        parts = blocks[first], -1.0 * np.take_along_axis(own, first, axis=1)
        programme.rows(base_mw, base_mw, (p[period, units], 1.0), parts)
        return blocks

    def _without_idle_waste(self, programme: Programme, found: Solution) -> Solution:
        """While energy is worth nothing, to waste it costs nothing, and an interior point does.

        A little wear in those periods leaves only the waste that the day needs. The prices stay.
        """
        wastes = False
        for link, places in zip(self.links.stores, self._stores, strict=True):
            free = np.abs(found.row_price[places.carried]) * self.links.period_h < _NO_PRICE
            wastes |= (places.read(found, link.store)[:2, free].min(axis=0) > _TOUCH_MW).any()
            programme.charge(np.array([places.charge, places.discharge])[:, free], _WEAR)
        worn = programme.solve(**_PIQP) if wastes else None
        return found._replace(x=worn.x) if worn else found

    def _at_least_prices(self, found: Solution) -> Solution:
        """Where the load takes just all that units can give, any price above some level clears.

        An interior point then picks a vast one. With a little play in the rows, it is the least.
        """
        dearest = max(
            np.abs(book.price + book.slope * self._changes_mw(found.x, t)).max(initial=0.0)
            for t, book in enumerate(self.books)
        )
        highest = np.abs(found.row_price[self._priced_rows]).max()
        if highest > 3 * max(dearest / self._price_unit, _TYPICAL):
            loose = self._programme(_PLAY_MW).solve(**_PIQP)
            if loose and np.abs(loose.row_price - found.row_price).max() > 0.01 * highest:
                return loose._replace(x=found.x)
        return found

    def _read(self, found: Solution) -> Outcome:
        links, x, price = self.links, found.x, found.row_price * self._price_unit
        changes_mw = [self._changes_mw(x, t) for t in range(len(self.books))]
        p_mw = self.base_mw + [b.by_unit(mw) for b, mw in zip(self.books, changes_mw, strict=True)]
        least = _NO_PRICE * self._price_unit
        limiting = np.where(np.abs(price) > least, price, 0.0)
        tolls, ramp_price = np.zeros(self._watched_ends.shape), np.zeros(self._watched_ramps.shape)
        tolls[self._watched_ends] = limiting[self._ratings.rows]
        ramp_price[self._watched_ramps] = limiting[self._ramps]
        energy = -price[self._balances.rows]

        premium = np.zeros(p_mw.shape)
        premium[1:, self._ramped] += ramp_price
        premium[:-1, self._ramped] -= ramp_price
        budget_price = np.zeros(len(links.budgets))
        for k, (budget, row) in enumerate(zip(links.budgets, self._budgets, strict=True)):
            per_mw = rows.use_per_mw(links, budget, self.now_mw) / links.period_h
            budget_price[k] = limiting[row.rows[0]] / per_mw
            premium[:, budget.units] += budget_price[k] * budget.per_h(p_mw[:, budget.units], 1)
        stores = np.zeros((4, len(p_mw), len(self.day.case.storage)))
        for link, places in zip(links.stores, self._stores, strict=True):
            stores[:3, :, link.row] = places.read(found, link.store)
            stores[3, :, link.row] = price[places.carried] * links.period_h
            premium[:, link.unit] = price[places.sold]
        missed_mw = sum(
            x[one.missed].sum() for one in (self._balances, self._ratings, *self._budgets)
        )
        return Outcome(
            p_mw,
            changes_mw,
            energy,
            tolls,
            premium,
            ramp_price,
            stores,
            budget_price,
            missed_mw,
            found.price_error * self._price_unit,
        )

    def _changes_mw(self, x: np.ndarray, period: int) -> np.ndarray:
        book = self.books[period]
        changes_mw = (x[self._p[period]] - self.base_mw[period])[book.units]
        changes_mw[self._in_blocks[period][book.units]] = x[self._blocks[period]]
        changes_mw = np.where(changes_mw < book.down_mw + _TOUCH_MW, book.down_mw, changes_mw)
        return np.where(changes_mw > book.up_mw - _TOUCH_MW, book.up_mw, changes_mw)


def _loss_curvature(book: Book) -> tuple[np.ndarray, np.ndarray]:
    """The units that bid, and H among them.

    One at a limit will most likely stay there. To leave out its effect on the others keeps the
    programme sparse, and the next step makes up for it.
    """
    units, first = np.unique(book.units, return_index=True)
    place = book.place[first]
    matrix = book.curvature.times(np.eye(len(book.distinct))[:, place])[place]
    free = np.minimum(book.by_unit(-book.down_mw), book.by_unit(book.up_mw))[units] > _TOUCH_MW
    return units, matrix * (np.outer(free, free) | np.eye(len(units), dtype=bool))
