"""A study: the market run for every combination of rules, weights, prices, loads and outages."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from pspa_agents.errors import Fault, InputError
from pspa_agents.firms.roster import Strategies
from pspa_agents.grid.elements import Id
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.text import read_bytes
from pspa_agents.studies.executors import Executor, choose_executor
from pspa_agents.studies.front import mark_fronts, mark_supported
from pspa_agents.studies.inputs import Source, steady_case
from pspa_agents.studies.journal import Journal
from pspa_agents.studies.plan import Axes, Case, Plan, Rule, Values, make_plan, rule_name
from pspa_agents.studies.runner import DAY_FIGURES, FIGURES, MOST_UNIT_COLUMNS, Row

Progress = Callable[[int, int], None]

_OUTCOME = {
    "solved": bool,
    "stop_reason": str,
    **dict.fromkeys((*FIGURES, "load_mw"), float),
    "steps": "Int64",
    "load_flows": "Int64",
    "pareto": bool,
    "best_compromise": bool,
    "message": str,
}


def sweep(
    scenario: Source,
    *,
    rule: Rule | Iterable[Rule] | None = None,
    w: Values = None,
    beta: Values = None,
    emission_price: Values = None,
    emission_cap: Values = None,
    load_scale: Values = None,
    profile: str | PathLike[str] | None = None,
    outage: Id | Iterable[Id] | None = None,
    front: str | None = None,
    points: int | None = None,
    seed: int | Iterable[int] | None = None,
    days: int | None = None,
    strategies: Strategies = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """A row for each case, failed ones too. docs/studies.md has the columns.

    Each axis takes one value or several, and `outage` also "all". In their place, `front` traces
    a whole front in `points` cases, by "conic" or by "cap". With `days`, each case is a repeated
    market, as of `RepeatModel`. With `out`, the table is written as CSV and an interrupted study
    resumes. `progress` is called with the cases done and their total. Further keywords override
    the scenario's settings, as in `MarketModel`.
    """
    axes = Axes(w, beta, emission_price, emission_cap, load_scale, profile, outage, front, points)
    axes = axes._replace(seed=seed, days=days, strategies=strategies)
    plan = make_plan(steady_case(scenario, settings.get("flow")), rule, axes, settings)
    executor = choose_executor(jobs, scheduler)
    journal = None if out is None else Journal(out, plan, overwrite)
    for note in (*plan.notes, *(journal.notes if journal else ())):
        warnings.warn(note, stacklevel=2)
    return run_plan(plan, executor, journal, progress)


def run_plan(
    plan: Plan, executor: Executor, journal: Journal | None, progress: Progress | None
) -> pd.DataFrame:
    cases = plan.cases()
    saved = journal.rows if journal else {}
    waiting = {number: case for number, case in enumerate(cases) if number not in saved}
    rows = {number: saved[number] for number in range(len(cases)) if number in saved}
    report = progress or (lambda done, total: None)
    report(len(rows), len(cases))
    if waiting:
        with closing(executor(plan.scenario, waiting)) as finished:
            for number, row in finished:
                if journal:
                    journal.add(number, row)
                rows[number] = row
                report(len(rows), len(cases))
    table = _table(plan.scenario, cases, rows)
    if plan.front:
        table = mark_supported(table)
    if journal:
        journal.write_table(table)
    return table


def read_table(path: str) -> pd.DataFrame | None:
    """The table that a study wrote, or None if this is some other file."""
    if not (path.lower().endswith(".csv") and Path(path).is_file()):
        return None
    data = read_bytes(Path(path))
    if not data.startswith(",".join(Case._fields[:6]).encode()):
        return None
    try:
        table = pd.read_csv(BytesIO(data), dtype={"outage": object}).astype(_OUTCOME)
    except (KeyError, ValueError) as error:
        raise InputError(Fault(f"is not a table as a study wrote it: {error}", path)) from None
    for name in ("hour", "outage"):
        table[name] = table[name].astype(object).where(table[name].notna(), None)
    return table


def _table(scenario: Scenario, cases: Sequence[Case], rows: Mapping[int, Row]) -> pd.DataFrame:
    # As objects, so that ids which are whole numbers do not turn into floats beside a None.
    axes = pd.DataFrame(cases, columns=Case._fields, dtype=object)
    axes = axes.drop(columns=["terms", "seed", "play"])
    if cases[0].seed is not None:
        axes["seed"] = [case.seed for case in cases]
    axes["rule"] = [rule_name(case.rule) for case in cases]
    parts = [axes.astype(dict.fromkeys(("w", "beta", "load_scale"), float))]
    ordered = [rows[number] for number in range(len(cases))]
    terms = pd.DataFrame([dict(case.terms) for case in cases], index=axes.index, dtype=float)
    parts.append(terms.rename(columns={"emission_price": "emission_tax"}))
    priced = any("emission_price" in row for row in ordered) or not terms.empty
    further = {"welfare_per_h": scenario.demands, "emission_price": priced}
    further |= dict.fromkeys(DAY_FIGURES, bool(scenario.n_periods))
    outcome = _OUTCOME | {name: float for name, wanted in further.items() if wanted}
    parts.append(pd.DataFrame(ordered, columns=list(outcome)).astype(outcome))
    parts.append(pd.DataFrame([row.get("late", {}) for row in ordered], axes.index, dtype=float))
    if len(scenario.units) <= MOST_UNIT_COLUMNS:
        names = [f"p_{unit.id}_mw" for unit in scenario.units]
        outputs = [row.get("p_mw", [None] * len(names)) for row in ordered]
        parts.append(pd.DataFrame(outputs, columns=names, dtype=float))
    table = mark_fronts(pd.concat(parts, axis=1))
    table.attrs = {"scenario": scenario.name, "currency": scenario.currency}
    return table
