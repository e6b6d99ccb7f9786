"""One end of a line: what its bus proposes to the far bus, and the compromise that follows.

This is the alternating direction method of multipliers (ADMM). The bus and the line each have a
view of the flow and of the bus's angle. A multiplier on each pair moves until the two agree, and
the multiplier on the flow is the price of power at this end.
"""

from math import hypot
from typing import NamedTuple

from pspa_agents.market.multipliers.update import balanced_penalty, updated_multiplier
from pspa_agents.rules.local.line import Line

# Flat costs make prices circle round the answer. So an end keeps running means, which take this
# share of each new value, and moves a share of the way back to them. More pull damps the circling
# sooner, and slows a steady drift.
_NEW_SHARE, _PULL = 0.06, 0.03
# Every so many rounds an end doubles its ρ if its prices drift while its flow stands, and halves
# it in the opposite case. To adapt more often, or at a smaller ratio, unsettles large grids.
_ADAPT_EVERY, _GROWTH, _CLEAR_RATIO = 20, 2.0, 10.0
_RETURN = 0.1  # otherwise ρ goes this share of the way back to its initial value, in logarithms
_LEAST_PENALTY, _MOST_PENALTY = 0.01, 1e5  # as multiples of the initial value


class Proposal(NamedTuple):
    """What a bus says about one line. A price shifts each wish by price / penalty."""

    flow_mw: float  # the power that it would like to put into the line
    angle_rad: float
    penalty: float  # ρ: how much it minds another flow
    angle_penalty: float  # σ: how much it minds another angle


class InitialParameters(NamedTuple):
    """What the coordinator tells all buses once, before the first round."""

    price: float
    penalty: float  # ρ, in money per MWh and MW
    angle_weight: float  # σ is ρ × this × the line's own MW per radian
    relaxation: float  # above 1, a proposal goes beyond what the bus itself offers
    least_drift: float  # a smaller drift of prices is no reason to change ρ


