"""The Mesa model of a day: a market for each period, and the agents that plan across them."""

from collections.abc import Sequence
from os import PathLike
from statistics import median
from typing import Any

import numpy as np

from pspa_agents.compat import released_names
from pspa_agents.day import duality, outcome, recorder
from pspa_agents.day.agents import Planner
from pspa_agents.day.coordinator import DayCoordinator, dispatches
from pspa_agents.day.feasibility import why_infeasible
from pspa_agents.day.links import Links
from pspa_agents.day.planning import KINDS, PlanningCoordinator
from pspa_agents.day.result import DayResult
from pspa_agents.day.trace import DayTrace
from pspa_agents.errors import Fault, InputError
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.initialisation import setup
from pspa_agents.market.market import Market, Offers, run_steady
from pspa_agents.market.record.outcome import OWN_AGENT, RATINGS_IGNORED, gap_cause
from pspa_agents.market.record.recorder import Detail, trace_bytes, trace_is_full
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.step import Step
from pspa_agents.market.rule import find_rule
from pspa_agents.market.search.duality import checked
from pspa_agents.market.search.optimum import UNHINDERED, price_gap
from pspa_agents.market.shell import ScenarioModel
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.registry import OPTIMAL_RULE, one_of
from pspa_agents.scenario.changes import ignored_events
from pspa_agents.scenario.markups import truthful
from pspa_agents.scenario.network import flow_notes
from pspa_agents.scenario.periods import period_case, without_links
from pspa_agents.scenario.scenario import Scenario

_MAY_BE_LOCAL = "The case is non-convex, so this optimum may be local."
# Periods × elements. Each takes about 1.5 kB, and a store five times as much.
MAX_DAY_SIZE, _STORE_SIZE = 1_000_000, 5


