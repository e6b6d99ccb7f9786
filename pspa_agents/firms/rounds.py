"""The outcome of one round, and its figures: prices, profit, market power and lost welfare."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import isnan, nan
from typing import Any, NamedTuple, Self

import numpy as np

from pspa_agents.scenario.scenario import Scenario

FIGURES = (
    "price",
    "lowest_price",
    "highest_price",
    "paid_price",
    "sold_mw",
    "profit_per_h",
    "lerner",
    "hhi",
    "lost_welfare_per_h",
)
_NOTHING = 1e-6  # in MW, or in money per hour


class Earnings(NamedTuple):
    """What a firm sold and earned in a round. Over a day, these are means of its periods."""

    sold_mw: float
    revenue_per_h: float
    cost_per_h: float
    margin: float  # how far the price is above the marginal cost, at its best placed unit
    forward_per_h: float = 0.0  # what a forward contract adds

    @property
    def profit_per_h(self) -> float:
        """Revenue less cost."""
        return self.revenue_per_h + self.forward_per_h - self.cost_per_h

    @property
    def price(self) -> float:
        """What it was paid for a MWh, on average."""
        return self.revenue_per_h / self.sold_mw if self.sold_mw > _NOTHING else nan


@dataclass(frozen=True, eq=False)
class Round:
    """A cleared round at true costs. Each array has a row for each period; an hour has one."""

    # A column for each bus.
    bus_price: np.ndarray  # cut to the cap; NaN if the bus is not energised
    bus_load_mw: np.ndarray  # with what the buyers take
    unserved_mw: np.ndarray
    flow_mw: np.ndarray  # a column for each line: what enters it at its from end
    # A column for each unit, then each storage unit of a day, and then each buyer.
    p_mw: np.ndarray
    price: np.ndarray
    incremental: np.ndarray
    revenue_per_h: np.ndarray
    forward_per_h: np.ndarray
    cost_per_h: np.ndarray  # fuel, and the charge on emission
    # Means over the periods.
    welfare_per_h: float  # value less cost; a fixed load adds nothing to it
    emission_t_per_h: float
    at_cap: bool

    @classmethod
    def joined(cls, periods: Sequence[Self]) -> Self:
        """From its periods, whose arrays are single rows."""
        rows: Any = {
            name: np.array([vars(one)[name] for one in periods]) for name in vars(periods[0])
        }
        means = {name: float(rows[name].mean()) for name in ("welfare_per_h", "emission_t_per_h")}
        return cls(**rows | means | {"at_cap": bool(rows["at_cap"].any())})

    def earnings(self, units: Sequence[int]) -> Earnings:
        """Of the units at these positions."""
        tables = self.p_mw, self.revenue_per_h, self.cost_per_h, self.forward_per_h
        sold, revenue, cost, forward = (float(t[:, units].sum()) / len(t) for t in tables)
        margin = (self.price[:, units] - self.incremental[:, units]).max(initial=0.0)
        return Earnings(sold, revenue, cost, float(margin), forward)

    def lerner(self, units: Sequence[int]) -> float:
        """(price − marginal cost) / price, weighted by what the units are paid."""
        revenue_per_h = self.revenue_per_h[:, units].sum()
        if revenue_per_h <= _NOTHING:
            return nan
        return float(1 - (self.incremental * self.p_mw)[:, units].sum() / revenue_per_h)

    def figures(self, truthful: Self, owned: Sequence[list[int]], n_units: int) -> dict[str, float]:
        """The `FIGURES`. `owned` has the positions of each firm's units."""
        live = np.isfinite(self.bus_price)
        prices, load_mw = self.bus_price[live], np.maximum(self.bus_load_mw[live], 0.0)
        sold_mw = np.maximum(self.p_mw[:, :n_units].mean(axis=0), 0.0)
        sellers = np.flatnonzero(sold_mw).tolist()
        everyone = self.earnings(sellers)
        values = (
            np.average(prices, weights=load_mw if load_mw.any() else None),
            prices.min(),
            prices.max(),
            everyone.price,
            everyone.sold_mw,
            sum(self.earnings(units).profit_per_h for units in owned),
            self.lerner(sellers),
            _hhi(sold_mw, owned),
            truthful.welfare_per_h - self.welfare_per_h,
        )
        return dict(zip(FIGURES, map(float, values), strict=True))

    def plain(self) -> dict[str, Any]:
        """As JSON can hold it, with None for NaN."""
        data = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        prices = [[None if isnan(x) else x for x in row] for row in data["bus_price"]]
        return data | {"bus_price": prices}

    @classmethod
    def from_plain(cls, data: dict[str, Any], case: Scenario) -> Self:
        """The inverse of `plain`. Raises ValueError unless it fits the scenario."""
        n_traders = len(case.units) + len(case.storage) * bool(case.n_periods) + len(case.demands)
        columns = dict.fromkeys(("bus_price", "bus_load_mw", "unserved_mw"), len(case.buses))
        columns["flow_mw"] = len(case.lines)
        found: dict[str, Any] = {}
        for field in fields(cls):
            name, shape = field.name, (max(case.n_periods, 1), columns.get(field.name, n_traders))
            try:
                value = np.array(data[name], dtype=float)
            except (KeyError, TypeError, OverflowError):
                raise ValueError(f"a round lacks its {name}") from None
            is_known = np.isfinite(value).any() if name == "bus_price" else np.isfinite(value).all()
            if not is_known or value.shape != (shape if field.type is np.ndarray else ()):
                raise ValueError(f"the {name} of a round does not fit the scenario")
            found[name] = value if value.ndim else value.item()
        found["at_cap"] = bool(found["at_cap"])
        return cls(**found)


def _hhi(sold_mw: np.ndarray, owned: Sequence[list[int]]) -> float:
    """The sum of squared percent shares of output. A unit without an owner counts as a firm."""
    owner = np.arange(len(sold_mw))
    for units in owned:
        owner[units] = min(units, default=0)
    if sold_mw.sum() <= _NOTHING:
        return nan
    return float(((100 * np.bincount(owner, sold_mw) / sold_mw.sum()) ** 2).sum())
