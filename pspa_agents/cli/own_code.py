"""A user's rule, agent or strategy, named as FILE.py:CLASS.

Only the command line reads this form, since it runs the file.
"""

import importlib
import sys
import traceback
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import note_input

if TYPE_CHECKING:
    from pspa_agents.scenario.scenario import Scenario

_Base = TypeVar("_Base")


def rule_from(text: str) -> Any:
    """A rule's name as it is, or the class that FILE.py:CLASS names."""
    from pspa_agents.market.bus import BusAgent

    file, name = _file_and_class(text)
    return _load_class(file, name, BusAgent, "--rule", "bus agent") if file else text


def planner_from(text: str) -> type:
    from pspa_agents.day.agents import Planner

    file, name = _file_and_class(text)
    return _load_class(file or text, name, Planner, "--agent", "planning agent")


def strategies_from(given: list[str], case: "Scenario") -> dict[str, Any] | None:
    """By firm. A strategy for one firm goes before one for all."""
    from pspa_agents.firms.agent import Strategy
    from pspa_agents.firms.roster import firms_of

    for_all, for_one = {}, {}
    for text in given:
        firm, equals, choice = (part.strip() for part in text.rpartition("="))
        file, name = _file_and_class(choice)
        strategy = _load_class(file, name, Strategy, "--strategy", "strategy") if file else name
        if equals:
            for_one[firm] = strategy
        else:
            for_all = {str(each.id): strategy for each in firms_of(case)}
    return for_all | for_one or None


def _file_and_class(text: str) -> tuple[str, str]:
    """The parts of FILE.py:CLASS. Any other text has no file."""
    file, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    return (file, name) if file.endswith(".py") else ("", text)


def _load_class(file: str, name: str, base: type[_Base], flag: str, noun: str) -> type[_Base]:
    module = _import(file, flag)
    agents = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base)
    }
    if name in agents:
        return agents[name]
    own = [key for key, value in agents.items() if value.__module__ == module.__name__]
    cause = f"has no {noun} {name!r}" if name else f"{flag} needs a class after the file"
    examples = {"--rule": "one such as PaperBus", "--agent": "one such as StoreAgent"}
    parent = examples.get(flag, base.__name__)
    hint = f"try {flag} {file}:{own[0]}" if own else f"a {noun} extends {parent}"
    raise InputError(Fault(cause, file, hint=hint))


def _import(file: str, flag: str) -> ModuleType:
    """By name, from its folder, which is how the workers of a sweep will find it too."""
    path = Path(file).expanduser().absolute()
    if not path.is_file():
        raise InputError(Fault("no such file", file, hint=f"{flag} takes FILE.py:CLASS"))
    # Last, so that no file beside it takes the place of a library.
    sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    spec = None if "." in path.stem or path.stem == "__main__" else find_spec(path.stem)
    if not (spec and spec.origin and Path(spec.origin).resolve() == path.resolve()):
        cause = f"the name {path.stem!r} is that of another module, or has a dot in it"
        raise InputError(Fault(cause, file, hint="rename the file"))
    known = set(sys.modules)
    try:
        module = importlib.import_module(path.stem)
    except Exception as error:  # The user's file may raise anything.
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == spec.origin]
        place = f"line {lines[-1]}" if lines else ""  # A SyntaxError names its own line.
        raise InputError(Fault(f"{type(error).__name__}: {error}", file, place)) from None
    # What the file imports is an input too.
    for name in {path.stem, *sys.modules.keys() - known}:
        if source := getattr(sys.modules[name], "__file__", None):
            note_input(source)
    return module
