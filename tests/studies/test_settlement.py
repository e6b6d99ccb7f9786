import pytest

from pspa_agents import DayModel, InputError, MarketModel, load_scenario
from pspa_agents.studies import day_settlement
from pspa_agents.studies.report import report_of
from pspa_agents.studies.settlement import settle
from pspa_agents.views.report.settlement import print_settlement
from tests.day.days import plate
from tests.grids import edited, random_grid


def without_losses(case):
    lines = tuple(line.model_copy(update={"r_pu": 0.0}) for line in case.lines)
    return case.model_copy(update={"lines": lines})


def test_two_buses_by_hand():
    # 70 and 30 MW at 17 $/MWh; the costs are 700 + 245 and 420 + 45.
    books = settle(MarketModel(without_losses(load_scenario("two-bus")), "pool").run())
    assert books.amount_unit == "$/h"
    assert books.loads.payment_per_h.to_dict() == pytest.approx({2: 1700}, abs=0.05)
    assert list(books.units.revenue_per_h) == pytest.approx([1190, 510], abs=0.05)
    assert list(books.units.profit_per_h) == pytest.approx([245, 45], abs=0.05)
    assert (books.loss_surplus_per_h, books.congestion_rent_per_h) == pytest.approx(
        (0, 0), abs=0.05
    )


def test_a_full_line_by_hand():
    # 50 MW each, at 15 and 19 $/MWh.
    case = edited(without_losses(load_scenario("two-bus")), "lines", 1, rating_mw=50)
    books = settle(MarketModel(case, "pool", line_limits=True).run())
    assert books.load_payment_per_h == pytest.approx(1900, abs=0.05)
    assert books.congestion_rent_per_h == pytest.approx(200, abs=0.05)
    assert books.loss_surplus_per_h == pytest.approx(0, abs=0.05)


def test_marginal_losses_leave_a_surplus_and_average_losses_none():
    case = edited(load_scenario("two-bus"), "units", 2, in_service=False)
    marginal, average = (MarketModel(case, rule).run() for rule in ("pool", "paper"))
    # Losses are about quadratic, so loads pay for them about twice.
    value_of_loss = marginal.loss_mw * marginal.buses.price[1]
    assert settle(marginal).loss_surplus_per_h == pytest.approx(value_of_loss, rel=0.15)
    assert settle(average).loss_surplus_per_h == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
def test_the_books_balance_on_random_grids(rule):
    settled = 0
    for seed in range(10):
        limits = rule == "pool"
        result = MarketModel(random_grid(seed, rated=True), rule, w=0.8, line_limits=limits).run()
        if not result.solved:
            continue
        settled += 1
        books = settle(result)
        kept = books.loss_surplus_per_h + books.congestion_rent_per_h
        assert books.load_payment_per_h == pytest.approx(books.unit_revenue_per_h + kept, abs=1e-4)
        spent = books.unit_revenue_per_h - books.units.profit_per_h.sum()
        assert spent == pytest.approx(result.objective)
    assert settled >= 5


def test_weighted_books_are_those_of_an_emission_tax(capsys):
    case = load_scenario("two-bus")
    weighted = MarketModel(case, "pool", w=0.8).run()
    books = settle(weighted)
    for unit in case.units:
        cost = tuple(c + 2.5 * e for c, e in zip(unit.cost, unit.emission, strict=True))
        case = edited(case, "units", unit.id, cost=cost)
    taxed = settle(MarketModel(case, "pool").run())
    assert books.amount_unit == "weighted $/h"
    assert list(books.units.profit_per_h / 0.8) == pytest.approx(
        list(taxed.units.profit_per_h), rel=1e-4
    )
    print_settlement(report_of(weighted, settled=True))
    assert "charges 2.5 $ a tonne" in " ".join(capsys.readouterr().out.split())


def test_emission_alone_is_not_called_money(capsys):
    print_settlement(report_of(MarketModel("two-bus", w=0).run(), settled=True))
    assert "by 10 for t/h" in " ".join(capsys.readouterr().out.split())


def test_tripped_elements_have_no_account():
    model = MarketModel("ten-bus", "pool")
    model.trip_unit(2)
    model.trip_line(5)
    tables = report_of(model.run(), settled=True).files()
    assert list(tables["settlement_units"].id) == [1, 3, 4, 5]
    assert 5 not in list(tables["settlement_lines"].id)
    assert tables["settlement"].load_payment_per_h[0] == pytest.approx(
        tables["settlement_loads"].payment_per_h.sum()
    )


def test_an_unsolved_run_is_refused():
    result = MarketModel(edited(load_scenario("two-bus"), "buses", 2, load_mw=400)).run()
    with pytest.raises(InputError, match="above the capacity"):
        settle(result)


def test_a_storage_unit_pays_and_earns_the_price_of_its_bus():
    # It buys 50 MWh at 25 and sells 40 at 36. A stored MWh is worth at least 25 / 0.8.
    units = [{"p_max_mw": 500, "cost": (0, 10, 0.05)}]
    storage = [{"power_mw": 60, "energy_mwh": 40, "charge_efficiency": 0.8}]
    result = DayModel(plate([100, 300, 200], units, storage=storage), "pool").run()
    row = day_settlement.settle(result).storage.iloc[0]
    assert (row.bought_mwh, row.sold_mwh) == pytest.approx((50, 40), rel=1e-4)
    assert (row.paid, row.revenue, row.profit) == pytest.approx((1250, 1440, 190), rel=1e-3)


def test_rights_that_match_the_flows_pay_out_the_congestion_rent():
    books = settle(MarketModel("three-bus-loop").run())
    assert books.lines.surplus_per_h.tolist() == pytest.approx([472.5, 397.5, -82.5])
    assert books.ftr(2, 3, mw=66) == pytest.approx(-82.5)
    assert books.ftr(1, 2, 60) + books.ftr("1", "3", 225) == pytest.approx(787.5)
    with pytest.raises(InputError, match="no bus 9"):
        books.ftr(1, 9)


def test_a_day_s_right_pays_each_period_s_price_difference():
    day = load_scenario("three-bus-loop").changed(profiles={"load": [1, 0.1, 1]}, period_h=2)
    result = DayModel(day.changed(bus=3, load_profile="load")).run()
    assert day_settlement.settle(result).ftr(1, 2, 10) == pytest.approx(
        10 * 2 * (3.75 + 0 + 3.75), abs=1e-3
    )
