"""`--rule FILE.py:CLASS`."""

import json
import sys

import pytest
from pytest import approx

from tests.cli.test_run import GRID, pspa

AGENT = """\
from pspa_agents import PoolBus

class Greedy(PoolBus):
    def ask(self, unit, incremental):
        return incremental + 8 * (unit.id == 1)
"""


@pytest.fixture(autouse=True)
def agent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "my-agent.py").write_text(AGENT)
    yield tmp_path / "my-agent.py"
    sys.modules.pop("my-agent", None)


def test_an_agent_from_a_file_trades_and_is_measured_against_the_optimum():
    flags = ("two-bus", "--rule", "my-agent.py:Greedy", "--flow", "dc")
    data = json.loads(pspa("run", *flags, "--json").stdout)
    # 18 + 0.1·P1 = 14 + 0.1·P2, for 1570 $/h at 21 $/MWh, where the optimum has 1410 and 17.
    assert [unit["p_mw"] for unit in data["units"]] == approx([30, 70], abs=1e-3)
    assert (data["gap"], data["price_gap"]) == approx((160 / 1410, 4 / 17), rel=1e-4)
    summary = pspa("run", *flags).stdout
    assert "11.3% to the optimum, 23.5% in price" in summary and "your own agent costs" in summary
    assert not any(word in summary for word in ("Stopped", "MVAr", "V (pu)"))
    assert pspa("explain", *flags, "--bus", 1).exit_code == 0


@pytest.mark.slow
def test_the_workers_of_a_sweep_find_the_file():
    flags = ("--rule", "pool,my-agent.py:Greedy", "--w", 1, "--flow", "dc", "--jobs", 2, "--json")
    rows = json.loads(pspa("sweep", "two-bus", *flags).stdout)
    assert {row["rule"]: row["cost_per_h"] for row in rows} == approx(
        {"pool": 1410, "Greedy": 1570}, abs=0.01
    )


@pytest.mark.parametrize(
    ("rule", "text", "words"),
    [
        ("absent.py:Greedy", AGENT, "absent.py: no such file"),
        ("my-agent.py:Gredy", AGENT, "no bus agent 'Gredy' (try --rule my-agent.py:Greedy)"),
        ("my-agent.py", AGENT, "needs a class after the file"),
        ("my-agent.py:Greedy", "class Greedy: ...", "no bus agent 'Greedy'"),
        ("my-agent.py:Greedy", "\n1 / 0", "my-agent.py: line 2: ZeroDivisionError"),
        ("my-agent.py:Greedy", "class Greedy(", "SyntaxError"),
        ("my-agent.py:Greedy", AGENT.replace("return ", ""), "Greedy.ask: returned None"),
    ],
)
def test_a_bad_file_is_bad_input(agent, rule, text, words):
    agent.write_text(text)
    result = pspa("run", "two-bus", "--rule", rule)
    assert result.exit_code == 2 and words in result.stderr


def test_a_file_named_as_a_library_is_refused(agent):
    agent.rename("random.py")
    assert "rename the file" in pspa("run", "two-bus", "--rule", "random.py:Greedy").stderr


def test_a_scenario_cannot_name_a_file_to_run(agent):
    agent.with_name("grid.toml").write_text(GRID + '[settings]\nrule = "my-agent.py:Greedy"\n')
    result = pspa("run", "grid.toml")
    assert result.exit_code == 2 and "must be 'paper'" in result.stderr
    assert "my-agent" not in sys.modules
