from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from pspa_agents.cli.options import option, takes
from pspa_agents.cli.outputs import Outputs, print_json
from pspa_agents.cli.own_code import rule_from
from pspa_agents.cli.source import GRID_SETTINGS, Source, setting_pair
from pspa_agents.cli.status import INTERRUPTED, NoSolution, warn
from pspa_agents.errors import Fault, InputError
from pspa_agents.registry import RULES

EXAMPLES = [
    "pspa sweep ten-bus --w 0:1:0.25 --plot front.png",
    "pspa sweep three-bus --load-scale 0.8,1.2 --outage all --out study.csv",
    "pspa sweep three-bus --rule marginal --vary message_loss=0,0.2 --vary flow=ac,dc",
]
_MOST_VALUES = 100_000
_Values = list[str] | None


def _axis(text: str, metavar: str = "VALUES", *names: str) -> Any:
    return option(text, metavar, *names, under="What to vary")


@takes(
    "case start periods hour shock agent n_rounds strategy starts",
    GRID_SETTINGS,
    "as_json table plot width overwrite",
)
def command(
    rule: Annotated[
        _Values, _axis(f"Such as {','.join(RULES)}, or FILE.py:CLASS.", "RULES")
    ] = None,
    w: Annotated[
        _Values, _axis("Weights of cost. 0:1:0.1 if nothing else but β varies.", "VALUES", "--w")
    ] = None,
    beta: Annotated[_Values, _axis("Conic parameters β.")] = None,
    emission_price: Annotated[_Values, _axis("Taxes on emission, in money per tonne.")] = None,
    emission_cap: Annotated[_Values, _axis("Caps on emission, in t/h.")] = None,
    load_scale: Annotated[_Values, _axis("Factors on every load.")] = None,
    profile: Annotated[
        Path | None, _axis("A CSV file with the columns hour and load_scale or load_mw.", "FILE")
    ] = None,
    outage: Annotated[
        _Values, _axis("Lines to take out, one at a time: their ids, or all.", "LINES")
    ] = None,
    front: Annotated[
        str | None, _axis("Trace a whole front, by moving a reference point or a cap.", "conic|cap")
    ] = None,
    points: Annotated[int | None, _axis("The points of that front: 21 by default.", "N")] = None,
    seed: Annotated[_Values, _axis("Seeds of all that is random.")] = None,
    vary: Annotated[
        _Values, _axis("Any setting, such as flow=ac,dc. May be repeated.", "KEY=VALUES")
    ] = None,
    *,
    source: Source,
    outputs: Outputs,
    jobs: Annotated[int, option("Run on this many cores.", "N")] = 1,
    scheduler: Annotated[str | None, option("Run on this Dask cluster.", "ADDRESS")] = None,
) -> None:
    """Run a case for every combination of some values, such as a Pareto front.

    VALUES is a list such as 0,0.5,1, or a range START:STOP:STEP such as 0:1:0.1. With --rounds,
    each case is a repeated market. With --out, a study that was interrupted resumes.
    """
    from pspa_agents.studies.executors import choose_executor
    from pspa_agents.studies.inputs import steady_case
    from pspa_agents.studies.journal import Journal
    from pspa_agents.studies.plan import Axes, make_plan
    from pspa_agents.studies.sweep import run_plan
    from pspa_agents.views.report.export import json_rows
    from pspa_agents.views.report.studies import print_sweep

    settings, out = dict(source.settings), outputs.table
    if clash := [key for key in ("rule", "w", "beta") if key in settings]:
        raise InputError(f"--set {clash[0]}: a sweep takes this as --{clash[0]}")
    own_axes = {"rule": rule, "w": w, "beta": beta, "emission_price": emission_price}
    own_axes |= {"emission_cap_t_per_h": emission_cap, "seed": seed}
    for key, values in (setting_pair("--vary", text) for text in vary or ()):
        if key in settings or own_axes.get(key):
            raise InputError(f"--vary {key}: this setting is given twice")
        if key in own_axes:
            own_axes[key] = [values]
        else:
            settings[key] = _setting_values(f"--vary {key}", [values])
    rule, w, beta, emission_price, emission_cap, seed = own_axes.values()
    scenario = steady_case(
        source.shocked(repeated=bool(source.n_rounds)), source.settings.get("flow")
    )
    lines = _words(outage, whole={str(line.id) for line in scenario.lines})
    rules = [rule_from(word) for word in _words(rule) or ()] or None
    axes = Axes(
        _numbers("--w", w),
        _numbers("--beta", beta),
        _numbers("--emission-price", emission_price),
        _setting_values("--emission-cap", emission_cap) or None,
        _numbers("--load-scale", load_scale),
        profile,
        "all" if lines == ["all"] else lines,
        front,
        points,
        _setting_values("--seed", seed) or settings.pop("seed", None),
        source.n_rounds,
        source.strategies,
        source.agents or None,
    )
    plan = make_plan(scenario, rules, axes, settings)
    executor = choose_executor(jobs, scheduler)
    outputs.check(source, resumes=True)
    journal = Journal(out, plan, outputs.overwrite) if out else None
    warn([*plan.notes, *(journal.notes if journal else ())])
    if journal and journal.rows:
        typer.echo(f"Resuming: {len(journal.rows)} cases are in {journal.path}", err=True)
    try:
        with _progress_bar() as progress:
            table = run_plan(plan, executor, journal, progress)
    except KeyboardInterrupt:
        advice = "Run the same command to resume." if out else "With --out, a study can resume."
        typer.echo(f"Interrupted. {advice}", err=True)
        raise typer.Exit(INTERRUPTED) from None

    if outputs.as_json:
        print_json(json_rows(table))
    else:
        print_sweep(table, scenario)
    if out:
        typer.echo(f"Table written to {out}", err=True)
    if not table.solved.any():
        raise NoSolution(f"every case failed. The first: {table.message[0]}")
    outputs.write_plot("plot_sweep", table)
    if failed := int((~table.solved).sum()):
        warn([f"no solution in {failed} of {len(table)} cases"])


def _words(given: list[str] | None, whole: set[str] | None = None) -> list[str] | None:
    """Split at commas, except what is one of the names in `whole`."""
    if not given:
        return None
    lists = ([text] if text in (whole or ()) else text.split(",") for text in given)
    return [word.strip() for words in lists for word in words]


def _numbers(flag: str, given: list[str] | None) -> list[float] | None:
    words = _words(given)
    return None if words is None else [value for word in words for value in _span(flag, word)]


def _setting_values(flag: str, given: list[str] | None) -> list[Any]:
    """Words stay text for the setting to read, since a float would round a long seed."""
    spans = (_span(flag, word) if ":" in word else [word] for word in _words(given) or ())
    return [None if value == "none" else value for span in spans for value in span]


def _span(flag: str, word: str) -> list[float]:
    """A number, or START:STOP:STEP. In decimal arithmetic, so that 0.1 steps land on 0.3."""
    hint = "write a list such as 0,0.5,1 or START:STOP:STEP such as 0:1:0.1"
    try:
        parts = [Decimal(part) for part in word.split(":")]
        if len(parts) == 1:
            return [float(parts[0])]
        start, stop, step = parts
        steps = (stop - start) / step
        if not 0 <= steps < _MOST_VALUES:
            cause = f"{word!r} " + (
                "steps away from its end" if steps < 0 else "is too many values"
            )
            raise InputError(Fault(cause, place=flag, hint=hint))
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        cause = f"{word!r} is not a number or a range"
        raise InputError(Fault(cause, place=flag, hint=hint)) from None
    return [float(start + k * step) for k in range(int(steps) + 1)]


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (
        "Cases",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
