"""Lists the public interface: names, arguments, flags, columns and JSON keys.

It uses only what is public, so it runs against any release.
"""

import inspect
import json
from pathlib import Path

import pandas as pd
from typer.main import get_command
from typer.testing import CliRunner

import pspa_agents as pspa
from pspa_agents.cli.app import app
from pspa_agents.views import figures

SHOCK = "load bus=3 load_mw=90"
COMMANDS = [
    *(["run", "three-bus", "--rule", rule, "--settle"] for rule in ("paper", "marginal", "pool")),
    ["run", "pjm-5", "--rule", "marginal", "--flow", "dc", "--line-limits"],
    ["run", "supply-and-demand", "--settle"],
    ["day", "small-day", "--rule", "pool", "--settle"],
    ["repeat", "load-pocket", "--days", "2"],
    ["flow", "three-bus"],
    ["compare", "three-bus"],
    ["supplies", "three-bus"],
    ["wave", "three-bus", "--shock", SHOCK],
    ["sweep", "coal-and-gas", "--rule", "pool", "--w", "0.5,1"],
    ["sweep", "small-day", "--rule", "pool"],
    ["sweep", "load-pocket", "--days", "2"],
]
_WRITE_A_FOLDER = ("run", "day", "repeat")


def arguments(function):
    """Each argument, with a * in front if it is a keyword only, and an = if it is optional."""
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) and not p.name.startswith("_")
    ]


def public_objects():
    return {name: getattr(module, name) for module in (pspa, figures) for name in module.__all__}


def signatures():
    """Every public function, and every method that this package gives a public class."""
    found = {}
    for name, thing in public_objects().items():
        found[name] = arguments(thing)
        for member in dir(thing) if inspect.isclass(thing) else ():
            method = getattr(thing, member, None)
            ours = inspect.isfunction(method) and method.__module__.startswith("pspa_agents")
            if ours and not member.startswith("_"):
                found[f"{name}.{member}"] = arguments(method)
    return found


def samples():
    """An object of each kind that a program gets to hold."""
    hour = pspa.MarketModel("three-bus")
    hour.run()
    hour.set_load(3, 90)
    day, repeated = pspa.DayModel("small-day", "pool"), pspa.RepeatModel("load-pocket")
    result, day_result = hour.run(), day.run()
    found = [hour, result, day, day_result, repeated, repeated.run(days=2)]
    found += [pspa.settle(result), pspa.settle(day_result), pspa.trace_supplies(result)]
    found += [pspa.measure_wave(result), pspa.solve_flow(hour.case), hour.case, hour.settings]
    named = {type(thing).__name__: thing for thing in found}
    for rule in ("paper", "marginal", "pool"):
        model = pspa.MarketModel("three-bus", rule)
        model.step()
        named[type(model.buses[1]).__name__] = model.buses[1]
    return named | {"unit of a bus": hour.buses[1].units[0], "trace": result.trace}


def attributes(thing):
    """Those that are this package's own: Mesa's and pydantic's change with their versions."""
    kinds = [kind for kind in type(thing).__mro__ if kind.__module__.startswith("pspa_agents")]
    names = {name for kind in kinds for name in vars(kind)} | set(getattr(thing, "__dict__", ()))
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def columns(thing):
    tables = {name: getattr(thing, name, None) for name in attributes(thing)}
    return {name: list(map(str, t)) for name, t in tables.items() if isinstance(t, pd.DataFrame)}


def flags():
    return {
        name: sorted(flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
        for name, command in get_command(app).commands.items()
    }


def key_paths(data, path=""):
    if isinstance(data, list):
        return {found for item in data for found in key_paths(item, path)}
    if isinstance(data, dict):
        return {p for k, v in data.items() for p in (f"{path}/{k}", *key_paths(v, f"{path}/{k}"))}
    return set()


def outputs(command, folder: Path):
    """The JSON keys that a command prints, and the headings of the tables that it writes."""
    out = folder / ("tables" if command[0] in _WRITE_A_FOLDER else "table.csv")
    writing = [] if command[0] == "flow" else ["--out", str(out)]
    ran = CliRunner().invoke(app, [*command, "--json", *writing])
    assert ran.exit_code == 0, ran.output
    tables = {file.name: file.read_text("utf-8-sig") for file in sorted(folder.rglob("*.csv"))}
    return {
        "keys": sorted(key_paths(json.loads(ran.stdout))),
        "headings": {name: text.splitlines()[0].split(",") for name, text in tables.items()},
    }
