"""The options that commands share, and the way in which a command takes them."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import typer

from pspa_agents.scenario.settings import Settings

# The headings under which --help lists the options.
OWN, TRADED, SETTINGS, RESULTS = "Options", "What is traded", "Settings", "Results"

Command = Callable[..., None]


def option(
    text: str, metavar: str | None = None, *names: str, under: str = OWN, **more: Any
) -> Any:
    """An option with its help, the name of its value, and the heading that it stands under."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=under, **more)


def setting(key: str, metavar: str | None = None, *names: str, more: str = "") -> Any:
    """The option for a setting. Its help is the description of the setting's field."""
    text = f"{Settings.model_fields[key].description or ''} {more}".strip()
    return option(text, metavar, *names, under=SETTINGS)


def takes(*names: str) -> Callable[[Command], Command]:
    """Give a command shared options, so that each is declared once.

    An argument of the command whose type is a dataclass, such as `Source` or `Outputs`, stands for
    that class's fields. Those in `names`, which may hold several words each, become options. The
    others keep their defaults.
    """
    wanted = set(" ".join(names).split())

    def decorate(command: Command) -> Command:
        flat: list[inspect.Parameter] = []
        groups: dict[str, tuple[Any, list[str]]] = {}
        for own in inspect.signature(command).parameters.values():
            if not is_dataclass(kind := own.annotation):
                flat.append(own)
                continue
            groups[own.name] = kind, [field.name for field in fields(kind) if field.name in wanted]
            declared = inspect.signature(kind).parameters  # type: ignore[arg-type]
            flat += [declared[name] for name in groups[own.name][1]]

        @functools.wraps(command)
        def run(**given: Any) -> None:
            for name, (kind, keys) in groups.items():
                given[name] = kind(**{key: given.pop(key) for key in keys})
            command(**given)

        # Typer reads the options from the signature and the annotations.
        flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in flat]
        run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in flat}
        return run

    return decorate
