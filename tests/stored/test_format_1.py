"""What the first release stored still opens whole."""

import json
import shutil
from pathlib import Path

import pytest

from pspa_agents import explain, load_run, load_scenario, save_run, settle, sweep, write_html

STORED = Path(__file__).with_name("1")
EXPECTED = json.loads((STORED / "expected.json").read_text("utf-8"))


def assert_holds(found, expected):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == expected


@pytest.mark.parametrize("name", EXPECTED["scenarios"])
def test_a_scenario_keeps_every_value(name):
    read = json.loads(load_scenario(STORED / name).model_dump_json())
    assert_holds(read, EXPECTED["scenarios"][name])


@pytest.mark.parametrize("rule", EXPECTED["runs"])
def test_a_saved_run_opens_plays_explains_and_saves_again(rule, tmp_path):
    expected = EXPECTED["runs"][rule]
    save_run(load_run(STORED / f"{rule}.pspa"), tmp_path / "again.pspa")
    for result in (load_run(STORED / f"{rule}.pspa"), load_run(tmp_path / "again.pspa")):
        assert (result.steps, result.cost_per_h) == (expected["steps"], expected["cost_per_h"])
        assert result.units.p_mw.tolist() == expected["p_mw"]
        assert result.buses.price.tolist() == expected["price"]
        shapes = {name: list(result.trace.table(name).shape) for name in result.trace.names}
        assert shapes == expected["tables"]
    for step in range(result.steps + 1):
        for bus in (1, 2, 3):
            assert "n/a" not in explain(result, step, bus=bus)
    assert settle(result).units.p_mw.tolist() == expected["p_mw"][:2]
    write_html(result, tmp_path / "replay.html")
    assert "stored" in (tmp_path / "replay.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:the scenario's events", "ignore:5 kept row")
def test_a_half_finished_study_resumes(tmp_path):
    resume = shutil.copy(STORED / "study.csv.resume", tmp_path)
    rows = [json.loads(line)["row"] for line in Path(resume).read_text().splitlines()[1:]]
    done = []
    table = sweep(
        STORED / "grid.toml",
        rule=["paper", "pool"],
        w=[0.3, 1],
        load_scale=[0.8, 1],
        out=tmp_path / "study.csv",
        progress=lambda count, _: done.append(count),
    )
    assert done == [5, 6, 7, 8]
    assert table.cost_per_h[:5].tolist() == [row["cost_per_h"] for row in rows]
    assert table.solved.all()
