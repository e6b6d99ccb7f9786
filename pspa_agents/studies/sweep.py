"""A study: the market run for every combination of rules, settings, loads and outages."""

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
from pspa_agents.studies.runner import DAY_FIGURES, FIGURES, MOST_UNIT_COLUMNS, Row, prices_emission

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
    agents: type | Sequence[type] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Run the market for every combination of some values, and give a row for each case.

    Each of the arguments from `rule` to `seed` takes one value or several. What is not given is
    as the scenario states it.

    Parameters
    ----------
    scenario
        A scenario, its file, or the name of a bundled one. Its events at steps are ignored.
    rule
        Names of rules, or subclasses of a rule's bus agent.
    w
        Weights of cost, from 0 to 1. If there are emission curves and nothing but `rule` and
        `beta` is given, they are 0, 0.1, … 1.
    beta
        Conic parameters. Pairs that break β < min(w, 1 − w) are left out, with a warning.
    emission_price
        Taxes on emission, in money per tonne.
    emission_cap
        Caps on emission, in t/h.
    load_scale
        Factors on every load, and on what each buyer takes at any price.
    profile
        A CSV file with a load level for each hour, in place of `load_scale`.
    outage
        Ids of lines, or "all". Each is out of service alone, and the intact grid is run too.
    front
        "conic" or "cap": trace a whole Pareto front in that way, in place of all axes but `rule`.
    points
        The number of points on that front, 21 by default.
    seed
        Seeds of all that is random.
    days
        Makes each case a repeated market of this many rounds.
    strategies
        The firms' strategies in that market, as in `RepeatModel`.
    agents
        Your own store, dam or ramp agents for a day, as in `DayModel`.
    jobs
        The number of processes that run the cases.
    scheduler
        The address of a Dask cluster, in place of `jobs`.
    out
        A CSV file for the table. With it, a study that was interrupted resumes.
    overwrite
        Whether to replace a file at `out` that belongs to another study.
    progress
        Is called with the number of cases that are done, and their total.
    **settings
        Any other setting. One value holds for all cases. A list, such as `flow=["ac", "dc"]`, is
        varied, and the table has a column of that name.

    Returns
    -------
    pandas.DataFrame
        A row for each case. A case with no solution has `solved` false, and a `message`.

    Raises
    ------
    InputError
        If a value is not valid, or `out` holds another study. No case has been run then.
    """
    axes = Axes(w, beta, emission_price, emission_cap, load_scale, profile, outage, front, points)
    axes = axes._replace(seed=seed, days=days, strategies=strategies, agents=agents)
    flow = settings.get("flow")
    plan = make_plan(
        steady_case(scenario, flow if isinstance(flow, str) else None), rule, axes, settings
    )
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
    axes = axes.drop(columns=["overrides", "seed", "play", "agents"])
    if cases[0].seed is not None:
        axes["seed"] = [case.seed for case in cases]
    axes["rule"] = [rule_name(case.rule) for case in cases]
    parts = [axes.astype(dict.fromkeys(("w", "beta", "load_scale"), float))]
    ordered = [rows[number] for number in range(len(cases))]
    varied = pd.DataFrame([dict(case.overrides) for case in cases], index=axes.index)
    parts.append(varied.rename(columns={"emission_price": "emission_tax"}))
    priced = any("emission_price" in row for row in ordered) or prices_emission(cases[0])
    sheds = scenario.settings.lost_load_price is not None or "lost_load_price" in varied
    further = {"welfare_per_h": scenario.demands or sheds, "emission_price": priced}
    further |= dict.fromkeys(DAY_FIGURES, bool(scenario.n_periods)) | {"unserved_mw": sheds}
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
