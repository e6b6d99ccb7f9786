"""Prices settle to a share of the marginal price, however dear the units that stand idle."""

import pytest
from pytest import approx

from pspa_agents import MarginalBus, MarketModel, Unit
from tests.grids import published, random_grid

BOTH = pytest.mark.parametrize("rule", ["marginal", "pool"])


def with_costs(case, cost, *more_units):
    units = [unit.model_copy(update={"cost": cost}) for unit in case.units]
    return case.model_copy(update={"units": (*units, *more_units)})


def reserve(case):
    return Unit(id="reserve", bus=case.buses[-1].id, p_max_mw=50, p_start_mw=0, cost=(0, 500))


@BOTH
@pytest.mark.parametrize("seed", [1, 6, 16])
def test_an_idle_dear_unit_changes_neither_cost_nor_prices(rule, seed):
    case = random_grid(seed, "linear")
    # With equal costs only losses decide, and they are worth next to nothing beside the reserve.
    idle = reserve(case).model_copy(update={"cost": (0, 0), "p_max_mw": 0.0})
    wanted = MarketModel(with_costs(case, (0, 0.001), idle), "pool").run()
    result = MarketModel(with_costs(case, (0, 0.001), reserve(case)), rule).run()
    assert result.solved
    assert result.cost_per_h == approx(wanted.cost_per_h, rel=1e-6)
    assert list(result.buses.price) == approx(list(wanted.buses.price), rel=1e-4)


@BOTH
def test_free_power_settles_at_a_price_of_nothing(rule):
    case = random_grid(1, "linear")
    result = MarketModel(with_costs(case, (0, 0), reserve(case)), rule).run()
    assert result.solved
    assert result.cost_per_h == approx(0, abs=1e-6)
    assert result.buses.price.abs().max() < 1e-3


def test_where_only_losses_decide_carried_moves_save_most_steps():
    class Forgetful(MarginalBus):
        def carry_over(self, share):
            pass

    case = with_costs(published("case118"), (0, 1))
    result, pool = (
        MarketModel(case, rule, record="summary").run() for rule in ("marginal", "pool")
    )
    assert result.solved
    assert result.cost_per_h == approx(pool.cost_per_h, rel=1e-7)
    assert not MarketModel(case, Forgetful, max_steps=2 * result.steps).run().solved
