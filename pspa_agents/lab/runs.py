"""A model that runs in the lab. Each kind gives the page its head once, and then its steps."""

from abc import ABC, abstractmethod
from itertools import islice
from typing import Any

from pspa_agents.day.model import DayModel
from pspa_agents.errors import InputError
from pspa_agents.lab import limits
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.model import MarketModel
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.explain.facts import with_standing
from pspa_agents.views.player.data import RunWriter, numbers_in, outcome_data
from pspa_agents.views.player.day import DayWriter, hour_data, hour_head, numbers_per_hour

Reply = dict[str, Any]

_MOST_IN_A_REPLY = 1_000_000  # numbers of one period's trace


class LiveRun(ABC):
    model: Any
    shown = 0  # the number of the latest step that has a picture
    numbers = 0  # in the pictures so far
    _result: Any = None

    @abstractmethod
    def head(self) -> Reply:
        """What holds for all steps."""

    @abstractmethod
    def step(self) -> None: ...

    @abstractmethod
    def steps_since(self, number: int) -> list[Reply]: ...

    @abstractmethod
    def shock(self, event: Event) -> None: ...

    def state(self) -> Reply:
        return {"outcome": outcome_data(self.result)}

    @property
    def result(self) -> Any:
        """Kept until the next step, since its gap may take a run of its own to find."""
        self._result = self._result or self.model.result()
        return self._result

    def _take(self, numbers: int) -> None:
        self.shown, self._result = self.model.step_number, None
        self.numbers += numbers


class LiveHour(LiveRun):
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

    def _take_latest(self) -> None:
        step = self.model.trace.steps[-1]
        if self.model.step_number != self.shown and step.summary["verdict"] != "rest":
            self._take(numbers_in(step))

    def steps_since(self, number: int) -> list[Reply]:
        return [
            self._writer.step(step, standing, step.summary["verdict"] != "rest")
            for step, standing in islice(with_standing(self.model.trace), number, None)
        ]

    def state(self) -> Reply:
        """With what shocks can change, as it is now."""
        case = self.model.case
        present = {
            "load_mw": [bus.load_mw for bus in case.buses],
            "units": [int(unit.in_service) for unit in case.units],
            "lines": [int(line.in_service) for line in case.lines],
        }
        return super().state() | {"present": present}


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

    def shock(self, event: Event) -> None:
        raise InputError("a day takes no shocks; edit its grid, or change a setting")

    def steps_since(self, number: int) -> list[Reply]:
        return [self._writer.step(self.result, n) for n in range(number, self.shown + 1)]

    def hour(self, period: int, since: int) -> Reply:
        """One period's steps, from the number `since`."""
        result = self.result
        if period >= len(result.periods):
            raise InputError(f"this day has no period {period + 1} to show")
        most = max(_MOST_IN_A_REPLY // numbers_per_hour(result), 1)
        data = hour_data(result, period, range(since, result.steps + 1), most)
        head = {} if since else {"head": hour_head(result)}
        return data | head | {"steps": data["steps"][since:]}
