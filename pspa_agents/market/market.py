"""The market of one period. The hour, the day, the repeated market and the game all hold some."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from random import Random
from typing import Any, Self

import mesa
import numpy as np

from pspa_agents.grid.elements import Id
from pspa_agents.grid.network import Network
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.coordinator import Coordinator, Stop, Verdict
from pspa_agents.market.economics.objective import Objective
from pspa_agents.market.economics.offer import UnitOffer
from pspa_agents.market.initialisation import owners, setup, shocks
from pspa_agents.market.initialisation.convexity import nonconvex_units
from pspa_agents.market.initialisation.start import find_start, stated_dispatch_mw
from pspa_agents.market.load_flow_service import Dispatch, LoadFlowService
from pspa_agents.market.record import outcome
from pspa_agents.market.record.recorder import Detail, Recorder, Round
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.trace import Tables, Trace
from pspa_agents.market.rule import find_rule, overrides
from pspa_agents.market.scheduler import Scheduler
from pspa_agents.market.search import duality, optimum, saddle, starts, ties
from pspa_agents.market.tolerances import UNIT_TOLERANCE_MW
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.changes import apply_event
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.network import flow_notes, network_of
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

Offers = Mapping[int, UnitOffer]  # by the unit's position in the scenario


class Market:
    """An agent for each bus, a scheduler, a load-flow service and a coordinator.

    Call `open` first. The scenario's events are left to the holder, who may pass them to `shock`.

    Parameters
    ----------
    case
        A scenario of one period that `setup.prepare` has checked.
    rule
        A rule's name or a class of bus agent. By default, the scenario's rule.
    offers
        The offers of the units that do not offer their costs.
    record
        How much of each step the trace keeps, as for `MarketModel`.
    rng
        The seed of the agents' random numbers. By default, the setting `seed`.

    Raises
    ------
    InputError
        If a unit lacks a curve that the objective needs.
    """

    def __init__(
        self,
        case: Scenario,
        rule: setup.RuleChoice | None = None,
        *,
        offers: Offers | None = None,
        record: Detail = "auto",
        rng: Any = None,
    ) -> None:
        rule = rule or case.settings.rule
        self.bus_class = find_rule(rule).bus if isinstance(rule, str) else rule
        self.rule = self.bus_class.rule
        self.offers = dict(offers or {})
        self.case = owners.with_offers(case, self.rule, self.offers)
        self.warnings = [*case.notes, *setup.check_curves(case)]
        self.step_number = 0
        self.stop: Stop | None = None  # why it has stopped trading
        self.dispatch: Dispatch | None = None  # the accepted one
        self.has_premiums = any(offer.premium or offer.penalty for offer in self.offers.values())
        # Explanations cannot derive the price of a block, just as they cannot that of an own `ask`.
        asks = ["ask"] * any(offer.blocks for offer in self.offers.values())
        self.recorder = Recorder(self, record, tuple(sorted({*overrides(self.bus_class), *asks})))
        self._duality_gap: float | None = None  # of a stop that claims the optimum
        self._n_agents = 0
        self._steps_left: int = case.settings.max_steps
        self.trace: Trace = self.recorder.trace
        self._is_pool = self.bus_class is find_rule(OPTIMAL_RULE).bus
        self._seed = case.settings.seed if rng is None else rng
        self._last_solved: Dispatch | None = None  # outlasts a shock that has no load flow
        self._descent: saddle.Descent | None = None  # the next step, at a saddle point

    def __repr__(self) -> str:
        state = "stopped" if self.stop else "trading"
        return f"<Market {self.case.name!r}, rule {self.rule}: step {self.step_number}, {state}>"

    @property
    def settings(self) -> Settings:
        return self.case.settings

    @property
    def prices(self) -> np.ndarray:
        """The price at each bus, in objective per MWh. A bus that is not energised has NaN."""
        return np.where(self.load_flow.network.live, self.coordinator.bus_prices(), np.nan)

    @property
    def solved(self) -> bool:
        """Whether it has converged to a feasible dispatch."""
        return self.stop is not None and outcome.ending(self).converged

    def open(
        self, start: Dispatch | np.ndarray | None = None, host: mesa.Model | None = None
    ) -> Self:
        """Create the agents, find a first load flow, and give each bus a price. This is step 0.

        Parameters
        ----------
        start
            The units' first outputs in MW, or a dispatch of the same grid and load, whose network
            and load flow are then reused. By default, the outputs that the scenario states.
        host
            A Mesa model that the agents belong to, and that shows them this market's attributes.
        """
        if host is None:
            self.rng = np.random.default_rng(self._seed)
            is_number = isinstance(self._seed, int)
            self.random = Random(self._seed if is_number else int(self.rng.integers(2**31)))
        else:
            self.rng, self.random = host.rng, host.random
        model: Any = self if host is None else host
        self.buses: dict[Id, BusAgent] = {
            bus.id: self.bus_class(model, index, bus.id)
            for index, bus in enumerate(self.case.buses)
        }
        self.scheduler = Scheduler(model)
        self.load_flow = LoadFlowService(model)
        self.coordinator: Coordinator = self.bus_class.coordinator_class(model)
        self._initialise(start)
        return self

    def step(self, record: bool = True) -> Verdict:
        """One round of trading, its load flow, and the verdict. A stopped market only waits.

        With `record=False` the round stays out of the trace, unless `record` is called next.
        """
        self.step_number += 1
        self._steps_left -= 1
        alpha, descent, self._descent = self.coordinator.alpha, self._descent, None
        if self.stop:
            self._latest = Round("rest", "the market waits for the next event", alpha, {}, None)
        elif descent and saddle.descend(self.coordinator, descent):
            self.dispatch = self._last_solved = self.coordinator.accepted
            proposal = self.recorder.proposal()
            self._latest = Round("hilltop", descent.reason, alpha, proposal, self.dispatch)
        else:
            self.coordinator.update_weights()
            self.coordinator.trade()
            proposal = self.recorder.proposal()
            trial = self.solve_plans()
            verdict = self.coordinator.judge(trial)
            self.dispatch = self._last_solved = self.coordinator.accepted
            self.stop = self._why_stop(self.dispatch)
            self._latest = Round.judged(verdict, alpha, proposal, trial)
        if record:
            self.record()
        return Verdict(self._latest.verdict == "accepted", self._latest.reason)

    def clear(self, share_ties: bool = False) -> bool:
        """Trade to the end. Returns whether the market is solved.

        With `share_ties`, equal flat offers at the margin then share in proportion to their size.
        """
        while not self.stop:
            self.step()
        if share_ties and self.dispatch and self.solved:
            shared_mw = ties.shared_outputs_mw(self.coordinator)
            is_new = np.abs(shared_mw - self.dispatch.p_mw).max() > UNIT_TOLERANCE_MW
            if is_new and (shared := self.load_flow.solve(shared_mw, self.dispatch.flow)):
                self.adopt(shared, "equal offers share in proportion to their size")
                # The market trades on from there, in case the lines cannot carry that split.
                self.stop, self._steps_left = None, self.settings.max_steps
                self.record()
                self.coordinator.open(shared)
                return self.clear()
        return self.solved

    def set_offers(self, offers: Offers) -> None:
        """Change the premiums and proximal terms of some units, and let the market trade on.

        Raises
        ------
        ValueError
            If an offer has other blocks or another markup than the market opened with.
        """
        for plant in self.plants:
            if new := offers.get(plant.index):
                if (new.markup, new.blocks) != (plant.offer.markup, plant.offer.blocks):
                    raise ValueError("other blocks or another markup need a new market")
                plant.offer = self.offers[plant.index] = new
        self.has_premiums = True
        if self.dispatch:
            self.coordinator.hear_offers()
            self.coordinator.resume()
            self.stop, self._steps_left = None, self.settings.max_steps

    def solve_plans(self) -> Dispatch | None:
        """The load flow of the units' `planned_mw`, or None if it has no solution."""
        accepted = self.coordinator.accepted
        plan_mw = np.zeros(len(accepted.p_mw))
        for plant in self.plants:
            plan_mw[plant.index] = plant.planned_mw
        return self.load_flow.solve(plan_mw, accepted.flow, self.coordinator.spreads_losses)

    def conclude(self, trial: Dispatch | None, verdict: Verdict) -> None:
        """End a round that was traded and judged outside, as by an auction for a whole day."""
        proposal = self.recorder.proposal()
        self._latest = Round.judged(verdict, self.coordinator.alpha, proposal, trial)
        if trial and verdict.accepted:
            self._accept(trial)

    def adopt(self, dispatch: Dispatch, reason: str) -> None:
        """Accept a dispatch that was not traded. The prices and the last trades stay."""
        self._latest = Round("accepted", reason, self._latest.alpha, self._latest.tables, dispatch)
        self._accept(dispatch)

    def record(self, settled: bool | None = None) -> None:
        """Add the latest round to the trace, as its next step.

        `settled` says whether its prices are final. By default they are if the market converged.
        """
        self.step_number = len(self.trace.steps)
        if settled is None:
            settled = bool(self.stop and self.stop.converged)
        self.recorder.record(self._latest, settled)

    def shock(self, *events: Event) -> None:
        """Apply events, as a step of their own. The market can then trade on.

        Raises
        ------
        InputError
            If an event does not fit the scenario. The market is then unchanged.
        """
        case = self.case
        for event in events:
            case = apply_event(case, event)
        self.warnings += setup.check_curves(case)
        self.case = case
        self.step_number += 1
        self._initialise(None, events)

    def result(self) -> Result:
        """The market as it stands now, at true costs."""
        gap = self._duality_gap if self.stop else None
        # A non-convex case reports no gap, because `pool` may itself stop at a local optimum.
        gaps = Gaps() if not self.convex else find_gaps if gap is None else Gaps(gap, 0.0)
        return outcome.build_result(self, gaps)

    @property
    def claims_optimum(self) -> bool:
        """Whether it is the plain pool, on offers at cost in a convex case."""
        is_plain = self._is_pool and self.convex
        return is_plain and not markups_of(self.case) and all(p.offer.is_cost for p in self.plants)

    def objective_of(self, dispatch: Dispatch | None) -> float | None:
        """The objective of a dispatch per hour, at true costs."""
        return self.objective.value(*dispatch.totals) if dispatch else None

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each new agent of a market that has no host."""
        self._n_agents += 1
        agent.unique_id = self._n_agents

    def _accept(self, dispatch: Dispatch) -> None:
        self.coordinator.adopt(dispatch)
        self.dispatch = self._last_solved = dispatch

    def _why_stop(self, dispatch: Dispatch) -> Stop | None:
        stop = self.coordinator.stop
        if stop and not self.convex:
            self._descent = saddle.find_descent(self.coordinator)
            stop = None if self._descent else stop
        if not stop and self._steps_left <= 0:
            message = f"The market had not settled after {self.settings.max_steps} steps."
            stop = Stop("max_steps", False, f"{message} The setting max_steps allows more.")
        self._duality_gap = None
        if not stop:
            return None
        lagrangian = self.coordinator.lagrangian
        if lagrangian.cap and lagrangian.breaks_cap(dispatch):
            return optimum.why_cap_is_broken(run_steady, self.case, stop, dispatch)
        # On the edge of a reactive limit, prices are one-sided and prove nothing.
        is_claim = stop.reason != "reactive_edge" and self.claims_optimum
        if is_claim and outcome.ending(self, stop).converged:
            self._duality_gap = duality.measure(self.coordinator).share
            return duality.checked(stop, self._duality_gap)
        return stop

    def _initialise(
        self, start: Dispatch | np.ndarray | None, events: Sequence[Event] = ()
    ) -> None:
        """Build the grid of the present case, find a load flow on it, and give buses prices."""
        self._set_objective()
        case, is_shock = self.case, bool(self.trace.steps)
        self.convex = not nonconvex_units(case)
        self._descent = self._duality_gap = None
        self._steps_left = case.settings.max_steps
        network = start.flow.network if isinstance(start, Dispatch) else network_of(case)
        buses = list(self.buses.values())
        if is_shock or "own" in self.trace.overrides:  # which a bus without units hears too
            owners.take_back_plants(buses)
        self.plants = owners.hand_out_plants(case, network.topology, buses, self.offers)
        self.load_flow.connect(case, network, self.plants, self.objective.weights())
        self.warnings += flow_notes(case, network)

        self.dispatch, p_mw = None, np.zeros(len(network.unit_island))
        last = start if isinstance(start, Dispatch) else self._last_solved
        if network.n_islands:
            p_mw = last.p_mw if last else self._first_outputs_mw(network, start)
            is_ready = last is start and self.load_flow.violation_mw(p_mw) <= UNIT_TOLERANCE_MW
            self.dispatch = (is_ready and last) or find_start(
                self.load_flow, p_mw, last.flow if last else None
            )
        problem = outcome.load_cut_off(case, network)
        proposal: Tables = {}
        if self.dispatch is None:
            self.stop = problem = problem or outcome.no_start(case, network, p_mw)
        else:
            self.stop, self._last_solved = None, self.dispatch
            self.coordinator.open(self.dispatch)
            proposal = self.recorder.proposal()

        text, reason = "; ".join(map(str, events)), problem.message if problem else ""
        if problem and events:
            self.warnings.append(f"step {self.step_number}: {text}. {reason}")
        proposal |= shocks.targets(case, events)
        verdict = "shock" if is_shock else "start"
        self._latest = Round(verdict, reason, case.settings.alpha, proposal, self.dispatch, text)
        self.record()

    def _set_objective(self) -> None:
        self.case, ends = optimum.with_reference_point(run_steady, self.case, self.bus_class)
        for end in ends:
            self.load_flow.load_flows += end.load_flows
            if not end.solved:
                self.warnings.append(f"the reference point is from an unsolved run: {end.message}")
        self.objective: Objective = setup.make_objective(self.settings)

    def _first_outputs_mw(self, network: Network, given: Any) -> np.ndarray:
        if given is not None:
            return given
        p_mw = stated_dispatch_mw(network, self.case.participants, self.load_flow.usual_mw)
        if self.settings.starts > 1 and not self.convex:
            run = partial(run_steady, self.case, self.bus_class)
            # A copy, so that the number of starts does not change what the agents draw later.
            random = deepcopy(self.rng)
            p_mw, load_flows = starts.best_start(run, p_mw, network, self.settings.starts, random)
            self.load_flow.load_flows += load_flows
        return p_mw


def run_steady(
    case: Scenario, rule: setup.RuleChoice, start: np.ndarray | None = None, **settings: Any
) -> Result:
    """A run without the scenario's events, and with no trace but the history."""
    stated = case.model_copy(update={"events": ()})
    case, bus_class = setup.prepare(stated, rule, **settings)
    market = Market(case, bus_class, record="summary")
    market.warnings += setup.ignored_settings(stated.settings, settings, [rule])
    market.open(start).clear()
    return market.result()


def find_gaps(result: Result) -> Gaps:
    """How far a result is from the optimum of its scenario."""
    return optimum.measure_gaps(run_steady, result)