class LineEnd:
    """The state of a line as the bus at one end holds it.

    Attributes
    ----------
    key
        The line's position in the scenario, by which both ends know it.
    flow_mw, angle_rad
        The compromise: the power that enters the line here, and the bus's voltage angle.
    price, angle_price
        The multipliers y and v on these two. y is in money per MWh.
    shadow_price
        What one more MW of the line's rating would save.
    penalty
        ρ, by how much y changes for each MW of disagreement.
    """

    def __init__(self, key: int, line: Line, parameters: InitialParameters, price: float) -> None:
        self.key, self.line, self._parameters = key, line, parameters
        self.price, self.angle_price, self.shadow_price = price, 0.0, 0.0
        self._angle_weight = parameters.angle_weight * abs(line.mw_per_rad)
        self.penalty, self._rounds = parameters.penalty, 0
        self.angle_penalty = self.penalty * self._angle_weight

    def start_from(self, flow_mw: float, angle_rad: float, across_rad: float) -> None:
        """Take the line's present state as the compromise, and as the first proposal."""
        self.flow_mw, self.angle_rad, self._across_rad = flow_mw, angle_rad, across_rad
        self._means = flow_mw, angle_rad, self.price, self.angle_price
        self.propose(self.price, angle_rad)

    def export_mw(self, bus_price: float) -> float:
        """What the bus offers to put into the line: the less, the dearer its own power is."""
        return self.flow_mw - (bus_price - self.price) / self.penalty

    def propose(self, bus_price: float, bus_angle_rad: float) -> Proposal:
        """The bus's proposal for this line, now that it has a price and an angle."""
        relaxation = self._parameters.relaxation
        flow_mw = self.flow_mw + relaxation * (self.export_mw(bus_price) - self.flow_mw)
        angle_rad = self.angle_rad + relaxation * (bus_angle_rad - self.angle_rad)
        self._offered = flow_mw, angle_rad
        self.proposal = Proposal(
            flow_mw - self.price / self.penalty,
            angle_rad + self.angle_price / self.angle_penalty,
            self.penalty,
            self.angle_penalty,
        )
        return self.proposal

    def agree(self, far: Proposal) -> None:
        """Find the compromise between the two proposals, and update this end's multipliers."""
        flow_mw, angle_rad = self._compromise(self.proposal, far)
        offered_mw, offered_rad = self._offered
        price = updated_multiplier(self.price, self.penalty, flow_mw - offered_mw)
        angle_price = updated_multiplier(
            self.angle_price, self.angle_penalty, offered_rad - angle_rad
        )
        self._smooth(flow_mw, angle_rad, price, angle_price)
        self._rounds += 1
        if self._rounds % _ADAPT_EVERY == 0:
            self._adapt_penalty()

    def _compromise(self, near: Proposal, far: Proposal) -> tuple[float, float]:
        """The flow and angle here, at the δ within the rating that is nearest to both proposals.

        It is one Newton step on a weighted sum of squares, which under DC is exact.
        """
        line, across_rad = self.line, self._across_rad
        near_mw, far_mw, near_slope, far_slope = line.power_mw(across_rad)
        far_share = far.angle_penalty / (near.angle_penalty + far.angle_penalty)
        angle_penalty = near.angle_penalty * far_share
        wished_rad = near.angle_rad - far.angle_rad - line.shift_rad
        near_price = near.penalty * (near_mw - near.flow_mw)
        far_price = far.penalty * (far_mw - far.flow_mw)
        slope = near_price * near_slope + far_price * far_slope
        slope += angle_penalty * (across_rad - wished_rad)
        bend = near.penalty * near_slope**2 + far.penalty * far_slope**2 + angle_penalty
        bend += max((near_price + far_price) * line.bend(across_rad), 0.0)

        free_rad = across_rad - slope / bend
        self._across_rad = kept_rad = min(max(free_rad, line.low_rad), line.high_rad)
        self.shadow_price = 0.0
        if kept_rad != free_rad:
            sending_slope = near_slope if near_mw > far_mw else far_slope
            self.shadow_price = bend * abs(free_rad - kept_rad) / (abs(sending_slope) or 1.0)
        flow_mw = near_mw + near_slope * (kept_rad - across_rad)
        return flow_mw, near.angle_rad + far_share * (kept_rad - wished_rad)

    def _smooth(self, flow_mw: float, angle_rad: float, price: float, angle_price: float) -> None:
        """Take the new values, each pulled a little toward its running mean."""
        mean_mw, mean_rad, mean_price, mean_angle_price = self._means
        mean_mw += _NEW_SHARE * (flow_mw - mean_mw)
        mean_rad += _NEW_SHARE * (angle_rad - mean_rad)
        mean_price += _NEW_SHARE * (price - mean_price)
        mean_angle_price += _NEW_SHARE * (angle_price - mean_angle_price)
        self._means = mean_mw, mean_rad, mean_price, mean_angle_price
        self.flow_mw = flow_mw + _PULL * (mean_mw - flow_mw)
        self.angle_rad = angle_rad + _PULL * (mean_rad - angle_rad)
        self.price = price + _PULL * (mean_price - price)
        self.angle_price = angle_price + _PULL * (mean_angle_price - angle_price)

    def _adapt_penalty(self) -> None:
        """Residual balancing, on how far the values have drifted from their running means."""
        mean_mw, mean_rad, mean_price, mean_angle_price = self._means
        scale, initial, last = self._angle_weight**0.5, self._parameters.penalty, self.penalty
        prices = hypot(self.price - mean_price, (self.angle_price - mean_angle_price) / scale)
        flows = last * hypot(self.flow_mw - mean_mw, (self.angle_rad - mean_rad) * scale)
        penalty = balanced_penalty(last, prices, flows, _GROWTH, _CLEAR_RATIO, _CLEAR_RATIO)
        if penalty == last or max(prices, flows) < self._parameters.least_drift:
            penalty = last * (initial / last) ** _RETURN
        self.penalty = min(max(penalty, _LEAST_PENALTY * initial), _MOST_PENALTY * initial)
        self.angle_penalty = self.penalty * self._angle_weight
