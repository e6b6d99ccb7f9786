import json
import sys

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from pspa_agents import save_scenario
from pspa_agents.cli.app import app
from tests.firms.markets import plate

OWN = """
from pspa_agents import Offer, Strategy

class Half(Strategy):
    def offer(self, firm):
        return Offer(quantity_mw=firm.capacity_mw / 2)
"""


def repeat(*words):
    return CliRunner().invoke(app, ["repeat", *map(str, words)])


def test_json_is_the_last_day_with_the_firms_and_files_are_written(tmp_path):
    files = ("--out", tmp_path, "--plot", tmp_path / "days.png", "--html", tmp_path / "days.html")
    done = repeat("load-pocket", "--days", 3, "--json", *files)
    data = json.loads(done.stdout)
    assert done.exit_code == 0 and data["converged"]
    assert [bus["price"] for bus in data["buses"]] == approx([20, 54.9])
    profits = {firm["id"]: firm["profit_per_h"] for firm in data["firms"]}
    assert profits == approx({"North": 0, "South": 0, "Harbour": 24.9 * 125.5}, abs=1e-3)
    assert list(pd.read_csv(tmp_path / "repeat_days.csv").price) == approx([30, 30, 54.9])
    assert len(pd.read_csv(tmp_path / "repeat_firms.csv")) == 9
    assert (tmp_path / "days.png").stat().st_size and (tmp_path / "days.html").stat().st_size


def test_a_users_strategy_for_one_firm_goes_before_that_for_all(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "own_half.py").write_text(OWN)
    own = f"Harbour={tmp_path / 'own_half.py'}:Half"
    done = repeat("load-pocket", "--days", 2, "--strategy", own, "--strategy", "truthful")
    (row,) = [line.split() for line in done.stdout.splitlines() if line.startswith("Harbour")]
    assert row == ["Harbour", "Half", "–", "200.00", "200.00", "2000.00", "0.00"]
    assert "best-markup" not in done.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pjm-5"], "has no firms"),
        (["load-pocket", "--days", 0], "rounds = 0"),
        (["load-pocket", "--payment", "cash"], "'bus-price' or 'as-bid'"),
        (["load-pocket", "--strategy", "none.py:Mine"], "--strategy takes FILE.py:CLASS"),
    ],
)
def test_bad_input_has_status_2(words, message):
    done = repeat(*words)
    assert done.exit_code == 2 and message in done.stderr


def test_no_solution_has_status_1_and_no_profits(tmp_path):
    save_scenario(plate([(0, 10)], "roth-erev", load_mw=500), tmp_path / "short.toml")
    files = ("--out", tmp_path / "out", "--html", tmp_path / "p.html", "--plot", tmp_path / "p.png")
    done = repeat(tmp_path / "short.toml", "--json", *files)
    assert done.exit_code == 1 and "above the capacity" in done.stderr
    assert json.loads(done.stdout)["firms"] == []
