"""A day as the player reads it: the day view, and each period as a run of its own."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pspa_agents.day.result import DayResult
from pspa_agents.day.trace import ids_of
from pspa_agents.market.initialisation.setup import emits, make_objective
from pspa_agents.market.record.step import Step
from pspa_agents.market.rule import find_rule
from pspa_agents.scenario.periods import period_noun
from pspa_agents.views.charts.day import DayCharts
from pspa_agents.views.explain.facts import rounded
from pspa_agents.views.explain.storage import store_reasons
from pspa_agents.views.player.data import RunWriter, numbers_in, outcome_data, steps_data
from pspa_agents.views.player.page import MOST_NUMBERS, chart_data, replay_page
from pspa_agents.views.priority import steps_by_priority

_MOST_BUSES = 300  # rows of the map of prices
_CURVES = 18  # numbers for each period, in the curves of load and prices
_DIGITS, _TOTAL_DIGITS = 5, 10
_NOISE = 1e-6
# What a store's reason counts for, and the least that a step of one period does, in numbers.
_REASON, _LEAST_STEP = 40, 6000
_OWN_CURVES = "The curves leave out the premiums of ramps, budgets and storage."
_OWN_GAIN = "This period’s true gain since an earlier step"


def day_page(result: DayResult, most_numbers: int = MOST_NUMBERS, at_end: bool = False) -> str:
    """Up to half of the numbers go to the day view, and the rest to the periods."""
    writer, steps = DayWriter(result), result.trace.steps
    kept = [n for n, step in enumerate(steps) if step.tables]
    shown = set(
        steps_by_priority(steps, kept)[: max(most_numbers // (2 * writer.numbers_per_step), 2)]
    )
    left = max(most_numbers - len(shown) * writer.numbers_per_step, most_numbers // 2)
    day = writer.head() | {
        "steps": [writer.step(result, n, n in shown) for n in range(len(steps))],
        "outcome": outcome_data(result),
    }
    data = {"run": day, "hours": _hours(result, shown, left), "at_end": at_end}
    title = f"{result.scenario.name or 'A day'}, rule {result.rule}"
    return replay_page(title, data)


class DayWriter:
    """Gives the day view in pieces, so that the lab can send its steps as they come."""

    def __init__(self, result: DayResult) -> None:
        self._result = result
        self._day = day = result.scenario
        self._charts = charts = DayCharts(result, _MOST_BUSES) if result.periods else None
        rows = len(charts.buses) + 3 * len(charts.stack.bands) + _CURVES if charts else 1
        self.numbers_per_step = day.n_periods * (rows + _REASON * len(day.storage))

    def head(self) -> dict[str, Any]:
        day, charts, settings = self._day, self._charts, self._day.settings
        head = {
            **day.model_dump(include={"name", "description", "credit", "currency", "period_h"}),
            **settings.model_dump(include={"rule", "w", "flow", "line_limits"}),
            "kind": "day",
            "n_periods": day.n_periods,
            "noun": period_noun(day.period_h),
            "money": make_objective(settings).weights().unit(day.currency),
            "emits": emits(day),
            "has_buyers": bool(day.demands),
        }
        if charts is None:
            return head
        stack = charts.stack
        titles = {unit.id: title for unit, title in zip(day.units, stack.titles, strict=False)}
        return head | {
            "mapped_buses": charts.buses.tolist(),
            "stores": [
                {"unit": unit, "title": stack.titles[unit]}
                for unit in range(len(day.units), len(stack.titles))
            ],
            "budgets": [titles.get(id, "Emission cap, t") for id in ids_of(day, "budgets")],
        }

    def step(self, result: DayResult, number: int, shown: bool = True) -> dict[str, Any]:
        """A step that is not `shown` has its place in the charts only."""
        step = result.trace.steps[number]
        data = {key: rounded([value], _TOTAL_DIGITS)[0] for key, value in step.summary.items()}
        data["captions"] = [_caption(result, step)]
        if not (shown and self._charts):
            return data
        if result is not self._result:  # The lab has traded on.
            self._result, self._charts = result, DayCharts(result, _MOST_BUSES)
        tables = step.tables
        if self._day.settings.lost_load_price:
            unserved_mwh = self._day.period_h * self._charts.stack.unserved_mw(step).sum()
            data["unserved_mwh"] = float(unserved_mwh)
        figures = {
            "used": tables["budgets"]["used"].sum(axis=0),
            "limits": result.budgets.limit.to_numpy(),
            "budget_prices": tables["budgets"]["price"][0],
        }
        picture = {key: rounded(values, _DIGITS, _NOISE) for key, values in figures.items()}
        reasons = [store_reasons(result, row, number) for row in range(len(self._day.storage))]
        charts = {name: chart_data(chart) for name, chart in self._charts.at(step).items()}
        return data | {"picture": picture | charts | {"reasons": reasons}}


def _caption(result: DayResult, step: Step) -> str:
    number, noun = step.summary["step"], period_noun(result.scenario.period_h)
    if not result.periods:
        return "The day could not open."
    if number == 0:
        return f"Each {noun} opens with a load flow of its own. Nothing has been traded yet."
    if find_rule(result.rule).day:
        hour = result.periods[0].trace.steps[number].summary
        verdict = f"{hour['verdict'].capitalize()}: {hour['reason']}."
        return f"One auction clears all {noun}s, and their load flows check it. {verdict}"
    if number == 1:
        return (
            f"Each {noun} trades alone, without regard to ramps and budgets. Then the agents plan."
        )
    return (
        f"The {noun}s trade around the plans, and the agents plan again. Plans and trades differ "
        f"by up to {step.summary['mismatch_mw']:.2f} MW."
    )


def _hours(result: DayResult, shown: Collection[int], most_numbers: int) -> dict[str, Any] | None:
    """Every period with a choice of its steps; or, if that is too much, a choice of periods."""
    if not result.periods:
        return None
    room = max(most_numbers // numbers_per_hour(result), 1)
    # Those with the most unusual prices come first.
    prices = result.totals[["lowest_price", "highest_price"]]
    unusual = (prices - prices.median()).abs().max(axis=1).to_numpy()
    periods = set(np.argsort(-unusual, kind="stable")[:room].tolist())
    numbers = sorted(shown)
    runs = [
        hour_data(result, t, numbers, room // len(periods)) if t in periods else None
        for t in range(len(result.periods))
    ]
    return {"head": hour_head(result), "runs": runs}


def numbers_per_hour(result: DayResult) -> int:
    day, steps = result.scenario, result.periods[0].trace.steps
    at_end = 10 * (len(day.buses) + len(day.lines) + len(day.units))
    return max(_LEAST_STEP, at_end, *map(numbers_in, steps))


def hour_head(result: DayResult) -> dict[str, Any]:
    """What all periods share."""
    return RunWriter(result.periods[0].trace).head()


def states_of_charge(result: DayResult, period: int, number: int) -> dict[int, Any]:
    """By a storage unit's position among the period's units: its MWh, and its most."""
    day, tables = result.scenario, result.trace.steps[number].tables
    ends_mwh = rounded(tables["storage"]["level_mwh"][period], _DIGITS, _NOISE) if tables else []
    pairs = enumerate(zip(ends_mwh, day.storage, strict=False), start=len(day.units))
    return {unit: (mwh, store.energy_mwh) for unit, (mwh, store) in pairs}


def hour_data(result: DayResult, period: int, numbers: Sequence[int], most: int) -> dict[str, Any]:
    """The steps of one period, with a picture for `most` of these numbers."""
    hour = result.periods[period]
    writer = RunWriter(hour.trace, most_answers=0)
    chosen = steps_by_priority(result.trace.steps, numbers)[:most]
    shown = {n for n in chosen if "buses" in hour.trace.steps[n].tables}
    steps = steps_data(hour, writer, shown)
    for step in steps:
        step["charge"] = states_of_charge(result, period, step["step"])
        if "market" in step:
            step["market"]["chart"]["notes"].append(_OWN_CURVES)
        if "captions" in step and (verdict := step["captions"][-1]).formula:
            step["captions"][-1] = verdict._replace(tag=_OWN_GAIN)
    return {"steps": steps, "p_max_mw": writer.facts.fixed()["units"]["p_max_mw"]}
