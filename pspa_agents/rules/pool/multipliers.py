"""An auction that foresees how its awards move the totals, and so the multipliers on them.

Bids are made at the weights of the last step. Each multiplier adds a price z to the auction: the
shift of its value, times its spread. The awards x change its total by `slopes`·x, and z is the
shift that this total calls for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pspa_agents.market.economics.auction import Auction
from pspa_agents.market.multipliers.total import Multiplier, Totals


@dataclass(frozen=True)
class MultiplierAuction(Auction):
    """Its prices are those of `plain`, and then z."""

    plain: Auction
    slopes: np.ndarray  # a row for each multiplier, a column for each bid, in spreads
    give_mw: np.ndarray  # 1 / (σ·spread²)

    def gradient(self, point: np.ndarray) -> np.ndarray:
        n, (rest, z) = len(self.bus), np.split(point, [len(self.plain.low)])
        gradient = self.plain.gradient(rest)
        gradient[:n] += z @ self.slopes
        room_mw = self.room[-len(z) :] - self.slopes @ point[:n] + self.give_mw * z
        return np.concatenate([gradient, room_mw])

    def newton(self, barrier: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The plain solver, bordered by the rows of z."""
        cut = len(self.plain.low)
        solve_plain = self.plain.newton(barrier[:cut])
        border = np.pad(self.slopes, ((0, 0), (0, len(self.plain.room))))
        replies = np.array([solve_plain(row) for row in border])
        inverse = np.linalg.inv(border @ replies.T + np.diag(self.give_mw + barrier[cut:]))

        def solve(right: np.ndarray) -> np.ndarray:
            step = solve_plain(right[:cut])
            z = inverse @ (right[cut:] + border @ step)
            return np.concatenate([step - z @ replies, z])

        return solve


def with_multipliers(
    plain: Auction, multipliers: Sequence[Multiplier], slopes: np.ndarray, accepted: Totals
) -> Auction:
    """`slopes` has two rows: what a unit weight on cost, and on emission, adds to each bid."""
    if not multipliers:
        return plain
    room_mw = [
        ((m.value - m.estimate) / m.penalty - m.residual(accepted)) / m.spread for m in multipliers
    ]
    longer: dict[str, Any] = {
        "room": np.append(plain.room, room_mw),
        "low": np.append(plain.low, [(m.low - m.value) * m.spread for m in multipliers]),
        "high": np.append(plain.high, [(m.high - m.value) * m.spread for m in multipliers]),
    }
    return MultiplierAuction(
        **(vars(plain) | longer),
        plain=plain,
        slopes=np.array([slopes[m.total] / m.spread for m in multipliers]),
        give_mw=np.array([1 / (m.penalty * m.spread**2) for m in multipliers]),
    )


def move_multipliers(multipliers: Sequence[Multiplier], z: np.ndarray) -> None:
    """Move each multiplier by its price in the outcome. One at a bound lands exactly on it."""
    for one, price in zip(multipliers, z.tolist(), strict=True):
        at_low = price <= (one.low - one.value) * one.spread
        at_high = price >= (one.high - one.value) * one.spread
        one.value = one.low if at_low else one.high if at_high else one.value + price / one.spread
