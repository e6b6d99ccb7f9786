import tempfile
import webbrowser
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pspa_agents.cli.options import takes
from pspa_agents.cli.outputs import Outputs
from pspa_agents.cli.status import require_solution, warn

EXAMPLES = ["pspa run three-bus --save run.pspa", "pspa replay run.pspa --html replay.html"]


@takes("html overwrite")
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A run that --save wrote.")],
    outputs: Outputs,
) -> None:
    """Show a saved run in the player.

    With --html, the page is written there, and no browser is opened.
    """
    from pspa_agents.saved import load_run

    result = load_run(file)
    outputs.check(None)
    page = outputs.html or Path(tempfile.mkdtemp(prefix="pspa-"), f"{file.stem}.html")
    replace(outputs, html=page).write_replays(result)
    if not outputs.html and not webbrowser.open(page.as_uri()):
        typer.echo("No browser was found. Open that file in one.", err=True)
    warn(result.warnings)
    require_solution(result)
