import pytest
from typer.testing import CliRunner

from pspa_agents.cli.app import app
from tests.scenario.samples import CSV, TOML, M, csv_folder, edited, saved


def check(case):
    return CliRunner().invoke(app, ["check", str(case)])


def test_a_sound_grid_is_summed_up(tmp_path):
    result = check(saved(tmp_path / "grid.m", M + "mpc.dcline = [1 7 1];"))
    assert result.exit_code == 0
    for words in ("100.5 MW", "10 MW to 280 MW", "No faults."):
        assert words in result.stdout
    assert "DC line" in result.stderr


def test_all_faults_are_listed_with_file_row_and_hint(tmp_path):
    sheets = {
        "buses": CSV["buses"] + "9,Far,pq,5\n",
        "units": edited(CSV["units"], "200", "much"),
        "lines": edited(CSV["lines"], "0.02,0.25", "0,0"),
    }
    result = check(csv_folder(tmp_path, **sheets))
    assert (result.exit_code, result.stdout) == (2, "")
    errors = sorted(result.stderr.splitlines())
    places = ["buses.csv: row 5", "lines.csv: row 3", "units.csv: row 2"]
    for error, place in zip(errors, places, strict=True):
        assert place in error and error.endswith(")")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("90.5", "500", "demand of 510 MW is above the capacity of 280 MW"),
        ("90.5", "-5", "below the units' least output"),
        ("cost = [0, 14]", "", "unit 2: no cost curve"),
        ("0.05]", "-0.05]", "unit 1: the cost curve is not convex"),
        ("1.025", "110", "bus 7: vm_pu is far from 1"),
    ],
)
def test_a_warning_is_not_a_fault(tmp_path, old, new, words):
    result = check(saved(tmp_path / "grid.toml", edited(TOML, old, new)))
    assert result.exit_code == 0
    assert words in result.stderr
