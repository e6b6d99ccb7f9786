"""The pictures of the course: against cases solved by hand, and against the settlement."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pspa_agents import (
    Bus,
    Demand,
    Event,
    InputError,
    Line,
    MarketModel,
    Scenario,
    Unit,
    load_scenario,
    settle,
)
from pspa_agents.market.record.state import end_state
from pspa_agents.views.charts.crossing import market_chart
from pspa_agents.views.charts.lines import area, thinned
from pspa_agents.views.charts.own_curve import unit_chart
from pspa_agents.views.charts.payments import line_rents, payments
from pspa_agents.views.charts.state import market_of
from pspa_agents.views.figures import plot_market, plot_network, plot_payments, plot_unit
from tests.grids import edited, random_grid
from tests.views.runs import (
    RULES,
    eventful,
    finished,
    lone_plate,
    named_grid,
    overloaded_grid,
    textbook_market,
)


def market_at_end(result):
    return market_of(end_state(result))


def chart_of(result):
    return market_chart(market_at_end(result))


def points(chart, kind):
    return next((mark.points for mark in chart.marks if mark.kind == kind), np.zeros((0, 2)))


def shaded(chart, *kinds):
    return sum(area(mark.points) for mark in chart.marks if mark.kind in kinds)


def plotted(figure, kind):
    return figure.findobj(lambda artist: artist.get_gid() == kind)[0]


@pytest.mark.parametrize("rule", RULES)
def test_the_textbook_s_crossing_and_surpluses(rule):
    # 10 + 0.1·Q = 40 − 0.2·(Q − 20 − 40), where the demand's first 40 MW are worth 45.
    chart = chart_of(MarketModel(textbook_market(), rule).run())
    assert points(chart, "crossing")[0] == pytest.approx([140, 24])
    assert points(chart, "now")[0] == pytest.approx([140, 24], rel=1e-3)
    assert shaded(chart, "producer") == pytest.approx(140 * 14 / 2, rel=2e-3)
    assert shaded(chart, "consumer") == pytest.approx(40 * 21 + 80 * 16 / 2, rel=2e-3)
    assert shaded(chart, "rent", "negative") == 0


def test_a_full_line_leaves_no_one_price():
    chart = chart_of(finished("pjm-5", "pool", flow="dc", line_limits=True))
    assert points(chart, "crossing")[0] == pytest.approx([1000, 30])
    assert points(chart, "spread")[:, 1] == pytest.approx([10, 39.943], abs=1e-3)
    assert shaded(chart, "rent") == pytest.approx(14957.3, abs=0.5)
    assert shaded(chart, "producer") == pytest.approx(40 * 2.977 + 170 * 1.977, abs=0.2)
    assert len(points(chart, "dispatched")) and "Congestion splits" in " ".join(chart.notes)
    names = {mark.label: list(mark.points[:, 0]) for mark in chart.marks if mark.kind == "name"}
    assert names["Unit 3"] == pytest.approx([810, 1330])


@pytest.mark.parametrize(
    "seed", [0, 1, 2, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15]
)  # those that are feasible
def test_areas_and_bars_are_the_settlement_s(seed):
    case = random_grid(seed, rated=True)
    if seed % 2:
        buyer = {"id": "b", "p_min_mw": -30, "p_max_mw": -2, "cost": (0, 45, 0.4), "emission": None}
        buyer = case.units[0].model_copy(update=buyer | {"cost_points": None, "p_start_mw": -5})
        case = case.model_copy(update={"units": (*case.units, buyer)})
    flow = ("ac", "dc", "copper")[seed % 3]
    terms = ({}, {"w": 0.6}, {"emission_price": 200}, {"line_limits": flow != "copper"})[seed % 4]
    result = MarketModel(case, "pool", flow=flow, **terms).run()
    assert result.solved
    books, market = settle(result), market_at_end(result)
    chart, (payers, payees, _) = market_chart(market), payments(market)
    profit = (result.units.p_mw * result.buses.price[result.units.bus].to_numpy()).sum() - (
        result.cost_weight * result.units.cost_per_h.sum()
        + result.emission_weight * result.emission_t_per_h
    )
    kept = books.loss_surplus_per_h + books.congestion_rent_per_h
    no_load = sum(
        result.cost_weight * (unit.cost or [0])[0]
        + result.emission_weight * 0.04 * (unit.id != "b")
        for unit in case.units
    )
    size = np.abs(market.revenue_per_h).sum()
    net = shaded(chart, "producer", "consumer", "rent") - shaded(chart, "negative")
    assert net == pytest.approx(profit + no_load + kept, abs=3e-3 * size)
    paid, earned = (sum(bar.per_h for bar in side) for side in (payers, payees))
    assert paid == pytest.approx(earned, abs=1e-3 * size)
    rent = sum(bar.per_h for bar in payees if bar.name == "Congestion rent")
    assert rent == pytest.approx(books.congestion_rent_per_h, abs=1e-3 * size)
    if flow == "copper":
        assert points(chart, "crossing")[0] == pytest.approx(points(chart, "now")[0], rel=1e-5)
        assert not len(points(chart, "dispatched"))


def test_a_loss_formula_pays_each_unit_for_what_it_delivers():
    result = MarketModel(lone_plate(), "pool").run()
    _, (*units, kept), _ = payments(market_at_end(result))
    books = settle(result)
    assert [bar.per_h for bar in units] == pytest.approx(list(books.units.revenue_per_h))
    assert (kept.name, kept.per_h) == ("Loss surplus", pytest.approx(books.loss_surplus_per_h))


def test_the_curves_of_a_step_are_those_that_the_shocks_had_left():
    model = MarketModel("pjm-5", "pool", flow="copper")
    ends = [model.run().steps]
    for shock in (
        lambda: model.scale_fuel_price(3, 1.1),
        lambda: model.scale_fuel_price(3, 1.1),
        lambda: model.trip_unit(2),
        lambda: model.set_load(2, 500),
    ):
        shock()
        ends.append(model.run().steps)
    result = model.result()
    found = [plotted(plot_market(result, step), "crossing").get_xydata()[0] for step in ends]
    expected = [[1000, 30], [1000, 33], [1000, 36.3], [1000, 36.3], [1200, 40]]
    assert np.array(found) == pytest.approx(np.array(expected))


def test_curves_that_do_not_cross_say_so():
    case = edited(lone_plate(), "buses", 1, load_mw=250.0)
    chart = chart_of(MarketModel(case, "marginal").run())
    assert not len(points(chart, "crossing")) and "do not cross" in " ".join(chart.notes)


def test_of_many_clearing_prices_the_crossing_is_the_market_s():
    # At 600 MW the cheapest unit is just sold out: any price from 10 to 14 clears.
    case = edited(load_scenario("pjm-5"), "buses", 4, load_mw=0.0)
    market = market_at_end(MarketModel(case, "pool", flow="copper").run())
    for price, nearest in ((5, 10), (12, 12), (20, 14)):
        chart = market_chart(replace(market, bus_price=np.full(5, float(price))))
        assert points(chart, "crossing")[0] == pytest.approx([600, nearest])


def test_a_unit_that_can_do_both_counts_as_a_buyer_while_it_buys():
    store = Unit(id=1, bus=1, p_min_mw=-80, p_max_mw=80, cost=(0, 30, 0.1))
    case = Scenario(buses=[Bus(id=1, load_mw=-50)], units=[store], settings={"flow": "copper"})
    chart = chart_of(MarketModel(case, "pool").run())
    assert shaded(chart, "consumer") == pytest.approx(250, rel=1e-4)
    assert "Buyers’ surplus: 250.0" in [mark.label for mark in chart.marks]


def test_a_falling_cost_is_offered_at_its_mean():
    # Unit 1's λ falls from 20 to 10: it runs whole at 15, and unit 2 makes 20 MW at 16.
    case = edited(lone_plate(), "units", 1, cost=(0, 20, -0.05)).model_copy(update={"losses": None})
    chart = chart_of(MarketModel(case, "pool").run())
    assert points(chart, "crossing")[0] == pytest.approx([120, 16])
    assert "falls" in chart.notes[-1]


def test_a_markup_is_told_since_the_curves_are_true_costs():
    case = edited(lone_plate(), "units", 1, markup=0.2)
    for record in ("full", "summary"):
        assert "true costs" in chart_of(MarketModel(case, "pool", record=record).run()).notes[-1]


def test_a_buyer_s_own_curve_falls_and_shades_its_surplus():
    market = market_at_end(MarketModel(textbook_market(), "pool").run())
    chart = unit_chart(market, 2)
    assert points(chart, "demand") == pytest.approx(
        np.array([[0, 45], [40, 45], [40, 15], [80, 15]])
    )
    assert (shaded(chart, "consumer"), shaded(chart, "negative")) == pytest.approx(
        (840, 0), abs=0.1
    )


def test_a_demand_is_drawn_as_a_buyer_on_a_grid():
    demand = Demand(id=1, bus=2, p_max_mw=100, value=(0, 50, -0.2))
    case = load_scenario("pjm-5").model_copy(update={"demands": (demand,)})
    result = MarketModel(case, "pool", flow="dc").run()  # 50 − 0.4·Q = 30
    for step in (None, result.steps):
        assert "buys 50.0 MW" in " ".join(
            t.get_text() for t in plot_network(result, step).axes[0].texts
        )
        assert plotted(plot_unit(result, "buyer 1", step), "now").get_xydata()[0] == pytest.approx(
            [50, 30]
        )
    assert payments(market_at_end(result)).payers[-1].text == "1,500 (surplus 500)"


def test_thinning_keeps_corners_and_drops_the_rest():
    mw = np.linspace(0, 100, 1001)
    line = thinned(np.column_stack([mw, np.maximum(mw, 50)]), np.array([0.5, 0.5]))
    assert len(line) < 8
    assert np.interp(mw, *line.T) == pytest.approx(np.maximum(mw, 50), abs=0.5)


@pytest.mark.parametrize("width_in", [None, 3.5])
def test_all_of_a_figure_is_on_its_page(width_in):
    hostile = MarketModel(named_grid(), "pool").run()
    for figure in (
        plot_market(finished("ten-bus", "paper", w=0.7), width_in=width_in),
        plot_payments(finished("rts-24", "pool"), width_in=width_in),
        plot_unit(hostile, "<u>", width_in=width_in),
    ):
        figure.draw_without_rendering()
        assert figure.bbox_inches.padded(0.01).count_contains(figure.get_tightbbox().corners()) == 4


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="there is no unit 9"):
        plot_unit(finished("three-bus", "pool"), 9)
    with pytest.raises(InputError, match="no load flow"):
        plot_payments(MarketModel(overloaded_grid()).run())
    with pytest.raises(InputError, match="nothing to draw"):
        plot_market(eventful("pool"), 20)


def test_each_line_s_rent_is_its_flow_times_its_price_difference():
    rents = line_rents(market_at_end(MarketModel("three-bus-loop").run()))
    assert [bar.per_h for bar in rents] == pytest.approx([472.5, 397.5, -82.5], abs=1e-3)


def test_unserved_load_pays_nothing_and_is_paid_nothing():
    case = edited(lone_plate(), "buses", 1, load_mw=250.0).model_copy(update={"losses": None})
    result = MarketModel(case, "pool", lost_load_price=1000).run()
    (load,), units, _ = payments(market_at_end(result))
    assert (load.per_h, [bar.per_h for bar in units]) == (approx(2e5), approx([1e5, 1e5]))
    assert points(chart_of(result), "crossing")[0] == approx([250, 1000])
    assert "50.0 MW unserved" in plot_network(result).axes[0].texts[-1].get_text()


def test_unserved_load_has_no_producer_surplus():
    # Bus 2 sheds all of its load, at a price of 740. Bus 4 is cut off.
    ends = [(1, 2, 0.2, 50), (1, 3, 0.2, None), (2, 3, 0.1, None)]
    case = Scenario(
        buses=[Bus(id=k, load_mw=mw) for k, mw in enumerate([20, 60, 200, 7], 1)],
        lines=[
            Line(id=k, from_bus=a, to_bus=b, x_pu=x_pu, rating_mw=mw)
            for k, (a, b, x_pu, mw) in enumerate(ends, 1)
        ],
        units=[
            Unit(id=1, bus=1, p_max_mw=400, cost=(0, 20)),
            Unit(id=2, bus=3, p_max_mw=60, cost=(0, 50)),
        ],
        settings={"flow": "dc", "line_limits": True, "lost_load_price": 500},
    )
    chart = chart_of(MarketModel(case, "pool").run())
    labels = [mark.label for mark in chart.marks]
    assert {"Producer surplus: 27,000", "Merchandising surplus: 60,000"} <= set(labels)
    assert shaded(chart, "producer") == approx(60 * (500 - 50), rel=1e-4)
    assert shaded(chart, "rent") - shaded(chart, "negative") == approx(50 * 1200, rel=1e-4)


def test_a_buyer_s_curve_follows_the_shocks_to_its_quantity_and_its_bids():
    model = MarketModel("supply-and-demand", "pool")
    model.shock(Event(kind="demand", demand=1, p_max_mw=60))
    first = model.run().steps
    model.shock(Event(kind="bid_price", demand=1, factor=0.5))  # 20 − 0.1·Q = 10 + 0.1·Q
    result = model.run()
    for step, crossing in ((first, [60, 16]), (result.steps, [50, 15])):
        assert plotted(plot_market(result, step), "crossing").get_xydata()[0] == approx(crossing)
