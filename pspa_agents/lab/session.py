"""One browser tab's runs: a scenario under one rule, or under two side by side."""

import time
from typing import Any

from pspa_agents.errors import InputError
from pspa_agents.lab import limits
from pspa_agents.lab.choice import Agents, Choice, agent_named, offered
from pspa_agents.lab.runs import LiveDay, LiveHour, LiveRun, Reply
from pspa_agents.registry import RULES
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario

# Run to the end, a tab still answers this often, so that it can be paused.
_BATCH_S = 0.25

Frame = list[int]  # the step that each run shows


class Session:
    """Each method replies with what the page has not yet been sent."""

    def __init__(self, scenario: Scenario, choice: Choice, agents: Agents | None = None) -> None:
        if scenario.n_periods:
            choice = choice.model_copy(update={"rules": choice.rules[:1]})
        self.scenario, self.choice = scenario, choice
        self.runs: list[LiveRun] = []
        for rule in choice.rules:
            agent = agent_named(rule, agents or offered())
            limits.check_fits(case := choice.applied(scenario, agent))
            self.runs.append((LiveDay if case.n_periods else LiveHour)(case, agent))
        self._sent = [0] * len(self.runs)

    def opening(self) -> Reply:
        named = zip(self.runs, self.choice.rules, strict=True)
        heads = [run.head() | {"rule": rule} for run, rule in named]
        return self._reply([self._frame()]) | {"heads": heads}

    def step(self, many: bool) -> Reply:
        """One frame, or as many as a moment allows. Steps of rest make no frame."""
        frames: list[Frame] = []
        until = time.monotonic() + _BATCH_S
        while self._can_step() and (not frames or (many and time.monotonic() < until)):
            before = self._frame()
            for run in self.runs:
                run.step()
            frames += [self._frame()] * (self._frame() != before)
        return self._reply(frames)

    def shock(self, event: Event) -> Reply:
        if self._is_full():
            raise InputError("this run has reached the lab's limit on length; restart it")
        # The runs share their scenario, so a bad event fails on the first and changes none.
        for run in self.runs:
            run.shock(event)
        return self._reply([self._frame()])

    def hour(self, period: int, since: int) -> Reply:
        if not isinstance(day := self.runs[0], LiveDay):
            raise InputError("open a day first")
        return day.hour(period, since)

    def result(self, pane: int) -> Any:
        if pane >= len(self.runs):
            raise InputError(f"there is no run {pane} in this tab")
        return self.runs[pane].model.result()

    def _frame(self) -> Frame:
        return [run.shown for run in self.runs]

    def _is_full(self) -> bool:
        longest = max(run.model.step_number for run in self.runs)
        numbers = sum(run.numbers for run in self.runs)
        return longest >= limits.MOST_STEPS or numbers >= limits.MOST_NUMBERS

    def _can_step(self) -> bool:
        return any(run.model.running for run in self.runs) and not self._is_full()

    def _reply(self, frames: list[Frame]) -> Reply:
        runs = []
        for k, run in enumerate(self.runs):
            steps = run.steps_since(self._sent[k])
            self._sent[k] += len(steps)
            runs.append({"steps": steps} | run.state())
        first: Any = self.runs[0]
        stated = Choice.of(self.scenario.settings, self.choice.rules).model_dump()
        present = first.model.settings.model_dump(include={"w", "beta", "flow"})
        return {
            "runs": runs,
            "frames": frames,
            "can_step": self._can_step(),
            "convex": first.convex,
            "full": self._is_full(),
            "choice": stated | self.choice.given() | present,
        }


def first_choice(scenario: Scenario, rules: tuple[str, ...]) -> Choice:
    """The scenario's own settings. A rule that it names replaces any but a user's own."""
    settings = scenario.settings
    if "rule" in settings.model_fields_set and set(rules) <= set(RULES):
        rules = ()
    return Choice.of(settings, rules or (settings.rule,))
