"""The prices at which the pool opens after a shock."""

import numpy as np
import pytest

from pspa_agents import MarketModel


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
