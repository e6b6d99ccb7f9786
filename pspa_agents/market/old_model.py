"""The Mesa model: one agent for each bus, a scheduler, a load-flow service and a coordinator."""

from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any, Literal

import mesa
import numpy as np

from pspa_agents.errors import InputError
from pspa_agents.grid.elements import Id
from pspa_agents.grid.network import Network
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.coordinator import Coordinator, Stop
from pspa_agents.market.initialisation import owners, setup, shocks, space
from pspa_agents.market.initialisation.convexity import nonconvex_units
from pspa_agents.market.initialisation.start import find_start, stated_dispatch_mw
from pspa_agents.market.load_flow_service import Dispatch, LoadFlowService
from pspa_agents.market.record import outcome
from pspa_agents.market.record.collector import make_collector
from pspa_agents.market.record.recorder import Recorder, Round
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.trace import Tables, Trace
from pspa_agents.market.rule import find_rule, overrides
from pspa_agents.market.scheduler import Scheduler
from pspa_agents.market.search import optimum, saddle, starts
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.markups import markups_of
from pspa_agents.scenario.network import flow_notes, network_of
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings


class MarketModel(mesa.Model):
    """A market on one scenario.

    `rule` is a rule's name (docs/rules.md), or a subclass of a rule's bus agent. Further
    keywords, such as `w` and `beta`, override the scenario's settings (docs/settings.md).
    `record="summary"` keeps only the history, for large runs.
    """

    # Mesa 3.5 keeps a scenario of its own kind here. Given one, SolaraViz would pass it back
    # on Reset, in place of ours. So this stays None, and ours is `case`.
    scenario = None
    has_premiums = False

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        rule: setup.RuleChoice | None = None,
        *,
        record: Literal["auto", "full", "summary"] = "auto",
        rng: Any = None,
        _start_mw: np.ndarray | None = None,  # for the runs that the setting `starts` makes
        **kwargs: Any,  # The settings. SolaraViz of Mesa 3.3 knows them by no other name.
    ) -> None:
        if record not in ("auto", "full", "summary"):
            raise InputError(f"record = {record!r} should be 'auto', 'full' or 'summary'")
        stated = setup.opened(scenario, kwargs.get("flow"))
        case, self._bus_class = setup.prepare(stated, rule, **kwargs)
        super().__init__(rng=case.settings.seed if rng is None else rng)
        self.scenario, self.case = None, case
        self.rule = self._bus_class.rule
        self.warnings = [*case.notes, *setup.check_curves(case)]
        self.warnings += setup.ignored_settings(stated.settings, kwargs, [self.rule])
        self._events = sorted(case.events, key=lambda event: event.step)
        shocks.rehearse(case, self._events)

        self.buses: dict[Id, BusAgent] = {
            bus.id: self._bus_class(self, index, bus.id) for index, bus in enumerate(case.buses)
        }
        self.scheduler = Scheduler(self)
        self.load_flow = LoadFlowService(self)
        self.coordinator: Coordinator = self._bus_class.coordinator_class(self)

        self.step_number = 0
        self.running: bool = True
        self.stop: Stop | None = None
        self.dispatch: Dispatch | None = None  # the last accepted one
        self._last_solved: Dispatch | None = None
        self._start_mw = _start_mw
        self._opened_at = 0
        self._way_down: saddle.Descent | None = None  # the next step, if it rests on a hilltop
        self._grid: space.Space | None = None
        self._recorder = Recorder(self, record, overrides(self._bus_class))
        followed = None if record == "summary" else self._bus_class
        self.datacollector = make_collector(case, self._latest, self._is_solved, followed)
        self._open("start", "")
        # With a row for step 0, Mesa 3.3's batch_run would report the last step but one.
        if not self.running:
            self.datacollector.collect(self)

    def __repr__(self) -> str:
        state = "running" if self.running else "stopped"
        return (
            f"<MarketModel {self.case.name!r}, rule {self.rule}: step {self.step_number}, {state}>"
        )

    @property
    def settings(self) -> Settings:
        return self.case.settings

    @property
    def trace(self) -> Trace:
        return self._recorder.trace

    @property
    def grid(self) -> space.Space:
        """The buses on a Mesa network space, which is built on first use."""
        if self._grid is None:
            topology = self.load_flow.network.topology
            self._grid = space.make_space(self.case, topology, self.buses.values(), self.random)
        return self._grid

    def step(self) -> None:
        """One trading round, or the scenario's shocks that are due in its place."""
        if self.running:
            self._take_turn()
            self.datacollector.collect(self)

    def _take_turn(self) -> None:
        due = [event for event in self._events if event.step <= self.step_number + 1]
        if due:
            del self._events[: len(due)]
            self.shock(*due)
            return
        self.step_number += 1
        alpha = self.coordinator.alpha
        if self.stop:
            self._record("rest", "the market waits for the next event", alpha, {}, None)
            return

        way_down, self._way_down = self._way_down, None
        if way_down and saddle.descend(self.coordinator, way_down):
            self.dispatch = self._last_solved = self.coordinator.standing
            self._record(
                "hilltop", way_down.reason, alpha, self._recorder.proposal(), self.dispatch
            )
            return

        self.coordinator.update_weights()
        self.coordinator.trade()
        proposal = self._recorder.proposal()
        trial = self._load_flow_of_plan()
        verdict = self.coordinator.judge(trial)

        self.dispatch = self._last_solved = self.coordinator.standing
        self.stop = self.coordinator.stop
        if self.stop and not self.convex:
            self._way_down = saddle.find_descent(self.coordinator)
            self.stop = None if self._way_down else self.stop
        if not self.stop and self.step_number - self._opened_at >= self.settings.max_steps:
            message = f"The market had not settled after {self.settings.max_steps} steps."
            message += " The setting max_steps allows more."
            self.stop = Stop("max_steps", False, message)
        if self.stop and self.coordinator.lagrangian.breaks_cap(self.dispatch):
            self.stop = optimum.why_cap_is_broken(run_steady, self.case, self.stop, self.dispatch)
        self._record(
            "accepted" if verdict.accepted else "rejected", verdict.reason, alpha, proposal, trial
        )

    def run(self) -> Result:
        """Trade to the end."""
        self.run_model()
        return self.result()

    def result(self) -> Result:
        """The market as it stands now."""
        is_optimum = self._bus_class is find_rule(OPTIMAL_RULE).bus and self._is_solved()
        is_optimum = is_optimum and not markups_of(self.case)
        gaps = Gaps(0.0, 0.0) if is_optimum else find_gaps
        # No market's rest is the measure of a non-convex case.
        return outcome.build_result(self, gaps if self.convex else Gaps())

    def shock(self, *events: Event) -> None:
        """Apply events now, as a step of their own. The market then trades on from there."""
        case = self.case
        for event in events:
            case = shocks.after(case, event)
        self.warnings += setup.check_curves(case)
        self.case = case
        self.step_number += 1
        self._open("shock", "; ".join(map(str, events)), events)
        if self._grid is not None:
            space.follow_lines(self._grid, self.load_flow.network.topology)

    def set_load(self, bus: Id, load_mw: float, load_mvar: float | None = None) -> None:
        self.shock(shocks.make_event(kind="load", bus=bus, load_mw=load_mw, load_mvar=load_mvar))

    def scale_fuel_price(self, unit: Id, factor: float) -> None:
        self.shock(shocks.make_event(kind="fuel_price", unit=unit, factor=factor))

    def set_weight(self, w: float, beta: float | None = None) -> None:
        self.shock(shocks.make_event(kind="weight", w=w, beta=beta))

    def trip_line(self, line: Id) -> None:
        self.shock(shocks.make_event(kind="trip_line", line=line))

    def restore_line(self, line: Id) -> None:
        self.shock(shocks.make_event(kind="restore_line", line=line))

    def trip_unit(self, unit: Id) -> None:
        self.shock(shocks.make_event(kind="trip_unit", unit=unit))

    def restore_unit(self, unit: Id) -> None:
        self.shock(shocks.make_event(kind="restore_unit", unit=unit))

    def objective_of(self, dispatch: Dispatch | None) -> float | None:
        if dispatch is None:
            return None
        return self.objective.value(dispatch.cost_per_h, dispatch.emission_t_per_h)

    def _set_objective(self) -> None:
        self.case, ends = optimum.with_reference_point(run_steady, self.case, self._bus_class)
        for end in ends:
            self.load_flow.load_flows += end.load_flows
            if not end.solved:
                self.warnings.append(f"the reference point is from an unsolved run: {end.message}")
        self.objective = setup.make_objective(self.settings)

    def _open(self, verdict: str, text: str, events: Sequence[Event] = ()) -> None:
        """Build the grid of the present case, find a load flow on it, and open the market."""
        self._set_objective()
        case = self.case
        self.convex = not nonconvex_units(case)
        self._way_down = None
        network = self._make_network()
        if self.trace.steps or "own" in self.trace.overrides:  # which a bus without units hears too
            owners.take_back_plants(self.buses.values())
        self.plants = owners.hand_out_plants(case, network.topology, list(self.buses.values()), {})
        self.load_flow.connect(case, network, self.plants, self.objective.weights())

        last, self.dispatch = self._last_solved, None
        p_mw = np.zeros(len(network.unit_island))
        if network.n_islands:
            p_mw = last.p_mw if last else self._first_outputs_mw(network)
            self.dispatch = self._find_start(p_mw, last)
        cut_off = outcome.load_cut_off(case, network)
        self.warnings += flow_notes(case, network)
        self._opened_at = self.step_number
        proposal: Tables = {}
        if self.dispatch is None:
            self.stop = cut_off or outcome.no_start(case, network, p_mw)
        else:
            self.stop, self._last_solved = None, self.dispatch
            self.coordinator.open(self.dispatch)
            proposal = self._recorder.proposal()
        problem = self.stop or cut_off
        if problem and events:
            self.warnings.append(f"step {self.step_number}: {text}. {problem.message}")
        if events:
            proposal |= shocks.targets(case, events)
        self._record(
            verdict,
            problem.message if problem else "",
            self.settings.alpha,
            proposal,
            self.dispatch,
            text,
        )

    def _make_network(self) -> Network:
        return network_of(self.case)

    def _find_start(self, p_mw: np.ndarray, last: Dispatch | None) -> Dispatch | None:
        return find_start(self.load_flow, p_mw, last.flow if last else None)

    def _first_outputs_mw(self, network: Network) -> np.ndarray:
        if self._start_mw is not None:
            return self._start_mw
        p_mw = stated_dispatch_mw(network, self.case.participants)
        if self.settings.starts > 1 and not self.convex:
            run = partial(run_steady, self.case, self._bus_class)
            p_mw, load_flows = starts.best_start(
                run, p_mw, network, self.settings.starts, np.random.default_rng(self.settings.seed)
            )
            self.load_flow.load_flows += load_flows
        return p_mw

    def _load_flow_of_plan(self) -> Dispatch | None:
        plan_mw = np.zeros(len(self.coordinator.standing.p_mw))
        for plant in self.plants:
            plan_mw[plant.index] = plant.planned_mw
        start = self.coordinator.standing.flow
        return self.load_flow.solve(plan_mw, start, self.coordinator.spreads_losses)

    def _record(
        self,
        verdict: str,
        reason: str,
        alpha: float,
        proposal: Tables,
        trial: Dispatch | None,
        event: str = "",
    ) -> None:
        self._recorder.record(
            Round(verdict, reason, alpha, proposal, trial, event),
            bool(self.stop and self.stop.converged),
        )
        self.running = self.stop is None or bool(self._events)

    def _is_solved(self) -> bool:
        # Only a feasible end is called converged.
        return not self.running and outcome.ending(self).converged

    def _latest(self, name: str) -> Any:
        return self.trace.steps[-1].summary[name]


def run_steady(
    case: Scenario, rule: setup.RuleChoice, start: Any = None, **settings: Any
) -> Result:
    """A run without the scenario's events, and with no trace but the history."""
    case = case.model_copy(update={"events": ()})
    return MarketModel(case, rule, record="summary", _start_mw=start, **settings).run()


def find_gaps(result: Result) -> Gaps:
    return optimum.measure_gaps(run_steady, result)
