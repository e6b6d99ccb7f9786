"""A program written against the second release finds all that it uses."""

import json
from pathlib import Path

import pytest

from tests.stored import interface

RELEASED = json.loads((Path(__file__).with_name("2") / "interface.json").read_text("utf-8"))


@pytest.fixture(scope="module")
def samples():
    return interface.samples()


def test_every_released_call_still_fits():
    public = interface.public_objects()
    for name, released in RELEASED["signatures"].items():
        owner, _, method = name.partition(".")
        now = interface.arguments(getattr(public[owner], method) if method else public[owner])
        by_position = [a.rstrip("=") for a in released if not a.startswith("*")]
        assert [a.rstrip("=") for a in now[: len(by_position)]] == by_position, name
        assert {a.strip("*=") for a in released} <= {a.strip("*=") for a in now}, name
        needed_then, needed_now = (
            {a.strip("*") for a in call if not a.endswith("=")} for call in (released, now)
        )
        assert needed_now <= needed_then, name


def test_every_released_attribute_is_there(samples):
    missing = [
        f"{kind}.{name}"
        for kind, names in RELEASED["attributes"].items()
        for name in names
        if not hasattr(samples[kind], name)
    ]
    assert missing == []


def test_every_released_column_keeps_its_place(samples):
    for kind, tables in RELEASED["columns"].items():
        for name, released in tables.items():
            now = list(map(str, getattr(samples[kind], name)))
            assert now[: len(released)] == released, (kind, name)


def test_every_released_flag_is_taken():
    now = interface.flags()
    for command, released in RELEASED["flags"].items():
        assert {flag for flag in released if flag.startswith("-")} <= set(now[command]), command


@pytest.mark.parametrize("command", interface.COMMANDS, ids=" ".join)
@pytest.mark.slow
def test_a_command_gives_every_released_key_and_heading(command, tmp_path):
    released, now = RELEASED["outputs"][" ".join(command)], interface.outputs(command, tmp_path)
    assert set(released["keys"]) <= set(now["keys"])
    for file, heading in released["headings"].items():
        assert now["headings"][file][: len(heading)] == heading, file
