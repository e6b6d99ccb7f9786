import pytest

from pspa_agents import save_scenario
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
