"""How a command ends: its warnings, its error, and its exit status."""

import functools
from collections.abc import Iterable
from typing import Any

import typer

from pspa_agents.cli.options import Command
from pspa_agents.errors import InputError
from pspa_agents.files import protect_inputs

NO_SOLUTION, BAD_INPUT, INTERRUPTED = 1, 2, 130


class NoSolution(Exception):
    """The input is valid, but the market found no solution. The message says why."""


def warn(warnings: Iterable[str], label: str = "warning") -> None:
    for warning in warnings:
        typer.echo(f"{label}: {warning}", err=True)


def require_solution(result: Any) -> None:
    if not result.solved:
        raise NoSolution(result.message)


def guarded(command: Command) -> Command:
    """The command with its inputs protected, and with a message in place of a traceback."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            with protect_inputs():
                command(**options)
        except InputError as error:
            warn(map(str, error.faults), "error")
            raise typer.Exit(BAD_INPUT) from None
        except NoSolution as failure:
            warn([str(failure)], "no solution")
            raise typer.Exit(NO_SOLUTION) from None

    return run
