"""Arguments and habits that several subcommands share."""

import functools
import inspect
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pspa_agents.registry import RULES

if TYPE_CHECKING:
    from pspa_agents.market.initialisation.setup import RuleChoice

NO_SOLUTION = 1

Case = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A bundled name (see `pspa scenarios`), a file, or a folder of CSV files.",
    ),
]
Rule = Annotated[
    str | None,
    typer.Option(help=f"The market rule: {', '.join(RULES)}, or your own agent as FILE.py:CLASS."),
]
Flow = Annotated[
    str | None,
    typer.Option(metavar="ac|dc|copper", help="The model of the grid; copper ignores the lines."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="The seed of all that is random.")]
Starts = Annotated[
    int | None, typer.Option(metavar="N", help="On a non-convex case, keep the best of N starts.")
]
W = Annotated[
    float | None, typer.Option("--w", help="The weight of cost against emission, from 0 to 1.")
]
Beta = Annotated[float | None, typer.Option(help="The conic parameter β, below min(w, 1 − w).")]
EmissionPrice = Annotated[
    float | None, typer.Option(metavar="X", help="A tax on emission, in money per tonne.")
]
EmissionCap = Annotated[
    float | None, typer.Option(metavar="X", help="A cap in t/h, whose price the market finds.")
]
LineLimits = Annotated[
    bool | None,
    typer.Option(
        "--line-limits/--no-line-limits", help="Keep lines within their rating, if the rule can."
    ),
]
ReactiveLimits = Annotated[
    bool | None,
    typer.Option(
        "--reactive-limits/--no-reactive-limits", help="Hold units to their reactive limits."
    ),
]
MoreSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Any other setting, such as rounds=1. May be repeated."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")]
Settle = Annotated[bool, typer.Option("--settle", help="Also show who pays whom, and the profits.")]
OutFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the result and its trace as CSV tables.")
]
Html = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a replay to open in a browser.")
]
Save = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save the whole run, for `pspa replay`.")
]

Command = Callable[..., None]
_SETTING_FLAGS = {
    "rule": Rule,
    "w": W,
    "beta": Beta,
    "emission_price": EmissionPrice,
    "emission_cap": EmissionCap,
    "line_limits": LineLimits,
    "reactive_limits": ReactiveLimits,
    "flow": Flow,
    "starts": Starts,
    "seed": Seed,
    "more": MoreSettings,
}


def with_settings(without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the flags of a run's settings, which reach it as one dict, `settings`."""
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _SETTING_FLAGS.items()
        if name not in without
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            chosen = {flag.name: given.pop(flag.name) for flag in flags}
            chosen["emission_cap_t_per_h"] = chosen.pop("emission_cap")
            command(**given, settings=settings_from(chosen.pop("more"), **chosen))

        # Typer reads the options from the signature and the annotations.
        parameters: list[inspect.Parameter] = []
        for own in inspect.signature(command).parameters.values():
            parameters += flags if own.name == "settings" else [own]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def settings_from(pairs: list[str] | None, **flags: Any) -> dict[str, Any]:
    """The `--set` pairs and the flags that were given, as keywords for `MarketModel`."""
    from pspa_agents.errors import InputError
    from pspa_agents.scenario.settings import Settings

    settings: dict[str, Any] = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set {pair!r} should look like KEY=VALUE")
        if key not in Settings.model_fields:
            raise InputError(
                f"--set: unknown setting {key!r} (known: {', '.join(Settings.model_fields)})"
            )
        settings[key] = value
    settings |= {key: value for key, value in flags.items() if value is not None}
    if "rule" in settings:
        settings["rule"] = rule_from(settings["rule"])
    return settings


def file_and_class(text: str) -> tuple[str, str]:
    """The parts of FILE.py:CLASS. Any other text has no file."""
    file, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    return (file, name) if file.endswith(".py") else ("", text)


def rule_from(text: str) -> "RuleChoice":
    """A rule's name as it is, or the class that FILE.py:CLASS names."""
    file, name = file_and_class(text)
    if not file:
        return text
    from pspa_agents.cli.own_agent import load_class
    from pspa_agents.market.bus import BusAgent

    return load_class(file, name, BusAgent, "--rule", "bus agent")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"warning: {warning}", err=True)


def print_json(data: Any) -> None:
    typer.echo(json.dumps(data, indent=2, allow_nan=False))


def fail(message: str) -> typer.Exit:
    """Say why there is no solution. Raise what this returns."""
    typer.echo(f"no solution: {message}", err=True)
    return typer.Exit(NO_SOLUTION)
