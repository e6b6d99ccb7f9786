"""One browser tab's markets: a scenario under one rule, or under two side by side."""

import time
from itertools import islice
from typing import Annotated, Any

from pydantic import Field

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Record
from pspa_agents.market.model import MarketModel
from pspa_agents.market.record.result import Result
from pspa_agents.market.rule import find_rule
from pspa_agents.registry import RULES
from pspa_agents.scenario.events import Event
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.views.explain.facts import with_standing
from pspa_agents.views.player.data import RunWriter, numbers_in, outcome_data

MOST_STEPS = 2000
MOST_NUMBERS = 8_000_000  # in the traces of one tab
MOST_ROWS = {"buses": 10_000, "units": 5_000, "lines": 20_000, "events": 200}
_MOST_ROUNDS = 500
# Run to the end, a tab still answers this often, so that it can be paused.
_BATCH_S = 0.25

Reply = dict[str, Any]


class Choice(Record):
    """What the page's controls set. The model checks the values."""

    rules: Annotated[tuple[str, ...], Field(min_length=1, max_length=2)]
    w: float
    beta: float
    alpha: float
    line_limits: bool
    mend: bool | None = None  # None keeps the scenario's, as for the flow
    flow: str | None = None


def switches_of(rule: str) -> list[str]:
    """Those of the page's switches that mean something under this rule."""
    coordinator = find_rule(rule).bus.coordinator_class
    return ["line_limits"] * coordinator.keeps_line_limits + ["mend"] * (
        "mend" in coordinator.own_settings
    )


def check_fits(scenario: Scenario) -> None:
    for table, most in MOST_ROWS.items():
        if len(getattr(scenario, table)) > most:
            cause = f"has more than the lab's limit of {most:,} {table}"
            raise InputError(Fault(cause, scenario.source, hint="use `pspa run --html`"))
    if (scenario.settings.rounds or 0) > _MOST_ROUNDS:
        cause = f"rounds is above the lab's limit of {_MOST_ROUNDS}"
        raise InputError(Fault(cause, scenario.source, "settings"))


def _model(scenario: Scenario, rule: str, choice: Choice) -> MarketModel:
    switches = switches_of(rule) if rule in RULES else []  # the model refuses any other
    return MarketModel(
        scenario,
        rule,
        w=choice.w,
        beta=choice.beta,
        alpha=choice.alpha,
        flow=choice.flow,
        line_limits=choice.line_limits and "line_limits" in switches,
        mend=choice.mend if "mend" in switches else None,
        max_steps=min(scenario.settings.max_steps, MOST_STEPS),
    )


class Session:
    """Each method replies with what the page has not yet been sent."""

    def __init__(self, scenario: Scenario, choice: Choice) -> None:
        check_fits(scenario)
        self.scenario, self.choice = scenario, choice
        self.models = [_model(scenario, rule, choice) for rule in choice.rules]
        self._writers = [RunWriter(model.trace) for model in self.models]
        self._sent = [0] * len(self.models)
        self._frame = [0] * len(self.models)  # the step that each run shows
        self._numbers = 0
        self._outcomes: dict[tuple[int, int], dict[str, Any]] = {}

    @classmethod
    def of(cls, scenario: Scenario, earlier: "Session | None") -> "Session":
        """With the scenario's own settings, and the tab's rules unless it names one."""
        settings = scenario.settings
        keeps_rules = earlier and "rule" not in settings.model_fields_set
        rules = earlier.choice.rules if earlier and keeps_rules else (settings.rule,)
        own = settings.model_dump(include={"w", "beta", "alpha", "line_limits", "mend", "flow"})
        return cls(scenario, Choice(rules=rules, **own))

    def opening(self) -> Reply:
        heads = [writer.head() for writer in self._writers]
        return self._reply([self._frame]) | {"heads": heads}

    def step(self, many: bool) -> Reply:
        """One frame, or as many as a moment allows. Steps of rest make no frame."""
        frames: list[list[int]] = []
        until = time.monotonic() + _BATCH_S
        while self._can_step() and (not frames or (many and time.monotonic() < until)):
            for model in self.models:
                _bound_rounds(model)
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
        settings = self.models[0].settings
        return {
            "runs": runs,
            "frames": frames,
            "can_step": self._can_step(),
            "full": self._is_full(),
            "choice": {"mend": self.scenario.settings.mend}
            | self.choice.model_dump(exclude_none=True)
            | settings.model_dump(include={"w", "beta", "flow"}),
        }


def _bound_rounds(model: MarketModel) -> None:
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
