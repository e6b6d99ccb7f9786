"""The text of --help: options under their headings, in two columns, and then an example."""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

from pspa_agents.cli.options import OWN

# Every command, in the order in which `pspa --help` lists them.
COMMANDS = {
    "Trade": ("run", "day", "repeat", "lab", "game"),
    "Look into a run": ("explain", "replay", "plot", "supplies", "wave"),
    "Study": ("sweep", "compare", "flow"),
    "Scenarios": ("scenarios", "check", "convert"),
}


class GroupedHelp(TyperCommand):
    """A command whose epilog is a list of examples."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            heading = getattr(parameter, "rich_help_panel", None) or OWN
            heading = "Arguments" if parameter.param_type_name == "argument" else heading
            sections.setdefault(heading, []).append(_row(parameter))
        arguments = [name for name, _ in sections.get("Arguments", ())]
        formatter.write_usage(ctx.command_path, " ".join([*arguments, "[OPTIONS]"]))
        _write_help(self, formatter, sections)


class CommandList(TyperGroup):
    """The `pspa` command itself."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections = {
            heading: [(name, (self.commands[name].help or "").splitlines()[0]) for name in names]
            for heading, names in COMMANDS.items()
        }
        formatter.write_usage(ctx.command_path, "COMMAND [ARGUMENTS] [OPTIONS]")
        _write_help(self, formatter, sections | {OWN: [*map(_row, self.get_params(ctx))]})


def _row(parameter: Any) -> tuple[str, str]:
    text, default = parameter.help or "", parameter.default
    if type(default) in (int, float, str):
        text += (
            f" The default is {default:g}."
            if type(default) is float
            else f" The default is {default}."
        )
    if parameter.param_type_name == "argument":
        name = parameter.metavar or parameter.name.upper()
        return name if parameter.required else f"[{name}]", text
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar}", text


def _write_help(command: Any, formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    formatter.write_paragraph()
    with formatter.indentation():
        formatter.write_text(inspect.cleandoc(command.help))
    for heading, rows in sections.items():
        with formatter.section(heading):
            formatter.write_dl(rows, col_max=22)
    examples = command.epilog.splitlines()
    with formatter.section("Examples" if len(examples) > 1 else "Example"):
        formatter.write("".join(f"  {example}\n" for example in examples))
