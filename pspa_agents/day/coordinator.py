"""Whoever leads the trading of a whole day, and what it may see of the model."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pspa_agents.day.links import Links
from pspa_agents.market.agent import MarketAgent, MarketView
from pspa_agents.market.coordinator import Stop, Verdict
from pspa_agents.market.load_flow_service import Dispatch
from pspa_agents.market.record.recorder import RecordView
from pspa_agents.scenario.scenario import Scenario


class HourView(RecordView, Protocol):
    """The market of one period. `day/hour.py` says what these do."""

    def trade(self, stiffness: np.ndarray, centre_mw: np.ndarray, exact_to: float) -> None: ...

    def try_plans(self) -> Dispatch | None: ...

    def conclude(self, trial: Dispatch | None, verdict: Verdict) -> None: ...

    def move_to(self, dispatch: Dispatch, reason: str) -> None: ...


class DayView(MarketView, Protocol):
    """All that the agents of a day may read of the model."""

    case: Scenario
    links: Links

    @property
    def hours(self) -> Sequence[HourView]: ...


class DayCoordinator(MarketAgent):
    """A step leaves a dispatch and bus prices in every hour, and the arrays below.

    Arrays have a row for each period. Prices are in the objective's unit, as bus prices are.
    """

    model: DayView

    def __init__(self, model: DayView) -> None:
        super().__init__(model)
        self.stop: Stop | None = None
        self.progress = 0.0  # from 0 to 1, for a progress bar
        self.p_min_mw = np.array([hour.load_flow.p_min_mw for hour in model.hours])
        self.p_max_mw = np.array([hour.load_flow.p_max_mw for hour in model.hours])
        # A column for each unit: what its ramp, budgets or store add to its λ; and its own plan,
        # where it has one.
        self.premium = np.zeros(self.p_min_mw.shape)
        self.plan_mw = np.full(self.p_min_mw.shape, np.nan)
        # A column for each of the scenario's stores. A level is that at the end of the period,
        # and `stored_price` is what one more MWh in the store would then be worth.
        shape = (4, len(model.hours), len(model.case.storage))
        self.charge_mw, self.discharge_mw, self.level_mwh, self.stored_price = np.zeros(shape)
        self.level_mwh += [store.start_mwh or 0.0 for store in model.case.storage]
        # For each of `links.budgets`: what one more unit of it would save.
        self.budget_price = np.zeros(len(model.links.budgets))

    def trade(self) -> None:
        """One step of the day. Set `stop` when trading is over."""
        raise NotImplementedError


def dispatches(day: DayView) -> list[Dispatch]:
    return [hour.coordinator.standing for hour in day.hours]


def outputs_mw(day: DayView) -> np.ndarray:
    """A row for each period, and a column for each unit."""
    return np.array([dispatch.p_mw for dispatch in dispatches(day)])


def bus_prices(day: DayView) -> np.ndarray:
    """A row for each period, and a column for each bus. One that is not energised has NaN."""
    prices = np.array([[bus.price for bus in hour.buses.values()] for hour in day.hours])
    return np.where(day.hours[0].load_flow.network.live, prices, np.nan)
