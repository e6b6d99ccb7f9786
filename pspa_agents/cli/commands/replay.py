import os
import tempfile
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from pspa_agents.cli import options
from pspa_agents.errors import Fault, InputError


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A run saved by `pspa run CASE --save FILE`.")
    ],
    html: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the replay here, and open no browser."),
    ] = None,
) -> None:
    """Show a saved run in the player."""
    from pspa_agents.saved import load_run
    from pspa_agents.views.player import write_html

    result = load_run(file)
    if html and os.path.realpath(html) == os.path.realpath(file):
        raise InputError(Fault("is the saved run itself", str(html), hint="choose another name"))
    page = html or Path(tempfile.mkdtemp(prefix="pspa-"), f"{file.stem}.html")
    write_html(result, page)
    typer.echo(f"Replay written to {page}", err=True)
    if html is None and not webbrowser.open(page.as_uri()):
        typer.echo("No browser was found. Open that file in one.", err=True)
    options.warn(result.warnings)
    if not result.solved:
        raise options.fail(result.message)
