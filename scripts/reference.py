"""Writes the generated pages of docs/reference from the code: run `make reference`."""

import dataclasses
import inspect
import json
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo
from typer.main import get_command

import pspa_agents
from pspa_agents import Scenario, Settings
from pspa_agents.cli.app import app
from pspa_agents.scenario.file_keys import LINKED, TOP_LEVEL
from pspa_agents.views import figures

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
_NOTICE = "<!-- `make reference` writes this page from the code. Do not edit it. -->"
_BOUNDS = {
    "exclusiveMinimum": "above",
    "minimum": "at least",
    "exclusiveMaximum": "below",
    "maximum": "at most",
}


def _table(heading: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    heading = list(heading)
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *cells])


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return "Required"
    if isinstance(value, bool | int | str) and value != "":
        return f"`{json.dumps(value)}`"
    return f"`{value:g}`" if isinstance(value, float) and math.isfinite(value) else "None"


def _allowed(field: FieldInfo) -> str:
    """The choices or the range that a key's JSON schema allows."""
    if any(_records(field.annotation)):
        return ""
    schema = TypeAdapter(field.rebuild_annotation()).json_schema()
    schema = next(iter(schema.get("anyOf", ())), schema)
    if "enum" in schema:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in schema["enum"])
    bounds = [f"{word} {schema[key]:,.15g}" for key, word in _BOUNDS.items() if key in schema]
    return ", ".join(bounds).capitalize()


def _keys(model: type[BaseModel]) -> str:
    rows = [
        (f"`{field.alias or key}`", _default(field), _allowed(field), field.description or "")
        for key, field in model.model_fields.items()
        if key not in ("source", "notes") and not field.exclude  # Only a reader sets those.
    ]
    return _table(("Key", "Default", "Allowed", "Meaning"), rows)


def _records(annotation: Any) -> Iterator[type[BaseModel]]:
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _records(inner)


def settings_page() -> Iterator[str]:
    yield "# Settings"
    yield (
        "A setting can stand in a scenario's `[settings]` table, be a keyword of a model, or be "
        "given to a [command](commands.md) as `--set KEY=VALUE`. The last two override the "
        "scenario. Some settings belong to one rule. If you give such a setting for a run under "
        "another rule, you get a warning. A scenario may state the settings of its own rule, and "
        "still be run under the other rules without a warning."
    )
    yield _keys(Settings)


def scenario_page() -> Iterator[str]:
    yield "# Scenario keys"
    yield (
        "These keys are the same in a TOML file, in a spreadsheet and in Python. An unknown key "
        "is an error. [Your own grid](../guides/scenarios.md) shows how to write a scenario, and "
        "the [settings](settings.md) have a page of their own."
    )
    yield "## Top level"
    yield _keys(Scenario)
    yield "## Only in a file"
    yield (
        "A file may leave out some keys that Python requires. Rows without an `id` are numbered "
        "from 1, except for buses. A bare table of units needs no `buses` and no `bus` keys. What "
        "a `network` or one of the `tables` gives need not be stated again."
    )
    yield _table(("Key", "Meaning"), ((f"`{key}`", text) for key, text in TOP_LEVEL.items()))
    yield "## A table in another file"
    yield (
        "These are the keys of each of the [`tables`](../guides/tables.md), and of `profiles` that "
        "come from [a file](../guides/time-series.md)."
    )
    yield _table(("Key", "Meaning"), ((f"`{key}`", text) for key, (_, text) in LINKED.items()))
    for key, field in Scenario.model_fields.items():
        for record in _records(field.annotation):
            if record is not Settings:
                yield f"## `{key}`"
                yield f"In Python, the class is `{record.__name__}`."
                yield _keys(record)


def _option(option: Any) -> tuple[str, str]:
    is_switch = getattr(option, "is_flag", False)
    if option.param_type_name == "argument":
        return f"`{option.metavar or option.name.upper()}`", option.help or ""
    names = ", ".join(f"`{name}`" for name in (*option.opts, *option.secondary_opts))
    value = "" if is_switch else f" `{option.metavar or option.name.upper()}`"
    default = "" if is_switch or option.default is None else f" The default is {option.default}."
    return names + value, (option.help or "") + default


def _example(epilog: str) -> str:
    commands = re.findall(r"pspa .*", epilog)
    return "\n".join(["```", *commands, "```"]) if commands else ""


def commands_page() -> Iterator[str]:
    commands = dict(sorted(get_command(app).commands.items()))  # type: ignore[attr-defined]
    options = {
        name: [_option(p) for p in command.params if not getattr(p, "hidden", False)]
        for name, command in commands.items()
    }
    listed = [option for own in options.values() for option in own]
    shared = [option for option in dict.fromkeys(listed) if listed.count(option) > 2]
    yield "# Commands"
    yield "`pspa COMMAND --help` prints the same text in a terminal."
    for name, command in commands.items():
        yield f"## `pspa {name}`"
        yield inspect.cleandoc(command.help)
        yield _example(command.epilog or "")
        if own := [option for option in options[name] if option not in shared]:
            yield _table(("Option", "Meaning"), own)
        if common := [row[0].split()[0].strip(",") for row in options[name] if row in shared]:
            yield f"It takes these [shared options](#shared-options): {', '.join(common)}."
    yield "## Shared options"
    yield _table(("Option", "Meaning"), shared)


def _described(module: Any, name: str) -> str:
    """Sphinx puts the docstring in place of this block."""
    thing, path = getattr(module, name), f"{module.__name__}.{name}"
    if not inspect.isclass(thing):
        return f".. autofunction:: {path}"
    if issubclass(thing, BaseModel):  # Its fields are on the pages of keys and settings.
        methods = [n for n, m in vars(thing).items() if inspect.isfunction(m) and n[0] != "_"]
        return f".. autoclass:: {path}()" + f"\n   :members: {', '.join(methods)}" * bool(methods)
    if dataclasses.is_dataclass(thing) and "Attributes" in (thing.__doc__ or ""):
        path += "()"  # Users read these, and do not build them.
    # Mesa's base classes differ between its versions, so docs/conf.py leaves their members out.
    foreign = [base.__name__ for base in thing.__mro__ if base.__module__ == "builtins"]
    return f".. autoclass:: {path}\n   :members:\n   :inherited-members: {', '.join(foreign)}"


def python_page() -> Iterator[str]:
    yield "# The Python interface"
    yield (
        "The site that `make docs` builds shows each docstring in full. In Python, `help(NAME)` "
        "prints it. Import the figures from `pspa_agents.views.figures`, and everything else "
        "from `pspa_agents`."
    )
    parts = {
        "Classes": [(pspa_agents, n) for n in pspa_agents.__all__ if n[0].isupper()],
        "Functions": [(pspa_agents, n) for n in pspa_agents.__all__ if n[0].islower()],
        "Figures": [(figures, name) for name in figures.__all__],
    }
    for title, names in parts.items():
        yield f"## {title}"
        summaries = (inspect.getdoc(getattr(*one)) or "" for one in names)
        rows = zip(names, summaries, strict=True)
        yield _table(("Name", "Summary"), ((f"`{n}`", d.split("\n\n")[0]) for (_, n), d in rows))
        yield "```{eval-rst}\n" + "\n\n".join(_described(*one) for one in names) + "\n```"


PAGES = {
    "python.md": python_page,
    "commands.md": commands_page,
    "scenario-keys.md": scenario_page,
    "settings.md": settings_page,
}


def text_of(name: str) -> str:
    title, *paragraphs = filter(None, PAGES[name]())
    return "\n\n".join([title, _NOTICE, *paragraphs]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(text_of(name), encoding="utf-8")
