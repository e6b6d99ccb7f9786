"""What the second release stored still opens whole, and its results still come out."""

import json
import shutil
from pathlib import Path

import pytest

from pspa_agents import (
    DayModel,
    MarketModel,
    explain,
    load_run,
    load_scenario,
    save_run,
    settle,
    sweep,
    write_html,
)
from tests.stored.test_format_1 import assert_holds

STORED = Path(__file__).with_name("2")
EXPECTED = json.loads((STORED / "expected.json").read_text("utf-8"))


def opened_and_saved_again(name, tmp_path):
    save_run(load_run(STORED / name), tmp_path / "again.pspa")
    return load_run(STORED / name), load_run(tmp_path / "again.pspa")


@pytest.mark.parametrize("name", EXPECTED["scenarios"])
def test_a_scenario_keeps_every_value(name):
    read = json.loads(load_scenario(STORED / name).model_dump_json())
    assert_holds(read, EXPECTED["scenarios"][name])


@pytest.mark.parametrize("name", EXPECTED["runs"])
def test_a_saved_run_opens_plays_explains_and_saves_again(name, tmp_path):
    expected = EXPECTED["runs"][name]
    for result in opened_and_saved_again(name, tmp_path):
        assert (result.steps, result.cost_per_h) == (expected["steps"], expected["cost_per_h"])
        assert result.units.p_mw.tolist() == expected["p_mw"]
        assert result.buses.price.tolist() == expected["price"]
        for table, (n_rows, columns) in expected["tables"].items():
            assert len(result.trace.table(table)) == n_rows
            assert list(result.trace.table(table))[: len(columns)] == columns
    for step in {0, 1, 3, result.steps // 2, result.steps}:
        for bus in (1, 2, 3):
            assert "n/a" not in explain(result, step, bus=bus)
    assert settle(result).units.profit_per_h.tolist() == pytest.approx(expected["profit_per_h"])
    write_html(result, tmp_path / "replay.html")
    assert "stored" in (tmp_path / "replay.html").read_text("utf-8")


@pytest.mark.parametrize("name", EXPECTED["days"])
def test_a_saved_day_opens_plays_explains_and_saves_again(name, tmp_path):
    expected = EXPECTED["days"][name]
    for result in opened_and_saved_again(name, tmp_path):
        assert (result.steps, result.cost) == (expected["steps"], expected["cost"])
        assert result.prices.to_numpy().tolist() == expected["prices"]
        assert result.storage.level_mwh.tolist() == expected["level_mwh"]
        assert result.budgets.price.tolist() == expected["budget_prices"]
    assert "n/a" not in explain(result.periods[2], result.steps, bus=2)
    assert settle(result).storage.profit.tolist() == pytest.approx(expected["storage_profit"])
    write_html(result, tmp_path / "day.html")
    assert "stored" in (tmp_path / "day.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:the scenario's events", "ignore:3 kept row")
def test_a_half_finished_study_resumes(tmp_path):
    resume = shutil.copy(STORED / "study.csv.resume", tmp_path)
    rows = [json.loads(line)["row"] for line in Path(resume).read_text().splitlines()[1:]]
    done = []
    table = sweep(
        STORED / "hour.toml",
        rule="pool",
        emission_price=[0, 5, 10],
        load_scale=[0.9, 1],
        out=tmp_path / "study.csv",
        progress=lambda count, _: done.append(count),
    )
    assert done == [3, 4, 5, 6]
    assert table.cost_per_h[:3].tolist() == [row["cost_per_h"] for row in rows]
    assert table.solved.all()


@pytest.mark.parametrize("case", EXPECTED["results"])
def test_a_bundled_scenario_gives_the_released_cost_and_prices(case):
    name, rule = case.split()
    scenario = load_scenario(name)
    result = (DayModel if scenario.n_periods else MarketModel)(scenario, rule).run()
    expected = EXPECTED["results"][case]
    assert result.objective == pytest.approx(expected["objective"], rel=1e-6)
    assert result.buses.price.tolist() == pytest.approx(expected["price"], rel=1e-3, abs=1e-3)
