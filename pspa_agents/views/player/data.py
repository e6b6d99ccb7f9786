"""A run as the player reads it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pspa_agents.day.result import DayResult
from pspa_agents.market.record.result import Result, price_unit
from pspa_agents.market.record.state import StepState, TraceReader, end_state
from pspa_agents.market.record.trace import Step, Trace
from pspa_agents.market.rule import find_explanation
from pspa_agents.views.charts.layout import bus_positions
from pspa_agents.views.charts.payments import PARTS
from pspa_agents.views.charts.state import UnitCurves, market_of
from pspa_agents.views.explain.answer import Answers
from pspa_agents.views.explain.captions import captions, phase_names
from pspa_agents.views.explain.facts import (
    GridFacts,
    Lists,
    as_lists,
    line_state,
    rounded,
)
from pspa_agents.views.explain.price_parts import PriceReader
from pspa_agents.views.explain.wording import wording_of
from pspa_agents.views.player.market import MarketWriter
from pspa_agents.views.player.page import replay_page
from pspa_agents.views.priority import steps_by_priority
from pspa_agents.views.report.summary import percent, shortfall

_TOTAL_DIGITS = 10
# For so many buses and lines, over all steps, Why has its short answer. Beyond that, only the
# steps at which the market rests have it.
_MOST_ANSWERS = 5_000


class RunWriter:
    """Gives a run in pieces, so that the lab can send its steps as they come."""

    def __init__(self, trace: Trace, most_answers: int = _MOST_ANSWERS) -> None:
        self._trace = trace
        self._price_reader, self._answers_left = PriceReader(), most_answers
        self.facts = GridFacts(trace)
        self.markets = MarketWriter()
        self._reader, self._fleet = TraceReader(trace), UnitCurves(trace.scenario)
        self._prices: np.ndarray | None = None  # the latest

    def head(self) -> dict[str, Any]:
        scenario, grid = self._trace.scenario, self.facts.fixed()
        explanation = find_explanation(scenario.settings)
        places = np.array(list(bus_positions(scenario).values()))
        places -= places.min(axis=0)
        x, y = np.round(places / (places.max() or 1.0), 5).T.tolist()
        grid["buses"] |= {"x": x, "y": y}
        fleet = self._fleet
        titles = [fleet.title(index) for index in range(len(fleet.units))]
        grid["units"] |= {
            "title": titles,
            "consumes": rounded(fleet.buys),
            "sheds": rounded(fleet.sheds),
        }
        return {
            **scenario.model_dump(include={"name", "description", "credit", "currency"}),
            "kind": "hour",
            "rule": self._trace.rule,
            "line_limits": scenario.settings.line_limits,
            "flow": scenario.settings.flow,
            "emits": self.facts.emits,
            "phases": phase_names(explanation),
            "scenes": [phase.scene for phase in explanation.phases],
            "symbols": list(explanation.symbols.items()),
            "parts": PARTS,
            "grid": grid,
            "wording": wording_of(scenario.settings),
        }

    def step(self, number: int, shown: bool = True) -> dict[str, Any]:
        """A step that is not `shown` has its place in the charts only. Give all, in order."""
        state = self._reader.at(number)
        step = state.step
        data = {
            key: rounded([value], _TOTAL_DIGITS)[0] if isinstance(value, float) else value
            for key, value in step.summary.items()
        }
        if step.summary["verdict"] == "shock" and self._prices is not None:
            data["prices_before"] = rounded(self._prices)
        self._prices = step.tables.get("buses", {}).get("price", self._prices)
        if shown and "buses" in step.tables:
            if state.case is not self._fleet.scenario:
                self._fleet = UnitCurves(state.case)
            data["market"] = self.markets.data(market_of(state, self._fleet))
        if shown:
            data["captions"] = captions(state)
            data["facts"] = self.facts.of_step(state)
            data["answers"] = self._answers(state)
        return data

    def _answers(self, state: StepState) -> dict[str, Any] | None:
        case = state.case
        self._answers_left -= len(case.buses) + len(case.lines)
        if self._answers_left < 0 and not state.settled and state.step is not self._trace.steps[-1]:
            return None
        if (parts := self._price_reader.parts(state)) is None:
            return None
        answers = Answers(parts)
        return {
            "buses": [answers.bus(at) for at in range(len(case.buses))],
            "lines": [answers.line(at) for at in range(len(case.lines))],
        }


def outcome_data(result: Result | DayResult) -> dict[str, Any]:
    state = "running" if result.stop_reason == "running" else "failed"
    data = {"state": state, "message": result.message, "warnings": result.warnings}
    if not result.solved:
        return data
    missed = shortfall(result)
    return data | {
        "state": "short" if missed else "solved",
        "shortfall": missed,
        "overloaded": result.overloaded,
        "own_agent": bool(result.trace.overrides),
        "gap": None if result.gap is None else percent(result.gap),
        "price_gap": None if result.price_gap is None else percent(result.price_gap),
    }


def hour_page(result: Result, most_numbers: int, at_end: bool) -> str:
    title = f"{result.scenario.name or 'Replay'}, rule {result.rule}"
    return replay_page(title, {"run": run_data(result, most_numbers), "at_end": at_end})


def run_data(result: Result, most_numbers: int) -> dict[str, Any]:
    writer = RunWriter(result.trace)
    steps = result.trace.steps
    pictured = [n for n, step in enumerate(steps) if _has_picture(step)]
    data = steps_data(result, writer, _choose(steps, pictured, most_numbers))
    return writer.head() | {"steps": data, "outcome": outcome_data(result)}


def steps_data(result: Result, writer: RunWriter, shown: set[int]) -> list[dict[str, Any]]:
    """The last step has a picture even if it is not `shown`, though only of its totals."""
    steps = result.trace.steps
    last = max(n for n, step in enumerate(steps) if step.summary["verdict"] != "rest")
    data = [writer.step(n, n in shown or n == last) for n in range(len(steps))]
    if last not in shown and not result.buses.empty:
        state = end_state(result)
        market = writer.markets.data(market_of(state))
        data[last] |= {"facts": _end_facts(state, price_unit(result)), "market": market}
        data[last]["totals_only"] = True
    return data


def _has_picture(step: Step) -> bool:
    """Its tables were kept, or it has none because no load flow was found."""
    failed = math.isnan(step.summary["objective"]) and step.summary["verdict"] != "rest"
    return failed or "buses" in step.tables


def numbers_in(step: Step) -> int:
    return sum(column.size for table in step.tables.values() for column in table.values())


def _choose(steps: Sequence[Step], pictured: list[int], most_numbers: int) -> set[int]:
    """All steps if they fit. Otherwise the last, and mostly those soon after a start or a shock."""
    shown: set[int] = set()
    for n in steps_by_priority(steps, pictured):
        most_numbers -= numbers_in(steps[n])
        if most_numbers < 0 and len(shown) >= 3:
            break
        shown.add(n)
    return shown


def _end_facts(state: StepState, unit: str) -> Lists:
    """The picture of a run that kept no trace of its last step."""
    tables = state.step.tables
    units, lines = tables["units"] | {"p_before_mw": state.p_mw}, tables["lines"]
    facts = as_lists(tables | {"units": units, "lines": line_state(lines, lines)})
    facts["terms"] |= {"price_unit": [unit], "flow_solved": [1]}
    return facts
