"""How the pool opens: after a shock, and far from its optimum."""

import numpy as np
import pytest

from pspa_agents import Bus, MarketModel, PoolBus, Scenario, Unit
from tests.grids import random_grid


def prices(model):
    return np.array([bus.price for bus in model.buses.values()])


@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("name", ["pjm-5", "ieee-118"])
def test_a_small_shock_leaves_congested_prices_as_they_stood(name, flow):
    model = MarketModel(name, "pool", flow=flow, line_limits=True)
    assert model.run().lines.toll.max() > 1
    before, bus = prices(model), model.case.buses[1]
    model.set_load(bus.id, bus.load_mw + 0.1)
    assert np.allclose(prices(model), before, atol=0.01)


def test_a_tripped_line_takes_its_toll_with_it():
    model = MarketModel("pjm-5", "pool", flow="dc", line_limits=True)
    model.trip_line(model.run().lines.toll.idxmax())
    assert not model.result().lines.toll.any()
    assert np.ptp(prices(model)) == 0


@pytest.mark.parametrize("flow", ["ac", "copper"])
def test_a_curve_that_is_flat_where_it_opens_is_not_taken_for_a_straight_one(flow):
    cubic = Unit(id=1, bus=1, p_max_mw=200, cost=(0, 10, 0, 1e-4), p_start_mw=0)
    plain = Unit(id=2, bus=1, p_max_mw=200, cost=(0, 20), p_start_mw=100)
    case = Scenario(buses=[Bus(id=1, load_mw=100)], units=[cubic, plain])
    assert MarketModel(case, "pool", flow=flow).run().buses.price[1] == pytest.approx(13)


class Asked(PoolBus):
    """Bids the same, but the coordinator cannot know that, and so asks again after each step."""

    def ask(self, unit, incremental):
        return incremental


@pytest.mark.parametrize("alpha", [1.0, 0.3])
@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("seed", range(5))
def test_trusting_straight_bids_changes_no_step(seed, flow, alpha):
    case = random_grid(seed, ("quadratic", "linear")[seed % 2])
    trusting, asking = (MarketModel(case, rule, flow=flow, alpha=alpha) for rule in ("pool", Asked))
    while asking.running:
        trusting.step()
        asking.step()
        error = asking.coordinator.price_error
        assert trusting.coordinator.price_error == pytest.approx(error, abs=1e-12)
    assert not trusting.running


def test_nearly_free_power_beside_a_dear_unit_is_priced_in_one_step():
    free = [Unit(id=k, bus=1, p_max_mw=100, cost=(0, 1e-3), p_start_mw=0) for k in (1, 2)]
    dear = Unit(id=3, bus=1, p_max_mw=200, cost=(0, 50), p_start_mw=150)
    case = Scenario(buses=[Bus(id=1, load_mw=150)], units=[*free, dear])
    result = MarketModel(case, "pool", flow="copper").run()
    assert (result.steps, result.buses.price[1]) == (1, pytest.approx(1e-3, rel=1e-5))
