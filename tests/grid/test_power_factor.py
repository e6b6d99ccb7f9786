"""Units that keep a power factor, and reactive limits that leave no load flow."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from pspa_agents import Bus, Line, MarketModel, Scenario, Unit, solve_flow
from tests.grids import edited


def with_buyer(value, p_max_mw=500, rating_mw=None):
    buyer = Unit(id=2, bus=2, p_min_mw=-120, p_max_mw=0, mvar_per_mw=0.5, cost=value)
    return Scenario(
        buses=[Bus(id=1, kind="slack"), Bus(id=2)],
        units=[Unit(id=1, bus=1, p_max_mw=p_max_mw, cost=(0, 20)), buyer],
        lines=[Line(id=1, from_bus=1, to_bus=2, r_pu=0.04, x_pu=0.2, rating_mw=rating_mw)],
    )


def sent_mw(bought_mw):
    """By hand, from the receiving end's V⁴ + (2·(P·R + Q·X) − 1)·V² + |S|²·|Z|² = 0."""
    p, q = bought_mw / 100, bought_mw / 200
    half = 0.5 - (0.04 * p + 0.2 * q)
    v_squared = half + np.sqrt(half**2 - (p**2 + q**2) * (0.04**2 + 0.2**2))
    return 100 * (p + 0.04 * (p**2 + q**2) / v_squared)


@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
def test_a_buyer_that_is_cut_back_keeps_its_power_factor(rule):
    result = MarketModel(with_buyer((0, 1000), p_max_mw=60), rule).run()
    assert result.solved
    assert result.units.loc[2, ["p_mw", "q_mvar"]].tolist() == approx([-57.94, -28.97], abs=5e-3)
    assert sent_mw(-result.units.p_mw[2]) == approx(60)


@pytest.mark.parametrize("rule", ["marginal", "pool"])
def test_a_buyer_allows_for_the_losses_of_its_mvar(rule):
    best = minimize_scalar(lambda mw: 20 * sent_mw(mw) - 30 * mw + 0.05 * mw**2, bounds=(0, 120))
    result = MarketModel(with_buyer((0, 30, 0.05)), rule).run()
    assert -result.units.p_mw[2] == approx(best.x, abs=0.01)
    assert result.buses.price[1] == approx(20, rel=1e-4)


def test_a_shadow_price_counts_what_its_mvar_add_to_the_line():
    result = MarketModel(with_buyer((0, 30), rating_mw=50), "pool", line_limits=True).run()
    bought_mw = -result.units.p_mw[2]
    assert sent_mw(bought_mw) == approx(50, abs=1e-3)
    slope = (sent_mw(bought_mw + 0.01) - sent_mw(bought_mw - 0.01)) / 0.02
    assert result.lines.toll[1] == approx(30 / slope - 20, rel=1e-4)


def loop(*more_units, load_mw=150, load_mvar=120):
    return Scenario(
        buses=[
            Bus(id=1, kind="slack", vm_pu=1.02),
            Bus(id=2, load_mw=load_mw, load_mvar=load_mvar, vm_pu=1.02),
            Bus(id=3, load_mw=120, load_mvar=40),
        ],
        units=[
            Unit(id=1, bus=1, p_max_mw=400, p_start_mw=0, cost=(0, 15, 0.02)),
            Unit(id=2, bus=2, p_max_mw=200, p_start_mw=60, q_max_mvar=5, cost=(0, 12, 0.03)),
            *more_units,
        ],
        lines=[
            Line(id=i, from_bus=a, to_bus=b, r_pu=0.02, x_pu=x)
            for i, (a, b, x) in enumerate([(1, 2, 0.4), (1, 3, 0.4), (2, 3, 0.08)])
        ],
    )


@pytest.mark.parametrize("reactive_limits", [False, True])
def test_beside_a_unit_that_holds_the_voltage_it_is_a_load(reactive_limits):
    buyer = Unit(id=3, bus=2, p_min_mw=-40, p_max_mw=0, p_start_mw=-20, mvar_per_mw=0.5)
    found, expected = (
        solve_flow(edited(case, "units", 2, q_max_mvar=50), reactive_limits=reactive_limits)
        for case in (loop(buyer, load_mw=0, load_mvar=0), loop(load_mw=20, load_mvar=10))
    )
    assert found.units.q_mvar.tolist() == approx([*expected.units.q_mvar, -10])
    assert (found.units.q_mvar[2] == approx(50)) == reactive_limits


def test_a_reactive_limit_that_leaves_no_load_flow_is_named():
    assert solve_flow(loop()).converged
    for result in (
        solve_flow(loop(), reactive_limits=True),
        MarketModel(loop(), reactive_limits=True).run(),
    ):
        assert not result.converged
        assert "unit 2 needs 208 MVAr and has 5." in result.message


def test_the_load_flow_alone_warns_of_low_voltages():
    result = solve_flow(edited(with_buyer((0, 30)), "units", 2, p_start_mw=-120))
    assert any("voltage" in warning and "bus 2" in warning for warning in result.warnings)
