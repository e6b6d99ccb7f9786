"""`pspa day`, saved days, explanations and sweeps."""

import json
import zipfile

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

from pspa_agents import DayModel, InputError, explain, load_run, save_run, save_scenario, sweep
from pspa_agents.views.explain.storage import store_reasons
from tests.cli.test_run import pspa, strict_json
from tests.day.days import plate

# The battery fills at 25 and empties at 36: 50 MWh bought, and 40 sold.
DAY = plate(
    [100, 300, 200],
    [{"name": "=[bold]Coal", "p_max_mw": 500, "cost": (0, 10, 0.05), "emission": (0, 1)}],
    storage=[{"power_mw": 50, "energy_mwh": 40, "charge_efficiency": 0.8}],
)


@pytest.fixture
def file(tmp_path):
    save_scenario(DAY, tmp_path / "day.toml")
    return tmp_path / "day.toml"


@pytest.fixture(scope="module")
def result():
    return DayModel(DAY, "marginal").run()


def test_json_has_the_days_totals_and_each_periods_tables(file):
    done = pspa("day", file, "--rule", "pool", "--json", "--settle")
    data = strict_json(done.stdout)
    assert done.exit_code == 0 and data["converged"] and data["feasible"]
    assert (data["cost"], data["value"], data["emission_t"]) == approx((12605, 0, 610), rel=1e-5)
    first = data["periods"][0]
    assert [unit["id"] for unit in first["units"]] == [1] and first["cost_per_h"] == approx(2625)
    assert first["buses"][0]["price"] == approx(25, rel=1e-3)
    assert (first["storage"][0]["p_mw"], first["storage"][0]["level_mwh"]) == approx((-50, 40))
    assert data["settlement"]["storage"][0]["profit"] == approx(40 * 36 - 50 * 25, rel=1e-2)


def test_the_summary_tables_and_saved_day(file, tmp_path):
    out, kept = tmp_path / "out", tmp_path / "day.pspa"
    done = pspa("day", file, "--why", "--settle", "--out", out, "--save", kept)
    assert done.exit_code == 0 and "=[bold]Coal" in done.stdout and "Stores earn" in done.stdout
    assert pd.read_csv(out / "storage.csv").level_mwh.tolist() == approx([40, 0, 0], abs=0.01)
    assert pspa("day", kept, "--why", "--settle").stdout == done.stdout
    assert "--hour N" in pspa("explain", kept).stderr
    assert pspa("run", "two-bus", "--out", out).exit_code == 0
    assert not (out / "storage.csv").exists()


@pytest.mark.parametrize("command", ["run", "compare", "explain", "flow", "wave"])
def test_commands_for_one_hour_say_what_to_do_with_a_day(command):
    done = pspa(command, "small-day")
    assert done.exit_code == 2 and "pspa day small-day" in done.stderr


def test_a_single_hour_a_cone_and_an_unmet_day(file):
    done = pspa("day", "two-bus")
    assert done.exit_code == 2 and "pspa run" in done.stderr
    assert "beta must be 0" in pspa("day", file, "--w", 0.5, "--beta", 0.1).stderr
    done = pspa("day", file, "--emission-cap", 10, "--json")
    assert done.exit_code == 1 and "cannot be met" in done.stderr
    assert not strict_json(done.stdout)["feasible"]


def test_the_summary_shows_what_buyers_took(tmp_path):
    # The buyer values a MWh at 25, so it takes 50 MW of the cheap hour and none of the dear one.
    buyer = {"id": 1, "bus": 1, "p_max_mw": 80, "value": (0, 25)}
    day = plate([100, 300], [{"p_max_mw": 500, "cost": (0, 10, 0.05)}], demands=[buyer])
    save_scenario(day, tmp_path / "day.toml")
    text = " ".join(pspa("day", tmp_path / "day.toml", "--rule", "pool").stdout.split())
    assert "400.0 MWh fixed, and 50.0 MWh bought" in text and "1 100.0 50.0 25.00" in text


def test_an_agent_from_a_file(file, tmp_path):
    code = "from pspa_agents import StoreAgent\nclass Idle(StoreAgent):\n"
    (tmp_path / "idle_store.py").write_text(code + "    def plan(self, prices): return 0 * prices")
    done = pspa("day", file, "--agent", f"{tmp_path}/idle_store.py:Idle", "--why")
    assert "its own plan" in done.stdout and "It charges" not in done.stdout


def test_a_saved_day_comes_back_whole(result, tmp_path):
    save_run(result, tmp_path / "day.pspa")
    copy = load_run(tmp_path / "day.pspa")
    assert (copy.cost, copy.gap, copy.scenario.profiles) == (result.cost, result.gap, DAY.profiles)
    for name in ("units", "buses", "storage", "history", "totals"):
        assert_frame_equal(getattr(copy, name), getattr(result, name))
    assert_frame_equal(copy.trace.table("storage"), result.trace.table("storage"))
    assert explain(copy.periods[1], 2, bus=1) == explain(result.periods[1], 2, bus=1)


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (lambda index: index.update(version=3), "reads up to 2"),
        (lambda index: index["periods"].pop(), "do not fit"),
        (lambda index: index["steps"][1]["tables"].pop("storage"), "lacks a table"),
        (lambda index: index["scenario"].pop("storage"), "damaged"),
    ],
)
def test_an_altered_day_is_refused(result, tmp_path, alter, words):
    save_run(result, tmp_path / "day.pspa")
    with zipfile.ZipFile(tmp_path / "day.pspa") as old, zipfile.ZipFile(tmp_path / "x", "w") as new:
        alter(index := json.loads(old.read("run.json")))
        new.writestr("run.json", json.dumps(index))
        new.writestr("arrays.bin", old.read("arrays.bin"))
    with pytest.raises(InputError, match=words):
        load_run(tmp_path / "x")


def test_a_store_says_why(result):
    charges, discharges, waits = store_reasons(result, 0)
    assert [r.action for r in (charges, discharges, waits)] == ["charges", "discharges", "waits"]
    assert "charges 50 MW, and ends full" in charges.text and "sells in hour 2" in charges.text
    assert "discharges 40 MW, and ends empty" in discharges.text
    assert "one more MW would gain nothing" in discharges.text
    assert "neither would gain" in waits.text


def test_a_sweep_runs_a_day_for_each_case():
    table = sweep(DAY, rule="pool", load_scale=[1, 3])
    assert table.solved.tolist() == [True, False] and "In hour 2" in table.message[1]
    row = table.iloc[0]
    figures = (row.cost, row.cost_per_h, row.storage_profit, row.highest_price, row.p_1_mw)
    assert figures == approx((12605, 12605 / 3, 190, 36, 610 / 3), rel=1e-2)
