"""The Mesa model of a day: a market for each period, and the agents that plan across them."""

from collections.abc import Sequence
from os import PathLike
from statistics import median
from typing import Any, Literal

import mesa
import numpy as np

from pspa_agents.day import outcome, recorder
from pspa_agents.day.agents import Planner
from pspa_agents.day.coordinator import DayCoordinator
from pspa_agents.day.hour import Hour
from pspa_agents.day.limits import why_unmet
from pspa_agents.day.links import Links
from pspa_agents.day.planning import KINDS, PlanningCoordinator
from pspa_agents.day.result import DayResult
from pspa_agents.day.trace import DayTrace
from pspa_agents.errors import Fault, InputError
from pspa_agents.market.coordinator import Stop
from pspa_agents.market.initialisation import setup
from pspa_agents.market.model import run_steady
from pspa_agents.market.record.recorder import AUTO_BYTES
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.step import Step
from pspa_agents.market.rule import find_rule
from pspa_agents.market.search.optimum import UNHINDERED, price_gap
from pspa_agents.registry import OPTIMAL_RULE, one_of
from pspa_agents.scenario.markups import markups_of, truthful
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

_MAY_BE_LOCAL = "The case is non-convex, so this optimum may be local."


class DayModel(mesa.Model):
    """A day of trading on a scenario with profiles.

    `rule`, `record` and the settings are those of `MarketModel`. `agents` are your own subclasses
    of `StoreAgent`, `DamAgent` or `RampAgent`, each of which takes the place of its kind.
    """

    scenario = None  # as in MarketModel

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        rule: setup.RuleChoice | None = None,
        *,
        agents: type[Planner] | Sequence[type[Planner]] = (),
        record: Literal["auto", "full", "summary"] = "auto",
        rng: Any = None,
        **kwargs: Any,
    ) -> None:
        if record not in ("auto", "full", "summary"):
            raise InputError(f"record = {record!r} should be 'auto', 'full' or 'summary'")
        stated = setup.opened(scenario, kwargs.get("flow"))
        case, bus_class = setup.prepare(stated, rule, day=True, **kwargs)
        super().__init__(rng=case.settings.seed if rng is None else rng)
        self.scenario, self.case, self.rule = None, case, bus_class.rule
        clears_day = find_rule(self.rule).day
        own = _checked_agents(agents, self.rule if clears_day else None)
        refuse_cone(case.settings.beta)
        self.warnings = [*case.notes, *setup.check_curves(case)]
        self.warnings += setup.ignored_settings(stated.settings, kwargs, [self.rule])
        self.warnings += ["a day ignores the scenario's events"] * bool(case.events)

        self.step_number = 0
        self._bytes_left = {"auto": AUTO_BYTES, "full": np.inf, "summary": 0}[record]
        self.hours = [
            Hour(case, index, bus_class, "full" if self._bytes_left else "summary")
            for index in range(case.n_periods)
        ]
        self.warnings += self.hours[0].network_notes()
        self.links = Links(case, self.hours[0].load_flow.network.topology.unit_on)
        self.stop: Stop | None = outcome.cannot_open(self)
        self.coordinator: DayCoordinator | None = None
        if not self.stop:
            self.coordinator = clears_day(self) if clears_day else PlanningCoordinator(self, own)
        self._is_optimal = bus_class is find_rule(OPTIMAL_RULE).bus and not markups_of(case)
        replaced = [kind.__name__ for kind in KINDS if any(issubclass(c, kind) for c in own)]
        self.trace = DayTrace(case, overrides=replaced)
        self.datacollector = mesa.DataCollector(
            {name: [self._latest, [name]] for name in ("step", *recorder.FIGURES)}
        )
        self._record()

    def __repr__(self) -> str:
        state = "running" if self.running else "stopped"
        return f"<DayModel {self.case.name!r}, rule {self.rule}: step {self.step_number}, {state}>"

    @property
    def settings(self) -> Settings:
        return self.case.settings

    def step(self) -> None:
        """The hours trade, and the agents plan again; or one auction clears them all."""
        if not (self.running and self.coordinator):
            return
        self.step_number += 1
        self.coordinator.trade()
        self.stop = self.coordinator.stop
        if not self.stop and self.step_number >= self.settings.max_steps:
            message = f"The day had not settled after {self.settings.max_steps} steps."
            self.stop = Stop("max_steps", False, f"{message} The setting max_steps allows more.")
        if self.stop and not self.stop.converged:
            self.stop = why_unmet(self) or self.stop
        for hour in self.hours:
            hour.close_step(self.stop)
        self._record()
        self.datacollector.collect(self)

    def run(self) -> DayResult:
        """Trade to the end."""
        self.run_model()
        return self.result()

    def result(self) -> DayResult:
        """The day as it stands now."""
        stop = self.stop or outcome.RUNNING
        gaps = Gaps(0.0, 0.0) if self._is_optimal and stop.converged else find_gaps
        if not all(hour.convex for hour in self.hours):  # No market's rest is then a measure.
            gaps = Gaps()
            if stop.converged:
                stop = stop._replace(message=f"{stop.message} {_MAY_BE_LOCAL}")
        warnings = tuple(dict.fromkeys(self.warnings))
        return outcome.build_result(self, self.coordinator, stop, self.trace, warnings, gaps)

    def _record(self) -> None:
        """The last step always keeps its tables, since the result is made from them."""
        steps = self.trace.steps
        if steps and self._bytes_left <= 0:
            steps[-1] = Step(steps[-1].summary)
        steps.append(recorder.take_down(self, self.coordinator))
        self.running = self.stop is None
        if self._bytes_left > 0:
            latest = [steps[-1], *(hour.trace.steps[-1] for hour in self.hours)]
            tables = (table for step in latest for table in step.tables.values())
            self._bytes_left -= sum(column.nbytes for table in tables for column in table.values())
            if self._bytes_left <= 0:
                self._keep_summaries_only()

    def _keep_summaries_only(self) -> None:
        for hour in self.hours:
            hour.keep_summaries_only()
        self.warnings.append(
            f"the trace reached {AUTO_BYTES // 10**6} MB at step {self.step_number}, and later "
            'steps keep only their summary; record="full" keeps everything'
        )

    def _latest(self, name: str) -> Any:
        return self.trace.steps[-1].summary[name]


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
    if beta > 0:
        cause = "the conic objective is for a single hour, so beta must be 0 over a day"
        raise InputError(Fault(cause, hint="weigh emission by w, by a price or by a cap"))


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
    objective = setup.make_objective(best.scenario.settings)
    totals = [((r.cost or 0.0) - (r.value or 0.0), r.emission_t or 0.0) for r in (result, best)]
    gaps = [gap for gap in map(price_gap, result.periods, best.periods) if gap is not None]
    return Gaps(
        objective.gap(totals[0], totals[1], best.cost or 0.0), median(gaps) if gaps else None
    )
