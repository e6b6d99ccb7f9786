"""Buyers in the books, the studies and what a run writes."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pspa_agents import (
    MarketModel,
    compare,
    explain,
    load_run,
    load_scenario,
    save_run,
    settle,
    solve_flow,
    sweep,
    trace_supplies,
)
from pspa_agents.studies.report import report_of
from pspa_agents.views.report.export import report_json, write_tables
from pspa_agents.views.report.summary import print_report
from tests.buyers import pjm_with_buyers, with_buyers
from tests.grids import edited, random_grid

RULES = ["paper", "marginal", "pool"]


@pytest.fixture(scope="module")
def congested():
    return MarketModel(pjm_with_buyers()).run()


def test_the_triangles_of_the_textbook():
    books = settle(MarketModel("supply-and-demand", "pool").run())
    assert (books.consumer_surplus_per_h, books.producer_surplus_per_h) == approx((1000, 500))
    assert (books.value_per_h, books.welfare_per_h) == approx((3000, 1500))
    assert books.load_payment_per_h == approx(2000)


def test_a_tax_moves_surplus_to_the_state_and_loses_a_triangle():
    case = edited(load_scenario("supply-and-demand"), "units", 1, emission=(0, 0.5))
    books = settle(MarketModel(case, "pool", emission_price=12).run())
    shares = books.consumer_surplus_per_h, books.producer_surplus_per_h
    assert (*shares, books.emission_receipts_per_h) == approx((640, 320, 480))
    assert books.welfare_per_h == approx(1500 - 60)


@pytest.mark.parametrize("flow", ["ac", "dc", "copper"])
@pytest.mark.parametrize(
    ("rule", "line_limits"),
    [*((rule, False) for rule in RULES), ("marginal", True), ("pool", True)],
)
def test_surpluses_and_rents_add_up_to_welfare(rule, line_limits, flow):
    rents = []
    for seed, settings in ((24, {}), (36, {"emission_price": 300}), (30, {"w": 0.7})):
        case = with_buyers(random_grid(seed, rated=True), seed, mvar=True)
        result = MarketModel(case, rule, flow=flow, line_limits=line_limits, **settings).run()
        books = settle(result)
        grid = books.loss_surplus_per_h + books.congestion_rent_per_h
        traders = books.consumer_surplus_per_h + books.producer_surplus_per_h
        welfare = result.demands.value_per_h.sum() - result.units.cost_per_h.sum()
        assert books.welfare_per_h == approx(result.cost_weight * welfare)
        assert traders + grid + books.emission_receipts_per_h == approx(
            books.welfare_per_h, abs=1e-3
        )
        rents.append(books.congestion_rent_per_h)
    assert any(rents) == (line_limits and flow != "copper")


def test_the_summary_says_how_fixed_load_counts(congested, capsys):
    books = settle(congested)
    print_report(report_of(congested, settled=True))
    text = " ".join(capsys.readouterr().out.split())
    assert "Value 5894.44" in text and "150.487 MW bought" in text and "Buyer" in text
    fixed_per_h = books.demands.surplus_per_h.sum() - books.consumer_surplus_per_h
    assert f"Fixed loads state no value, so the {fixed_per_h:.2f}" in text


def test_json_and_tables(congested, tmp_path):
    data = json.loads(json.dumps(report_json(report_of(congested, True)), allow_nan=False))
    assert data["welfare_per_h"] == approx(5894.4422 - 22170.0795)
    assert [(row["id"], row["bus"]) for row in data["demands"]] == [(1, 4), (2, 5)]
    assert data["demands"][1]["p_mw"] == approx(50, abs=1e-3) and len(data["units"]) == 5
    assert data["settlement"]["demands"][1]["surplus_per_h"] == approx(375, abs=0.01)

    write_tables(report_of(congested, True), tmp_path)
    assert pd.read_csv(tmp_path / "demands.csv").p_mw.tolist() == approx([100.487, 50], abs=1e-3)
    assert {"1", "buyer 1"} < set(pd.read_csv(tmp_path / "trace_bids.csv").unit)
    write_tables(report_of(MarketModel("two-bus").run()), tmp_path)
    assert not list(tmp_path.glob("*demands*"))


def test_a_saved_run_keeps_its_buyers(congested, tmp_path):
    save_run(congested, tmp_path / "run.pspa")
    again = load_run(tmp_path / "run.pspa")
    assert report_json(report_of(again, True)) == report_json(report_of(congested, True))
    pd.testing.assert_frame_equal(again.history, congested.history, check_like=True)
    assert explain(again, 2, bus=4) == explain(congested, 2, bus=4)


def test_history_and_collector_keep_fuel_and_value_apart():
    model = MarketModel("supply-and-demand", "pool")
    history = model.run().history
    for table in (history, model.datacollector.get_model_vars_dataframe()):
        last = table[["cost_per_h", "value_per_h", "welfare_per_h", "objective"]].iloc[-1]
        assert last.tolist() == approx([1500, 3000, 1500, -1500])


@pytest.mark.parametrize("rule", RULES)
def test_a_buyer_is_explained_as_one(rule):
    result = MarketModel(pjm_with_buyers(), rule, line_limits=False, max_steps=4).run()
    texts = [explain(result, step, bus) for step in range(result.steps + 1) for bus in (4, 5)]
    text = " ".join(" ".join(texts).split())
    assert "Worth of its next MW, the slope of its value: 60 − 2 × 0.1 ×" in text
    assert "Buyer 1 took 0 MW" in text
    assert "n/a" not in text and "does not give" not in text and "made −" not in text


def test_every_method_of_a_comparison_counts_value():
    table = compare("supply-and-demand")
    assert table.solved.all()
    exact = table.drop(["lp", "fuzzy_lp"])
    assert exact.welfare_per_h.tolist() == approx([1500] * len(exact), rel=1e-5)
    assert exact.cost_per_h.tolist() == approx([1500] * len(exact), rel=1e-3)
    assert table.gap.tolist() == approx((1 - table.welfare_per_h / 1500).tolist(), abs=1e-6)


def test_a_front_sets_welfare_against_emission():
    case = edited(load_scenario("supply-and-demand"), "units", 1, emission=(0, 0.5))
    table = sweep(case.model_copy(update={"settings": case.settings.changed(gamma=12)}), w=[0.5, 1])
    assert table.p_1_mw.tolist() == approx([80, 100], rel=1e-4)
    assert table.welfare_per_h.tolist() == approx([1440, 1500], rel=1e-4)
    assert table.pareto.all()


def test_what_buyers_take_is_traced_to_units(congested):
    expected_mw = np.array([0, 300, 300, 500.487, 50])
    for step in (None, congested.steps):
        supplies = trace_supplies(congested, step)
        assert supplies.buses.consumption_mw.to_numpy() == approx(expected_mw, abs=1e-3)
        assert supplies.units.supplied_mw.sum() == approx(expected_mw.sum(), abs=1e-3)


def test_buyers_take_nothing_in_the_load_flow_alone():
    flow, without = solve_flow(pjm_with_buyers()), solve_flow(load_scenario("pjm-5"))
    pd.testing.assert_frame_equal(flow.units, without.units)
    assert any("buyers take nothing" in warning for warning in flow.warnings)
