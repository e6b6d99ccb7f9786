"""A new rule needs its folder and one line in the registry."""

import re
from pathlib import Path

import pytest

import pspa_agents
from pspa_agents import MarketModel, explain, load_run, save_run, write_html
from pspa_agents.registry import RULES
from tests.rules.toy import Crier, ToyBus


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(RULES, "toy", "tests.rules.toy")


def reopened(folder):
    save_run(MarketModel("two-bus", "toy").run(), folder / "toy.pspa")
    return load_run(folder / "toy.pspa")


def test_it_runs_saves_and_explains(tmp_path):
    result = reopened(tmp_path)
    coal, gas = result.units.p_mw
    assert result.solved and 10 + 0.1 * coal == pytest.approx(14 + 0.1 * gas, rel=1e-4)
    assert result.trace.buses.fee.eq(0.25).all()
    assert "Hear ye." in explain(result, 1)
    assert re.search(r"Call and fee:  [\d.]+ \+ 0\.25 = ", explain(result, 1, bus=2))
    write_html(result, tmp_path / "toy.html")


def test_a_run_from_before_a_column_was_added_is_told_with_its_default(tmp_path, monkeypatch):
    monkeypatch.setattr(ToyBus, "fee", 0.0)
    monkeypatch.setattr(Crier, "tables", lambda self: {})
    result = reopened(tmp_path)
    assert "fee" not in result.trace.buses
    assert re.search(r"Call and fee:  [\d.]+ \$/MWh", explain(result, 1, bus=2))


def test_no_view_of_a_run_names_a_rule():
    package = Path(pspa_agents.__file__).parent
    files = []
    for folder in ("saved", "views/explain", "views/player", "lab"):
        assert (package / folder).is_dir()
        files += [*(package / folder).rglob("*.py"), *(package / folder).rglob("*.js")]
    named = re.compile(r"""["'.](paper|marginal|pool)\b""")
    assert [path.name for path in files if named.search(path.read_text("utf-8"))] == []
