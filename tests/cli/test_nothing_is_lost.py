"""No output replaces an input, and a folder of tables is replaced whole or not at all."""

import os
import signal
import sys

import pandas as pd
import pytest

from pspa_agents import load_run
from tests.cli.test_run import pspa

PROFILES = "hour,load\n1,0.5\n2,1\n"
DAY = """\
format_version = 2
profiles = "totals.csv"
buses = [{ id = 1, load_mw = 100, load_profile = "load" }]
units = [{ bus = 1, p_max_mw = 150, cost = [0, 10, 0.05] }]
settings = { flow = "copper", rule = "pool" }
"""


def contents(folder):
    files = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {str(path): path.read_bytes() if path.is_file() else None for path in files}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    pspa("convert", "two-bus", "grid.toml")
    pspa("convert", "load-pocket", "firms.toml")
    pspa("convert", "two-bus", "sheets")
    texts = {
        "outer.toml": 'format_version = 1\nnetwork = "grid.toml"\n',
        "day.toml": DAY,
        "totals.csv": PROFILES,
        "levels.csv": "load_scale\n1\n",
        "kept_helper.py": "from pspa_agents import PoolBus\n",
        "kept_rule.py": "from kept_helper import PoolBus\nclass Mine(PoolBus): pass\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.toml").symlink_to("grid.toml")
    (tmp_path / "here").symlink_to(".")
    os.link("grid.toml", "hard.toml")
    yield tmp_path
    for name in ("kept_rule", "kept_helper"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "line",
    [
        "run grid.toml --save grid.toml",
        "run grid.toml --html sheets/../grid.toml",
        "run grid.toml --save link.toml",
        "run link.toml --save here/grid.toml",
        "run grid.toml --html hard.toml",
        "run outer.toml --save grid.toml",
        "run sheets --html sheets/units.csv",
        "run grid.toml --rule kept_rule.py:Mine --html kept_rule.py",
        "run grid.toml --rule kept_rule.py:Mine --save kept_helper.py",
        "day day.toml --save day.toml",
        "day day.toml --html totals.csv",
        "repeat firms.toml --html firms.toml",
        "supplies outer.toml --out grid.toml --overwrite",
        "sweep grid.toml --profile levels.csv --out levels.csv --overwrite",
    ],
)
def test_no_output_replaces_an_input(folder, line):
    before = contents(folder)
    done = pspa(*line.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert "is an input of this command" in done.stderr
    assert contents(folder) == before


def test_earlier_outputs_are_replaced_as_before_and_an_input_only_if_asked(folder):
    for w in (1, 0.5):
        assert pspa("run", "grid.toml", "--w", w, "--save", "a", "--html", "b").exit_code == 0
    assert load_run("a").scenario.settings.w == 0.5
    assert pspa("run", "grid.toml", "--save", "a", "--html", "a").exit_code == 2
    assert pspa("run", "grid.toml", "--save", "grid.toml", "--overwrite").exit_code == 0
    assert load_run("grid.toml").solved


def test_an_input_in_the_folder_of_an_earlier_run_is_not_taken_for_its_table(folder):
    os.rename("totals.csv", "away")
    assert pspa("run", "grid.toml", "--out", ".").exit_code == 0
    os.rename("away", "totals.csv")
    before = contents(folder)
    assert pspa("day", "day.toml", "--out", ".").exit_code == 2
    assert contents(folder) == before


def test_a_folder_loses_the_earlier_tables_and_nothing_else(folder):
    pspa("repeat", "firms.toml", "--rounds", 1, "--out", "out")
    (folder / "out" / "notes").mkdir()
    mine = [folder / "out" / name for name in ("trace_notes.csv", "notes/units.csv", "a.txt")]
    for path in mine:
        path.write_text("mine")
    assert pspa("run", "grid.toml", "--out", "out").exit_code == 0
    assert not list(folder.glob("out/repeat_*")) and not list(folder.glob("out/.*"))
    assert [path.read_text() for path in mine] == ["mine"] * 3


def failing(function, at, fail):
    calls = []

    def call(*arguments, **keywords):
        calls.append(arguments)
        if len(calls) == at:
            fail()
        return function(*arguments, **keywords)

    return call


def interrupt():
    raise KeyboardInterrupt


def test_an_interrupt_at_any_move_leaves_all_the_old_tables(folder, monkeypatch):
    pspa("run", "grid.toml", "--rule", "pool", "--settle", "--out", "out")
    before, interrupted = contents(folder / "out"), 0
    for at in range(1, 100, 3):
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing(os.replace, at, interrupt))
            if pspa("day", "day.toml", "--json", "--out", "out").exit_code == 0:
                break
        interrupted += 1
        assert contents(folder / "out") == before
    assert interrupted > 8 and len(pd.read_csv("out/units.csv")) == 2


def test_ctrl_c_waits_until_the_new_tables_are_in_place(tmp_path, monkeypatch):
    from pspa_agents.files import atomic_folder

    for name in "ab":
        (tmp_path / name).write_text("old")
    ctrl_c = failing(os.replace, 2, lambda: signal.raise_signal(signal.SIGINT))
    monkeypatch.setattr(os, "replace", ctrl_c)
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path, remove=["b"]) as scratch:
        (scratch / "a").write_text("new")
    assert contents(tmp_path) == {str(tmp_path / "a"): b"new"}
