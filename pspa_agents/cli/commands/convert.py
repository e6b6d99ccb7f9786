from typing import Annotated

import typer

from pspa_agents.cli.options import option, takes
from pspa_agents.cli.source import Source
from pspa_agents.cli.status import warn
from pspa_agents.files import release_inputs

EXAMPLES = ["pspa convert ten-bus mine.toml", "pspa convert small-day evening.xlsx --hour 3"]
_TARGET_HELP = "A .toml, .xlsx, .m or .mat file, or a folder for CSV files."


@takes("case start periods hour shock")
def command(
    source: Source,
    target: Annotated[str, typer.Argument(metavar="TARGET", help=_TARGET_HELP)],
    overwrite: Annotated[
        bool, option("Replace the target if it exists.", None, "--overwrite", "--force")
    ] = False,
) -> None:
    """Write a scenario in another format, and say what that format cannot hold."""
    from pspa_agents.scenario.save import save_scenario

    scenario = source.shocked(repeated=True)
    if overwrite:
        release_inputs()
    losses = save_scenario(scenario, target, overwrite=overwrite)
    warn(scenario.notes, "note")
    warn(losses)
    typer.echo(f"Wrote {target}")
