"""Eqs. 14–22 of the paper, one function each. docs/method.md says where they differ from print."""

from collections.abc import Sequence


def price_scale(price: float, floor: float) -> float:
    """Stands in for λ where the paper divides by it, since λ can be zero or negative."""
    return max(abs(price), floor)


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


def sold_mw(bought_mw: float, old_loss_mw: float) -> float:
    """Eq. 17: what the seller must send for a purchase to arrive."""
    return bought_mw + old_loss_mw


def shortfall_mw(load_mw: float, sales_mw: float, purchases_mw: float) -> float:
    """Eq. 18, the output that covers a bus; and Eq. 19, the error of a bus without a unit."""
    return load_mw + sales_mw - purchases_mw


def spread_error_mw(
    orders_mw: Sequence[float], offers: Sequence[float], error_mw: float, floor: float
) -> list[float]:
    """Eqs. 20 and 21: buy a shortfall mostly where it is cheap, and cut most where it is dear.

    The weights need positive prices, so offers at or below zero are lifted together until the
    lowest is `floor`. An order stops at zero, and the others take what it could not.
    """
    lowest = min(offers)
    if lowest <= 0:
        offers = [offer - lowest + floor for offer in offers]
    weights = [1 / offer for offer in offers] if error_mw > 0 else list(offers)
    while True:
        per_weight_mw = error_mw / sum(weights)
        balanced_mw = [
            order_mw + weight * per_weight_mw if weight else 0.0
            for order_mw, weight in zip(orders_mw, weights, strict=True)
        ]
        most_negative_mw = min(balanced_mw)
        if most_negative_mw >= 0:
            return balanced_mw
        emptied = balanced_mw.index(most_negative_mw)
        error_mw += orders_mw[emptied]
        weights[emptied] = 0.0
        if not any(weights):
            return [0.0] * len(weights)


def shifted_price(
    limit_price: float, excess_mw: float, size_mw: float, theta: float, scale: float
) -> float:
    """Eq. 22: ask more when sales pass the upper limit, and less when they miss the lower."""
    return limit_price + theta * scale * excess_mw / size_mw
