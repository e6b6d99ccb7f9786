import json
import sys

import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

from pspa_agents import MarketModel, save_scenario
from pspa_agents.cli.app import app
from pspa_agents.studies import executors
from tests.day.test_command import DAY


def sweep(*arguments):
    return CliRunner().invoke(app, ["sweep", *map(str, arguments)])


def test_a_front_is_printed_saved_and_drawn(tmp_path):
    result = sweep("two-bus", "--out", tmp_path / "a.csv", "--plot", tmp_path / "a.png")
    assert result.exit_code == 0
    assert [row.split()[0] for row in result.stdout.splitlines() if "compromise" in row] == ["0.5"]
    assert "11/11" in result.stderr
    assert len(pd.read_csv(tmp_path / "a.csv")) == 11
    with Image.open(tmp_path / "a.png") as image:
        assert image.format == "PNG"


def test_lists_and_ranges():
    result = sweep("two-bus", "--w", "0.1:0.35:0.1,1", "--w", "0", "--rule", "pool", "--json")
    assert [row["w"] for row in json.loads(result.stdout)] == [0.1, 0.2, 0.3, 1, 0]


def test_failed_cases_are_named_and_only_total_failure_is_status_1():
    result = sweep("three-bus", "--load-scale", "1,3", "--outage", "all")
    assert result.exit_code == 0
    assert "At load scale 3, line out 2: The demand of 540 MW" in result.stdout
    assert "no solution in 4 of 8" in result.stderr
    result = sweep("three-bus", "--load-scale", "3", "--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)[0]["cost_per_h"] is None


def test_ctrl_c_says_how_to_resume(tmp_path, monkeypatch):
    run_case = executors.run_case

    def interrupted(scenario, case):
        if case.w == 0.4:
            raise KeyboardInterrupt
        return run_case(scenario, case)

    with monkeypatch.context() as patch:
        patch.setattr(executors, "run_case", interrupted)
        result = sweep("two-bus", "--out", tmp_path / "a.csv")
    assert (result.exit_code, result.stdout) == (130, "")
    assert "same command" in result.stderr
    assert "Resuming: 4 cases" in sweep("two-bus", "--out", tmp_path / "a.csv").stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--w half", "--w: 'half' is not a number"),
        ("--w 0:1", "not a number or a range"),
        ("--w 0:1:0", "not a number or a range"),
        ("--w 1:0:0.1", "steps away"),
        ("--w 0:1:1e-9", "too many"),
        ("--w nan", "from 0 to 1"),
        ("--beta 0.5", "below 0.5"),
        ("--set w=1", "as --w"),
        ("--vary flw=ac,dc", "did you mean flow"),
        ("--vary flow=ac,dx", "flow = 'dx'"),
        ("--vary flow=ac,dc --flow dc", "given twice"),
        ("--vary w=0,1 --w 1", "given twice"),
        ("--vary alpha=none,1", "cannot be none"),
        ("--vary flow=ac,dc --front cap", "takes no flow"),
        ("--outage 7", "no line '7'"),
        ("--profile none.csv", "none.csv: no such file"),
        ("--plot a.doc", ".png"),
        ("--plot mine.png", "mine.png: already exists"),
        ("--out mine.png", "mine.png: already exists"),
        ("--out mine.png/a.csv", "cannot be written"),
        ("--out .", "is a folder"),
        ("--out a.png --plot a.png", "both --out and --plot"),
    ],
)
def test_bad_input_stops_it_before_it_runs(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.png").write_text("mine")
    result = sweep("two-bus", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert "Cases" not in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_any_setting_is_varied_and_resumed(tmp_path):
    study = ["pjm-5", "--vary", "rule=pool", "--vary", "flow=ac,dc", "--out", tmp_path / "a.csv"]
    rows = json.loads(sweep(*study, "--vary", "line_limits=false,true", "--json").stdout)
    cases = [(row["flow"], row["line_limits"]) for row in rows]
    assert cases == [("ac", False), ("ac", True), ("dc", False), ("dc", True)]
    for row, (flow, limits) in zip(rows, cases, strict=True):
        alone = MarketModel("pjm-5", "pool", flow=flow, line_limits=limits).run()
        assert row["highest_price"] == pytest.approx(alone.buses.price.max()) and row["pareto"]
    again = sweep(*study, "--vary", "line_limits=false,true")
    assert "Resuming: 4 cases" in again.stderr and "line_limits" in again.stdout
    assert "differs in its varied settings" in sweep(*study, "--vary", "line_limits=true").stderr


def test_a_range_of_whole_numbers_and_a_setting_that_the_rule_ignores(tmp_path):
    file = tmp_path / "a.svg"
    done = sweep(
        "two-bus", "--rule", "pool", "--vary", "message_delay=0:2:1", "--json", "--plot", file
    )
    assert "message_delay" in file.read_text("utf-8")
    assert [row["message_delay"] for row in json.loads(done.stdout)] == [0, 1, 2]
    assert "warning" in done.stderr and "message_delay" in done.stderr


def test_a_users_own_store(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    code = "from pspa_agents import StoreAgent\nclass Idle(StoreAgent):\n"
    (tmp_path / "swept_store.py").write_text(code + "    def plan(self, prices): return 0 * prices")
    save_scenario(DAY, tmp_path / "day.toml")
    study = [tmp_path / "day.toml", "--w", 1, "--out", tmp_path / "a.csv"]
    own = ["--agent", f"{tmp_path}/swept_store.py:Idle"]
    (row,) = json.loads(sweep(*study, *own, "--json").stdout)
    assert (row["storage_profit"], row["highest_price"]) == pytest.approx((0, 40), abs=0.01)
    assert "differs in its agents" in sweep(*study).stderr
    assert "no agent does" in sweep(*study, *own, "--rule", "pool").stderr
