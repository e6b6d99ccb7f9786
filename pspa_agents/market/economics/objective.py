"""Cost and emission as one number: the weighted sum and the conic scalarisation."""

from dataclasses import dataclass
from typing import NamedTuple


class Weights(NamedTuple):
    """What one more unit of cost, and one more tonne, add to the objective."""

    cost: float
    emission: float

    def of(self, cost: float, emission: float) -> float:
        """Eq. 5 for totals; Eqs. 12 and 13 for their derivatives."""
        return self.cost * cost + self.emission * emission

    def unit(self, currency: str) -> str:
        """What the objective is counted in: money, or a weighted sum of cost and emission."""
        return currency if self.cost == 1 else f"weighted {currency}"


Signs = tuple[float, float]

# An objective this small is rounding, as where wind covers all the load.
_NOTHING = 1e-6


@dataclass(frozen=True)
class Objective:
    w: float
    gamma: float
    beta: float = 0.0
    # Eq. 8 has γ on the β term. The runs of Table 5 had none.
    gamma_on_beta: bool = True
    reference_cost_per_h: float = 0.0
    reference_emission_t_per_h: float = 0.0
    emission_price: float = 0.0  # money per tonne, which weighs as cost does
    emission_cap_t_per_h: float | None = None

    def net(self, cost_per_h: float, emission_t_per_h: float) -> tuple[float, float]:
        """Eq. 9."""
        return (
            cost_per_h - self.reference_cost_per_h,
            emission_t_per_h - self.reference_emission_t_per_h,
        )

    def signs(self, cost_per_h: float, emission_t_per_h: float) -> Signs:
        """On which side of the reference point each total is."""
        net_cost, net_emission = self.net(cost_per_h, emission_t_per_h)
        return (1.0 if net_cost >= 0 else -1.0, 1.0 if net_emission >= 0 else -1.0)

    def weights(self, signs: Signs = (1.0, 1.0)) -> Weights:
        """The factors of Eq. 13, with β signed. At β = 0 they are those of Eq. 12."""
        emission_beta = self.beta * (self.gamma if self.gamma_on_beta else 1.0)
        emission = (1 - self.w) * self.gamma + self.w * self.emission_price
        return Weights(self.w + signs[0] * self.beta, emission + signs[1] * emission_beta)

    def value(self, cost_per_h: float, emission_t_per_h: float) -> float:
        """Eq. 8, where |x| = sign(x)·x. With β = 0 and no reference point it is Eq. 5."""
        signs = self.signs(cost_per_h, emission_t_per_h) if self.beta else (1.0, 1.0)
        return self.weights(signs).of(*self.net(cost_per_h, emission_t_per_h))

    def gap(
        self, totals: tuple[float, float], best: tuple[float, float], fuel_per_h: float = 0.0
    ) -> float:
        """How far one pair of cost and emission is above the best, as a share of its totals."""
        # Not of the objective itself, which in the conic form is near zero. With buyers the
        # net cost may be so too.
        size = self.weights().of(max(abs(best[0]), abs(fuel_per_h)), abs(best[1]))
        return (self.value(*totals) - self.value(*best)) / (size if size > _NOTHING else 1.0)
