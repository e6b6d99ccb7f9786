import shlex

import pytest

from pspa_agents import save_scenario
from pspa_agents.cli.commands.plot import PICTURES
from pspa_agents.views import figures
from tests.cli.test_explain import pspa
from tests.views.runs import overloaded_grid


@pytest.mark.parametrize(
    ("picture", "more", "shown"),
    [
        ("market", (), "Crossing: 1,000 MW at 30.00"),
        ("payments", (), "14,957"),
        ("unit", ("--unit", 2, "--step", 1), "Its price: 16.98"),
        ("network", (), "bus with a unit"),
    ],
)
def test_each_picture_is_written(tmp_path, picture, more, shown):
    file, settings = tmp_path / "a.svg", ("--rule", "pool", "--flow", "dc", "--line-limits")
    assert pspa("plot", picture, "pjm-5", file, *settings, *more).exit_code == 0
    assert shown in file.read_text(encoding="utf-8")
    assert "already exists" in pspa("plot", picture, "pjm-5", file, *more).stderr


def test_nothing_is_written_for_bad_input_or_a_run_with_no_solution(tmp_path):
    file = tmp_path / "a.png"
    assert "--unit" in pspa("plot", "unit", "pjm-5", file).stderr
    save_scenario(overloaded_grid(), tmp_path / "heavy.toml")
    assert pspa("plot", "market", tmp_path / "heavy.toml", file).exit_code == 1
    assert not file.exists()


def test_every_figure_of_python_has_a_picture():
    offered = {f"plot_{name.replace('-', '_')}" for name in PICTURES} - {"plot_animation"}
    assert offered | {"write_gif"} == set(figures.__all__)


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "supplies small-day a.svg --hour 7 --rule pool",
        "convergence two-bus a.svg",
        "prices two-bus a.svg",
        "wave two-bus a.svg --shock 'load bus=2 load_mw=50'",
        "animation two-bus a.gif --rule pool",
        "day small-day a.svg --rule pool",
        "generation small-day a.svg --rule pool --step 1",
        "price-map small-day a.svg --rule pool",
        "firms load-pocket a.svg --rounds 2",
        "front two-bus a.svg --rule pool",
    ],
)
def test_the_other_pictures(tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    done = pspa("plot", *shlex.split(line))
    assert done.exit_code == 0, done.stderr
    assert (tmp_path / line.split()[2]).stat().st_size > 5000


def test_a_study_is_drawn_from_its_table(tmp_path):
    table, file = tmp_path / "study.csv", tmp_path / "a.svg"
    pspa("sweep", "three-bus", "--rule", "pool", "--outage", "all", "--out", table)
    assert pspa("plot", "sweep", table, file).exit_code == 0
    assert "Line out" in file.read_text(encoding="utf-8")
    assert "rule cannot be changed" in pspa("plot", "front", table, file, "--rule", "pool").stderr
