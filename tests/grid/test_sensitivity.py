"""Every derivative against central differences of the load flow."""

import numpy as np
import pytest

from pspa_agents.grid import curvature
from pspa_agents.grid.elements import Losses, Unit
from pspa_agents.grid.models import flow_model
from pspa_agents.scenario.network import network_of
from tests.grids import published

STEP_MW = 0.02


def with_power_factors():
    """Two buyers on one PQ bus, and one beside a unit that holds its voltage."""
    case = published("case14")
    buyers = [
        Unit(id=10 + i, bus=bus, p_min_mw=-20, p_max_mw=0, p_start_mw=-10, mvar_per_mw=ratio)
        for i, (bus, ratio) in enumerate([(14, 0.5), (14, -0.2), (2, 0.4)])
    ]
    return case.model_copy(update={"units": (*case.units, *buyers)})


def with_loss_formula():
    root = np.random.default_rng(0).uniform(-0.01, 0.01, (5, 5))
    skew = 1e-5 * (np.eye(5, k=1) - np.eye(5, k=-1))
    losses = Losses(b=(root @ root.T + skew).tolist(), b0=(0.01, 0, -0.02, 0, 0), b00_mw=1)
    return under(published("case14"), "copper").model_copy(update={"losses": losses})


def under(case, flow):
    return case.model_copy(update={"settings": case.settings.changed(flow=flow)})


CASES = {
    "ac": lambda: published("case14"),
    "ac with shifts": lambda: published("case89pegase"),
    "power factors": with_power_factors,
    "dc": lambda: under(published("case89pegase"), "dc"),
    "loss formula": with_loss_formula,
}


@pytest.fixture(params=CASES)
def probe(request):
    """A flow, its units, and the derivative of any function of the flow for each unit."""
    case = CASES[request.param]()
    solver = flow_model(network_of(case), tolerance_pu=1e-12)
    p_mw = np.array([unit.p_start_mw for unit in case.units])
    flow = solver.flow_of(p_mw)
    steps = STEP_MW * np.eye(len(p_mw))
    pairs = [(solver.flow_of(p_mw + s, flow), solver.flow_of(p_mw - s, flow)) for s in steps]
    return (
        flow,
        np.arange(len(p_mw)),
        lambda f: np.array([(f(up) - f(down)) / (2 * STEP_MW) for up, down in pairs]),
    )


def test_delivery_factors(probe):
    flow, _, derivative = probe
    np.testing.assert_allclose(flow.unit_delivery, -derivative(lambda f: f.extra_mw[0]), atol=1e-6)


def test_ptdfs_and_shadow_prices(probe):
    flow, units, derivative = probe
    expected = derivative(lambda f: f.end_mw.ravel()).T
    ends = np.arange(len(expected))
    np.testing.assert_allclose(flow.ptdf(ends, units), expected, atol=1e-6)
    np.testing.assert_allclose(flow.end_changes_mw(1.0 * units), expected @ units, atol=1e-4)
    shadow_prices = np.sin(ends) ** 2
    np.testing.assert_allclose(
        flow.unit_prices(np.zeros(1), shadow_prices), -shadow_prices @ expected, atol=1e-5
    )


@pytest.mark.parametrize("dense", [True, False])
def test_loss_curvature(probe, dense, monkeypatch):
    flow, units, derivative = probe
    monkeypatch.setattr(curvature, "_MOST_DENSE_UNITS", 100 * dense)
    energy, shadow_prices = np.array([30.0]), np.zeros(flow.end_mw.size)
    shadow_prices[[1, -3]] = 2.0 * dense
    found = flow.curvature(units, energy, shadow_prices)
    change_mw = np.random.default_rng(0).normal(size=len(units))
    at_buses = -change_mw @ derivative(lambda f: f.bus_prices(energy, shadow_prices))
    at_units = -change_mw @ derivative(lambda f: f.unit_prices(energy, shadow_prices))
    np.testing.assert_allclose(found.price_fall_everywhere(change_mw), at_buses, atol=1e-6)
    np.testing.assert_allclose(found.times(change_mw), at_units, atol=1e-6)

    give = np.linspace(1, 500, len(units))
    fall = found.response(give)(change_mw)
    np.testing.assert_allclose(fall, found.times(change_mw - give * fall), atol=1e-9)
