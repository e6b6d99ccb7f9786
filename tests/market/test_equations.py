"""Eqs. 14–22 against figures worked by hand: first each alone, then as the agents use them."""

import pytest
from pytest import approx

from pspa_agents import Bus, Line, MarketModel, Scenario, Unit
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.trade import Trade
from tests.grids import edited


def test_eq14_marks_the_price_up_by_the_loss():
    assert eq.spot_price(20, loss_mw=2, bought_mw=50) == approx(20.8)
    assert eq.spot_price(-20, loss_mw=2, bought_mw=50) == approx(-20.8)


@pytest.mark.parametrize(
    ("price", "offer", "alpha", "order_mw"),
    [(25, 20, 1, 60), (25, 20, 0.5, 55), (25, 30, 1, 40), (25, 25, 1, 50), (25, 80, 1, 0)],
)
def test_eq15_buys_more_of_what_is_cheap(price, offer, alpha, order_mw):
    assert eq.new_order_mw(50, price, offer, alpha, scale=25) == approx(order_mw)


def test_eq15_keeps_its_sense_at_zero_and_negative_prices():
    assert eq.new_order_mw(50, -10, -12, 1, eq.price_scale(-10, floor=4)) == approx(60)
    assert eq.new_order_mw(50, 0, -1, 1, eq.price_scale(0, floor=4)) == approx(62.5)


def test_eq15_as_printed_doubles_a_purchase_at_equal_prices():
    assert eq.printed_order_mw(50, 25, 25, 1, 25) == approx(100)
    assert eq.printed_order_mw(50, 25, 20, 0.5, 25) == approx(80)


def test_eq16_to_eq19():
    assert eq.average_price(30 * 20 + 10 * 28, 40) == approx(22)
    assert eq.sold_mw(60, old_loss_mw=2) == 62
    assert eq.shortfall_mw(load_mw=30, sales_mw=62, purchases_mw=12) == 80


def balanced_mw(orders_mw, offers, error_mw, floor):
    trades = [
        Trade(0, 0, 1, offer=sp, order_mw=mw) for mw, sp in zip(orders_mw, offers, strict=True)
    ]
    eq.spread_error(trades, error_mw, floor)
    return [trade.balanced_mw for trade in trades]


def test_eq20_buys_a_shortfall_where_it_is_cheap():
    assert balanced_mw([30, 10], [20, 30], 5, floor=1) == approx([33, 12])


def test_eq21_cuts_a_surplus_where_it_is_dear():
    assert balanced_mw([30, 10], [20, 30], -5, floor=1) == approx([28, 7])


def test_eq21_stops_an_order_at_zero():
    assert balanced_mw([30, 1], [20, 30], -5, floor=1) == approx([26, 0])
    assert balanced_mw([3, 1], [20, 30], -5, floor=1) == [0, 0]


def test_eq20_lifts_negative_offers():
    # −4 and 0 become 2 and 6.
    assert balanced_mw([10, 10], [-4, 0], 8, floor=2) == approx([16, 12])


def test_eq22_moves_the_price_with_the_excess():
    assert eq.shifted_price(20, excess_mw=10, size_mw=100, theta=0.5, scale=20) == approx(21)
    assert eq.shifted_price(-20, excess_mw=-10, size_mw=100, theta=0.5, scale=20) == approx(-21)


@pytest.fixture
def fork():
    """No losses. At 60 and 40 MW the units ask 16 and 24, and the town pays 19.2."""
    return Scenario(
        buses=[Bus(id=1, kind="slack"), Bus(id=2), Bus(id=3, load_mw=100)],
        units=[
            Unit(id=1, bus=1, p_max_mw=200, cost=(0, 10, 0.05)),
            Unit(id=2, bus=2, p_max_mw=200, p_start_mw=40, cost=(0, 20, 0.05)),
        ],
        lines=[Line(id=k, from_bus=k, to_bus=3, x_pu=0.1) for k in (1, 2)],
    )


def first_step(scenario):
    model = MarketModel(scenario)
    model.step()
    return [model.trace.table(name, 1) for name in ("buses", "trades", "units")]


def test_a_whole_step_by_hand(fork):
    buses, trades, units = first_step(fork)
    assert list(buses.price) == approx([16, 24, 19.2])
    assert list(buses.price_from) == ["unit", "unit", "purchases"]
    assert list(trades.order_mw) == approx([60 * (1 + 3.2 / 19.2), 40 * (1 - 4.8 / 19.2)])
    assert list(units.p_mw) == approx([70, 30])


def test_a_step_that_pins_a_seller_by_hand(fork):
    buses, trades, units = first_step(edited(fork, "units", 2, p_min_mw=32))
    # Orders of 30 MW miss the limit by 2, so Eq. 22 gives 23.2·(1 − 0.5·2/32).
    assert list(buses.pinned) == [0, -1, 0]
    assert buses.price[1] == approx(22.475)
    assert buses.price[2] == approx(0.6 * 16 + 0.4 * 22.475)
    assert trades.order_mw[0] == approx(60 * (2 - 16 / 18.59))
    assert list(units.p_mw) == approx([68, 32])


def test_a_bus_without_a_unit_passes_its_error_back_by_hand(fork):
    relay = fork.model_copy(
        update={
            "buses": (*fork.buses[:2], Bus(id=3), Bus(id=4, load_mw=150)),
            "units": (
                *fork.units,
                Unit(id=3, bus=4, p_max_mw=200, p_start_mw=50, cost=(0, 19, 0.05)),
            ),
            "lines": (*fork.lines, Line(id=3, from_bus=3, to_bus=4, x_pu=0.1)),
        }
    )
    _, trades, units = first_step(relay)
    # Bus 4 values power at 24 and orders 100·(1 + 4.8/24). Bus 3 splits the 20 MW as 24 to 16.
    assert list(trades.order_mw) == approx([70, 30, 120])
    assert list(trades.balanced_mw) == approx([82, 38, 120])
    assert list(units.p_mw) == approx([82, 38, 30])


def test_offers_and_sales_carry_the_loss():
    buses, trades, units = first_step("two-bus")
    trade, coal = trades.iloc[0], units.iloc[0]
    assert trade.loss_mw == approx(coal.p_before_mw - trade.bought_mw) and trade.loss_mw > 0.1
    assert trade.offer * trade.bought_mw == approx((10 + 0.1 * coal.p_before_mw) * coal.p_before_mw)
    assert coal.planned_mw == approx(trade.balanced_mw + trade.loss_mw)
    assert units.planned_mw[1] == approx(buses.load_mw[1] - trade.balanced_mw)
