"""What a participant is paid. Settlement, the firms, the game and the charts all pay by this."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Payment(NamedTuple):
    """Arrays with an entry for each participant, in the objective's unit."""

    price: np.ndarray  # per MWh, after the cap; 0 at a bus that is not energised
    revenue_per_h: np.ndarray  # negative for one that takes power
    forward_per_h: np.ndarray  # what a forward contract adds
    profit_per_h: np.ndarray  # both less cost; of a buyer, its surplus


def pay(
    price: ArrayLike,
    p_mw: ArrayLike,
    cost_per_h: ArrayLike = 0.0,
    *,
    as_bid_per_h: ArrayLike = np.nan,
    price_cap: float = inf,
    no_load_per_h: ArrayLike = 0.0,
    forward_mw: ArrayLike = 0.0,
    forward_price: ArrayLike = 0.0,
) -> Payment:
    """Pay each participant for its power. A load pays what its MW would earn.

    Parameters
    ----------
    price
        Its locational marginal price per MWh. Under a loss formula, the system's price times
        its delivery factor. NaN counts as 0.
    p_mw
        What it delivers.
    cost_per_h
        Its true cost, with any charge on emission. A buyer's cost is minus its value.
    as_bid_per_h
        What it asked for `p_mw`, if it is paid as bid. NaN where it is paid its price.
    price_cap
        The most that its mean MWh earns. The cap never cuts revenue below the running cost,
        which is `cost_per_h` less `no_load_per_h`.
    forward_mw, forward_price
        A contract for differences, which adds (`forward_price` − price) · `forward_mw`.
    """
    price, p_mw, cost_per_h = np.nan_to_num(price), np.asarray(p_mw), np.asarray(cost_per_h)
    revenue_per_h = np.where(np.isnan(as_bid_per_h), price * p_mw, as_bid_per_h)
    if price_cap < inf:
        most_per_h = np.maximum(price_cap * p_mw, cost_per_h - np.asarray(no_load_per_h))
        revenue_per_h, price = np.minimum(revenue_per_h, most_per_h), np.minimum(price, price_cap)
    forward_per_h = (forward_price - price) * np.asarray(forward_mw)
    return Payment(price, revenue_per_h, forward_per_h, revenue_per_h + forward_per_h - cost_per_h)
