"""Lost load at a price, and dear units that stand idle."""

import pytest

from pspa_agents import (
    Bus,
    InputError,
    Line,
    MarketModel,
    Scenario,
    Settings,
    Unit,
    explain,
    load_scenario,
)
from pspa_agents.market.economics.offer import UnitOffer
from pspa_agents.market.market import Market
from pspa_agents.registry import RULES


def short_grid(load_mw=150, rating_mw=None, **settings):
    return Scenario(
        buses=[Bus(id=1, load_mw=20), Bus(id=2, load_mw=load_mw)],
        units=[
            Unit(id=1, bus=1, p_max_mw=100, cost=(0, 10, 0.01)),
            Unit(id=2, bus=2, p_max_mw=40, cost=(0, 30)),
        ],
        lines=[Line(id=1, from_bus=1, to_bus=2, r_pu=0.01, x_pu=0.1, rating_mw=rating_mw)],
        settings=Settings(**{"flow": "dc", "lost_load_price": 1000} | settings),
    )


@pytest.mark.parametrize("flow", ["copper", "dc", "ac"])
@pytest.mark.parametrize("rule", RULES)
def test_load_beyond_capacity_is_shed_at_its_price(rule, flow):
    result = MarketModel(short_grid(flow=flow), rule).run()
    assert result.solved
    assert result.unserved_mw == pytest.approx(30 + result.loss_mw, abs=0.02)
    assert result.buses.unserved_mw.sum() == pytest.approx(result.unserved_mw)
    assert result.buses.generation_mw.sum() == pytest.approx(140, abs=0.02)
    assert result.buses.price[2] == pytest.approx(1000, rel=1e-3)
    assert result.cost_per_h == pytest.approx(1100 + 1200, rel=1e-3)
    assert result.welfare_per_h == pytest.approx(-result.objective)
    assert len(result.units) == 2
    assert "not served" in result.message


@pytest.mark.parametrize("rule", ["marginal", "pool"])
def test_load_behind_a_congested_line_is_shed_there_alone(rule):
    case = short_grid(100, rating_mw=50, line_limits=True, lost_load_price=1e5)
    result = MarketModel(case, rule).run()
    assert result.solved
    assert list(result.buses.unserved_mw) == pytest.approx([0, 10], abs=0.01)
    assert list(result.buses.price) == pytest.approx([11.4, 1e5], rel=1e-2)


@pytest.mark.parametrize("rule", RULES)
def test_load_that_is_cut_off_is_unserved(rule):
    model = MarketModel(short_grid(60), rule)
    model.trip_unit(2)
    model.trip_line(1)
    result = model.run()
    assert result.solved
    assert (result.load_mw, result.unserved_mw) == pytest.approx((80, 60))
    assert result.objective == pytest.approx(204 + 60_000)


@pytest.mark.parametrize("rule", RULES)
def test_lost_load_is_explained_by_its_name(rule):
    text = explain(MarketModel(short_grid(), rule).run(), "last", bus=2)
    assert "unserved" in text and "Buyer" not in text


def test_without_the_setting_a_shortage_names_it():
    result = MarketModel(short_grid(lost_load_price=None), "pool").run()
    assert not result.solved
    assert "lost_load_price" in result.message


def test_lost_load_needs_a_weight_on_money():
    with pytest.raises(InputError, match="lost_load_price"):
        MarketModel("ten-bus", w=0, lost_load_price=1000)


def test_an_offer_at_the_price_of_lost_load_is_taken_before_load_is_shed():
    market = Market(short_grid(), "pool", offers={1: UnitOffer(blocks=((40, 1000.0),))}).open()
    assert market.clear(share_ties=True)
    assert market.dispatch.p_mw == pytest.approx([100, 40, 30 * 20 / 170, 30 * 150 / 170])


@pytest.mark.parametrize("price", [1e4, 1e6])
@pytest.mark.parametrize("rule", RULES)
def test_an_idle_unit_changes_nothing(rule, price):
    case = load_scenario("three-bus")
    idle = Unit(id="idle", bus=case.units[0].bus, p_max_mw=500, cost=(0, price))
    plain = MarketModel(case, rule).run()
    result = MarketModel(case.changed(units=[*case.units, idle]), rule).run()
    assert result.solved
    assert result.cost_per_h == pytest.approx(plain.cost_per_h, rel=1e-6)
    assert list(result.buses.price) == pytest.approx(list(plain.buses.price), rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_load_that_is_cut_off_from_the_start_is_unserved_and_has_a_gap(rule):
    case = short_grid(60).changed(unit=2, in_service=False).changed(line=1, in_service=False)
    result = MarketModel(case, rule).run()
    assert result.solved and result.unserved_mw == pytest.approx(60, abs=0.02)
    assert result.buses.price[1] == pytest.approx(10 + 0.02 * 20, abs=0.01)
    assert result.gap == pytest.approx(0, abs=1e-4)
    with pytest.raises(InputError, match="no path to a unit"):
        case.changed(lost_load_price=None)
