"""A unit as the market sees it: its curves, its limits and its output."""

from itertools import pairwise

from pspa_agents.grid.buyer import Buyer
from pspa_agents.grid.curves import cost_curve, emission_curve
from pspa_agents.grid.elements import Unit
from pspa_agents.market.economics.delivery import Delivery
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.tolerances import EDGE_MW

# Stands in for an infinite limit. No grid has a load flow this far out.
_REACH_MW = 1e6
_LAST_MW = 1e-11


class Plant:
    """`p_mw` is the output in the standing load flow; `planned_mw` is this step's proposal."""

    def __init__(self, index: int, unit: Unit) -> None:
        self.index = index
        self.id = unit.id
        self.buys = isinstance(unit, Buyer)
        self.cost = cost_curve(unit)
        self.emission = emission_curve(unit)
        self.p_min_mw = max(unit.p_min_mw, -_REACH_MW)
        self.p_max_mw = min(unit.p_max_mw, _REACH_MW)
        self.flexible = self.p_max_mw - self.p_min_mw > EDGE_MW
        # The ranges over which the cost is smooth.
        self.blocks = [(self.p_min_mw, self.p_max_mw)]
        if self.cost.kinks_mw:
            kinks = [p for p in self.cost.kinks_mw if self.p_min_mw < p < self.p_max_mw]
            self.blocks = list(pairwise([self.p_min_mw, *kinks, self.p_max_mw]))
        self.p_mw = self.planned_mw = 0.0
        self.delivery: Delivery | None = None  # None where its MW is worth just its bus's price

    def __repr__(self) -> str:
        return f"<{'' if self.buys else 'unit '}{self.id}: {self.p_mw:.6g} MW>"

    def within_limits(self, p_mw: float) -> float:
        """Eq. 4."""
        if p_mw < self.p_min_mw:
            return self.p_min_mw
        return self.p_max_mw if p_mw > self.p_max_mw else p_mw

    def slopes(self, p_mw: float) -> tuple[float, float]:
        """dF/dP and dE/dP. At the upper limit, those of the last MW."""
        inside_mw = p_mw - _LAST_MW if p_mw >= self.p_max_mw else p_mw
        return self.cost.at(inside_mw, 1), self.emission.at(p_mw, 1)

    def incremental(self, p_mw: float, weights: Weights) -> float:
        """λ of Eqs. 12 and 13."""
        inside_mw = p_mw - _LAST_MW if p_mw >= self.p_max_mw else p_mw
        slope = weights.cost * self.cost.at(inside_mw, 1)
        if weights.emission:
            slope += weights.emission * self.emission.at(inside_mw, 1)
        return slope

    def curvature(self, p_mw: float, weights: Weights) -> float:
        """How fast λ rises with output. A falling λ counts as flat."""
        bend = weights.cost * self.cost.at(p_mw, 2)
        if weights.emission:
            bend += weights.emission * self.emission.at(p_mw, 2)
        return bend if bend > 0 else 0.0
