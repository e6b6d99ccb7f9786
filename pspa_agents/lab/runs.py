"""A model that runs in the lab. Each kind gives the page its head once, and then its steps."""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import Any

from pspa_agents.day.model import DayModel
from pspa_agents.errors import InputError
from pspa_agents.firms.model import RepeatModel
from pspa_agents.grid.curves import has_valves
from pspa_agents.lab import limits
from pspa_agents.lab.choice import STATED
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.model import MarketModel
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.periods import after_period_events
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.player.data import RunWriter, numbers_in, outcome_data
from pspa_agents.views.player.day import DayWriter, hour_data, hour_head, numbers_per_hour
from pspa_agents.views.player.firms import RoundsWriter

Reply = dict[str, Any]

_MOST_IN_A_REPLY = 1_000_000  # numbers of one period's trace


class LiveRun(ABC):
    model: Any
    convex: bool
    shown = 0  # the number of the latest step that has a picture
    numbers = 0  # in the pictures so far
    _writer: Any  # turns its steps into the player's data
    _result: Any = None

    @abstractmethod
    def head(self) -> Reply:
        """What holds for all steps."""

    @abstractmethod
    def step(self) -> None: ...

    def steps_since(self, number: int) -> list[Reply]:
        return [self._writer.step(self.result, n) for n in range(number, self.shown + 1)]

    def state(self) -> Reply:
        return {"outcome": outcome_data(self.result)}

    @property
    def running(self) -> bool:
        return self.model.running

    @property
    def result(self) -> Any:
        """Kept until the next step, since its gap may take a run of its own to find."""
        self._result = self._result or self.model.result()
        return self._result

    def _take(self, numbers: int) -> None:
        self.shown, self._result = self.model.step_number, None
        self.numbers += numbers


class LiveHour(LiveRun):
    _told: Scenario | None = None  # the case as the page knows it
    _at_rest: tuple[Scenario, Any] | None = None

    def __init__(self, case: Scenario, agent: type[BusAgent], **options: Any) -> None:
        max_steps = min(case.settings.max_steps, limits.MOST_STEPS)
        self.model = MarketModel(case, agent, max_steps=max_steps, **options)
        self.convex = self.model.convex

    def head(self) -> Reply:
        self._writer = RunWriter(self.model.trace)
        return self._writer.head()

    def step(self) -> None:
        limits.bound_rounds(self.model)
        self.model.step()
        self._take_latest()

    def shock(self, event: Event) -> None:
        self.model.shock(event)
        self._take_latest()

    def result_at_rest(self) -> Any:
        """Where the market will stop. A copy trades on, so that the page keeps its place."""
        if self._at_rest is None or self._at_rest[0] is not self.model.case:
            model, numbers = deepcopy(self.model), self.numbers
            while not model.stop and numbers < limits.MOST_NUMBERS:
                limits.bound_rounds(model)
                model.step()
                numbers += numbers_in(model.trace.steps[-1])
            self._at_rest = self.model.case, model.result()
        return self._at_rest[1]

    def _take_latest(self) -> None:
        step = self.model.trace.steps[-1]
        if self.model.step_number != self.shown and step.summary["verdict"] != "rest":
            self._take(numbers_in(step))

    def steps_since(self, number: int) -> list[Reply]:
        steps = enumerate(self.model.trace.steps[number:], start=number)
        return [self._writer.step(n, step.summary["verdict"] != "rest") for n, step in steps]

    def state(self) -> Reply:
        told, self._told = self._told, self.model.case
        return super().state() | ({} if told is self._told else {"present": _present(self._told)})


class LiveDay(LiveRun):
    def __init__(self, case: Scenario, agent: type[BusAgent]) -> None:
        max_steps = min(case.settings.max_steps, limits.MOST_STEPS)
        self.model = DayModel(case, agent, record="full", max_steps=max_steps)
        self.convex = all(hour.convex for hour in self.model.markets)
        self._writer = DayWriter(self.result)
        self._traced = 0  # numbers in the periods' traces

    def head(self) -> Reply:
        return self._writer.head()

    def step(self) -> None:
        """Past the lab's limit on traces the day goes on, and its periods keep only totals."""
        hours = self.model.markets
        for hour in hours:
            limits.bound_rounds(hour)
        self.model.step()
        self._take(numbers_in(self.model.trace.steps[-1]))
        self._traced += sum(numbers_in(hour.trace.steps[-1]) for hour in hours)
        if self._traced >= limits.MOST_NUMBERS:
            self._traced = 0
            for hour in hours:
                hour.recorder.keep_summaries_only()
            self.model.warnings.append(
                f"the lab keeps no equations of the periods after step {self.shown}"
            )

    def hour(self, period: int, since: int) -> Reply:
        """One period's steps, from the number `since`."""
        result = self.result
        if period >= len(result.periods):
            raise InputError(f"this day has no period {period + 1} to show")
        most = max(_MOST_IN_A_REPLY // numbers_per_hour(result), 1)
        data = hour_data(result, period, range(since, result.steps + 1), most)
        head = {} if since else {"head": hour_head(result)}
        present = _present(after_period_events(result.scenario, period))
        return data | head | {"steps": data["steps"][since:], "present": present}


class LiveRounds(LiveRun):
    """A step is a round of the repeated market."""

    def __init__(self, case: Scenario, agent: type[BusAgent], strategy: str, n_rounds: int) -> None:
        limits.check_can_clear_often(case, "plays rounds", "pspa repeat")
        self.model = RepeatModel(case, agent, strategies=None if strategy == STATED else strategy)
        self.convex = not any(map(has_valves, case.units))
        self._n_rounds, self._writer = n_rounds, RoundsWriter()

    @property
    def running(self) -> bool:
        return self.model.running and self.model.step_number < self._n_rounds

    def head(self) -> Reply:
        return self._writer.head(self.result)

    def step(self) -> None:
        self.model.step()
        self._result = None
        if self.model.running:
            self._take(self._writer.numbers_per_round)

    def state(self) -> Reply:
        outcome = self._writer.outcome(self.result, self.running)
        return {"outcome": outcome, "present": _present(self.model.case)}


def _present(case: Scenario) -> Reply:
    """What shocks can change, as it is now: some columns for each kind of element."""
    tables: dict[str, Any] = {
        "bus": (case.buses, "load_mw"),
        "line": (case.lines, "in_service", "rating_mw"),
        "unit": (case.units, "in_service"),
        "store": (case.storage if case.n_periods else (), "in_service", "power_mw"),
        "demand": (case.demands, "in_service", "p_max_mw"),
    }
    return {
        element: {"id": [str(row.id) for row in rows]}
        | {key: [getattr(row, key) for row in rows] for key in keys}
        for element, (rows, *keys) in tables.items()
    }
