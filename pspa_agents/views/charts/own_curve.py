"""One unit's own curve, and where it stands on it."""

import numpy as np

from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.views.charts.chart import Axis, Chart, Mark, amount, price_range
from pspa_agents.views.charts.lines import area, between
from pspa_agents.views.charts.state import BOUNDLESS_MW, MarketState


def own_curve(market: MarketState, index: int) -> np.ndarray:
    """λ against output; for a buyer, the value of one more MW against what it takes."""
    fleet = market.fleet
    mine = slice(*np.searchsorted(fleet.owner, [index, index + 1]))
    curve = np.column_stack([fleet.ends_mw[mine].ravel(), market.piece_prices[mine].ravel()])
    if not len(curve):
        return curve
    low_mw, high_mw = curve[[0, -1], 0]
    if high_mw - low_mw >= BOUNDLESS_MW:
        reach_mw = 2 * np.abs([*market.p_mw, fleet.least_mw[index], 1.0]).max()
        curve = _part(curve, max(low_mw, -reach_mw), min(high_mw, reach_mw))
    return curve[::-1] * [-1, 1] if fleet.buys[index] else curve


def _part(curve: np.ndarray, low_mw: float, high_mw: float) -> np.ndarray:
    """Its ends are taken just inside, since the curve may jump there."""
    first, last = ([[mw, np.interp(mw, *curve.T)]] for mw in (low_mw + EDGE_MW, high_mw - EDGE_MW))
    return np.vstack([first, curve[(curve[:, 0] > first[0][0]) & (curve[:, 0] < last[0][0])], last])


def unit_chart(market: MarketState, index: int) -> Chart:
    """The shading starts at the least that the unit can trade."""
    buys, price = market.fleet.buys[index], market.unit_price[index]
    curve, sign = own_curve(market, index), -1 if buys else 1
    mw, least_mw = sign * market.p_mw[index], sign * market.fleet.least_mw[index]
    mws = [0.0, mw, *curve[:, 0]]
    mw_range = 1.04 * min(mws), 1.04 * max(mws) or 1.0
    prices = price_range(np.append(curve[:, 1], np.nan_to_num(price)))
    kind, name = ("demand", "Value of one more MW") if buys else ("supply", "Cost of one more MW")
    marks = [Mark(kind, name, curve)] if len(curve) else []
    x = Axis("Consumption" if buys else "Output", "MW", mw_range)
    chart = Chart(market.fleet.title(index), x, Axis("Price", f"{market.money}/MWh", prices), marks)
    if not market.in_service[index]:
        return chart._replace(notes=["It is out of service."])
    marks += [
        Mark("price", f"Its price: {amount(price)}", np.column_stack([mw_range, [price] * 2])),
        Mark("now", f"{'Takes' if buys else 'Makes'} {amount(mw)} MW", np.array([[mw, price]])),
    ]
    word = "Surplus" if buys else "Profit after all its costs"
    gain = f"{word}: {amount(market.gain_per_h[index])} {market.money}/h."
    if not len(curve):
        return chart._replace(notes=[gain, "Its output is fixed."])
    used = _part(curve, *np.clip(sorted([least_mw, mw]), *curve[[0, -1], 0]))
    plus, minus = between(used * [1, 0] + [0, price], used)[:: sign if mw >= 0 else -1]
    beyond = " above its minimum" * bool(least_mw)
    for look, words, outline in (
        ("consumer" if buys else "producer", "Gained", plus),
        ("negative", "Lost", minus),
    ):
        if area(outline) > 1e-4 * abs(market.revenue_per_h[index]):
            marks.append(Mark(look, words + beyond, outline))
    return chart._replace(notes=[gain])
