"""Phase shifts of any size, and the one solution of the AC equations at which a grid runs."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import Bus, Line, MarketModel, Scenario, Unit, solve_flow
from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.scenario.network import network_of
from tests.grids import edited, random_grid


def feeder(shift_deg):
    return Scenario(
        buses=[
            Bus(id=1, kind="slack", vm_pu=1.02),
            Bus(id=2, load_mw=5, load_mvar=2),
            Bus(id=3, vm_pu=1.02),
        ],
        units=[
            Unit(id=1, bus=1, p_max_mw=300, p_start_mw=0, cost=(0, 30)),
            Unit(id=2, bus=3, p_max_mw=4, p_start_mw=3, cost=(0, 10)),
        ],
        lines=[
            Line(id=1, from_bus=1, to_bus=2, r_pu=0.011, x_pu=0.48, shift_deg=shift_deg),
            Line(id=2, from_bus=2, to_bus=3, r_pu=0.08, x_pu=0.07),
        ],
    )


def one_line(far_bus, *units):
    return Scenario(
        buses=[Bus(id=1, kind="slack"), far_bus],
        units=[Unit(id=1, bus=1, p_max_mw=2000), *units],
        lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.1)],
    )


def turned(case, seed):
    """Each bus turned by a clock angle, which changes no flow. Stated angles are of three kinds."""
    rng = np.random.default_rng(seed)
    turn = {bus.id: 30.0 * rng.integers(12) for bus in case.buses}
    stated = [dict.fromkeys(turn, 0.0), turn, {id: rng.uniform(-180, 180) for id in turn}][seed % 3]
    buses = [bus.model_copy(update={"va_deg": stated[bus.id]}) for bus in case.buses]
    shifts = [(k.shift_deg + turn[k.from_bus] - turn[k.to_bus]) % 360 for k in case.lines]
    lines = [k.model_copy(update={"shift_deg": s}) for k, s in zip(case.lines, shifts, strict=True)]
    return case.model_copy(update={"buses": tuple(buses), "lines": tuple(lines)})


@pytest.mark.parametrize("shift_deg", [30, 60, 90, 120, 150, 180, -150, 330])
def test_a_shift_on_a_feeder_changes_only_angles(shift_deg):
    assert solve_flow(feeder(shift_deg)).loss_mw == approx(0.0088, abs=5e-5)
    assert MarketModel(feeder(shift_deg)).run().cost_per_h == approx(70.41, abs=5e-3)


@pytest.mark.parametrize("seed", range(30))
def test_shifts_that_cancel_round_every_loop_change_no_flow(seed):
    case = random_grid(seed)
    plain, shifted = solve_flow(case), solve_flow(turned(case, seed))
    np.testing.assert_allclose(shifted.lines.p_from_mw, plain.lines.p_from_mw, atol=1e-6)
    np.testing.assert_allclose(shifted.buses.vm_pu, plain.buses.vm_pu, atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_nor_any_price_through_trips_and_restores(seed):
    case = edited(random_grid(seed, "quadratic"), "lines", 2, in_service=False)
    case = case.model_copy(
        update={"lines": (*case.lines, case.lines[1].model_copy(update={"id": 99}))}
    )
    case = edited(case, "lines", 99, in_service=True)
    plain, shifted = (MarketModel(grid, "pool") for grid in (case, turned(case, seed)))
    for shock, line in [("trip", 99), ("trip", 1), ("restore", 2), ("restore", 1)]:
        for model in (plain, shifted):
            getattr(model, f"{shock}_line")(line)
        expected, found = plain.run(), shifted.run()
        assert found.stop_reason == expected.stop_reason
        assert found.loss_mw == approx(expected.loss_mw, abs=1e-4)
    np.testing.assert_allclose(found.buses.price, expected.buses.price, rtol=1e-4)


@pytest.mark.parametrize("shift_deg", [90, 150, 170])
def test_a_shift_in_a_ring_is_shared_by_its_lines(shift_deg):
    case = Scenario(
        buses=[Bus(id=i) for i in range(3)],
        units=[Unit(id=i, bus=i, p_max_mw=1, p_start_mw=0) for i in range(3)],
        lines=[
            Line(id=i, from_bus=i, to_bus=(i + 1) % 3, x_pu=1, shift_deg=shift_deg * (i == 1))
            for i in range(3)
        ],
    )
    circling_mw = -100 * np.sin(np.radians(shift_deg / 3))
    assert solve_flow(case).lines.p_from_mw.tolist() == approx([circling_mw] * 3)


def test_a_stated_low_voltage_solution_is_not_taken():
    # V⁴ − V² + (P·X)² = 0 has V² = 0.8 and V² = 0.2 at P·X = 0.4.
    low = Bus(id=2, load_mw=400, vm_pu=0.2**0.5, va_deg=-np.degrees(np.arctan(2)))
    assert solve_flow(one_line(low)).buses.vm_pu[2] == approx(0.8**0.5)


def test_a_stated_far_angle_is_not_taken():
    case = one_line(Bus(id=2, va_deg=150), Unit(id=2, bus=2, p_max_mw=500, p_start_mw=500))
    assert solve_flow(case).buses.va_deg[2] == approx(30)


def test_a_warm_start_that_leads_to_the_low_solution_gives_none():
    solver = LoadFlow(network_of(one_line(Bus(id=2, load_mw=400))))
    start = solver.flow_of(np.zeros(1))
    assert start.vm_pu[1] == approx(0.8**0.5)
    start.log_v = np.array([0, np.log(0.4) - 1.1j])
    assert solver.flow_of(np.zeros(1), start) is None
