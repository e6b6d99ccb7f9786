"""One browser tab's runs: an hour, a day or a repeated market, alone or beside a second."""

import time
from collections.abc import Sequence
from typing import Any

from pspa_agents.errors import InputError
from pspa_agents.lab import limits
from pspa_agents.lab.choice import Agents, Choice, agent_named, offered
from pspa_agents.lab.fields import CONTROLLED
from pspa_agents.lab.runs import LiveDay, LiveHour, LiveRounds, LiveRun, Reply
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.changes import with_events
from pspa_agents.scenario.events import KINDS, Event
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.sweep import sweep
from pspa_agents.views.charts.front import front_chart
from pspa_agents.views.player.page import chart_data

# Run to the end, a tab still answers this often, so that it can be paused.
_BATCH_S = 0.25
_ROUNDS_AFTER_A_SHOCK = 10
# Enough for a smooth front, while a student waits for it.
_FRONT_POINTS, _FRONT_STARTS = 13, 3

Frame = list[int]  # the step that each run shows


class Session:
    """Each method replies with what the page has not yet been sent."""

    def __init__(self, scenario: Scenario, choice: Choice, agents: Agents | None = None) -> None:
        if scenario.n_periods:
            choice = choice.model_copy(update={"rules": choice.rules[:1]})
        self.scenario, self._agents = scenario, agents or offered()
        self._start(choice, ())

    def _start(self, choice: Choice, shocks: Sequence[Event]) -> None:
        """If it fails, nothing has changed."""
        runs: list[LiveRun] = []
        for pane, rule in enumerate(choice.rules):
            agent = agent_named(rule, self._agents)
            case = with_events(choice.applied(self.scenario, agent, pane), shocks)
            limits.check_fits(case)
            if choice.strategy:
                runs.append(LiveRounds(case, agent, choice.strategy, choice.n_rounds))
            else:
                runs.append((LiveDay if case.n_periods else LiveHour)(case, agent))
        self.choice, self._shocks, self.runs, self._sent = choice, shocks, runs, [0] * len(runs)

    def opening(self) -> Reply:
        named = zip(self.runs, self.choice.rules, strict=True)
        heads = [run.head() | {"rule": rule} for run, rule in named]
        case, lesson = self.scenario, self.scenario.lesson
        traits = {
            "convex": self.runs[0].convex,
            "has_firms": bool(case.firms),
            "stated": sorted(case.settings.model_fields_set - (set() if case.lines else {"flow"})),
            "lesson": lesson and lesson.model_dump(exclude={"beside"}),
        }
        return self._reply([self._frame()]) | {"heads": heads, "traits": traits}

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
        """An hour trades on from where it is. A day, or the rounds, are traded again with it."""
        if self._is_full():
            raise InputError("this run has reached the lab's limit on length; restart it")
        hours = [run for run in self.runs if isinstance(run, LiveHour)]
        # The runs share their scenario, so a bad event fails on the first and changes none.
        for run in hours:
            run.shock(event)
        if hours:
            return self._reply([self._frame()])
        choice = self.choice
        if choice.strategy:
            played = self.runs[0].shown
            event = event.model_copy(update={"round": played + 1, "period": None})
            wanted = min(max(choice.n_rounds, played + _ROUNDS_AFTER_A_SHOCK), limits.MOST_ROUNDS)
            choice = choice.model_copy(update={"n_rounds": wanted})
        elif event.period is None:
            event = event.model_copy(update={"period": 1})
        self._start(choice, (*self._shocks, event))
        return self.opening()

    def hour(self, period: int, since: int) -> Reply:
        if not isinstance(day := self.runs[0], LiveDay):
            raise InputError("open a day first")
        return day.hour(period, since)

    def front(self) -> Reply:
        """The Pareto front of the first market, as its shocks have left it."""
        if not isinstance(run := self.runs[0], LiveHour):
            raise InputError("the lab traces the front of a single hour only")
        case = run.model.case.model_copy(update={"events": ()})
        limits.check_can_clear_often(case, "traces a front", "pspa sweep --front")
        way = {"front": "cap"} if run.convex else {"front": "conic", "starts": _FRONT_STARTS}
        options: dict[str, Any] = {"rule": OPTIMAL_RULE, "points": _FRONT_POINTS, **way}
        table = sweep(case.changed(w=1.0, beta=0.0), **options)
        if not table.solved.any():
            raise InputError("no point of the front has a solution")
        return chart_data(front_chart(table))

    def result(self, pane: int) -> Any:
        if pane >= len(self.runs):
            raise InputError(f"there is no run {pane} in this tab")
        return self.runs[pane].model.result()

    def wave(self, pane: int) -> Any:
        """The wave of a run's last shock, also if that run has not yet been traded to its end."""
        from pspa_agents.views.wave import measure_wave  # since matplotlib is slow to import

        if pane >= len(self.runs) or not isinstance(run := self.runs[pane], LiveHour):
            raise InputError("the lab draws the price wave of a single hour only")
        shocks = run.result.history.query("verdict == 'shock'").step.tolist()
        return measure_wave(run.result_at_rest(), shocks[-1] if shocks else None)

    def _frame(self) -> Frame:
        return [run.shown for run in self.runs]

    def _is_full(self) -> bool:
        longest = max(run.model.step_number for run in self.runs)
        numbers = sum(run.numbers for run in self.runs)
        return longest >= limits.MOST_STEPS or numbers >= limits.MOST_NUMBERS

    def _can_step(self) -> bool:
        return any(run.running for run in self.runs) and not self._is_full()

    def _reply(self, frames: list[Frame]) -> Reply:
        runs = []
        for k, run in enumerate(self.runs):
            steps = run.steps_since(self._sent[k])
            self._sent[k] += len(steps)
            runs.append({"steps": steps} | run.state())
        return {
            "runs": runs,
            "frames": frames,
            "can_step": self._can_step(),
            "full": self._is_full(),
            "choice": self.choice.model_dump() | {"settings": self._settings()},
        }

    def _settings(self) -> Reply:
        """What the controls should show. Shocks may have changed some of it."""
        shocked = {key for kind in KINDS.values() for key in (*kind.needs, *kind.may_have)}
        present = self.runs[0].model.settings.model_dump(include=shocked & {*CONTROLLED})
        stated = self.scenario.settings.model_dump(include={*CONTROLLED})
        return stated | self.choice.settings | present
