"""Who pays whom: a bar for each payer, and for each who is paid."""

from typing import NamedTuple

import numpy as np

from pspa_agents.market.economics.payment import pay
from pspa_agents.views.charts.chart import amount
from pspa_agents.views.charts.state import MarketState

# The kinds of a bar's parts, with their names in a legend.
PARTS = {
    "payment": "Payment",
    "consumer": "Buyer’s surplus",
    "fuel": "Fuel",
    "emission": "Emission charge",
    "producer": "Profit",
    "deficit": "Deficit",
    "rent": "Merchandising surplus",
}
_MOST_LOADS, _MOST_BUYERS, _MOST_SELLERS, _MOST_LINES = 5, 4, 7, 6
_NOTICED = 1e-6  # of all payments

Part = tuple[str, float, float]  # its kind, and where it starts and ends


class Bar(NamedTuple):
    name: str
    per_h: float
    parts: list[Part]
    text: str


class Payments(NamedTuple):
    """The bars of either side add up to the same total."""

    payers: list[Bar]
    payees: list[Bar]
    total: str


def _groups(members: np.ndarray, sizes: np.ndarray, most: int) -> list[np.ndarray]:
    """The largest one by one, in the scenario's order, and then the rest together."""
    if len(members) <= most:
        return list(members[:, None])
    order = np.argsort(-np.abs(sizes[members]), kind="stable")
    return [*np.sort(members[order[: most - 1]])[:, None], members[order[most - 1 :]]]


class _Accounts:
    def __init__(self, market: MarketState) -> None:
        self._market = market
        self._size = np.abs(market.revenue_per_h).max(initial=0.0)
        self._least = _NOTICED * np.abs(market.revenue_per_h).sum()

    def _bar(self, name: str, per_h: float, parts: list[Part], remark: str = "") -> Bar:
        drawn = [part for part in parts if abs(part[2] - part[1]) > self._least]
        return Bar(name, per_h, drawn, amount(per_h, self._size) + remark)

    def _remark(self, word: str, gain_per_h: float) -> str:
        word = "deficit" if gain_per_h < -self._least else word
        return f" ({word} {amount(abs(gain_per_h), self._size)})"

    def _units(self, buying: bool, most: int) -> list[tuple[str, np.ndarray]]:
        market, fleet = self._market, self._market.fleet
        members = np.flatnonzero(market.in_service & (fleet.buys == buying) & ~fleet.sheds)
        rest = "other buyers" if buying else "other units"
        return [
            (fleet.title(group[0]) if len(group) == 1 else f"{len(group)} {rest}", group)
            for group in _groups(members, market.revenue_per_h, most)
        ]

    def loads(self) -> list[Bar]:
        market, bars = self._market, []
        paid_per_h = pay(market.bus_price, market.load_mw - market.unserved_mw).revenue_per_h
        for group in _groups(np.flatnonzero(market.load_mw), paid_per_h, _MOST_LOADS):
            per_h, bus = paid_per_h[group].sum(), market.fleet.scenario.buses[group[0]]
            name = f"Load at {bus.name or f'bus {bus.id}'}"
            name = name if len(group) == 1 else f"{len(group)} other loads"
            bars.append(self._bar(name, per_h, [("payment", 0.0, per_h)]))
        return bars

    def buyers(self) -> list[Bar]:
        market, bars = self._market, []
        for name, group in self._units(True, _MOST_BUYERS):
            per_h, gain = -market.revenue_per_h[group].sum(), market.gain_per_h[group].sum()
            last = ("consumer" if gain > 0 else "deficit", per_h, per_h + gain)
            parts = [("payment", 0.0, per_h), last]
            bars.append(self._bar(name, per_h, parts, self._remark("surplus", gain)))
        return bars

    def sellers(self) -> list[Bar]:
        market, bars = self._market, []
        charges = market.charges(market.totals)
        for name, group in self._units(False, _MOST_SELLERS):
            per_h, gain = market.revenue_per_h[group].sum(), market.gain_per_h[group].sum()
            fuel, spent = charges[:, group].sum(axis=1).cumsum()
            last = ("producer" if gain > 0 else "deficit", spent, per_h)
            parts = [("fuel", 0.0, fuel), ("emission", fuel, spent), last]
            bars.append(self._bar(name, per_h, parts, self._remark("profit", gain)))
        return bars

    def lines(self) -> list[Bar]:
        market, bars = self._market, []
        rents_per_h, lines = market.line_rent_per_h, market.fleet.scenario.lines
        for group in _groups(np.arange(len(lines)), rents_per_h, _MOST_LINES):
            per_h, line = rents_per_h[group].sum(), lines[group[0]]
            name = line.name or f"Line {line.id} ({line.from_bus}–{line.to_bus})"
            name = name if len(group) == 1 else f"{len(group)} other lines"
            bars.append(
                Bar(name, per_h, [("rent", 0.0, per_h)], amount(per_h, abs(rents_per_h).max()))
            )
        return bars

    def grid(self) -> list[Bar]:
        """Until prices have converged, they also differ for no cause but that."""
        market = self._market
        rest = "Loss surplus" if abs(market.loss_mw) > 1e-6 else "Prices not converged"
        kept = {
            "Congestion rent": market.congestion_rent_per_h,
            rest: market.grid_surplus_per_h - market.congestion_rent_per_h,
        }
        return [
            self._bar(name, per_h, [("rent", 0.0, per_h)])
            for name, per_h in kept.items()
            if float(amount(abs(per_h), self._size).replace(",", ""))
        ]


def line_rents(market: MarketState) -> list[Bar]:
    """Each line's flow times its difference in price. There are none at a single price."""
    has_flows = market.fleet.scenario.settings.flow != "copper"
    return _Accounts(market).lines() if has_flows and market.splits else []


def payments(market: MarketState) -> Payments:
    accounts = _Accounts(market)
    payers = accounts.loads() + accounts.buyers()
    total = f"{amount(sum(bar.per_h for bar in payers))} {market.money}/h"
    return Payments(payers, accounts.sellers() + accounts.grid(), total)
