"""Load that is shed, through the commands that read a result."""

import json

import pytest
from typer.testing import CliRunner

from pspa_agents import compare
from pspa_agents.cli.app import app

DAY = """
format_version = 3
buses = [{ id = 1, load_mw = 1200.5, load_profile = "load" }, { id = 2, load_mw = 30 }]
lines = [{ from_bus = 1, to_bus = 2, x_pu = 0.1 }]
units = [
  { id = "lignite", bus = 1, p_max_mw = 500, cost = [0, 20] },
  { id = "coal", bus = 1, p_max_mw = 300, cost = [0, 30] },
  { id = "gas", bus = 1, p_max_mw = 200, cost = [0, 40] },
  { id = "oil", bus = 1, p_max_mw = 100, cost = [0, 50] },
]
demands = [{ bus = 1, p_max_mw = 10, value = [0, 25] }]
storage = [{ bus = 1, power_mw = 10, energy_mwh = 10 }]
profiles = { load = [0.5, 1] }
settings = { rule = "pool", flow = "dc", lost_load_price = 10000 }
"""


@pytest.fixture
def pspa(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "70")
    (tmp_path / "day.toml").write_text(DAY)

    def run(*arguments):
        result = CliRunner().invoke(app, arguments)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


@pytest.mark.parametrize(
    ("command", "when"),
    [(["day"], "period=2"), (["repeat", "--strategy", "truthful", "--rounds", "2"], "round=2")],
)
def test_a_run_in_which_a_trip_cuts_load_off_opens_again(pspa, command, when):
    shock = f"trip_line line=1 {when}"
    first = pspa(*command, "day.toml", "--shock", shock, "--save", "a.pspa", "--settle", "--json")
    again = pspa(command[0], "a.pspa", "--settle", "--json")
    assert json.loads(again)["settlement"] == json.loads(first)["settlement"]
    assert json.loads(again)["periods"][1]["buses"][1]["unserved_mw"] == pytest.approx(30)


def test_a_wide_table_keeps_its_numbers_whole(pspa):
    rows = [line.split() for line in pspa("day", "day.toml").splitlines()]
    assert ["2", "1230.5", "0.0", "10000.00"] in [row[:4] for row in rows]


def test_the_settlement_says_that_lost_load_comes_off_the_surplus(pspa):
    assert "So does the load that is not served" in pspa("day", "day.toml", "--settle")


def test_every_method_of_a_comparison_counts_load_that_is_cut_off(pspa, tmp_path):
    hour = ["day.toml", "--hour", "1", "--shock", "trip_line line=1"]
    pspa("convert", *hour, "cut.toml")
    table = compare(tmp_path / "cut.toml")
    assert table.unserved_mw[["lp", "central", "pool"]].tolist() == pytest.approx([30] * 3)
    assert table.gap["pool"] == pytest.approx(0, abs=1e-6)
    assert "its load is not served" in CliRunner().invoke(app, ["check", "cut.toml"]).stderr


def test_a_repeated_market_says_what_load_is_not_served(pspa):
    told = pspa("repeat", "day.toml", "--hour", "2", "--strategy", "truthful", "--rounds", "2")
    assert "In round 2, 130.50 MW of load is not served." in told
    told = pspa("repeat", "day.toml", "--strategy", "truthful", "--rounds", "2")
    assert "In round 2, 60.25 MW of load is not served on average." in told
