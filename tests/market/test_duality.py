"""The pool's own check of its answer, and verdicts that fit the case."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import Bus, Line, MarginalBus, MarketModel, Scenario, Settings, Unit
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.offer import UnitOffer
from pspa_agents.market.economics.opportunity import lost_opportunity_per_h
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.market import Market
from pspa_agents.market.search import duality
from pspa_agents.rules.pool import coordinator as pool


@pytest.mark.parametrize(
    "curve",
    [
        {"cost": (5, 10, 0.05)},
        {"cost": (0, 8, 0.01, 2e-4)},
        {"cost_points": ((0, 0), (50, 500), (120, 1900), (200, 4300))},
        {"cost": (0, 12, 0.02), "cost_valve": (90, 0.06)},
        {"cost": (0, 30, -0.04)},
    ],
)
@pytest.mark.parametrize("price", [-3, 15, 21, 60])
def test_lost_opportunity_is_that_of_a_search_over_all_outputs(curve, price):
    plant = Plant(0, Unit(id=1, bus=1, p_min_mw=10, p_max_mw=200, **curve))
    profits = [price * mw - plant.cost.at(mw) for mw in np.linspace(10, 200, 3801)]
    lost = lost_opportunity_per_h(plant, 70.0, price, Weights(1, 0), 1e3, convex=False)
    assert lost == approx(max(profits) - (price * 70 - plant.cost.at(70)), abs=0.2)


def solved_loop():
    model = MarketModel("three-bus-loop", "pool")
    assert model.run().gap == 0
    return model


@pytest.mark.parametrize("bus", [1, 2, 3])
def test_a_planted_error_in_a_price_shows_in_the_gap(bus):
    model = solved_loop()
    model.buses[bus].price += 0.5
    assert duality.measure(model.coordinator).share > 0.005


def test_a_planted_error_in_the_dispatch_shows_as_its_cost():
    model = solved_loop()
    best = model.dispatch
    wrong = model.load_flow.solve(best.p_mw + np.array([-10, 0, 10, 0]), best.flow)
    model.coordinator.adopt(wrong)
    gap = duality.measure(model.coordinator)
    assert gap.lost_per_h[2] == approx(10 * (14 - 11.25))
    assert gap.share * gap.size_per_h == approx(wrong.cost_per_h - best.cost_per_h)


def test_a_pool_whose_auction_errs_is_not_called_optimal(monkeypatch):
    clear = pool.clear

    def too_dear(*arguments):
        changes_mw, prices = clear(*arguments)
        return changes_mw, 1.05 * prices

    monkeypatch.setattr(pool, "clear", too_dear)
    result = MarketModel("three-bus-loop", "pool").run()
    assert (result.solved, result.stop_reason) == (False, "duality_gap")
    assert result.gap > 0.01


def test_a_run_that_ignores_ratings_says_that_it_overloads_a_line():
    ignoring, keeping = (MarketModel("pjm-5", "pool", line_limits=on).run() for on in (False, True))
    assert ignoring.solved and ignoring.overloaded and "could not carry" in ignoring.message
    assert not keeping.overloaded and "could not carry" not in keeping.message


def test_the_cost_of_an_own_agent_is_no_failure_of_the_rule():
    class Greedy(MarginalBus):
        def ask(self, unit, incremental):
            return incremental * (3 if unit.id == 1 else 1)

    result = MarketModel("three-bus", Greedy).run()
    assert result.gap > 0.01
    assert not (result.fell_short or result.prices_off)
    assert "your own agent" in result.message


def test_rounding_on_a_congested_line_does_not_stall_a_capped_pool():
    ends = ((1, 3, 70), (1, 2, None), (2, 3, None))
    curves = ((1, (0, 10, 0.04), 1.0), (1, (0, 16, 0.05), 0.3), (3, (0, 19, 0.1), 0.6))
    case = Scenario(
        buses=[Bus(id=1), Bus(id=2, load_mw=30), Bus(id=3, load_mw=140)],
        lines=[
            Line(id=k, from_bus=a, to_bus=b, r_pu=0.01, x_pu=0.1, rating_mw=mw)
            for k, (a, b, mw) in enumerate(ends)
        ],
        units=[
            Unit(id=k, bus=bus, p_max_mw=250, cost=cost, emission=(0, t))
            for k, (bus, cost, t) in enumerate(curves)
        ],
        settings=Settings(rule="pool", line_limits=True, emission_cap_t_per_h=105),
    )
    truthful = Market(case).open()
    assert truthful.clear()
    assert Market(case, offers={0: UnitOffer(markup=0.05)}).open(truthful.dispatch).clear()
