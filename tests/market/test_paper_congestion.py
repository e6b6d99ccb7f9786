"""Rule `paper` with line limits, against textbooks, Ipopt, `pool` and cases solved by hand."""

import pytest
from pytest import approx

from pspa_agents import DayModel, MarketModel, RepeatModel, explain, load_scenario
from tests.grids import published, rated_classroom_grid, reference


def run(case, rule="paper", **settings):
    return MarketModel(case, rule, line_limits=True, **settings).run()


def assert_near_pool(result):
    pool = MarketModel(result.scenario, "pool", record="summary").run()
    assert result.solved and pool.solved, result.message
    assert result.lines.overload_mw.max() <= 1e-3
    assert result.objective == approx(pool.objective, rel=1e-3)
    assert (result.buses.price - pool.buses.price).abs().median() < 0.05 * pool.buses.price.mean()


def test_the_three_bus_loop_has_the_books_prices():
    result = run("three-bus-loop")
    assert result.cost_per_h == approx(2835, abs=0.01)
    assert list(result.buses.price) == approx([7.5, 11.25, 10], rel=1e-4)
    assert list(result.lines.toll) == approx([6.25, 0, 0], rel=1e-4)


def test_pjm_5_has_the_books_prices():
    result = run("pjm-5", flow="dc")
    assert list(result.buses.price) == approx([16.977, 26.384, 30, 39.943, 10], rel=1e-4)


def test_an_offer_carries_the_congestion_between_its_buses():
    """One more MW at buses 2 and 3 puts 0.6 and 0.4 MW on line 1."""
    result, ptdf = run("three-bus-loop"), {1: 0, 2: 0.6, 3: 0.4}
    for step in (result.steps // 2, result.steps):
        (shadow_price,) = result.trace.table("tolls", step).toll
        price = result.trace.table("buses", step).set_index("bus").price
        for trade in result.trace.table("trades", step).itertuples():
            congestion = (ptdf[trade.buyer] - ptdf[trade.seller]) * shadow_price
            assert trade.offer == approx(price[trade.seller] + congestion)
    assert "Congestion from bus 1 to bus 2:  3.75" in explain(result, result.steps, line=1)


@pytest.mark.parametrize("name", ["pglib_opf_case30_ieee", "pglib_opf_case118_ieee"])
def test_published_cases_reach_the_reference_optimum(name):
    best = reference("optima").query("case == @name and line_limits == 1").iloc[0]
    result = run(published(name), record="summary")
    assert result.solved and result.cost_per_h == approx(best.cost_per_h, rel=1e-5)


@pytest.mark.parametrize("seed", [*range(12), 83, 1034])  # Free wind makes the last two overshoot.
def test_rated_classroom_grids(seed):
    assert_near_pool(run(rated_classroom_grid(seed), record="summary"))


def test_limits_that_never_bind_change_nothing():
    case = load_scenario("three-bus").changed(line=2, rating_mw=500)
    assert run(case).history.equals(MarketModel(case, line_limits=False).run().history)


def test_a_shock_leaves_the_shadow_prices_in_place():
    model = MarketModel("three-bus-loop", "paper")
    model.run()
    model.set_load(3, 310)
    assert list(model.result().buses.price) == approx([7.5, 11.25, 10], rel=0.01)
    assert "Congestion" in explain(model.result(), model.step_number, line=1)
    assert model.run().cost_per_h == approx(2835 + 10 * 10, abs=0.01)
    model.set_load(3, 20)
    result = model.run()
    assert result.solved and not result.lines.toll.any()
    assert list(result.buses.price) == approx([result.buses.price[1]] * 3)


def test_congestion_can_call_on_a_very_dear_unit():
    """The line brings 30 of the town's 100 MW, and its own unit makes 50."""
    case = load_scenario("two-bus").changed(flow="dc").changed(line=1, rating_mw=30)
    case = case.changed(unit=2, p_max_mw=50, p_start_mw=None)
    result = run(case, lost_load_price=10_000)
    assert result.solved and result.unserved_mw == approx(20, abs=2e-3)
    assert list(result.buses.price) == approx([13, 10_000], rel=1e-3)
    short = run(case)
    assert not short.solved and short.stop_reason == "line_limits" and short.steps < 200


def test_the_papers_own_steps_say_that_they_cannot_keep_a_limit():
    result = run("three-bus-loop", mend=False)
    assert not result.solved and "mend = true" in result.message and "line 1" in result.message


def test_a_day_keeps_line_limits():
    case = load_scenario("three-bus-loop").changed(
        profiles={"load": [0.4, 1.0]},
        storage=[{"id": 1, "bus": 2, "power_mw": 10, "energy_mwh": 10}],
    )
    case = case.changed(bus=3, load_profile="load")
    paper, pool = (DayModel(case, rule, record="summary").run() for rule in ("paper", "pool"))
    assert paper.solved and paper.lines.overload_mw.max() <= 1e-3 < pool.lines.toll.max()
    assert paper.cost == approx(pool.cost, rel=1e-4)
    assert list(paper.buses.price) == approx(list(pool.buses.price), rel=5e-3)


def test_a_repeated_market_keeps_line_limits():
    paper, pool = (RepeatModel("load-pocket", rule).run(3) for rule in ("paper", "pool"))
    assert paper.scenario.settings.line_limits
    assert paper.solved and paper.last_round.lines.toll.max() > 1
    assert paper.prices.to_numpy() == approx(pool.prices.to_numpy(), rel=1e-3)
