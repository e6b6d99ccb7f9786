"""A day's result as plain data and arrays, and back. See docs/reference/stored-formats.md."""

import math
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BaseModel, Field

from pspa_agents.day.recorder import FIGURES
from pspa_agents.day.result import DayResult
from pspa_agents.day.trace import TABLES, DayTrace, ids_of
from pspa_agents.grid.elements import Finite
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.trace import Step, Tables, Trace
from pspa_agents.saved import hour as saved_hour
from pspa_agents.saved.hour import Fetch, Stow, plain, spelt_out, stowed
from pspa_agents.saved.index import Array, Index, SavedEnding, SavedGaps
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.scenario import Scenario

_MOST_DETAILED = 15_000  # steps of all periods together, or the index would pass its limit


class _Outcome(SavedEnding):
    objective: Finite | None
    cost: Finite | None
    value: Finite | None
    emission_t: Finite | None
    loss_mwh: Finite | None
    emission_price: Finite
    warnings: tuple[str, ...]


class _Step(BaseModel):
    summary: dict[str, Finite | None]
    tables: dict[str, dict[str, Array]]


class DayIndex(BaseModel):
    outcome: _Outcome
    gaps: SavedGaps
    overrides: tuple[str, ...]
    scenario: Scenario
    steps: Annotated[list[_Step], Field(min_length=1)]
    periods: list[Index]


def describe(result: DayResult, store: Stow) -> dict[str, Any]:
    outcome = {name: getattr(result, name) for name in _Outcome.model_fields}
    n_kept = _MOST_DETAILED // result.scenario.n_periods
    if len(result.trace.steps) > n_kept:
        remark = f"the saved day has the equations of its hours for the last {n_kept} steps only"
        outcome["warnings"] += (remark,)
    steps = [stowed(step, store) for step in result.trace.steps]
    return {
        "outcome": plain(outcome),
        "gaps": plain({"objective": result.gap, "price": result.price_gap}),
        "overrides": result.trace.overrides,
        "scenario": spelt_out(result.scenario),
        "steps": steps,
        "periods": [saved_hour.describe(_thinned(p, n_kept), store) for p in result.periods],
    }


def _thinned(period: Result, n_kept: int) -> Result:
    trace = period.trace
    steps = [*(Step(step.summary) for step in trace.steps[:-n_kept]), *trace.steps[-n_kept:]]
    return replace(period, trace=Trace(trace.scenario, steps, trace.overrides))


def rebuild(index: DayIndex, fetch: Fetch, file: str) -> DayResult:
    day, outcome = index.scenario, index.outcome
    check_scenario(day.model_copy(update={"source": file}))
    steps = [_step(number, step, day, fetch) for number, step in enumerate(index.steps)]
    periods = tuple(saved_hour.rebuild(period, fetch, file) for period in index.periods)
    if {len(steps) - 1, *(period.steps for period in periods)} != {outcome.steps}:
        raise ValueError("its index lists too little")
    opened = bool(steps[-1].tables)
    sizes = [len(day.buses), len(day.lines), len(day.units) + len(day.storage), len(day.demands)]
    fits = [[len(p.buses), len(p.lines), len(p.units), len(p.demands)] == sizes for p in periods]
    totals = (outcome.objective, outcome.cost, outcome.value, outcome.emission_t, outcome.loss_mwh)
    if not day.n_periods or fits != [True] * (day.n_periods * opened):
        raise ValueError("its periods do not fit the scenario")
    if (outcome.feasible and not opened) or (opened and None in totals):
        raise ValueError("its outcome does not fit its periods")
    trace = DayTrace(day, steps, index.overrides)
    gaps = Gaps(**dict(index.gaps))
    return DayResult(**dict(outcome), scenario=day, periods=periods, trace=trace, gaps=gaps)


def _step(number: int, step: _Step, day: Scenario, fetch: Fetch) -> Step:
    if step.summary.get("step") != number or not set(FIGURES) <= set(step.summary):
        raise ValueError(f"step {number} is missing")
    columns = {name: set(table) for name, table in step.tables.items()}
    if columns and columns != {name: set(wanted) for name, (_, wanted) in TABLES.items()}:
        raise ValueError(f"step {number} lacks a table or a column")
    tables: Tables = {}
    for name, table in step.tables.items():
        shape = day.n_periods, len(ids_of(day, name))
        tables[name] = {key: fetch(at).astype(float).reshape(shape) for key, at in table.items()}
    figures = {key: math.nan if (v := step.summary[key]) is None else v for key in FIGURES}
    return Step({"step": number} | figures, tables)
