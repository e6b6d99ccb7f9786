"""The pool's day against an independent programme, and lost opportunities worked out by hand."""

from dataclasses import replace

import pytest
from pytest import approx

from pspa_agents import Bus, DayModel, MarketModel, Scenario, Settings, Store, Unit, settle
from pspa_agents.day import duality
from tests.day.oracle import optimum
from tests.day.small_days import small_day


def wind_and_coal(*more_units, **coal):
    """The battery should carry 20 MWh of spare wind from the first hour to the second."""
    return Scenario(
        buses=[Bus(id=1, load_mw=100)],
        units=[
            Unit(id=1, bus=1, p_max_mw=200, cost=(0,), p_max_profile="wind"),
            Unit(id=2, bus=1, p_max_mw=200, cost=(0, 30), **coal),
            *more_units,
        ],
        storage=[Store(id=1, bus=1, power_mw=50, energy_mwh=20, charge_efficiency=0.9)],
        profiles={"wind": (1, 0)},
        settings=Settings(flow="copper"),
    )


def at_prices(result, *prices):
    periods = zip(result.periods, prices, strict=True)
    return replace(
        result, periods=tuple(replace(p, buses=p.buses.assign(price=price)) for p, price in periods)
    )


@pytest.mark.parametrize("price", [1e4, 1e6])
def test_an_idle_unit_does_not_idle_the_battery(price):
    day = wind_and_coal(Unit(id=3, bus=1, p_max_mw=1000, cost=(0, price)))
    result = DayModel(day, "pool").run()
    assert (result.cost, result.gap) == approx((2400, 0), abs=1e-5)
    assert list(result.prices[1]) == approx([0, 30], abs=1e-5)
    assert settle(result).lost_opportunity == approx(0, abs=1e-3)


@pytest.mark.parametrize("seed", range(8, 20))
def test_the_pool_finds_the_optimum_of_a_hard_day(seed):
    day = small_day(seed)
    result = DayModel(day, "pool", record="summary").run()
    assert result.solved and result.gap < 1e-6
    assert result.cost == approx(optimum(day).cost, rel=1e-6)


def test_a_very_dear_unit_runs_when_the_day_needs_it():
    day = wind_and_coal(Unit(id=3, bus=1, p_max_mw=1000, cost=(0, 1e6))).changed(
        unit=2, p_max_mw=70
    )
    result = DayModel(day, "pool").run()
    assert result.cost == approx(70 * 30 + 10 * 1e6)
    assert list(result.prices[1]) == approx([0, 1e6], abs=1e-2)


def test_an_idle_battery_shows_in_the_gap():
    model = DayModel(wind_and_coal(), "pool")
    model.run()
    for market, p_mw in zip(model.markets, ([100, 0, 0], [0, 100, 0]), strict=True):
        planted = market.load_flow.solve(0 * market.dispatch.p_mw + p_mw, None)
        market.adopt(planted, "planted")
    assert duality.measure(model, model.coordinator) == approx(600 / 3000, rel=0.1)


def test_a_planted_price_shows_in_the_gap():
    model = DayModel(wind_and_coal(), "pool")
    model.run()
    model.markets[1].buses[1].price += 1
    assert duality.measure(model, model.coordinator) > 0.01


def test_each_participant_loses_what_its_own_limits_would_let_it_gain():
    books = settle(at_prices(DayModel(wind_and_coal(), "pool").run(), 40.0, 20.0))
    # Wind would sell its spare 77.8 MW. Coal would make 200 MW in the first hour,
    # and none in the second. The battery would swap its two hours.
    stored_mw = 20 / 0.9
    assert books.units.lost_opportunity[1] == approx(40 * (100 - stored_mw))
    assert books.units.lost_opportunity[2] == approx(10 * 200 + 10 * 80)
    assert books.storage.lost_opportunity[1] == approx(20 * (20 + stored_mw))


@pytest.mark.parametrize(
    ("link", "gain"),
    [
        ({"ramp_mw_per_h": 100}, 10 * 100 + 10 * 80),  # 100 MW and then none
        ({"use": (0, 1), "use_limit": 90}, 10 * 90 + 10 * 80),
    ],
)
def test_a_ramp_or_a_budget_limits_a_lost_opportunity(link, gain):
    books = settle(at_prices(DayModel(wind_and_coal(**link), "pool").run(), 40.0, 20.0))
    assert books.units.lost_opportunity[2] == approx(gain, rel=1e-6)


def test_a_markup_leaves_a_lost_opportunity_in_an_hour():
    case = wind_and_coal(markup=0.1).changed(unit=1, p_max_mw=60, p_max_profile=None)
    books = settle(MarketModel(case.changed(profiles={}, storage=[]), "pool").run())
    # At 33 $/MWh it sells 40 MW, and would gain 3 on each of its other 160.
    assert list(books.units.lost_opportunity_per_h) == approx([0, 480], abs=1e-3)
    assert books.lost_opportunity_per_h == approx(480, abs=1e-3)
