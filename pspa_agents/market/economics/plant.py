"""A unit as the market sees it: its true curves, its offer, its limits and its output."""

from itertools import pairwise

from pspa_agents.grid.buyer import Buyer, LostLoad
from pspa_agents.grid.curves import Quadratic, cost_curve, emission_curve
from pspa_agents.grid.elements import FARTHEST_MW, Unit
from pspa_agents.market.economics.delivery import Delivery
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.offer import AT_COST, UnitOffer
from pspa_agents.market.tolerances import EDGE_MW

# At the upper limit, a slope is read this far below it.
_LAST_MW = 1e-11


class Plant:
    """A unit in service, a buyer (whose output is negative), or the lost load of a bus.

    Attributes
    ----------
    index, id
        Its position among the scenario's units and then its buyers, and its id.
    cost, emission
        Its true curves, in money and tonnes per hour.
    offer
        How what it asks differs from those curves.
    p_min_mw, p_max_mw
        Its limits, without any capacity that the offer withholds.
    blocks
        The ranges of output, in MW, over which its offer is smooth.
    p_mw, planned_mw
        Its output in the accepted dispatch, and its plan for this step.
    """

    def __init__(self, index: int, unit: Unit, offer: UnitOffer = AT_COST) -> None:
        self.index = index
        self.id = unit.id
        self.buys = isinstance(unit, Buyer)
        self.sheds = isinstance(unit, LostLoad)
        self.offer = offer
        self.cost = self._offered_cost = cost_curve(unit)
        self.emission = self._offered_emission = emission_curve(unit)
        self.p_min_mw = max(unit.p_min_mw, -FARTHEST_MW)
        self.p_max_mw = min(unit.p_max_mw, FARTHEST_MW)
        if offer.blocks:
            self.p_max_mw = self.within_limits(sum(width_mw for width_mw, _ in offer.blocks))
            self._offered_cost = offer.curve(self.p_max_mw)
            self._offered_emission = Quadratic() if offer.includes_emission else self.emission
        self.flexible = self.p_max_mw - self.p_min_mw > EDGE_MW
        kinks_mw = [p for p in self._offered_cost.kinks_mw if self.p_min_mw < p < self.p_max_mw]
        self.blocks = list(pairwise([self.p_min_mw, *kinks_mw, self.p_max_mw]))
        self.p_mw = self.planned_mw = 0.0
        self.delivery: Delivery | None = None  # None where its MW is worth just its bus's price

    def __repr__(self) -> str:
        return f"<{'' if self.buys or self.sheds else 'unit '}{self.id}: {self.p_mw:.6g} MW>"

    def within_limits(self, p_mw: float) -> float:
        """The nearest output that the unit's limits allow, in MW (Eq. 4)."""
        if p_mw < self.p_min_mw:
            return self.p_min_mw
        return self.p_max_mw if p_mw > self.p_max_mw else p_mw

    def slopes(self, p_mw: float) -> tuple[float, float]:
        """The true dF/dP and dE/dP, per MWh. At the upper limit, those of the last MW."""
        inside_mw = p_mw - _LAST_MW if p_mw >= self.p_max_mw else p_mw
        return self.cost.at(inside_mw, 1), self.emission.at(p_mw, 1)

    def base_incremental(self, p_mw: float, weights: Weights) -> float:
        """λ of Eqs. 12 and 13, per MWh: that of its cost, or of the blocks that it offers."""
        inside_mw = p_mw - _LAST_MW if p_mw >= self.p_max_mw else p_mw
        slope = weights.cost * self._offered_cost.at(inside_mw, 1)
        if weights.emission:
            slope += weights.emission * self._offered_emission.at(inside_mw, 1)
        return slope

    def premium(self, p_mw: float) -> float:
        """What its offer adds to λ at an output, per MWh: a premium and a proximal term."""
        return self.offer.premium + self.offer.penalty * (p_mw - self.offer.centre_mw)

    def incremental(self, p_mw: float, weights: Weights) -> float:
        """λ with the offer's premium, per MWh. Its bus may add a markup."""
        return self.base_incremental(p_mw, weights) + self.premium(p_mw)

    def curvature(self, p_mw: float, weights: Weights, least: float = 0.0) -> float:
        """How fast `incremental` rises, per MWh and MW. By default a falling λ counts as flat."""
        bend = weights.cost * self._offered_cost.at(p_mw, 2) + self.offer.penalty
        if weights.emission:
            bend += weights.emission * self._offered_emission.at(p_mw, 2)
        return bend if bend > least else least

    def surcharge_per_h(self, new_mw: float, weights: Weights) -> float:
        """What its blocks and its premium ask above its true curves, for a move to `new_mw`."""
        old_mw = self.p_mw
        total = self.premium((old_mw + new_mw) / 2) * (new_mw - old_mw)
        if self.offer.blocks:
            curves = self._offered_cost, self._offered_emission, self.cost, self.emission
            rises = [curve.at(new_mw) - curve.at(old_mw) for curve in curves]
            total += weights.of(*rises[:2]) - weights.of(*rises[2:])
        return total
