"""Which rows a study keeps when the release, the records or a user's rule have changed."""

import hashlib
import json
import shutil
import sys
import types
import warnings
from pathlib import Path

import pytest

from pspa_agents import InputError, MarketModel, load_scenario, sweep
from pspa_agents.grid.elements import Demand
from pspa_agents.scenario.versions import FORMAT_1
from pspa_agents.studies import journal
from pspa_agents.studies.fingerprint import fingerprint
from pspa_agents.studies.plan import Case
from pspa_agents.studies.runner import scenario_of
from tests.scenario.samples import M, edited

STORED = Path(__file__).parents[1] / "stored" / "1"
STUDY = {"rule": ["paper", "pool"], "w": [0.3, 1], "load_scale": [0.8, 1]}


def resume(case, out, **study):
    """The table, how many rows were kept, and the warnings."""
    seen = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = sweep(case, out=out, progress=lambda n, _: seen.append(n), **study)
    return table, seen[0], "\n".join(str(warning.message) for warning in caught)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "study.csv"


def test_each_release_says_whose_rows_it_keeps(out, monkeypatch):
    shutil.copy(STORED / "study.csv.resume", out.parent)
    monkeypatch.setattr(journal.metadata, "version", lambda _: "7.0")
    _, kept, said = resume(STORED / "grid.toml", out, **STUDY)
    assert kept == 5 and "5 kept row(s)" in said and "an earlier release" in said
    monkeypatch.setattr(journal.metadata, "version", lambda _: "8.0")
    _, kept, said = resume(STORED / "grid.toml", out, **STUDY)
    assert kept == 8 and "5 kept row(s)" in said
    assert "3 kept row(s)" in said and "release 7.0" in said


def test_rows_of_the_same_release_draw_no_warning(out):
    resume("two-bus", out, w=1)
    assert resume("two-bus", out, w=1)[1:] == (1, "")


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ('name = "Gas"', 'name = "Gas"\nmvar_per_mw = 0.2', "grid"),
        ("[[events]]", "[[demands]]\nbus = 3\np_max_mw = 9\nvalue = [0, 50]\n[[events]]", "grid"),
        ("theta = 0.4", "theta = 0.4\nemission_price = 5", "settings"),
    ],
)
def test_a_key_that_the_first_release_lacked_is_a_difference(out, old, new, part):
    shutil.copy(STORED / "study.csv.resume", out.parent)
    grid = out.with_name("grid.toml")
    grid.write_text(edited((STORED / "grid.toml").read_text("utf-8"), old, new), "utf-8")
    with pytest.raises(InputError, match=rf"differs in its {part} \("):
        resume(grid, out, **STUDY)


def test_a_matpower_file_that_now_yields_more_resumes(out):
    case = out.with_name("grid.m")
    case.write_text(M.replace("1 0 0;", "1 1.1 0.9;"), "utf-8")
    scenario = load_scenario(case)
    assert scenario.buses[0].vm_max_pu == 1.1
    resume(case, out, rule="pool")

    # The heading as the first release made it.
    def digest(part):
        return hashlib.sha256(json.dumps(part).encode()).hexdigest()

    first, *rows = journal.journal_path(out).read_text().splitlines()
    tables = {name: {"__all__": set(FORMAT_1[name])} for name in ("buses", "units", "lines")}
    inputs = json.loads(first)["inputs"] | {
        "grid": digest(scenario.model_dump(include={"base_mva": True, **tables})),
        "settings": digest(scenario.settings.model_dump(include=set(FORMAT_1["settings"][1:]))),
    }
    heading = {"format": "pspa-study", "format_version": 1, "inputs": inputs}
    journal.journal_path(out).write_text("\n".join([json.dumps(heading), *rows]))

    tighter = scenario.buses[0].model_copy(update={"vm_max_pu": 1.06})
    with pytest.raises(InputError, match="differs in its grid"):
        resume(
            scenario.model_copy(update={"buses": (tighter, *scenario.buses[1:])}), out, rule="pool"
        )
    assert resume(case, out, rule="pool")[1] == 1


