"""The entry point: finds the subcommands and turns bad input into exit status 2."""

import functools
import pkgutil
from collections.abc import Callable
from importlib import import_module, metadata
from typing import Annotated, Any

import typer

from pspa_agents.cli import commands
from pspa_agents.cli.spelling import spell_out_what_streams_lack
from pspa_agents.errors import InputError

BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pspa-agents {metadata.version('pspa-agents')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """See how an electricity market finds its prices. Try: pspa run ten-bus --w 0.7"""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except InputError as error:
            for fault in error.faults:
                typer.echo(f"error: {fault}", err=True)
            raise typer.Exit(BAD_INPUT) from None

    return run


for _module in pkgutil.iter_modules(commands.__path__):
    _command = import_module(f"{commands.__name__}.{_module.name}").command
    app.command(_module.name)(_guarded(_command))


def main() -> None:
    spell_out_what_streams_lack()
    app()
