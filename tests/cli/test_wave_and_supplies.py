import json

import pandas as pd
import pytest

from pspa_agents import MarketModel, save_run, save_scenario
from tests.cli.test_explain import pspa
from tests.views.runs import eventful, finished, named_grid, overloaded_grid

LOAD = ("--shock", "load bus=3 load_mw=150")


def test_wave_shocks_the_settled_market(tmp_path):
    files = ("--out", tmp_path / "wave.csv", "--plot", tmp_path / "wave.pdf", "--width", 3.5)
    done = pspa("wave", "three-bus", "--rule", "pool", *LOAD, "--json", *files)
    model = MarketModel("three-bus", "pool")
    before = model.run()
    model.set_load(3, 150)
    change = list(model.run().buses.price - before.buses.price)
    assert [row["change"] for row in json.loads(done.stdout)] == pytest.approx(change)
    assert list(pd.read_csv(tmp_path / "wave.csv").distance) == [1, 1, 0]
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "wave.pdf").read_bytes()
    assert "already exists" in pspa("wave", "three-bus", *LOAD, *files).stderr


def test_wave_reads_a_saved_run_with_missing_prices(tmp_path):
    saved = tmp_path / "run.pspa"
    save_run(eventful("marginal"), saved)
    assert "Step 25: Line 1 trips" in pspa("wave", saved).stdout
    rows = json.loads(pspa("wave", saved, "--step", 20, "--json").stdout)
    assert [row["settled"] for row in rows] == [None] * 3
    assert "shocks cannot be changed" in pspa("wave", saved, *LOAD).stderr
    assert "named twice" in pspa("wave", saved, "--out", saved, "--overwrite").stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["wave"], "no shock to measure"),
        (["wave", "--shock", "load 3"], "should look like"),
        (["wave", "--shock", ""], "should look like"),
        (["wave", "--shock", "load bus=3"], "needs load_mw"),
        (["wave", "--shock", "trip_line line=9"], "no line '9'"),
        (["wave", *LOAD, "--plot", "a.pdf", "--width", 0], "inches"),
        (["supplies", "--bus", 9], "no bus '9'"),
        (["supplies", "--step", 999], "no step 999"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    done = pspa(*arguments, "three-bus", "--rule", "pool")
    assert done.exit_code == 2 and cause in done.stderr


def test_supplies_of_one_bus_add_up_to_its_load():
    data = json.loads(pspa("supplies", "pjm-5", "--rule", "pool", "--bus", 2, "--json").stdout)
    load_mw = finished("pjm-5", "pool").buses.load_mw[2]
    assert sum(row["p_mw"] for row in data["supplies"]) == pytest.approx(load_mw)


def test_supplies_keeps_names_as_text_and_traces_no_failure(tmp_path):
    save_scenario(named_grid(), tmp_path / "named.toml")
    assert "unit <u> 100%" in pspa("supplies", tmp_path / "named.toml").stdout
    assert "unit <u>" in pspa("supplies", tmp_path / "named.toml", "--bus", "{price}").stdout
    save_scenario(overloaded_grid(), tmp_path / "weak.toml")
    done = pspa("supplies", tmp_path / "weak.toml")
    assert (done.exit_code, done.stdout) == (1, "")
