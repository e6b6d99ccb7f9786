"""Load that is shed shows in every report, and survives saving."""

import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

from pspa_agents import (
    MarketModel,
    compare,
    load_run,
    load_scenario,
    save_run,
    sweep,
    trace_supplies,
)
from pspa_agents.studies.report import report_of
from pspa_agents.views.report.summary import print_report


@pytest.fixture(scope="module")
def short():
    """The load is 30 MW more than all units can make."""
    case = load_scenario("three-bus")
    capacity_mw = sum(unit.p_max_mw for unit in case.units)
    return case.changed(bus=3, load_mw=capacity_mw + 30).changed(flow="dc", lost_load_price=900)


def test_the_report_supplies_and_saved_run(short, tmp_path, capsys):
    result = MarketModel(short, "pool").run()
    save_run(result, tmp_path / "run.pspa")
    again = load_run(tmp_path / "run.pspa")
    assert_frame_equal(again.history, result.history, check_like=True)
    assert report_of(again).totals["unserved_mw"] == approx(30)
    print_report(report_of(again))
    assert "Unserved   30.000 MW" in capsys.readouterr().out
    for step in (None, result.steps):
        assert trace_supplies(again, step).buses.consumption_mw.sum() == approx(result.load_mw - 30)


def test_every_method_sheds_the_same_and_counts_only_fuel_as_cost(short):
    fuel_per_h = sum(c * unit.p_max_mw**k for unit in short.units for k, c in enumerate(unit.cost))
    table = compare(short, flow="copper").drop(index="fuzzy_lp")
    table = table[table.solved]
    assert {"lambda", "central", "global", "pool"} <= set(table.index)
    assert list(table.unserved_mw) == approx([30] * len(table), abs=0.01)
    assert list(table.cost_per_h) == approx([fuel_per_h] * len(table), rel=1e-4)
    assert list(table.objective) == approx([fuel_per_h + 30 * 900] * len(table), rel=1e-4)


def test_a_sweep_over_the_value_of_lost_load(short):
    table = sweep(short, rule="pool", lost_load_price=[900, 2000])
    assert list(table.highest_price) == approx([900, 2000])
    assert list(table.unserved_mw) == approx([30, 30])
