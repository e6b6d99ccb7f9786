"""What buses pass to each other under the paper's rule, and what the coordinator tells them."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(slots=True, eq=False)
class Trade:
    """The power on one line. Its seller writes `offer`, and its buyer writes the orders."""

    line: int
    seller: int
    buyer: int
    bought_mw: float = 0.0  # TP_ik: what reached the buyer in the accepted load flow
    loss_mw: float = 0.0
    offer: float | None = None  # SP_ik; None where the seller has no price
    order_mw: float = 0.0  # after Eq. 15
    balanced_mw: float = 0.0  # after Eqs. 20 and 21
    congestion: float = 0.0  # what the lines' shadow prices add to the offer


@dataclass(slots=True, frozen=True)
class StepParameters:
    """What the coordinator announces for a step. A bus's methods receive it as `terms`."""

    alpha: float  # the step size of Eq. 15
    floor: float  # the least price scale
    ceiling: float  # Eq. 22 is not carried on past this size of price
    theta: float  # the step size of Eq. 22
    order: Callable[[float, float, float, float, float], float]  # Eq. 15
    sold: Callable[[float, float, float], float]  # Eq. 17
    spread: Callable[[list[Trade], float, float], None]  # Eqs. 20 and 21
