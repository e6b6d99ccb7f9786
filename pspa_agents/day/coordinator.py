"""The base of the agent that leads a whole day, and what the day's agents may see of the model."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pspa_agents.day.links import Links
from pspa_agents.market.agent import MarketAgent, MarketView
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.market import Market
from pspa_agents.scenario.scenario import Scenario


class DayView(MarketView, Protocol):
    """All that the agents of a day may read of the model."""

    case: Scenario
    links: Links
    # The limits of each unit, with a row for each period.
    p_min_mw: np.ndarray
    p_max_mw: np.ndarray

    @property
    def markets(self) -> Sequence[Market]: ...


class DayCoordinator(MarketAgent):
    """A step leaves a dispatch and bus prices in every period's market, and the arrays below.

    Arrays have a row for each period. Prices are in the objective's unit, as bus prices are.
    """

    model: DayView

    def __init__(self, model: DayView) -> None:
        super().__init__(model)
        self.stop: Stop | None = None
        self.p_min_mw, self.p_max_mw = model.p_min_mw, model.p_max_mw
        # A column for each unit: what its ramp, budgets or store add to its incremental cost; and
        # its own plan, where it has one.
        self.premium = np.zeros(self.p_min_mw.shape)
        self.plan_mw = np.full(self.p_min_mw.shape, np.nan)
        # A column for each of the scenario's stores. `level_mwh` is the state of charge at the
        # end of the period, and `stored_price` is what one more MWh of it would be worth.
        shape = (4, len(model.markets), len(model.case.storage))
        self.charge_mw, self.discharge_mw, self.level_mwh, self.stored_price = np.zeros(shape)
        self.level_mwh += [store.start_mwh or 0.0 for store in model.case.storage]
        # The shadow price of each of `links.budgets`.
        self.budget_price = np.zeros(len(model.links.budgets))

    def trade(self) -> None:
        """One step of the day. Set `stop` when trading is over."""
        raise NotImplementedError

    def cap_prices(self) -> list[float]:
        """The shadow price of the emission cap that holds in each period."""
        prices = np.zeros(len(self.model.markets))
        for budget, price in zip(self.model.links.budgets, self.budget_price, strict=True):
            prices += budget.is_cap * price * budget.counts.any(axis=1)
        return prices.tolist()


def dispatches(day: DayView) -> list[Dispatch]:
    """The accepted dispatch of each period."""
    return [market.coordinator.accepted for market in day.markets]


def outputs_mw(day: DayView) -> np.ndarray:
    """A row for each period, and a column for each unit."""
    return np.array([dispatch.p_mw for dispatch in dispatches(day)])


def bus_prices(day: DayView) -> np.ndarray:
    """A row for each period, and a column for each bus. One that is not energised has NaN."""
    return np.array([market.prices for market in day.markets])


def unit_buses(day: DayView) -> np.ndarray:
    """The position of each unit's bus, which no event changes."""
    return day.markets[0].load_flow.network.topology.unit_bus
