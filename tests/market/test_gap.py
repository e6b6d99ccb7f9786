"""A result's gap to the optimum, against grids solved by hand and against `compare`."""

import pickle
from dataclasses import replace

import pytest
from pytest import approx

from pspa_agents import MarginalBus, MarketModel, PoolBus, compare, load_scenario
from pspa_agents.market.record.trace import Trace
from pspa_agents.market.search import optimum
from tests.grids import edited

# λ1 = 10 + 0.1·P1 and λ2 = 14 + 0.1·P2 meet 100 MW at 70 and 30 MW, for 1410 $/h and 17 $/MWh.
LOSSLESS = edited(load_scenario("two-bus"), "lines", 1, r_pu=0.0)


def marked_up(base, markup):
    class Greedy(base):
        def ask(self, unit, incremental):
            return incremental + markup(unit)

    return Greedy


@pytest.mark.parametrize("base", [MarginalBus, PoolBus])
def test_a_markup_is_measured_at_true_costs(base):
    result = MarketModel(LOSSLESS, marked_up(base, lambda unit: 4 * (unit.id == 1))).run()
    # 50 MW each, for 1450 $/h and 19 $/MWh.
    assert (result.gap, result.price_gap) == approx((40 / 1410, 2 / 17), rel=1e-3)
    assert not (result.fell_short or result.prices_off)  # it is what the agent costs


def test_the_right_cost_does_not_hide_wrong_prices():
    result = MarketModel(LOSSLESS, marked_up(PoolBus, lambda unit: 17)).run()
    assert (result.gap, result.price_gap) == approx((0, 1), abs=1e-4)
    by_the_rule = replace(result, trace=Trace(result.scenario))  # as if no own agent were the cause
    assert by_the_rule.prices_off and not by_the_rule.fell_short


def test_the_gap_is_that_of_the_problem_as_shocks_left_it():
    model = MarketModel(LOSSLESS, "pool")
    assert model.run().gap == 0
    model.scale_fuel_price(1, 1.5)
    early = model.result()
    # Still 70 and 30 MW, where 15 + 0.15·P1 = 14 + 0.1·P2 gives 36 and 64 MW.
    assert early.gap == approx((1.5 * 945 + 465) / (637.2 + 1100.8) - 1, rel=1e-4)
    assert not early.fell_short


def test_what_held_a_run_back_does_not_hold_back_its_measure():
    result = MarketModel("ten-bus", w=1, max_steps=1, alpha=0.01).run()
    assert result.gap == approx(result.objective / 164.01752 - 1, rel=1e-4)


def test_line_limits_bind_the_optimum_too():
    same = marked_up(PoolBus, lambda unit: 0)
    result = MarketModel("pjm-5", same, line_limits=True).run()
    assert (result.gap, result.price_gap) == approx((0, 0), abs=1e-6)


def test_a_conic_gap_is_scaled_as_in_compare():
    settings = {"w": 0.6, "beta": 0.2, "alpha_min": 0.9}
    result = MarketModel("ten-bus", **settings).run()
    assert result.gap > 1e-6
    assert result.gap == approx(compare("ten-bus", **settings).gap["paper"], abs=1e-8)


def test_a_conic_run_is_measured_from_its_own_reference_point():
    result = MarketModel(LOSSLESS, marked_up(PoolBus, lambda u: 4 * (u.id == 1)), w=0.5, beta=0.2)
    result = result.run()
    assert result.scenario.settings.reference_cost_per_h == approx(1450, abs=0.01)
    best = MarketModel(result.scenario, "pool").run()
    size = 0.7 * best.cost_per_h + 7 * best.emission_t_per_h
    assert result.gap == approx((result.objective - best.objective) / size)


def test_no_feasible_dispatch_has_no_gap():
    result = MarketModel(edited(LOSSLESS, "buses", 2, load_mw=301.0), "pool").run()
    assert (result.gap, result.price_gap, result.fell_short) == (None, None, False)


def test_the_gap_is_worked_out_once_and_only_when_asked_for(monkeypatch):
    calls, measure = [], optimum.measure_gaps
    monkeypatch.setattr(optimum, "measure_gaps", lambda *a: calls.append(1) or measure(*a))
    result = pickle.loads(pickle.dumps(MarketModel("two-bus").run()))
    assert "two-bus" in repr(result) and not calls
    assert 0 <= result.gap < 0.01 and result.price_gap < 0.1
    assert pickle.loads(pickle.dumps(result)).gap == result.gap
    assert len(calls) == 1
