"""The coordinator: calls the phases of a step, judges its outcome, and sets α."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from pspa_agents.compat import released_names
from pspa_agents.grid.elements import Id
from pspa_agents.market.agent import MarketAgent, MarketView
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.economics.objective import Objective, Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.load_flow_service import Dispatch, LoadFlowService
from pspa_agents.market.multipliers.lagrangian import AugmentedLagrangian, PenaltyParameters
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.market.scheduler import Scheduler
from pspa_agents.market.tolerances import (
    EDGE_MW,
    LINE_TOLERANCE_MW,
    SHADOW_PRICE_CAP,
    UNIT_TOLERANCE_MW,
)
from pspa_agents.scenario.scenario import Scenario


class Stop(NamedTuple):
    """Why trading is over: a fixed word, whether it converged, and a sentence for the user."""

    reason: str
    converged: bool
    message: str

    def adding(self, sentence: str) -> "Stop":
        """The same stop, with a further sentence if there is one."""
        return self._replace(message=f"{self.message} {sentence}") if sentence else self


CAP_MISSED = Stop("emission_cap", False, "The market stopped above the emission cap.")


class Verdict(NamedTuple):
    """Whether a trial dispatch is accepted, and why."""

    accepted: bool
    reason: str


def columns(agents: Sequence[Any], *names: str, dtype: Any = float) -> Table:
    """What some agents, trades or bids hold under these names, as columns. None becomes NaN."""
    return {name: np.fromiter(map(attrgetter(name), agents), dtype, len(agents)) for name in names}


class CoordinatorView(MarketView, Protocol):
    """All that a coordinator may read of the model."""

    case: Scenario  # as the shocks have left it
    objective: Objective
    convex: bool  # whether no unit's λ falls, at any weights that may be announced
    buses: dict[Id, BusAgent]
    plants: list[Plant]  # the units in service
    scheduler: Scheduler
    load_flow: LoadFlowService


@released_names
class Coordinator(MarketAgent):
    """What the coordinators of all rules share.

    A rule writes `open_prices`, `trade` and `judge`, and for the trace `announced` and `tables`.
    In each step the market calls `update_weights` and `trade`, solves the load flow of the units'
    plans, and passes it to `judge`.

    Attributes
    ----------
    accepted
        The last accepted dispatch.
    alpha
        The step size α.
    stop
        Why trading is over, or None while it goes on.
    weights
        How cost and emission weigh, as last announced.
    buses, producers
        All bus agents, and those that have units.
    """

    model: CoordinatorView
    own_settings: ClassVar[tuple[str, ...]] = ()  # those that not every rule reads
    most_buses_compared: ClassVar[int | None] = None  # above this it would hold up `compare`
    keeps_line_limits: ClassVar[bool] = False
    spreads_losses: ClassVar[bool] = False  # over all free units, not onto the slack bus
    penalty_parameters: ClassVar[PenaltyParameters] = PenaltyParameters(initial=1.0, tolerance=0.0)

    def __init__(self, model: CoordinatorView) -> None:
        super().__init__(model)
        self.alpha = model.settings.alpha
        self.stop: Stop | None = None
        self.emission_price = model.settings.emission_price  # money per tonne

    def open(self, dispatch: Dispatch) -> None:
        """Begin trading from `dispatch`, at the start or after a shock."""
        model = self.model
        self.buses = list(model.buses.values())
        self.producers = [bus for bus in self.buses if bus.units]
        self.hear_offers()
        self.alpha = model.settings.alpha
        self.stop = None
        self.adopt(dispatch)
        self._usual_mw, is_outlier = model.load_flow.usual_mw, model.load_flow.is_outlier.tolist()
        self._outliers = [plant for plant in model.plants if is_outlier[plant.index]]
        self.idle_outliers: set[Plant] = set()
        self.update_outliers()
        self.lagrangian = AugmentedLagrangian(
            model.objective, dispatch, model.plants, self.penalty_parameters, self.idle_outliers
        )
        self.lagrangian.resume(self.emission_price)
        self.announce(self.lagrangian.weights)
        self.open_prices()

    def hear_offers(self) -> None:
        """Note the buses at which some unit may ask other than its cost."""
        own_ask = type(self.buses[0]).ask is not BusAgent.ask
        self.off_cost = [
            bus
            for bus in self.producers
            if own_ask or bus.markups or not all(unit.offer.is_cost for unit in bus.units)
        ]

    def resume(self) -> None:
        """Trade on, now that some units have changed their bids, as they do over a day."""
        if self.stop:
            self.open(self.accepted)

    def price_doubt(self) -> float:
        """By what share the last step's prices may still be off, as far as the rule can tell."""
        return 0.0

    def adopt(self, dispatch: Dispatch) -> None:
        """Accept a dispatch, and give each unit its output in it."""
        self.accepted = dispatch
        outputs = dispatch.p_mw.tolist()
        for plant in self.model.plants:
            plant.p_mw = plant.planned_mw = outputs[plant.index]
        self.tell_units(dispatch)

    def tell_units(self, dispatch: Dispatch) -> None:
        """A unit with losses of its own hears of them, and allows for them in its bids."""
        self.model.load_flow.tell_units(dispatch.flow)

    def update_weights(self) -> None:
        """Before each step: let a cap's price and the conic signs follow the accepted totals."""
        if self.lagrangian.multipliers:
            self.lagrangian.follow(self.accepted)
            self.announce(self.lagrangian.weights)

    def announce(self, weights: Weights) -> None:
        """Tell the buses how cost and emission weigh."""
        self.weights, self.emission_price = weights, self.lagrangian.emission_price
        for bus in self.producers:
            bus.weights = self.weights

    def update_outliers(self) -> bool:
        """Note the units that ask far more than the market pays, and that it does not run.

        Returns whether these `idle_outliers` have changed, so that scales should be taken anew.
        A unit that the market has once called on counts from then on, or scales would swing.
        """
        rest_mw, before = self._usual_mw[0], self.idle_outliers
        idle = {p for p in self._outliers if abs(p.p_mw - rest_mw[p.index]) <= LINE_TOLERANCE_MW}
        self._outliers = [p for p in self._outliers if p in idle or p not in before]
        self.idle_outliers = idle
        return idle != before

    def price_setters(self) -> list[Plant]:
        """The flexible units from which a scale may be taken: all but the idle outliers."""
        return [p for p in self.model.plants if p.flexible and p not in self.idle_outliers]

    def typical_prices(self) -> tuple[float, float]:
        """Over the price setters: the mean of |λ|, and the mean of curvature × output."""
        plants, usual_mw = self.price_setters(), self._usual_mw[1].tolist()
        prices = bends = 0.0
        for plant in plants:
            p_mw, top_mw = plant.p_mw, usual_mw[plant.index]
            if top_mw < plant.p_max_mw and abs(p_mw - top_mw) <= LINE_TOLERANCE_MW:
                p_mw = top_mw - EDGE_MW  # not the price of the idle block above
            prices += abs(plant.incremental(p_mw, self.weights))
            bends += abs(plant.curvature(p_mw, self.weights) * p_mw)
        return prices / max(len(plants), 1), bends / max(len(plants), 1)

    def shadow_price_ceiling(self, price_scale: float) -> float:
        """A line that stays overloaded at this shadow price cannot be relieved.

        It is high enough to call on the dearest outlying offer, so it never suits a tolerance.
        """
        service = self.model.load_flow
        is_cut = (service.usual_mw != [service.p_min_mw, service.p_max_mw]).any(axis=0).tolist()
        plants = (plant for plant in self.model.plants if is_cut[plant.index])
        prices = (
            p.base_incremental(low_mw, self.weights) for p in plants for low_mw, _ in p.blocks
        )
        return SHADOW_PRICE_CAP * max(price_scale, max(map(abs, prices), default=0.0) / 10)

    def markups_per_h(self, trial: Dispatch) -> float:
        """What the move to `trial` costs above its true objective, at the prices asked.

        The coordinator knows only what units ask. Were it to judge by their true costs, it
        would veto the very trades that a markup brings about.
        """
        return sum(
            bus.markup_per_h(unit, float(trial.p_mw[unit.index]))
            for bus in self.off_cost
            for unit in bus.flexible_units
        )

    def judge_limits(self, trial: Dispatch | None) -> Verdict | None:
        """The verdict, where it does not depend on the objective."""
        if trial is None:
            return Verdict(False, "the load flow has no solution")
        change_mw = trial.violation_mw - self.accepted.violation_mw
        if abs(change_mw) <= UNIT_TOLERANCE_MW:
            return None
        if change_mw > 0:
            return Verdict(False, "the slack unit is further outside its limits")
        return Verdict(True, "the slack unit is closer to its limits")

    def open_prices(self) -> None:
        """Give every bus a price before the first trade."""
        raise NotImplementedError

    def trade(self) -> None:
        """Let the buses trade. They leave the outcome in their units' `planned_mw`."""
        raise NotImplementedError

    def judge(self, trial: Dispatch | None) -> Verdict:
        """Adopt the trial or not, change α, and set `stop` if trading is over.

        Parameters
        ----------
        trial
            The load flow of the units' plans, or None if it has no solution.
        """
        raise NotImplementedError

    def announced(self) -> dict[str, float]:
        """The figures, beside α and the weights, that every bus was told in this step."""
        raise NotImplementedError

    def tables(self) -> Tables:
        """What this rule adds to the trace of a step."""
        raise NotImplementedError

    def bus_prices(self) -> np.ndarray:
        """The price that each bus holds, in objective per MWh."""
        return columns(self.buses, "price")["price"]

    def price_parts(self) -> dict[str, np.ndarray]:
        """Further columns for the buses of a result."""
        return {}

    def line_shadow_prices(self) -> np.ndarray:
        """The shadow price of each line's rating, in objective per MWh."""
        return np.zeros(len(self.model.case.lines))
