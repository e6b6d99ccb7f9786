from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents.cli import options, runs

if TYPE_CHECKING:
    from pspa_agents.day.result import DayResult


@options.with_settings()
def command(
    case: runs.CaseOrRun,
    agent: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:CLASS", help="Your own store, dam or ramp agent."),
    ] = None,
    *,
    settings: dict[str, Any],
    as_json: options.Json = False,
    settlement: options.Settle = False,
    why: Annotated[
        bool, typer.Option("--why", help="Also say why each store charged or discharged.")
    ] = False,
    out: options.OutFolder = None,
    html: options.Html = None,
    save: options.Save = None,
    plot: runs.Plot = None,
    width: runs.Width = None,
    overwrite: runs.Overwrite = False,
) -> None:
    """Trade a day of linked hours, with wind, storage, ramps and budgets."""
    from pspa_agents.studies.day_settlement import settle
    from pspa_agents.views.report import day_export as export
    from pspa_agents.views.report import day_summary as summary

    if agent:
        settings["agents"] = [_own_planner(text) for text in agent]
    outputs = runs.Outputs(case, None, plot, width, overwrite)
    result = _result_of(case, settings, detailed=bool(out or html or save))
    options.warn(result.warnings)
    books = settle(result) if settlement and result.solved else None
    try:
        if as_json:
            options.print_json(export.day_json(result, books))
        elif result.solved:
            summary.print_day(result)
            if books:
                summary.print_day_settlement(books)
            if why:
                summary.print_reasons(result)
    finally:
        # Even if the output is piped to a program that stops reading.
        if out:
            export.write_day_tables(result, out, books)
            typer.echo(f"Tables written to {out}", err=True)
        runs.write_replays(result, save, html)
        if plot and result.periods:
            from pspa_agents.views.figures import plot_day

            outputs.write_plot(lambda: plot_day(result, width_in=width))
    if not result.solved:
        raise options.fail(result.message)


def _own_planner(text: str) -> type:
    from pspa_agents.cli.own_agent import load_class
    from pspa_agents.day.agents import Planner

    file, name = options.file_and_class(text)
    return load_class(file or text, name, Planner, "--agent", "planning agent")


def _result_of(case: str, settings: dict[str, Any], detailed: bool) -> "DayResult":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    from pspa_agents.day.model import DayModel
    from pspa_agents.day.result import DayResult

    if saved := runs.saved_run(case, [*settings], DayResult):
        return saved
    model = DayModel(case, record="auto" if detailed else "summary", **settings)
    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), TimeElapsedColumn())
    quiet = not console.is_terminal
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=False, disable=quiet
    ) as bar:
        task = bar.add_task("Trading", total=1.0)
        while model.running and model.coordinator:
            model.step()
            text = f"Trading: step {model.step_number}"
            bar.update(task, description=text, completed=model.coordinator.progress)
    return model.result()
