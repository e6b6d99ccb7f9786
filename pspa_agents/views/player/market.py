"""The pictures of the course, as the player reads them."""

from typing import Any

import numpy as np

from pspa_agents.views.charts.crossing import market_chart
from pspa_agents.views.charts.lines import thinned
from pspa_agents.views.charts.own_curve import own_curve
from pspa_agents.views.charts.payments import Bar, line_rents, payments
from pspa_agents.views.charts.state import MarketState
from pspa_agents.views.explain.facts import rounded
from pspa_agents.views.player.page import chart_data

_DIGITS = 5
_GRAINS = 300  # across a chart


def _short(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _points(line: np.ndarray) -> list[list[float]]:
    return [[_short(mw), _short(price)] for mw, price in line.tolist()]


def _bars(bars: list[Bar]) -> list[Any]:
    return [
        (bar.name, bar.text, [(kind, _short(start), _short(end)) for kind, start, end in bar.parts])
        for bar in bars
    ]


class MarketWriter:
    """The units' curves are given only when they have changed."""

    def __init__(self) -> None:
        self._pieces: np.ndarray | None = None

    def data(self, market: MarketState) -> dict[str, Any]:
        chart, accounts = market_chart(market), payments(market)
        grain = np.ptp([chart.x.range, chart.y.range], axis=1) / _GRAINS
        marks = [mark._replace(points=thinned(mark.points, grain)) for mark in chart.marks]
        data: dict[str, Any] = {
            "money": market.money,
            "chart": chart_data(chart._replace(marks=marks)),
            "payers": _bars(accounts.payers),
            "payees": _bars(accounts.payees),
            "rents": _bars(line_rents(market)),
            "total": accounts.total,
            "gain_per_h": rounded(market.gain_per_h, _DIGITS),
        }
        if market.fleet.scenario.losses:
            data["unit_price"] = rounded(market.unit_price, _DIGITS)
        if market.totals[1].any():
            data["emission_t_per_h"] = rounded(market.totals[1], _DIGITS)
        pieces = np.hstack([market.fleet.ends_mw, market.piece_prices])
        if self._pieces is None or not np.array_equal(self._pieces, pieces):
            self._pieces = pieces
            data["curves"] = [_points(own_curve(market, u)) for u in range(len(market.p_mw))]
        return data
