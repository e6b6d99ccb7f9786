"""One day of a repeated market: the ordinary market, with a fair rule for equal bids."""

from collections import defaultdict
from dataclasses import replace
from math import isclose
from typing import Literal

import numpy as np

from pspa_agents.grid.network import Network
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.initialisation.setup import RuleChoice
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.old_model import MarketModel
from pspa_agents.scenario.scenario import Scenario

# A bid within this share of its bus's price is at the margin.
_AT_PRICE = 1e-4
_SAME_MW = 1e-6


class DailyMarket(MarketModel):
    """`start` is a dispatch of the same grid under other bids. Its network and load flow serve."""

    def __init__(
        self,
        bids: Scenario,
        rule: RuleChoice,
        start: Dispatch | None = None,
        record: Literal["auto", "summary"] = "auto",
    ) -> None:
        self._start = start
        super().__init__(bids, rule, record=record, _start_mw=start.p_mw if start else None)

    def _make_network(self) -> Network:
        return self._start.flow.network if self._start else super()._make_network()

    def _find_start(self, p_mw: np.ndarray, last: Dispatch | None) -> Dispatch | None:
        if last or not self._start:
            return super()._find_start(p_mw, last)
        cost_per_h = sum(plant.cost.at(float(p_mw[plant.index])) for plant in self.plants)
        return replace(self._start, cost_per_h=cost_per_h)

    def clear(self) -> None:
        """Trade to the end. Any split of a tie is optimal, so a rule's own would be an accident."""
        self.run_model()
        if self.dispatch is None or not self._is_solved():
            return
        shared_mw = self._ties_shared(self.dispatch.p_mw)
        if np.abs(shared_mw - self.dispatch.p_mw).max() > _SAME_MW:
            # The market trades on from there, in case the lines cannot carry that split.
            self._last_solved = replace(self.dispatch, p_mw=shared_mw)
            self.step_number += 1
            self._open("shock", "equal bids share in proportion to their size")
            self.run_model()

    def _ties_shared(self, p_mw: np.ndarray) -> np.ndarray:
        shared_mw = p_mw.copy()
        for tie in self._ties():
            units, low_mw, high_mw = map(np.array, zip(*tie, strict=True))
            width_mw = high_mw - low_mw
            sold_mw = np.clip(p_mw[units] - low_mw, 0.0, width_mw)
            np.add.at(shared_mw, units, width_mw * sold_mw.sum() / width_mw.sum() - sold_mw)
        return shared_mw

    def _ties(self) -> list[list[tuple[int, float, float]]]:
        """The sellers' flat blocks that ask the same at the margin: unit, from and to MW."""
        island = self.load_flow.network.unit_island
        noise = _AT_PRICE * max(abs(bus.price) for bus in self.coordinator.producers)
        blocks = defaultdict(list)
        for bus in self.coordinator.producers:
            for unit in bus.flexible_units:
                for low_mw, high_mw in unit.blocks if unit.p_min_mw >= 0 else ():
                    ask = bus.unit_price(unit, low_mw)
                    at_margin = abs(ask - bus.price) <= max(noise, _AT_PRICE)
                    if at_margin and isclose(ask, bus.unit_price(unit, high_mw - EDGE_MW)):
                        key = island[unit.index], f"{ask:.9g}"
                        blocks[key].append((unit.index, low_mw, high_mw))
        return [tie for tie in blocks.values() if len(tie) > 1]
