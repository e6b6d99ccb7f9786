from typing import Annotated, Any

import typer

from pspa_agents.cli import options, runs


@options.with_settings()
def command(
    case: runs.CaseOrRun,
    step: Annotated[int, typer.Option(metavar="N", help="The step; 0 is the start.")] = 1,
    bus: Annotated[str | None, typer.Option(metavar="ID", help="The bus to explain.")] = None,
    line: Annotated[str | None, typer.Option(metavar="ID", help="The line to explain.")] = None,
    *,
    settings: dict[str, Any],
) -> None:
    """Show why a bus or a line did what it did: the equations, with one step's numbers."""
    from pspa_agents.views.explain import explain

    result = runs.result_of(case, settings)
    typer.echo(explain(result, step, bus, line))
    options.warn(result.warnings)
    if not result.solved:
        raise options.fail(result.message)