@released_names
class DayModel(ScenarioModel):
    """Linked periods as a Mesa model: a market for each, and agents that plan across them.

    Parameters
    ----------
    scenario
        A `Scenario` with profiles, the path of a file, or the name of a bundled scenario. Its
        events with a `period` hold from that period on.
    rule
        The name of a market rule, or a subclass of a rule's bus agent. By default, the scenario's.
    agents
        Your own subclasses of `StoreAgent`, `DamAgent` or `RampAgent`. Each takes the place of
        the kind that it extends.
    record
        `"full"` keeps every table of every step in the traces, and `"summary"` only the history
        and the day's last step. `"auto"` keeps the tables until they fill 300 MB.
    rng
        A seed or a NumPy generator for all that is random. By default, the setting `seed`.
    offers
        For each period, the offers of the units that do not offer their costs, by each unit's
        position in the scenario. A repeated market passes those of its firms.
    **kwargs
        Settings, such as `line_limits=True`, which replace those of the scenario.

    Attributes
    ----------
    settings
        The settings of the run.
    markets
        The market of each period. In it the stores follow the units, as units of their own.

    Raises
    ------
    InputError
        If the scenario is not a valid day, is too large, or asks for the conic objective; or if
        the rule, an agent or a setting is not valid.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        rule: setup.RuleChoice | None = None,
        *,
        agents: type[Planner] | Sequence[type[Planner]] = (),
        record: Detail = "auto",
        rng: Any = None,
        offers: Sequence[Offers] = (),
        **kwargs: Any,
    ) -> None:
        self._bytes_left = trace_bytes(record)
        stated = setup.opened(scenario, kwargs.get("flow"))
        _refuse_large(stated)
        case, bus_class = setup.prepare(stated, rule, day=True, **kwargs)
        super().__init__(case, rng)
        self.case, self.settings, self.rule = case, case.settings, bus_class.rule
        clears_day = find_rule(self.rule).day
        own = _checked_agents(agents, self.rule if clears_day else None)
        self.warnings = [*case.notes, *setup.check_curves(case), *ignored_events(case)]
        self.warnings += setup.ignored_settings(stated.settings, kwargs, [self.rule])

        self.step_number = 0
        seed = case.settings.seed if rng is None else rng
        first_seed = int(seed if isinstance(seed, int | np.integer) else self.rng.integers(2**62))
        unlinked = without_links(case)
        self.markets = [
            Market(
                _market_case(unlinked, period),
                bus_class,
                offers=offers[period] if offers else None,
                record="full" if self._bytes_left else "summary",
                rng=first_seed + period,
            ).open()
            for period in range(case.n_periods)
        ]
        services = [market.load_flow for market in self.markets]
        self.warnings += flow_notes(self.markets[0].case, services[0].network)
        self.p_min_mw = np.array([service.p_min_mw for service in services])
        self.p_max_mw = np.array([service.p_max_mw for service in services])
        self.links = Links(case, np.array([s.network.topology.unit_on for s in services]))
        self.stop: Stop | None = outcome.cannot_open(self)
        self.coordinator: DayCoordinator | None = None
        if not self.stop:
            self.coordinator = clears_day(self) if clears_day else PlanningCoordinator(self, own)
        self._duality_gap: float | None = None  # of a stop that claims the optimum
        replaced = [kind.__name__ for kind in KINDS if any(issubclass(c, kind) for c in own)]
        self.trace = DayTrace(case, overrides=replaced)
        self.datacollector = self._make_collector(("step", *recorder.FIGURES))
        self._record()
        self._collect_if_stopped()

    def step(self) -> None:
        """The markets trade and the agents plan again. Under `pool`, one auction clears all."""
        if not (self.running and self.coordinator):
            return
        self.step_number += 1
        self.coordinator.trade()
        self.stop = self.coordinator.stop
        if not self.stop and self.step_number >= self.settings.max_steps:
            message = f"The day had not settled after {self.settings.max_steps} steps."
            self.stop = Stop("max_steps", False, f"{message} The setting max_steps allows more.")
        if self.stop and self.stop.converged and all(m.claims_optimum for m in self.markets):
            self._duality_gap = duality.measure(self, self.coordinator)
            self.stop = checked(self.stop, self._duality_gap)
        elif self.stop and not self.stop.converged:
            self.stop = why_infeasible(self) or self.stop
        # A market's trace keeps its last round of each step. Its prices settle with the day's.
        for market in self.markets:
            market.record(settled=bool(self.stop and self.stop.converged))
        self._record()
        self.datacollector.collect(self)

    def run(self) -> DayResult:
        """Trade to the end.

        Returns
        -------
        DayResult
            It is a solution only if its `solved` is true.
        """
        self.run_model()
        return self.result()

    def result(self) -> DayResult:
        """The day as it stands now. Later steps do not change the result.

        Returns
        -------
        DayResult
        """
        stop = self.stop or outcome.RUNNING
        gaps = find_gaps if self._duality_gap is None else Gaps(self._duality_gap, 0.0)
        # A non-convex case reports no gap, because `pool` may itself stop at a local optimum.
        if not all(market.convex for market in self.markets):
            gaps = Gaps()
            if stop.converged:
                stop = stop.adding(_MAY_BE_LOCAL)
        elif stop.converged:
            causes = [OWN_AGENT] if self.trace.overrides else map(gap_cause, self.markets)
            stop = stop.adding(max(causes))
        if stop.converged and not self.settings.line_limits and self._overloads_a_line():
            stop = stop.adding(RATINGS_IGNORED)
        warnings = tuple(dict.fromkeys(self.warnings))
        return outcome.build_result(self, self.coordinator, stop, self.trace, warnings, gaps)

    def _overloads_a_line(self) -> bool:
        flows = (dispatch.flow for dispatch in dispatches(self))
        return any((flow.overload_mw > LINE_TOLERANCE_MW).any() for flow in flows)

    def _record(self) -> None:
        """The last step always keeps its tables, since the result is made from them."""
        steps = self.trace.steps
        if steps and self._bytes_left <= 0:
            steps[-1] = Step(steps[-1].summary)
        steps.append(recorder.record_step(self, self.coordinator))
        self.running = self.stop is None
        if self._bytes_left > 0:
            latest = [steps[-1], *(market.trace.steps[-1] for market in self.markets)]
            tables = (table for step in latest for table in step.tables.values())
            self._bytes_left -= sum(column.nbytes for table in tables for column in table.values())
            if self._bytes_left <= 0:
                self.warnings.append(trace_is_full(self.step_number))
                for market in self.markets:
                    market.recorder.keep_summaries_only()

    def _is_solved(self) -> bool:
        if not (self.stop and self.stop.converged and self.coordinator):
            return False
        return outcome.why_not_feasible(self, self.coordinator) is None


def _market_case(day: Scenario, period: int) -> Scenario:
    """An emission cap is on the mean of its periods, so no single market keeps it."""
    case = period_case(day, period)
    refuse_cone(case.settings.beta)
    if case.settings.emission_cap_t_per_h != day.settings.emission_cap_t_per_h:
        setup.check_curves(case)  # An event's cap needs emission curves, as the setting does.
    settings = case.settings.model_copy(update={"emission_cap_t_per_h": None})
    return case.model_copy(update={"settings": settings})


def _refuse_large(day: Scenario) -> None:
    n_elements = sum(map(len, (day.buses, day.lines, day.units, day.demands)))
    n_elements += _STORE_SIZE * len(day.storage)
    if day.n_periods > 1 and day.n_periods * n_elements > MAX_DAY_SIZE:
        cause = (
            f"{day.n_periods:,} periods × {n_elements:,} elements is above the limit of "
            f"{MAX_DAY_SIZE:,} for a day, and may not fit in memory; each bus, line, unit and "
            f"buyer counts as one element, and each store as {_STORE_SIZE}"
        )
        hint = f"trade at most {max(MAX_DAY_SIZE // n_elements, 1):,} periods at a time"
        raise InputError(
            Fault(cause, day.source, hint=f"{hint}, or merge similar units and stores")
        )


def _checked_agents(agents: Any, central_rule: str | None) -> list[type[Planner]]:
    own = list(agents) if isinstance(agents, list | tuple) else [agents]
    for kind in own:
        if not (isinstance(kind, type) and issubclass(kind, KINDS)):
            names = one_of([base.__name__ for base in KINDS])
            raise InputError(
                f"{getattr(kind, '__name__', kind)!s} must be a class that extends {names}"
            )
    if own and central_rule:
        cause = f"under rule {central_rule} one auction plans the day, and no agent does"
        raise InputError(Fault(cause, hint=f"choose another rule for {own[0].__name__}"))
    return own


def refuse_cone(beta: float) -> None:
    """Raise an InputError if `beta` asks for the conic objective, which a day cannot have."""
    if beta > 0:
        cause = "the conic objective is for a single hour, so beta must be 0 over a day"
        hint = "weigh emission by w, by a price or by a cap, or trade one period alone with --hour"
        raise InputError(Fault(cause, hint=hint))


def run_whole(case: Scenario, rule: setup.RuleChoice, **settings: Any) -> Result | DayResult:
    """A day or a single hour, whichever the scenario is, with no trace but the history."""
    if case.n_periods:
        return DayModel(case, rule, record="summary", **settings).run()
    return run_steady(case, rule, **settings)


def find_gaps(result: DayResult) -> Gaps:
    """Against the best day, at true costs."""
    if not result.feasible:
        return Gaps()
    best = DayModel(truthful(result.scenario), OPTIMAL_RULE, record="summary", **UNHINDERED).run()
    if not best.solved:
        return Gaps()
    lost = (best.unserved_mwh or 0.0) * (best.scenario.settings.lost_load_price or 0.0)
    fuel, net = best.cost or 0.0, (best.cost or 0.0) + lost - (best.value or 0.0)
    weights = setup.make_objective(best.scenario.settings).weights()
    size = weights.of(max(abs(net), abs(fuel)), abs(best.emission_t or 0.0))
    excess = (result.objective or 0.0) - (best.objective or 0.0)
    gaps = [gap for gap in map(price_gap, result.periods, best.periods) if gap is not None]
    return Gaps(excess / (size if size > 1e-6 else 1.0), median(gaps) if gaps else None)