ASK = """
class Greedy({parent}):
    def ask(self, unit, incremental):
        return incremental * (1 + {markup} * (unit.id == 1))
"""
# What stands before the rule, with X for the markup; its parent; and how it reads the markup.
WAYS = {
    "global": ("MARKUP = X", "PoolBus", "MARKUP"),
    "helper": ("def helper(by=X):\n    return by", "PoolBus", "helper()"),
    "closure": ("get = (lambda by: lambda: by)(X)", "PoolBus", "get()"),
    "parent": ("class Base(PoolBus):\n    by = X", "Base", "self.by"),
    "property": ("class Base(PoolBus):\n    by = property(lambda _: X)", "Base", "self.by"),
    "array": ("import numpy\nBY = numpy.array([X])", "PoolBus", "BY[0]"),
    "frame": ("import pandas\nBY = pandas.DataFrame({'a': [X]})", "PoolBus", "BY.a[0]"),
    "object": ("class Config: pass\nC = Config()\nC.by = {'a': {X}}", "PoolBus", "max(C.by['a'])"),
    "cached": ("import functools\nget = functools.cache(lambda: X)", "PoolBus", "get()"),
    "static": ("class Base(PoolBus):\n    by = staticmethod(lambda: X)", "Base", "self.by()"),
    "module": ("import types\nm = types.ModuleType('m')\nm.by = X", "PoolBus", "m.by"),
}


@pytest.fixture
def make_rule(monkeypatch):
    def make(before, parent, markup, value):
        monkeypatch.setitem(sys.modules, "mine", module := types.ModuleType("mine"))
        text = before.replace("X", repr(value)) + ASK.format(parent=parent, markup=markup)
        exec("from pspa_agents import PoolBus\n" + text, vars(module))
        return module.Greedy

    return make


@pytest.mark.parametrize("way", WAYS)
def test_a_rule_s_fingerprint_follows_all_that_it_uses(make_rule, way):
    first, again, other = (fingerprint(make_rule(*WAYS[way], value)) for value in (0.0, 0.0, 0.5))
    assert first and first == again != other


@pytest.mark.parametrize(
    "way", [WAYS["global"], ("import os", "PoolBus", "float(os.environ['BY'])")]
)
def test_only_the_rows_of_a_changed_rule_run_again(make_rule, out, monkeypatch, way):
    costs = []
    for value, n_kept in ((0.0, 0), (0.0, 2), (0.5, 1)):
        monkeypatch.setenv("BY", str(value))
        rule = make_rule(*way, value)
        table, kept, said = resume("three-bus", out, rule=["pool", rule], w=1)
        assert (kept, "Greedy run again" in said) == (n_kept, value > 0)
        assert table.cost_per_h[1] == MarketModel("three-bus", rule, w=1).run().cost_per_h
        costs.append(table.cost_per_h[1])
    assert costs[2] > costs[0] + 10


def test_a_load_scale_multiplies_what_a_buyer_takes_at_each_price():
    buyers = (
        Demand(id=1, bus=1, p_max_mw=300, value=(0, 40, -0.1)),
        Demand(id=2, bus=1, p_max_mw=20, value_points=((0, 0), (10, 500), (20, 800))),
    )
    grid = load_scenario("two-bus").model_copy(update={"demands": buyers})
    smooth, blocks = scenario_of(grid, Case("pool", 1, 0, None, 2.0, None)).demands
    # At a price of 20, 40 - 0.2·P gave 100 MW, and 40 - 0.1·P gives 200.
    assert (smooth.p_max_mw, smooth.value) == (600, (0, 40, -0.05))
    assert blocks.value_points == ((0, 0), (20, 1000), (40, 1600))
    assert not scenario_of(grid, Case("pool", 1, 0, None, 0.0, None)).demands[0].in_service
