"""Every derivative against central differences of the load flow."""

import numpy as np
import pytest

from pspa_agents.grid import curvature
from pspa_agents.grid.curvature import LossCurvature
from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.grid.network import Network
from pspa_agents.grid.sensitivity import (
    complex_prices,
    delivery_factors,
    end_changes_mw,
    end_sensitivities,
)
from tests.grids import published

STEP_MW = 0.02


@pytest.fixture(params=["case14", "case89pegase"])
def probe(request):
    """A flow, some of its buses, and the derivative of any function of the flow at each."""
    case = published(request.param)
    network = Network(case.buses, case.units, case.lines, case.base_mva)
    solver = LoadFlow(network, tolerance_pu=1e-12)
    bus_mw = network.by_bus(np.array([unit.p_start_mw for unit in case.units]))
    flow = solver.solve(bus_mw)
    buses = np.unique(network.topology.unit_bus)
    steps = STEP_MW * np.eye(network.n_buses)[buses]
    pairs = [
        (solver.solve(bus_mw + step, flow), solver.solve(bus_mw - step, flow)) for step in steps
    ]
    return (
        flow,
        buses,
        lambda f: np.array([(f(up) - f(down)) / (2 * STEP_MW) for up, down in pairs]),
    )


def test_delivery_factors(probe):
    flow, buses, derivative = probe
    np.testing.assert_allclose(
        delivery_factors(flow)[buses], -derivative(lambda f: f.extra_mw[0]), atol=1e-6
    )


def test_line_sensitivities(probe):
    flow, buses, derivative = probe
    expected = derivative(lambda f: f.end_mw.ravel()).T
    np.testing.assert_allclose(
        end_sensitivities(flow, np.arange(len(expected)), buses), expected, atol=1e-6
    )
    change_mw = np.zeros(flow.network.n_buses)
    change_mw[buses] = np.arange(len(buses))
    np.testing.assert_allclose(
        end_changes_mw(flow, change_mw), expected @ change_mw[buses], atol=1e-4
    )


@pytest.mark.parametrize("dense", [True, False])
def test_loss_curvature(probe, dense, monkeypatch):
    flow, buses, derivative = probe
    monkeypatch.setattr(curvature, "_MOST_DENSE_BUSES", 100 * dense)
    energy, tolls = np.array([30.0]), np.zeros(flow.end_mw.size)
    tolls[[1, -3]] = 2.0 * dense
    expected = -derivative(lambda f: complex_prices(f, energy, tolls).real).T
    found = LossCurvature(flow, buses, energy, tolls)
    change_mw = np.random.default_rng(0).normal(size=len(buses))
    np.testing.assert_allclose(
        found.price_fall_everywhere(change_mw), expected @ change_mw, atol=1e-6
    )
    np.testing.assert_allclose(found.times(change_mw), expected[buses] @ change_mw, atol=1e-6)

    give = np.linspace(1, 500, len(buses))
    fall = found.response(give)(change_mw)
    np.testing.assert_allclose(fall, found.times(change_mw - give * fall), atol=1e-9)
