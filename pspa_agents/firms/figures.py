"""The figures of a day: prices, profit, market power, concentration and lost welfare."""

from math import nan

import numpy as np

from pspa_agents.firms.exchange import Day, Exchange

NAMES = (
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
_NOTHING = 1e-6


def of_market(day: Day, exchange: Exchange) -> dict[str, float]:
    assert exchange.truthful is not None
    live = np.isfinite(day.bus_price)
    prices, load_mw = day.bus_price[live], np.maximum(day.bus_load_mw[live], 0.0)
    sellers = np.flatnonzero(day.p_mw > 0).tolist()
    everyone = day.earnings(sellers)
    owned = [fleet.indices for fleet in exchange.fleets]
    values = (
        np.average(prices, weights=load_mw if load_mw.any() else None),
        prices.min(),
        prices.max(),
        everyone.price,
        everyone.sold_mw,
        sum(day.earnings(units).profit_per_h for units in owned),
        lerner(day, sellers),
        _hhi(day, owned),
        exchange.truthful.welfare_per_h - day.welfare_per_h,
    )
    return dict(zip(NAMES, map(float, values), strict=True))


def lerner(day: Day, units: list[int]) -> float:
    """(price − λ) / price, weighted by what the units are paid."""
    revenue_per_h = day.revenue_per_h[units].sum()
    if revenue_per_h <= _NOTHING:
        return nan
    return float(1 - day.incremental[units] @ day.p_mw[units] / revenue_per_h)


def _hhi(day: Day, owned: list[list[int]]) -> float:
    """The sum of squared percent shares of output. A unit without an owner counts as a firm."""
    sold_mw = np.maximum(day.p_mw, 0.0)
    owner = np.arange(len(sold_mw))
    for units in owned:
        owner[units] = min(units, default=0)
    total_mw = sold_mw.sum()
    return (
        ((100 * np.bincount(owner, sold_mw) / total_mw) ** 2).sum() if total_mw > _NOTHING else nan
    )
