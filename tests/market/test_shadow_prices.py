"""Rule `marginal` with line limits, against `pool`, Ipopt and cases solved by hand."""

import pytest
from pytest import approx

from pspa_agents import Bus, Line, MarginalBus, MarketModel, Scenario, Unit, load_scenario, settle
from tests.grids import edited, published, random_grid, reference


def run(case, rule="marginal", **settings):
    return MarketModel(case, rule, line_limits=True, **settings).run()


def assert_same(result, pool):
    assert result.stop_reason == pool.stop_reason, result.message
    if pool.solved:
        assert result.lines.overload_mw.max() <= 1e-3
        assert result.objective == approx(
            pool.objective, abs=1e-5 * pool.units.cost_per_h.abs().sum()
        )
        level = pool.buses.price.abs().mean()
        assert list(result.buses.price) == approx(list(pool.buses.price), abs=2e-3 * level)


def test_the_lossless_triangle_by_hand():
    result = run("three-bus", flow="dc")
    assert list(result.units.p_mw) == approx([90, 90], abs=0.01)
    assert list(result.buses.price - result.buses.price[1]) == approx([0, 4, 8], abs=0.01)
    assert list(result.lines.toll) == approx([0, 12, 0], abs=0.01)
    last = result.trace.table("tolls", result.steps)
    assert (list(last.line), list(last.toll)) == ([2], [result.lines.toll[2]])


def test_the_dc_prices_of_pjm_5_and_the_rent_that_they_leave():
    result = run("pjm-5", flow="dc")
    buses = result.buses
    assert list(buses.price) == approx([16.977, 26.384, 30, 39.943, 10], abs=2e-3)
    left_per_h = buses.price @ (buses.load_mw - buses.generation_mw)
    assert settle(result).lines.congestion_rent_per_h.sum() == approx(left_per_h, rel=1e-4)


@pytest.mark.parametrize("name", ["pglib_opf_case5_pjm", "pglib_opf_case30_ieee"])
def test_ipopt_s_optima(name):
    row = reference("optima").set_index(["case", "line_limits"]).loc[name, 1]
    result = run(published(name))
    assert result.solved
    assert result.cost_per_h == approx(row.cost_per_h, rel=1e-5)
    assert result.buses.price.max() == approx(row.highest_price, abs=0.01)


@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("seed", [1, 4, 7, 10, 13, 20, 24, 26, 36])
def test_it_ends_as_pool_does_on_random_rated_grids(seed, flow):
    case = random_grid(seed, rated=True)
    assert_same(run(case, flow=flow), run(case, "pool", flow=flow))


def test_a_copper_plate_has_no_shadow_prices():
    result = run("pjm-5", flow="copper")
    assert_same(result, run("pjm-5", "pool", flow="copper"))
    assert not result.lines.toll.any()


@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_limits_that_cannot_be_met_are_reported_with_their_lines(flow):
    result = run(edited(load_scenario("three-bus"), "lines", 3, rating_mw=60.0), flow=flow)
    assert (result.solved, result.feasible, result.stop_reason) == (False, False, "line_limits")
    assert "line 3 (2–3)" in result.message or "line 2 (1–3)" in result.message


def test_twin_lines_share_a_shadow_price_and_each_island_has_its_own():
    def island(name, dear):
        near, far = f"{name}1", f"{name}2"
        return {
            "buses": [Bus(id=near, kind="slack"), Bus(id=far, load_mw=100)],
            "units": [
                Unit(id=bus, bus=bus, p_max_mw=200, cost=(0, price))
                for bus, price in ((near, 10), (far, dear))
            ],
            "lines": [
                Line(id=id, from_bus=near, to_bus=far, x_pu=0.1, rating_mw=30) for id in (near, far)
            ],
        }

    a, b = island("a", 30), island("b", 50)
    result = run(Scenario(**{table: a[table] + b[table] for table in a}), flow="dc")
    assert list(result.buses.price) == approx([10, 30, 10, 50], abs=1e-3)
    assert list(result.lines.toll) == approx([20, 20, 40, 40], abs=0.01)


def test_shadow_prices_follow_shocks():
    models = [MarketModel("pjm-5", rule, line_limits=True) for rule in ("marginal", "pool")]
    for shock in ("trip_line", "restore_line"):
        for model in models:
            model.run()
            getattr(model, shock)(6)
        assert_same(*(model.run() for model in models))


def test_the_market_recovers_once_the_limits_can_be_met_again():
    model = MarketModel("three-bus", "marginal", line_limits=True)
    model.set_load(3, 290)
    assert model.run().stop_reason == "line_limits"
    model.set_load(3, 180)
    assert_same(model.run(), run("three-bus", "pool"))


@pytest.mark.parametrize("settings", [{"rounds": 1}, {"message_loss": 0.3, "message_delay": 3}])
def test_shadow_prices_wait_for_slow_consensus(settings):
    assert_same(run("pjm-5", **settings), run("pjm-5", "pool"))


def test_a_bus_of_the_user_s_own_pays_shadow_prices_too():
    class Cautious(MarginalBus):
        def ask(self, unit, incremental):
            return incremental + 1

        def haggle(self, heard, momentum):
            super().haggle(heard, momentum / 2)

    result, honest = run("three-bus", Cautious, flow="dc"), run("three-bus", "pool", flow="dc")
    assert list(result.buses.price) == approx(list(honest.buses.price + 1), abs=0.01)
