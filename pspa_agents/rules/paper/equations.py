"""Eqs. 14–22 of the paper, one function each, and then their modified forms.

docs/methods/paper.md says where they differ from print.
"""

from typing import Any

# With linear costs there is no curvature to give a floor, so this share of the mean λ does.
LEAST_FLOOR = 0.1
# In a modified step at α = 1, a price gap of one part in this many doubles a trade. A larger
# value closes the last small gaps sooner, and has more steps rejected.
PACE = 20.0


def price_scale(price: float, floor: float) -> float:
    """Stands in for λ where the paper divides by it, since λ can be zero or negative."""
    size = abs(price)
    return size if size > floor else floor


def spot_price(seller_price: float, loss_mw: float, bought_mw: float) -> float:
    """Eq. 14: the seller's price, marked up by the line's loss."""
    return seller_price * (1 + loss_mw / bought_mw)


def new_order_mw(bought_mw: float, price: float, offer: float, alpha: float, scale: float) -> float:
    """Eq. 15, corrected: buy more of what is cheaper than one's own price, and less of the rest."""
    factor = 1 + alpha * (price - offer) / scale
    return bought_mw * factor if factor > 0 else 0.0


def printed_order_mw(
    bought_mw: float, price: float, offer: float, alpha: float, scale: float
) -> float:
    """Eq. 15 as printed, which at equal prices and α = 1 doubles every purchase."""
    return max(bought_mw * (1 + alpha * (1 + (price - offer) / (price or scale))), 0.0)


def average_price(paid_per_h: float, bought_mw: float) -> float:
    """Eq. 16: Σ TP·SP over Σ TP, the price of a bus without a unit."""
    return paid_per_h / bought_mw


def sold_mw(order_mw: float, old_loss_mw: float, bought_mw: float = 0.0) -> float:
    """Eq. 17: what the seller must send for an order to arrive. The loss is taken as it was."""
    return order_mw + old_loss_mw


def shortfall_mw(load_mw: float, sales_mw: float, purchases_mw: float) -> float:
    """Eq. 18, the output that covers a bus; and Eq. 19, the error of a bus without a unit."""
    return load_mw + sales_mw - purchases_mw


def spread_error(trades: list[Any], error_mw: float, floor: float) -> None:
    """Eqs. 20 and 21: buy a shortfall mostly where it is cheap, and cut most where it is dear.

    Sets each trade's `balanced_mw`. The weights need positive prices, so offers at or below
    zero are lifted together until the lowest is `floor`. An order stops at zero, and the others
    take what it could not.
    """
    if len(trades) == 1:  # the usual case, where weights cancel
        balanced_mw = trades[0].order_mw + error_mw
        trades[0].balanced_mw = balanced_mw if balanced_mw > 0 else 0.0
        return
    lift = 0.0
    for trade in trades:
        if trade.offer <= 0:
            lift = max(lift, floor - trade.offer)
    power = -1.0 if error_mw > 0 else 1.0  # 1/SP in Eq. 20, and SP in Eq. 21
    while trades:
        total = 0.0
        for trade in trades:
            total += (trade.offer + lift) ** power
        emptied = None
        for trade in trades:
            trade.balanced_mw = trade.order_mw + error_mw * (trade.offer + lift) ** power / total
            if trade.balanced_mw < 0:
                emptied = trade
        if emptied is None:
            return
        emptied.balanced_mw = 0.0
        error_mw += emptied.order_mw
        trades = [trade for trade in trades if trade is not emptied]


def shifted_price(
    limit_price: float, excess_mw: float, size_mw: float, theta: float, scale: float
) -> float:
    """Eq. 22: ask more when sales pass the upper limit, and less when they miss the lower."""
    return limit_price + theta * scale * excess_mw / size_mw


# The modified PSPA. With these forms, a small enough step always lowers the objective.


def congestion_charge(seller_part: Any, buyer_part: Any, loss_share: Any) -> Any:
    """What Eq. 14 gains under line limits, from the congestion part of the price at each end."""
    return buyer_part - seller_part * (1 + loss_share)


def modified_order_mw(
    size_mw: float, price: float, offer: float, alpha: float, scale: float
) -> float:
    """Eq. 15 with a longer step, and with no stop at zero, so that a trade may reverse."""
    return size_mw * (1 + PACE * alpha * (price - offer) / scale)


def modified_sold_mw(order_mw: float, loss_mw: float, size_mw: float) -> float:
    """Eq. 17, with a loss that follows the order as Eq. 14 has priced it."""
    return order_mw * (1 + loss_mw / size_mw)


def modified_spread_error(trades: list[Any], error_mw: float, floor: float) -> None:
    """Eqs. 20 and 21 by size, as Eq. 16 weighs, so that an error costs the bus's own price."""
    size_mw = 0.0
    for trade in trades:
        size_mw += trade.bought_mw
    for trade in trades:
        trade.balanced_mw = trade.order_mw + error_mw * trade.bought_mw / size_mw
