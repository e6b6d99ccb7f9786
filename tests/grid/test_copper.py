import numpy as np
import pytest
from pytest import approx

from pspa_agents import Bus, MarketModel, Scenario, Unit, compare, load_scenario, settle, solve_flow
from pspa_agents.grid.curves import cost_curve
from pspa_agents.grid.elements import Losses
from pspa_agents.scenario.settings import Settings
from tests.grids import random_grid

every_rule = pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
COPPER = Settings(flow="copper")

# The B-coefficients in common use for the IEEE 30-bus benchmark, after Abido.
IEEE30_LOSSES = Losses(
    b=(
        1e-6
        * np.array(
            [
                [1382, -299, 44, -22, -10, -8],
                [-299, 487, -25, 4, 16, 41],
                [44, -25, 182, -70, -66, -66],
                [-22, 4, -70, 137, 50, 33],
                [-10, 16, -66, 50, 109, 5],
                [-8, 41, -66, 33, 5, 244],
            ]
        )
    ).tolist(),
    b0=(-0.0107, 0.006, -0.0017, 0.0009, 0.0002, 0.003),
    b00_mw=0.098573,
)


def three_units(n_buses):
    """Wood and Wollenberg's example, on buses that no line joins."""
    rows = [
        (150, 600, (561, 7.92, 0.001562)),
        (100, 400, (310, 7.85, 0.00194)),
        (50, 200, (78, 7.97, 0.00482)),
    ]
    return Scenario(
        settings=COPPER,
        buses=[Bus(id=i, load_mw=850 / n_buses) for i in range(n_buses)],
        units=[
            Unit(id=i, bus=i % n_buses, p_min_mw=low, p_max_mw=high, cost=cost)
            for i, (low, high, cost) in enumerate(rows)
        ],
    )


def ieee30():
    case = load_scenario("ieee30-emission")
    return case.model_copy(update={"settings": COPPER, "losses": IEEE30_LOSSES})


def random_plate(seed):
    case = random_grid(seed)
    n = len(case.units)
    root = np.random.default_rng(seed).uniform(-0.005, 0.01, (n, n))
    losses = Losses(b=(root @ root.T / n).tolist()) if seed % 3 else None
    return case.model_copy(update={"settings": COPPER, "losses": losses})


@every_rule
@pytest.mark.parametrize("n_buses", [1, 5])
def test_three_units_meet_at_the_books_lambda(rule, n_buses):
    result = MarketModel(three_units(n_buses), rule).run()
    assert result.solved
    assert result.cost_per_h == approx(8194.3561, rel=1e-7)
    assert result.buses.price.tolist() == approx([9.1483] * n_buses, abs=2e-4)
    assert result.buses[["vm_pu", "va_deg"]].isna().all(axis=None)


@every_rule
def test_the_loss_formula_gives_the_published_optimum(rule):
    result = MarketModel(ieee30(), rule).run()
    assert result.solved
    assert result.cost_per_h == approx(605.9984, rel=1e-6)
    assert result.buses.price.tolist() == approx([2.2527] * 30, abs=1e-4)
    assert result.units.p_mw.sum() == approx(283.4 + result.loss_mw)
    assert result.lines.p_from_mw.isna().all()


@every_rule
@pytest.mark.parametrize("seed", range(10))
def test_random_plates_meet_the_coordination_equations(rule, seed):
    case = random_plate(seed)
    result = MarketModel(case, rule).run()
    units = result.units
    assert result.solved
    p_mw = units.p_mw.to_numpy()
    b = np.array(case.losses.b) if case.losses else np.zeros((len(p_mw),) * 2)
    demand_mw = sum(bus.load_mw + bus.shunt_mw for bus in case.buses)
    assert p_mw.sum() == approx(demand_mw + p_mw @ b @ p_mw)
    # The coordination equations: no unit gains by a move, at the price times its delivery.
    worth = result.buses.price.iloc[0] * (1 - 2 * b @ p_mw)
    for unit, mw, price in zip(case.units, p_mw, worth, strict=True):
        cost, slack = cost_curve(unit), 0.05 if rule == "paper" else 2e-3
        assert mw > unit.p_max_mw - 0.01 or cost.at(mw + 0.01, 1) > price - slack
        assert mw < unit.p_min_mw + 0.01 or cost.at(mw - 0.01, 1) < price + slack


@every_rule
def test_a_tripped_unit_leaves_the_formula_and_a_tripped_line_changes_nothing(rule):
    model = MarketModel(ieee30(), rule)
    model.run()
    model.trip_unit(1)
    model.trip_line(13)
    result = model.run()
    central = compare(result.scenario).loc["central"]
    assert result.solved
    assert result.cost_per_h == approx(central.cost_per_h, rel=1e-6)
    assert result.buses.energised.all()


def test_units_are_paid_for_what_they_deliver():
    result = MarketModel(ieee30(), "pool").run()
    books = settle(result)
    slopes = [cost_curve(u).at(result.units.p_mw[u.id], 1) for u in result.scenario.units]
    assert books.units.price.tolist() == approx(slopes, rel=1e-5)
    assert books.load_payment_per_h == approx(books.unit_revenue_per_h + books.loss_surplus_per_h)


def test_losses_that_outgrow_the_output_are_named():
    case = three_units(1).model_copy(update={"losses": Losses(b=(0.01 * np.eye(3)).tolist())})
    for result in (solve_flow(case), MarketModel(case).run()):
        assert not result.converged
        assert "loss formula" in result.message
