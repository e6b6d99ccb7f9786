"""The public interface describes itself: each name has a docstring that lists its arguments."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import pspa_agents
from pspa_agents.views import figures

PUBLIC = {
    name: getattr(module, name) for module in (pspa_agents, figures) for name in module.__all__
}
SECTION = re.compile(r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=\n\n\w+\n-|\Z)", re.M | re.S)
NOT_FOR_USERS = {"self", "cls", "inferred"}  # A reader sets the last, on a `Scenario`.


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith("pspa_agents")


def _described(docstring):
    """The names that head an entry in a section of a NumPy docstring."""
    sections = re.findall(
        r"^(?:Parameters|Attributes)\n-+\n(.*?)(?=\n\n\w+\n-|\Z)", docstring, re.M | re.S
    )
    heads = (line.partition(" : ")[0] for text in sections for line in text.splitlines())
    return {name for head in heads if not head.startswith(" ") for name in re.findall(r"\w+", head)}


def _holes(name, function, docstring):
    if not docstring:
        return [f"{name} has no docstring"]
    arguments = [] if function is None else inspect.signature(function).parameters
    missing = [a for a in arguments if a not in NOT_FOR_USERS | _described(docstring)]
    return [f"{name} does not describe {', '.join(missing)}"] if missing else []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_its_arguments(name):
    public = PUBLIC[name]
    if not inspect.isclass(public):
        assert _holes(name, public, inspect.getdoc(public)) == []
        return
    # A class may leave the arguments that it inherits to its base.
    docstrings = [inspect.cleandoc(kind.__doc__ or "") for kind in public.__mro__ if _is_ours(kind)]
    holes = _holes(name, public, docstrings[0] and "\n\n".join(docstrings))
    for attribute, member in inspect.getmembers(public):
        function = member.fget if isinstance(member, property) else getattr(member, "func", member)
        if not attribute.startswith("_") and inspect.isroutine(function) and _is_ours(function):
            called = member if inspect.isroutine(member) and callable(member) else None
            holes += _holes(f"{name}.{attribute}", called, inspect.getdoc(member))
    assert holes == []


def test_type_checkers_are_shown_every_public_name_in_its_module():
    imports = ast.parse(Path(pspa_agents.__file__).with_suffix(".pyi").read_text()).body
    shown = {a.asname: f"pspa_agents.{node.module}" for node in imports for a in node.names}
    assert shown == {name: PUBLIC[name].__module__ for name in pspa_agents.__all__}
