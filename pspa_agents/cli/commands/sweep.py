from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer

from pspa_agents.cli import options, runs, strategies
from pspa_agents.errors import Fault, InputError
from pspa_agents.registry import RULES

_INTERRUPTED = 130
_MOST_VALUES = 100_000


def _axis(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="What to vary")


def command(
    case: options.Case,
    rule: Annotated[
        list[str] | None, _axis("RULES", f"Such as {','.join(RULES)}, or FILE.py:CLASS.")
    ] = None,
    w: Annotated[
        list[str] | None,
        _axis(
            "VALUES",
            "Weights of cost: a list such as 0,0.5,1 or a range such as 0:1:0.1, "
            "which is the default if nothing else but β varies.",
            "--w",
        ),
    ] = None,
    beta: Annotated[list[str] | None, _axis("VALUES", "Conic parameters β.")] = None,
    emission_price: Annotated[
        list[str] | None, _axis("VALUES", "Taxes on emission, in money per tonne.")
    ] = None,
    emission_cap: Annotated[list[str] | None, _axis("VALUES", "Caps on emission, in t/h.")] = None,
    load_scale: Annotated[list[str] | None, _axis("VALUES", "Factors on every load.")] = None,
    profile: Annotated[
        Path | None, _axis("FILE", "A CSV file with the columns hour and load_scale or load_mw.")
    ] = None,
    outage: Annotated[
        list[str] | None, _axis("LINES", "Lines to take out, one at a time: their ids, or all.")
    ] = None,
    front: Annotated[
        str | None, _axis("conic|cap", "Trace a whole front, by moving a reference point or a cap.")
    ] = None,
    points: Annotated[int | None, _axis("N", "The points of that front: 21 by default.")] = None,
    flow: options.Flow = None,
    line_limits: options.LineLimits = None,
    reactive_limits: options.ReactiveLimits = None,
    seed: Annotated[list[str] | None, _axis("VALUES", "Seeds of all that is random.")] = None,
    days: Annotated[
        int | None, typer.Option(metavar="N", help="Let the firms bid this many days in each case.")
    ] = None,
    strategy: strategies.Strategy = None,
    starts: options.Starts = None,
    more: options.MoreSettings = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Run on this many cores.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    as_json: options.Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the table as CSV, and resume if interrupted."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the study, as PNG, PDF or SVG.")
    ] = None,
    overwrite: runs.Overwrite = False,
) -> None:
    """Trace a Pareto front, or study load levels, line outages and seeds."""
    from pspa_agents.studies.executors import choose_executor
    from pspa_agents.studies.inputs import check_output, steady_case
    from pspa_agents.studies.journal import Journal
    from pspa_agents.studies.plan import Axes, make_plan
    from pspa_agents.studies.sweep import run_plan
    from pspa_agents.views.report import export, studies

    settings = options.settings_from(
        more, starts=starts, flow=flow, line_limits=line_limits, reactive_limits=reactive_limits
    )
    if clash := [key for key in ("rule", "w", "beta") if key in settings]:
        raise InputError(f"--set {clash[0]}: a sweep takes this as --{clash[0]}")
    scenario = steady_case(case, settings.get("flow"))
    lines = _words(outage, whole={str(line.id) for line in scenario.lines})
    rules = [options.rule_from(word) for word in _words(rule) or ()] or None
    axes = Axes(
        _numbers("--w", w),
        _numbers("--beta", beta),
        _numbers("--emission-price", emission_price),
        _numbers("--emission-cap", emission_cap),
        _numbers("--load-scale", load_scale),
        profile,
        "all" if lines == ["all"] else lines,
        front,
        points,
        _seeds(seed) or settings.pop("seed", None),
        days,
        strategies.chosen(strategy, scenario),
    )
    plan = make_plan(scenario, rules, axes, settings)
    executor = choose_executor(jobs, scheduler)
    _check_distinct({"CASE": Path(case), "--profile": profile, "--out": out, "--plot": plot})
    journal = Journal(out, plan, overwrite) if out else None
    if plot:
        from pspa_agents.views.figures import canvas, plot_sweep

        canvas.check_format(plot)
        check_output(plot, overwrite)
    options.warn([*plan.notes, *(journal.notes if journal else ())])
    if journal and journal.rows:
        typer.echo(f"Resuming: {len(journal.rows)} cases are in {journal.path}", err=True)
    try:
        with _progress_bar() as progress:
            table = run_plan(plan, executor, journal, progress)
    except KeyboardInterrupt:
        advice = "Run the same command to resume." if out else "With --out, a study can resume."
        typer.echo(f"Interrupted. {advice}", err=True)
        raise typer.Exit(_INTERRUPTED) from None

    if as_json:
        options.print_json(export.json_rows(table))
    else:
        studies.print_sweep(table, scenario)
    if out:
        typer.echo(f"Table written to {out}", err=True)
    if not table.solved.any():
        raise options.fail(f"every case failed. The first: {table.message[0]}")
    if plot:
        canvas.save(plot_sweep(table), plot, overwrite=overwrite)
        typer.echo(f"Plot written to {plot}", err=True)
    if failed := int((~table.solved).sum()):
        options.warn([f"no solution in {failed} of {len(table)} cases"])


def _words(given: list[str] | None, whole: set[str] | None = None) -> list[str] | None:
    """Split at commas, except what is one of the names in `whole`."""
    if not given:
        return None
    lists = ([text] if text in (whole or ()) else text.split(",") for text in given)
    return [word.strip() for words in lists for word in words]


def _numbers(flag: str, given: list[str] | None) -> list[float] | None:
    words = _words(given)
    return None if words is None else [value for word in words for value in _span(flag, word)]


def _seeds(given: list[str] | None) -> list[Any]:
    """A whole number stays one, since a float would round a long seed."""
    spans = ([word] if ":" not in word else _span("--seed", word) for word in _words(given) or ())
    return [seed for span in spans for seed in span]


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


def _check_distinct(paths: dict[str, Path | None]) -> None:
    seen: dict[Path, str] = {}
    for name, path in paths.items():
        if path and seen.setdefault(path.resolve(), name) != name:
            raise InputError(
                Fault(f"is given as both {seen[path.resolve()]} and {name}", str(path))
            )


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
