"""The entry point. Each module in `commands` has a function `command`, and its `EXAMPLES`."""

from importlib import import_module, metadata
from itertools import chain
from typing import Annotated

import typer

from pspa_agents.cli.help import COMMANDS, CommandList, GroupedHelp
from pspa_agents.cli.options import option
from pspa_agents.cli.spelling import spell_out_what_streams_lack
from pspa_agents.cli.status import guarded

app = typer.Typer(
    cls=CommandList,
    epilog="pspa run ten-bus --w 0.7\npspa run --help",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pspa-agents {metadata.version('pspa-agents')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, option("Show the version.", None, "--version", callback=_show_version)
    ] = False,
) -> None:
    """See how an electricity market finds its prices.

    The exit status is 0 for a result, 1 if there is no solution, and 2 for bad input.
    """


for _name in chain(*COMMANDS.values()):
    _module = import_module(f"pspa_agents.cli.commands.{_name}")
    app.command(_name, cls=GroupedHelp, epilog="\n".join(_module.EXAMPLES))(
        guarded(_module.command)
    )


def main() -> None:
    spell_out_what_streams_lack()
    app()
