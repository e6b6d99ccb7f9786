"""Demand that bids, against cases solved by hand, a second optimiser and seeded grids."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import Bus, Demand, Line, MarketModel, PoolBus, Scenario, Unit, load_scenario
from pspa_agents.grid.elements import Losses
from tests.buyers import pjm_with_buyers, with_buyers
from tests.grids import classroom_grid, edited

RULES = ["paper", "marginal", "pool"]
FLOWS = ["ac", "dc", "copper"]
STEPS = [{"p_max_mw": 100, "cost": (0, 10)}, {"p_max_mw": 100, "cost": (0, 30)}]
RISING = [{"p_max_mw": 400, "cost": (0, 10, 0.05)}]
BLOCKS = {"p_max_mw": 180, "value_points": [(0, 0), (60, 3000), (120, 4200), (180, 4500)]}


def valley(units, demands, load_mw=0.0):
    """The units at one end of a line without losses, and all demand at the other."""
    return Scenario(
        buses=[Bus(id=1), Bus(id=2, load_mw=load_mw)],
        lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.05)],
        units=[Unit(id=k + 1, bus=1, **unit) for k, unit in enumerate(units)],
        demands=[Demand(id=k + 1, bus=2, **demand) for k, demand in enumerate(demands)],
    )


# Each with the MW bought, the welfare, and the range of prices at which the market clears.
BY_HAND = {
    "smooth": (valley(RISING, [{"p_max_mw": 300, "value": (0, 40, -0.1)}]), 100, 1500, 20, 20),
    "buyer sets it": (
        valley(STEPS, [{"p_max_mw": 200, "value": (0, 40, -0.1)}]),
        100,
        2000,
        20,
        20,
    ),
    "a block sets it": (valley(STEPS, [BLOCKS]), 100, 2800, 20, 20),
    "between blocks": (valley(RISING, [BLOCKS], load_mw=50), 60, 1295, 21, 21),
    "sated": (valley(RISING, [{"p_max_mw": 50, "value": (0, 90)}]), 50, 3875, 15, 15),
    "sold out": (valley(STEPS, [{"p_max_mw": 300, "value": (0, 90)}]), 200, 14000, 90, 90),
    "no trade": (valley(RISING, [{"p_max_mw": 50, "value": (0, 6, -0.01)}]), 0, 0, 6, 10),
    "on a step": (valley(STEPS, [{"p_max_mw": 100, "value": (0, 25)}]), 100, 1500, 10, 25),
    "load on a step": (valley(STEPS, [{"p_max_mw": 9, "value": (0, 25)}], 100), 0, -1000, 25, 30),
}


@pytest.mark.parametrize("name", BY_HAND)
@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("rule", RULES)
def test_markets_solved_by_hand(rule, flow, name):
    case, bought_mw, welfare_per_h, lowest, highest = BY_HAND[name]
    result = MarketModel(case, rule, flow=flow).run()
    slack = 0.05 if rule == "paper" else 2e-3
    assert result.solved
    assert result.demands.p_mw.sum() == approx(bought_mw, abs=10 * slack)
    assert result.welfare_per_h == approx(welfare_per_h, rel=1e-4, abs=1e-6)
    assert result.objective == approx(-result.welfare_per_h)
    assert result.buses.price.between(lowest - slack, highest + slack).all()


@pytest.mark.parametrize(("rule", "rel"), [("pool", 1e-6), ("marginal", 1e-4)])
def test_figures_from_another_optimiser(rule, rel):
    for case, figures in (
        ("supply-and-demand", (1500, 3000, 20, 20)),
        ("three-units", (8194.3561, 0, 9.1483, 9.1483)),
        (pjm_with_buyers(), (22170.0795, 5894.4422, 10, 39.9027)),
    ):
        result = MarketModel(case, rule).run()
        prices = result.buses.price
        assert (result.cost_per_h, result.value_per_h) == approx(figures[:2], rel=rel)
        assert (prices.min(), prices.max()) == approx(figures[2:], rel=max(rel, 1e-5))


def test_the_papers_rule_meets_those_figures_where_no_line_is_full():
    result = MarketModel("supply-and-demand", "paper").run()
    assert (result.cost_per_h, result.value_per_h, *result.buses.price) == approx((1500, 3000, 20))
    free = MarketModel(pjm_with_buyers(), "paper", line_limits=False).run()
    assert free.solved and abs(free.gap) < 1e-3 and free.price_gap < 0.02


@pytest.mark.parametrize("rule", RULES)
def test_limits_far_above_what_is_traded_do_not_slow_the_market(rule):
    units = [{"p_max_mw": np.inf, "cost": (0, 10, 0.05)}]
    case = valley(units, [{"p_max_mw": 1e5, "value": (0, 40, -0.1)}])
    result = MarketModel(case, rule, max_steps=60).run()
    assert result.solved
    assert list(result.buses.price) == approx([20, 20], rel=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_every_rule_ends_near_the_optimum(seed):
    case, flow = with_buyers(classroom_grid(seed), seed), FLOWS[seed % 3]
    best, marginal, paper = (
        MarketModel(case, rule, flow=flow, record="summary").run() for rule in reversed(RULES)
    )
    assert best.solved and marginal.solved and paper.solved
    assert marginal.welfare_per_h == approx(best.welfare_per_h, rel=1e-4)
    assert paper.welfare_per_h == approx(best.welfare_per_h, rel=1e-2)
    assert marginal.price_gap < 1e-3 and paper.price_gap < 0.05


@pytest.mark.parametrize("seed", [0, 4])
def test_a_price_is_the_welfare_lost_to_one_more_mw(seed):
    case = with_buyers(classroom_grid(seed), seed, mvar=True)
    result = MarketModel(case, "pool").run()
    for bus in case.buses[:3]:
        less, more = (
            MarketModel(edited(case, "buses", bus.id, load_mw=bus.load_mw + mw), "pool").run()
            for mw in (-0.05, 0.05)
        )
        lost = (less.welfare_per_h - more.welfare_per_h) / 0.1
        assert result.buses.price[bus.id] == approx(lost, rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_loss_formula_covers_the_units_alone(rule):
    case = load_scenario("supply-and-demand").model_copy(update={"losses": Losses(b=[[5e-4]])})
    result = MarketModel(case, rule).run()
    made_mw, bought_mw = result.units.p_mw[1], result.demands.p_mw[1]
    assert made_mw - bought_mw == approx(5e-4 * made_mw**2)
    assert result.buses.price[1] == approx(40 - 0.2 * bought_mw, rel=1e-3)
    assert result.buses.price[1] == approx((10 + 0.1 * made_mw) / (1 - 1e-3 * made_mw), rel=1e-3)


def test_a_buyer_draws_its_mvar_and_holds_no_voltage():
    case = valley(RISING, [{"p_max_mw": 300, "value": (0, 40, -0.1), "mvar_per_mw": 0.5}])
    result = MarketModel(case.model_copy(update={"buses": case.buses[::-1]}), "pool").run()
    assert result.demands.q_mvar[1] == approx(50, rel=1e-4)
    assert result.lines.q_to_mvar[1] == approx(-50, rel=1e-4)
    assert result.buses.va_deg[1] == 0 and result.buses.vm_pu[2] < 0.98
    assert result.buses.demand_mw.tolist() == approx([100, 0], abs=1e-3)
    assert result.buses.generation_mw.tolist() == approx([0, 100], abs=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_buyer_that_is_cut_off_goes_without(rule):
    model = MarketModel(BY_HAND["smooth"][0], rule)
    model.run()
    model.trip_line(1)
    result = model.run()
    assert result.solved and result.welfare_per_h == approx(0, abs=1e-6)
    assert not result.demands.in_service[1] and np.isnan(result.buses.price[2])
    model.restore_line(1)
    assert model.run().welfare_per_h == approx(1500, rel=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_buyers_absorb_a_least_output_but_add_no_capacity(rule):
    must_run = [{"p_min_mw": 80, "p_max_mw": 100, "cost": (0, 10)}]
    result = MarketModel(valley(must_run, [{"p_max_mw": 90, "value": (0, 4)}]), rule).run()
    assert result.solved and result.demands.p_mw[1] == approx(80, abs=1e-3)
    assert result.buses.price.tolist() == approx([4, 4], rel=1e-2)

    small = [{"p_max_mw": 50, "value": (0, 40)}]
    result = MarketModel(valley(must_run, small), rule).run()
    assert "30 MW below the units' least output" in result.message and not result.solved
    result = MarketModel(valley(must_run, small, load_mw=120), rule).run()
    assert "120 MW is above the capacity of 100 MW" in result.message
    assert result.demands.p_mw[1] == approx(0, abs=1e-6)


def test_a_unit_with_negative_output_stays_a_unit():
    pump = {"p_min_mw": -300, "p_max_mw": 0, "cost": (0, 40, 0.1)}
    result = MarketModel(valley([*RISING, pump], [], load_mw=30), "pool").run()
    assert result.units.p_mw.tolist() == approx([120, -90], abs=1e-3)
    assert (result.cost_per_h, result.value_per_h) == approx((1920 - 2790, 0), rel=1e-5)
    assert result.demands.empty and "value_per_h" not in result.history


def test_an_agent_that_marks_up_leaves_buyers_alone():
    class Greedy(PoolBus):
        def ask(self, unit, incremental):
            return incremental + 6

    result = MarketModel("supply-and-demand", Greedy).run()
    assert (result.demands.p_mw[1], result.buses.price[1]) == approx((80, 24), rel=1e-4)
    assert result.gap == approx(60 / 1500, rel=1e-3)


def test_the_conic_reference_point_counts_value():
    case = edited(load_scenario("supply-and-demand"), "units", 1, emission=(0, 0.5))
    result = MarketModel(case, "pool", w=0.8, beta=0.1, gamma=10).run()
    assert result.scenario.settings.reference_cost_per_h == approx(-1500)
    # Both totals are above the point, so 0.9 × (30 − 0.3·P) = 3 × 0.5.
    assert result.demands.p_mw[1] == approx((30 - 1.5 / 0.9) / 0.3, rel=1e-4)
