"""The mended forms of Eqs. 15, 17, 20 and 21. With them, a small enough step always gains."""

from pspa_agents.rules.paper.trade import Trade

# At α = 1, a price gap of one part in this many doubles a trade. The last gaps are small ones.
PACE = 20.0


def order_mw(size_mw: float, price: float, offer: float, alpha: float, scale: float) -> float:
    """Eq. 15, bolder, and with no stop at zero: a trade may turn round."""
    return size_mw * (1 + PACE * alpha * (price - offer) / scale)


def sold_mw(order_mw: float, loss_mw: float, size_mw: float) -> float:
    """Eq. 17, with a loss that follows the order as Eq. 14 has priced it."""
    return order_mw * (1 + loss_mw / size_mw)


def spread_error(trades: list[Trade], error_mw: float, floor: float) -> None:
    """Eqs. 20 and 21 by size, as Eq. 16 weighs, so that an error costs the bus's own price."""
    size_mw = 0.0
    for trade in trades:
        size_mw += trade.bought_mw
    for trade in trades:
        trade.balanced_mw = trade.order_mw + error_mw * trade.bought_mw / size_mw
