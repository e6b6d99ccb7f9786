"""One browser tab's markets: a scenario under one rule, or under two side by side."""

import time
from itertools import islice
from typing import Any, Literal

from pspa_agents.errors import Fault, InputError
from pspa_agents.lab.choice import Agents, Choice, agent_named, offered
from pspa_agents.market.model import MarketModel
from pspa_agents.market.record.result import Result
from pspa_agents.registry import RULES
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.views.explain.facts import with_standing
from pspa_agents.views.player.data import RunWriter, numbers_in, outcome_data

MOST_STEPS = 2000
MOST_NUMBERS = 8_000_000  # in the traces of one tab
MOST_ROWS = {"buses": 10_000, "units": 5_000, "lines": 20_000, "demands": 5_000, "events": 200}
MOST_DAY_ROWS = 100_000  # buses, lines, units, buyers and stores, times periods
_MOST_ROUNDS = 500
_MOST_STARTS = 50  # each is a whole run
# Run to the end, a tab still answers this often, so that it can be paused.
BATCH_S = 0.25

Reply = dict[str, Any]


def check_fits(scenario: Scenario) -> None:
    for table, most in MOST_ROWS.items():
        if len(getattr(scenario, table)) > most:
            cause = f"has more than the lab's limit of {most:,} {table}"
            raise InputError(Fault(cause, scenario.source, hint="use `pspa run --html`"))
    tables = (scenario.buses, scenario.lines, scenario.participants, scenario.storage)
    if scenario.n_periods * sum(map(len, tables)) > MOST_DAY_ROWS:
        cause = f"its periods times its elements are above the lab's limit of {MOST_DAY_ROWS:,}"
        raise InputError(Fault(cause, scenario.source, hint="use `pspa day --html`"))
    for key, most in (("rounds", _MOST_ROUNDS), ("starts", _MOST_STARTS)):
        if (getattr(scenario.settings, key) or 0) > most:
            cause = f"{key} is above the lab's limit of {most}"
            raise InputError(Fault(cause, scenario.source, "settings"))


def make_model(
    scenario: Scenario,
    rule: str,
    choice: Choice,
    agents: Agents,
    record: Literal["auto", "summary"] = "auto",
) -> MarketModel:
    agent = agent_named(rule, agents)
    case = choice.applied(scenario, agent)
    check_fits(case)
    max_steps = min(scenario.settings.max_steps, MOST_STEPS)
    return MarketModel(case, agent, record=record, max_steps=max_steps)


class Session:
    """Each method replies with what the page has not yet been sent."""

    def __init__(self, scenario: Scenario, choice: Choice, agents: Agents | None = None) -> None:
        self.scenario, self.choice = scenario, choice
        self.models = [
            make_model(scenario, rule, choice, agents or offered()) for rule in choice.rules
        ]
        self._writers = [RunWriter(model.trace) for model in self.models]
        self._sent = [0] * len(self.models)
        self._frame = [0] * len(self.models)  # the step that each run shows
        self._numbers = 0
        self._outcomes: dict[tuple[int, int], dict[str, Any]] = {}

    def opening(self) -> Reply:
        named = zip(self._writers, self.choice.rules, strict=True)
        heads = [writer.head() | {"rule": rule} for writer, rule in named]
        return self._reply([self._frame]) | {"heads": heads}

    def step(self, many: bool) -> Reply:
        """One frame, or as many as a moment allows. Steps of rest make no frame."""
        frames: list[list[int]] = []
        until = time.monotonic() + BATCH_S
        while self._can_step() and (not frames or (many and time.monotonic() < until)):
            for model in self.models:
                bound_rounds(model)
                model.step()
            frames += self._new_frame()
        return self._reply(frames)

    def shock(self, event: Event) -> Reply:
        if self._is_full():
            raise InputError("this run has reached the lab's limit on length; restart it")
        # The models share their scenario, so a bad event fails on the first and changes none.
        for model in self.models:
            model.shock(event)
        return self._reply(self._new_frame())

    def result(self, pane: int) -> Result:
        if pane >= len(self.models):
            raise InputError(f"there is no run {pane} in this tab")
        return self.models[pane].result()

    def _is_full(self) -> bool:
        longest = max(model.step_number for model in self.models)
        return longest >= MOST_STEPS or self._numbers >= MOST_NUMBERS

    def _can_step(self) -> bool:
        return any(model.running for model in self.models) and not self._is_full()

    def _new_frame(self) -> list[list[int]]:
        before, self._frame = self._frame, list(self._frame)
        for k, model in enumerate(self.models):
            step = model.trace.steps[-1]
            if model.step_number != before[k] and step.summary["verdict"] != "rest":
                self._frame[k] = model.step_number
                self._numbers += numbers_in(step)
        return [] if self._frame == before else [self._frame]

    def _outcome(self, k: int) -> dict[str, Any]:
        """Kept while a run waits, since its gap takes a run of its own to find."""
        key = k, self._frame[k]
        if key not in self._outcomes:
            self._outcomes[key] = outcome_data(self.models[k].result())
        return self._outcomes[key]

    def _reply(self, frames: list[list[int]]) -> Reply:
        runs = []
        for k, (model, writer) in enumerate(zip(self.models, self._writers, strict=True)):
            steps = [
                writer.step(step, standing, step.summary["verdict"] != "rest")
                for step, standing in islice(with_standing(model.trace), self._sent[k], None)
            ]
            self._sent[k] += len(steps)
            runs.append(
                {
                    "steps": steps,
                    "outcome": self._outcome(k),
                    "present": _present(model.case),
                }
            )
        return {
            "runs": runs,
            "frames": frames,
            "can_step": self._can_step(),
            "convex": self.models[0].convex,
            "full": self._is_full(),
            "choice": choice_data(self.scenario, self.choice, self.models[0].settings),
        }


def first_choice(scenario: Scenario, rules: tuple[str, ...]) -> Choice:
    """The scenario's own settings. A rule that it names replaces any but a user's own."""
    settings = scenario.settings
    if "rule" in settings.model_fields_set and set(rules) <= set(RULES):
        rules = ()
    return Choice.of(settings, rules or (settings.rule,))


def choice_data(scenario: Scenario, choice: Choice, present: Settings) -> dict[str, Any]:
    """What the controls should show."""
    stated = Choice.of(scenario.settings, choice.rules).model_dump()
    return stated | choice.given() | present.model_dump(include={"w", "beta", "flow"})


def bound_rounds(model: MarketModel) -> None:
    """Unless they are set, rounds grow with the width of the grid, which a shock can change."""
    coordinator: Any = model.coordinator
    if getattr(coordinator, "rounds", 0) > _MOST_ROUNDS:
        coordinator.rounds = _MOST_ROUNDS
        model.warnings.append(f"the lab holds a step to {_MOST_ROUNDS} rounds of haggling")


def _present(case: Scenario) -> dict[str, list[Any]]:
    """What shocks can change, as it is now."""
    return {
        "load_mw": [bus.load_mw for bus in case.buses],
        "units": [int(unit.in_service) for unit in case.units],
        "lines": [int(line.in_service) for line in case.lines],
    }
