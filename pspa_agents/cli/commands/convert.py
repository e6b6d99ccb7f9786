"""pspa convert"""

from typing import Annotated

import typer

from pspa_agents.cli.options import Case


def command(
    case: Case,
    target: Annotated[
        str, typer.Argument(help="A .toml, .xlsx, .m or .mat file, or a folder for CSV files.")
    ],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", "--force", help="Replace the target if it exists.")
    ] = False,
) -> None:
    """Write a grid in another format, and say what that format cannot hold."""
    from pspa_agents.scenario.load import load_scenario
    from pspa_agents.scenario.save import save_scenario

    scenario = load_scenario(case)
    losses = save_scenario(scenario, target, overwrite=overwrite)
    for note in scenario.notes:
        typer.echo(f"note: {note}", err=True)
    for loss in losses:
        typer.echo(f"warning: {loss}", err=True)
    typer.echo(f"Wrote {target}")
