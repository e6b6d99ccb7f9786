"""Rules `marginal` and `pool` against Ipopt, finite differences and cases solved by hand."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import MarketModel, load_scenario
from tests.grids import edited, published, random_grid, reference

BOTH = pytest.mark.parametrize("rule", ["marginal", "pool"])
OPTIMA = reference("optima")


def rows(frame):
    return [pytest.param(row, id=f"{row.case}-{row.line_limits}") for row in frame.itertuples()]


def solve(scenario, rule, **settings):
    result = MarketModel(scenario, rule, record="summary", **settings).run()
    assert result.solved, result.message
    return result


def assert_optimal(result, row, tolerance):
    assert result.cost_per_h == approx(row.cost_per_h, rel=tolerance)
    assert result.buses.price.min() == approx(row.lowest_price, abs=0.01)
    assert result.buses.price.max() == approx(row.highest_price, abs=0.01)


@pytest.mark.parametrize("row", rows(OPTIMA.query("case != 'case9241pegase'")))
def test_pool_reaches_each_optimum(row):
    result = solve(published(row.case), "pool", line_limits=bool(row.line_limits))
    assert_optimal(result, row, 1e-6)
    if row.line_limits:
        entering_mw = result.lines[["p_from_mw", "p_to_mw"]].max(axis=1)
        assert (entering_mw - result.lines.rating_mw).max() <= 0.01


@pytest.mark.parametrize(
    "row", rows(OPTIMA[(OPTIMA.line_limits == 0) & ~OPTIMA.case.str.contains("pegase|500")])
)
def test_marginal_reaches_each_optimum(row):
    assert_optimal(solve(published(row.case), "marginal"), row, 1e-5)


@BOTH
def test_the_ten_bus_optima(rule):
    for row in reference("ten_bus_optima").itertuples():
        result = solve("ten-bus", rule, w=row.w)
        assert result.objective == approx(row.objective, rel=1e-6)
        assert list(result.units.p_mw) == approx(row[3:], abs=0.02)


@BOTH
def test_both_optima_of_the_emission_benchmark(rule):
    assert solve("ieee30-emission", rule, w=1).cost_per_h == approx(607.3490, abs=1e-4)
    assert solve("ieee30-emission", rule, w=0).emission_t_per_h == approx(0.194181, abs=1e-6)


def test_the_prices_of_case5_with_line_limits():
    buses = solve(published("case5"), "pool", line_limits=True).buses
    assert list(buses.price) == approx([16.852, 26.487, 30.000, 39.646, 10.000], abs=0.01)
    parts = buses.energy_price + buses.loss_price + buses.congestion_price
    assert list(parts) == approx(list(buses.price))


def test_congestion_on_the_lossless_triangle_by_hand():
    case = load_scenario("three-bus")
    for line in case.lines:
        case = edited(case, "lines", line.id, r_pu=0.0, x_pu=0.001)
    result = solve(case, "pool", line_limits=True)
    assert list(result.units.p_mw) == approx([90, 90], abs=0.01)
    assert list(result.buses.congestion_price) == approx([0, 4, 8], abs=0.01)
    assert list(result.buses.loss_price) == approx([0, 0, 0], abs=1e-6)
    assert list(result.lines.toll) == approx([0, 12, 0], abs=0.01)


@pytest.mark.parametrize(
    ("name", "rule", "settings"),
    [
        ("ten-bus", "marginal", {"w": 0.2}),
        ("ten-bus", "pool", {"w": 0.7, "beta": 0.1}),
        ("ten-bus", "pool", {"w": 1, "reactive_limits": True}),
        ("pjm-5", "marginal", {}),
        ("pjm-5", "pool", {"line_limits": True}),
        ("three-bus", "pool", {"line_limits": True}),
    ],
)
def test_a_price_is_what_one_more_mw_adds_to_the_objective(name, rule, settings):
    case = load_scenario(name)
    prices = solve(case, rule, **settings).buses.price
    for bus in case.buses:
        more, less = (
            solve(edited(case, "buses", bus.id, load_mw=bus.load_mw + mw), rule, **settings)
            for mw in (0.1, -0.1)
        )
        assert prices[bus.id] == approx((more.objective - less.objective) / 0.2, rel=1e-3)


def test_limits_that_cannot_be_met_are_reported_with_their_lines():
    case = edited(load_scenario("three-bus"), "lines", 3, rating_mw=60.0)
    result = MarketModel(case, "pool", line_limits=True).run()
    assert (result.solved, result.feasible, result.stop_reason) == (False, False, "line_limits")
    assert "line 3 (2–3)" in result.message or "line 2 (1–3)" in result.message


@pytest.mark.parametrize("rule", ["paper", "marginal"])
def test_overloads_are_reported(rule):
    assert any("overloaded: line 2" in warning for warning in solve("three-bus", rule).warnings)


@pytest.mark.parametrize("name", ["case14", "case39", "case118", "pglib_opf_case30_ieee"])
def test_both_rules_agree_within_reactive_limits(name):
    case = published(name)
    results = [solve(case, rule, reactive_limits=True) for rule in ("marginal", "pool")]
    assert results[0].objective == approx(results[1].objective, rel=1e-5)
    slack = next(bus.id for bus in case.buses if bus.kind == "slack")
    for result in results:
        for unit in (unit for unit in case.units if unit.bus != slack):
            assert unit.q_min_mvar - 1e-4 <= result.units.q_mvar[unit.id] <= unit.q_max_mvar + 1e-4


@BOTH
def test_piecewise_costs_by_hand(rule):
    case = edited(load_scenario("two-bus"), "lines", 1, r_pu=0.0)
    case = edited(case, "units", 1, cost=None, cost_points=((0, 0), (60, 600), (150, 3300)))
    case = edited(case, "units", 2, cost=None, cost_points=((0, 0), (20, 100), (150, 2700)))
    result = solve(case, rule)
    # In merit order: 20 MW at 5, 60 MW at 10, and the last 20 MW at 20.
    assert list(result.units.p_mw) == approx([60, 40], abs=1e-3)
    assert list(result.buses.price) == approx([20, 20], abs=1e-3)


def test_both_rules_agree_on_published_piecewise_costs():
    marginal, pool = (solve(published("case30pwl"), rule) for rule in ("marginal", "pool"))
    assert marginal.objective == approx(pool.objective, rel=1e-6)


@BOTH
def test_a_reference_point_inside_the_front_puts_the_optimum_on_the_kink(rule):
    front = [solve("ten-bus", "pool", w=w) for w in np.linspace(0.5, 1, 26)]
    cost, emission = front[20].cost_per_h, front[20].emission_t_per_h + 0.001
    point = {"reference_cost_per_h": cost, "reference_emission_t_per_h": emission}
    result = solve("ten-bus", rule, w=0.7, beta=0.29, **point)

    def eq8(other):
        net = np.array([other.cost_per_h - cost, 1000 * (other.emission_t_per_h - emission)])
        return 0.29 * np.abs(net).sum() + net @ [0.7, 0.3]

    assert result.objective == approx(eq8(result))
    assert result.objective <= min(map(eq8, front)) + 1e-5
    assert result.emission_t_per_h == approx(emission, abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_both_rules_agree_on_random_grids_and_the_paper_does_no_better(seed):
    rules = ("pool", "marginal", "paper")
    pool, marginal, paper = (MarketModel(random_grid(seed), rule).run() for rule in rules)
    assert pool.solved == marginal.solved
    if pool.solved:
        turnover = pool.units.cost_per_h.abs().sum()
        assert marginal.objective == approx(pool.objective, abs=1e-6 * turnover)
        assert paper.objective >= pool.objective - 1e-6 * turnover
