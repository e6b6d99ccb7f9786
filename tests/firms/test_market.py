import numpy as np
import pytest
from pytest import approx

from pspa_agents import (
    Losses,
    MarketModel,
    Offer,
    RepeatModel,
    Strategy,
    load_scenario,
    settle,
)
from tests.firms.markets import always, last, plate
from tests.grids import classroom_grid


def lossy_plate():
    case = plate([(5, 10, 0.05), (0, 12, 0.04)], "truthful", load_mw=150)
    return case.model_copy(update={"losses": Losses(b=((2e-4, 0), (0, 4e-4)))})


@pytest.mark.parametrize(
    ("case", "rule", "settings"),
    [
        ("pjm-5", "pool", {"line_limits": True}),
        ("pjm-5", "marginal", {"line_limits": True, "flow": "dc"}),
        ("ten-bus", "paper", {}),
        ("three-bus", "pool", {"emission_price": 5}),
        ("three-bus", "pool", {"emission_cap_t_per_h": 155}),
        (lossy_plate(), "pool", {}),
    ],
)
def test_truthful_firms_get_the_settlement_of_an_ordinary_run(case, rule, settings):
    run = MarketModel(case, rule, **settings).run()
    result = RepeatModel(case, rule, strategies="truthful", **settings).run(2)
    assert list(last(result).profit_per_h) == approx(list(settle(run).units.profit_per_h), abs=1e-6)
    assert list(result.prices.query("day == 2").price) == approx(list(run.buses.price))
    assert list(result.days.lost_welfare_per_h) == [0, 0]


@pytest.mark.parametrize("seed", range(8))
def test_on_random_grids_the_books_agree_with_the_last_day_and_no_welfare_is_gained(seed):
    case, flow = classroom_grid(seed), ("ac", "dc", "copper")[seed % 3]
    first = next(unit for unit in case.units if unit.p_max_mw > 0)
    strategies = {unit.id: "roth-erev" for unit in case.units}
    strategies[first.id] = always(quantity_mw=first.p_max_mw / 3)
    result = RepeatModel(case, strategies=strategies, flow=flow, seed=seed).run(4)
    day, best = result.last_day, MarketModel(case, "pool", flow=flow).run()
    books = settle(day).units
    assert list(last(result).profit_per_h) == approx(list(books.profit_per_h), abs=1e-6)
    lost_per_h = result.days.lost_welfare_per_h
    assert lost_per_h.iloc[-1] == approx(day.cost_per_h - best.cost_per_h, abs=1e-3)
    assert lost_per_h.min() > -1e-3 and result.prices.price.max() <= result.price_cap


@pytest.mark.parametrize("rule", ["pool", "marginal"])
def test_the_firm_behind_a_full_line_is_a_monopolist_of_what_is_left(rule):
    result = RepeatModel("load-pocket", rule).run(7)
    assert result.rest_day == 3 and list(last(result).markup) == [0, 0, 0.83]
    assert list(result.last_day.buses.price) == approx([20, 54.9], rel=1e-4)
    assert list(last(result).sold_mw) == approx([100, 100, 125.5], rel=1e-3)
    assert result.days.lost_welfare_per_h.iloc[-1] == approx(24.9 * 124.5 / 2, rel=1e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_equal_bids_share_in_proportion_to_size(order):
    case = plate([(0, 10), (0, 15)], "truthful", load_mw=100, p_max_mw=300)
    units = (case.units[0].model_copy(update={"p_max_mw": 100.0}), case.units[1])[::order]
    case = case.model_copy(update={"units": units})
    result = RepeatModel(case, strategies={1: always(markup=0.5)}).run(1)
    assert list(last(result).sold_mw) == approx([25, 75])
    assert result.days.price[0] == approx(15)
    assert result.last_day.units.p_mw[1] == approx(25)


def test_a_tie_is_shared_only_as_far_as_the_line_allows():
    case = load_scenario("load-pocket")
    units = (*case.units[:2], case.units[2].model_copy(update={"cost": (0.0, 20.0)}))
    result = RepeatModel(case.model_copy(update={"units": units}), strategies="truthful").run(1)
    assert list(last(result).sold_mw) == approx([100, 100, 300], rel=1e-5)


def test_as_bid_pays_the_area_under_a_bid_and_a_quantity_its_bus_price():
    case = plate([(7, 10, 0.1), (0, 5), (0, 30)], "truthful", load_mw=150, payment="as-bid")
    strategies = {1: always(markup=0.5), 2: always(quantity_mw=40)}
    result = RepeatModel(case, strategies=strategies).run(1)
    # 1.5·(10 + 0.2·q) = 30 at q = 50.
    assert list(last(result).sold_mw) == approx([50, 40, 60])
    assert list(last(result).revenue_per_h) == approx([1.5 * 750, 40 * 30, 60 * 30])
    assert list(last(result).profit_per_h) == approx([375 - 7, 1000, 0], abs=1e-4)


def test_the_cap_holds_a_curved_bid_but_forces_no_loss():
    case = plate([(0, 10, 0.1)], "truthful", load_mw=100)
    result = RepeatModel(case, strategies=always(markup=9), price_cap=40).run(1)
    assert (last(result).markup[1], last(result).revenue_per_h[1]) == approx((3, 4000))
    buses = result.last_day.buses
    assert (buses.price[1], buses.energy_price[1]) == approx((40, 40))
    low = RepeatModel(case, price_cap=15).run(1)
    assert last(low).profit_per_h[1] == approx(0) and "binds even" in low.warnings[0]


def test_a_market_without_a_solution_plays_no_day():
    result = RepeatModel(plate([(0, 10)], "best-quantity", load_mw=500)).run(3)
    assert not result.solved and "above the capacity" in result.message
    assert result.days.empty and result.firms.empty and result.prices.empty


def test_a_day_that_does_not_settle_ends_the_run():
    class Late(Strategy):
        def offer(self, firm):
            return Offer(markup=2.0 * (firm.day == 3))

    case = plate([(0, 10, 0.1, 1e-3), (0, 10, 0.1, 1e-3)], "truthful", load_mw=100, max_steps=1)
    result = RepeatModel(case, strategies={1: Late}).run(5)
    assert (result.solved, result.n_days, result.last_day.solved) == (False, 2, False)
    assert result.message.startswith("Round 3 has no solution")


def test_mesa_collects_each_day():
    model = RepeatModel("load-pocket")
    result = model.run(4)
    assert np.array_equal(model.datacollector.get_model_vars_dataframe().price, result.days.price)
    profits = model.datacollector.get_agent_vars_dataframe().profit_per_h
    assert list(profits) == list(result.firms.profit_per_h)
