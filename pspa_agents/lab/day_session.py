"""One browser tab's day. It runs under one rule, and takes no shocks."""

import time

from pspa_agents.day.model import DayModel
from pspa_agents.day.result import DayResult
from pspa_agents.errors import InputError
from pspa_agents.lab.choice import Agents, Choice, agent_named
from pspa_agents.lab.session import (
    BATCH_S,
    MOST_NUMBERS,
    MOST_STEPS,
    Reply,
    bound_rounds,
    check_fits,
    choice_data,
)
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.player.data import numbers_in, outcome_data
from pspa_agents.views.player.day import DayWriter, hour_data, hour_head, numbers_per_hour

_MOST_IN_A_REPLY = 1_000_000  # numbers of one period's trace


class DaySession:
    """Each method but `hour` replies with what the page has not yet been sent."""

    def __init__(self, scenario: Scenario, choice: Choice, agents: Agents) -> None:
        self.scenario, self.choice = scenario, choice.model_copy(update={"rules": choice.rules[:1]})
        agent = agent_named(choice.rules[0], agents)
        case = choice.applied(scenario, agent)
        check_fits(case)
        max_steps = min(scenario.settings.max_steps, MOST_STEPS)
        self.model = DayModel(case, agent, record="full", max_steps=max_steps)
        self._result = self.model.result()
        self._writer = DayWriter(self._result)
        self._sent = self._traced = 0

    def opening(self) -> Reply:
        return self._reply() | {"day": self._writer.head() | {"rule": self.choice.rules[0]}}

    def step(self, many: bool) -> Reply:
        """One step, or as many as a moment allows."""
        until = time.monotonic() + BATCH_S
        while self._can_step():
            self._trade()
            if not many or time.monotonic() >= until:
                break
        self._result = self.model.result()
        return self._reply()

    def hour(self, period: int, since: int) -> Reply:
        """One period's steps, from the number `since`."""
        result = self._result
        if period >= len(result.periods):
            raise InputError(f"this day has no period {period + 1} to show")
        most = max(_MOST_IN_A_REPLY // numbers_per_hour(result), 1)
        data = hour_data(result, period, range(since, result.steps + 1), most)
        head = {} if since else {"head": hour_head(result) | {"rule": self.choice.rules[0]}}
        return data | head | {"steps": data["steps"][since:]}

    def shock(self, event: Event) -> Reply:
        raise InputError("a day takes no shocks; edit its grid, or change a setting")

    def result(self, pane: int) -> DayResult:
        if pane:
            raise InputError(f"there is no run {pane} in this tab")
        return self._result

    def _trade(self) -> None:
        """Past the lab's limit on traces the day goes on, and its periods keep only totals."""
        hours = self.model.hours
        for hour in hours:
            bound_rounds(hour)
        self.model.step()
        self._traced += sum(numbers_in(hour.trace.steps[-1]) for hour in hours)
        if self._traced >= MOST_NUMBERS:
            self._traced = 0
            for hour in hours:
                hour.keep_summaries_only()
            self.model.warnings.append(
                f"the lab keeps no equations of the periods after step {self.model.step_number}"
            )

    def _is_full(self) -> bool:
        return self.model.step_number * numbers_in(self.model.trace.steps[-1]) >= MOST_NUMBERS

    def _can_step(self) -> bool:
        return self.model.running and not self._is_full()

    def _reply(self) -> Reply:
        result = self._result
        steps = [self._writer.step(result, n) for n in range(self._sent, result.steps + 1)]
        self._sent += len(steps)
        return {
            "steps": steps,
            "outcome": outcome_data(result),
            "can_step": self._can_step(),
            "convex": all(hour.convex for hour in self.model.hours),
            "full": self.model.running and self._is_full(),
            "choice": choice_data(self.scenario, self.choice, self.model.settings),
        }
