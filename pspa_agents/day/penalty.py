"""An agent's residuals, and the penalty parameter ρ that suits each of its periods.

Where another unit sets a period's price, the agent's output moves and its premium hardly does. A
small ρ then lets the output get there in a few steps. Where limits hold the output, only the
premium can move, by ρ times the gap between trade and plan, so a large ρ is best. Each period's ρ
therefore follows whichever of the two has moved more.
"""

import numpy as np

from pspa_agents.day.agents import Planner
from pspa_agents.market.multipliers.update import balanced_penalty

# The usual ρ is this many typical prices per the unit's own size, and ρ stays within `_RANGE` times
# of that. A wider range saves steps of the day, but each market needs more rounds for a step.
_USUAL, _RANGE = 0.5, 10.0
_STALLED_RANGE = 1e3  # for a stalled gap: the wider, the smaller the sliver whose price is found
# ρ changes by up to `_GROWTH` in a step, where one movement is `_LEAD` times the other. Faster
# changes save steps until they make the plans swing.
_GROWTH, _LEAD = 2.0, 3.0
_HALVED_AFTER = 50  # steps. ADMM is sure to converge only if the changes of ρ die away.
_NO_MOVE = 1e-6  # as a share of the unit's size
# A gap between trade and plan has stalled if both it and the plan move by less than this share of
# its width. The price may then be far off, however narrow the gap is.
_STILL = 0.1
_CLOSED = 1e-5  # a gap that counts as none, as a share of the unit's size
_GAP_WEIGHT = 3.0  # a share of a unit's size counts so many times as much as a share of a price


class PenaltyControl:
    """Follows one agent, and sets its `penalty`. Arrays have the shape of the agent's plan.

    Attributes
    ----------
    residual
        The larger of the agent's two residuals, as a share: how far the trades are from its plan,
        and how far the premium at which it traded is from the one that its plan needs.
    has_stalled_gap
        Whether some period's price is still moving to close a narrow gap.
    """

    def __init__(self, agent: Planner, size_mw: np.ndarray, price_scale: float) -> None:
        self.agent, self._size_mw = agent, size_mw
        self.residual, self.has_stalled_gap = 1.0, False
        self._last: tuple[np.ndarray, ...] = ()
        self._steps, self._range = 0, _RANGE
        agent.penalty = np.full(agent.plan_mw.shape, _USUAL * price_scale / size_mw)

    def widen_range(self) -> None:
        """Let ρ rise further, since some price is wrong although the gaps are narrow."""
        self._range *= _RANGE

    def replan(self, sold_mw: np.ndarray, prices: np.ndarray, scales: np.ndarray) -> None:
        """Let the agent hear the markets. `scales` holds a typical price for each period."""
        agent, size_mw = self.agent, self._size_mw
        scales = scales.reshape(-1, *[1] * (sold_mw.ndim - 1))
        last_plan_mw, last_premium = agent.plan_mw, agent.premium
        asked = agent.premium + agent.penalty * (sold_mw - agent.plan_mw)
        agent.hear(sold_mw, prices)

        gap_mw, moved_mw = sold_mw - agent.plan_mw, agent.plan_mw - last_plan_mw
        primal, dual = np.abs(gap_mw) / size_mw, np.abs(asked - agent.premium) / scales
        self.residual = float(max(_GAP_WEIGHT * primal.max(), dual.max()))
        last, self._last = self._last, (sold_mw, asked, gap_mw)
        if not last:
            return
        last_sold_mw, last_asked, last_gap_mw = last
        has_stalled = np.abs(gap_mw - last_gap_mw) < _STILL * np.abs(gap_mw)
        has_stalled &= (np.abs(moved_mw) < _STILL * np.abs(gap_mw)) & (primal > _CLOSED)
        self.has_stalled_gap = bool(has_stalled.any())

        # How far the agent and the markets have moved, in output and in price. ρ converts to MW.
        output_mw = np.hypot(moved_mw, sold_mw - last_sold_mw)
        price_mw = np.hypot(agent.premium - last_premium, asked - last_asked) / agent.penalty
        self._steps += 1
        growth = 1 + (_GROWTH - 1) / (1 + self._steps / _HALVED_AFTER)
        wanted = balanced_penalty(agent.penalty, price_mw, output_mw, growth, _LEAD, _LEAD)
        has_moved = np.maximum(output_mw, price_mw) > _NO_MOVE * size_mw
        usual = _USUAL * scales / size_mw
        # Only a stalled gap may take ρ above its usual range, which magnifies the markets' errors.
        ceiling = np.maximum(
            self._range * usual, agent.penalty * np.where(has_stalled, growth, 1 / growth)
        )
        agent.penalty = np.clip(
            np.where(has_moved, wanted, agent.penalty),
            usual / _RANGE,
            np.minimum(ceiling, _STALLED_RANGE * usual),
        )
