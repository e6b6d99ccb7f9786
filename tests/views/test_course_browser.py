"""The player's pictures of the course, its cards, suppliers and ripple."""

import numpy as np
import pytest

from pspa_agents import Bus, Event, MarketModel, Scenario, Unit, settle, trace_supplies
from tests.grids import random_grid
from tests.views.browser import PHONE, assert_drawn, click_on, drawn
from tests.views.runs import finished, textbook_market
from tests.views.test_player_browser import browser, page, press, seek, show  # noqa: F401

# ruff: noqa: F811
pytestmark = [pytest.mark.browser, pytest.mark.slow]


def centre(page, selector):
    box = page.locator(selector).bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_the_dispatch_moves_to_the_crossing_and_a_card_shows_its_curve(page, show):
    show(MarketModel(textbook_market(), "marginal").run())
    dots = ".market .marks .now", ".market .marks .crossing"
    assert np.hypot(*(centre(page, dots[0]) - centre(page, dots[1]))) > 20
    press(page, "End")
    assert centre(page, dots[0]) == pytest.approx(centre(page, dots[1]), abs=1)
    assert "Buyers’ surplus: 1,480" in page.inner_text(".market .marks-keys")
    assert drawn(page, "output") == {0: "140 MW", 1: "buys 80.0 MW", 2: "buys 40.0 MW"}
    assert drawn(page, "lambda") == {0: "λ 24.00", 1: "λ 24.00", 2: "λ 15.00 to 45.00"}
    assert float(page.inner_text("[data-total=welfare_per_h]")) == pytest.approx(1980)
    click_on(page, page.locator("[data-unit='2']"))
    assert "Takes 40.0 MW" in page.inner_text(".own") and "840.0" in page.inner_text(".own")
    press(page, "Escape")
    assert page.locator(".plot.market").is_visible()


def test_forty_cards_fit_on_a_phone(page, show):
    units = [Unit(id=k, bus=1, p_max_mw=50, cost=(0, 10 + k, 0.1)) for k in range(40)]
    case = Scenario(buses=[Bus(id=1, load_mw=900)], units=units, settings={"flow": "copper"})
    page.set_viewport_size(PHONE)
    result = show(MarketModel(case, "pool").run())
    press(page, "End")
    assert_drawn(page, "output", result.units.p_mw)
    stage, cards = (page.locator(part).bounding_box() for part in (".stage", ".cards .buses"))
    assert cards["width"] <= stage["width"] and cards["height"] <= stage["height"]


def test_payments_and_a_unit_s_gauge_on_a_congested_grid(page, show):
    books = settle(show(finished("pjm-5", "marginal", line_limits=True)))
    press(page, "End")
    page.click("text=Payments")
    told = dict(
        zip(*(page.locator(part).all_inner_texts() for part in (".who", ".sum")), strict=True)
    )
    assert told["Congestion rent"] == f"{books.congestion_rent_per_h:,.0f}"
    assert told["Unit 2"].endswith(f"(profit {books.units.profit_per_h[2]:,.0f})")
    assert drawn(page, "name")[1] == "Unit 2" and drawn(page, "cost")[1] == "cost 15"
    click_on(page, page.locator("[data-output='1']"))
    assert page.inner_text(".own h3").startswith("Unit 2")


@pytest.mark.parametrize(("seed", "flow"), [(1, "ac"), (4, "ac"), (7, "dc"), (2, "copper")])
def test_the_page_traces_the_supplies_that_python_does(page, show, seed, flow):
    result = show(MarketModel(random_grid(seed), "pool", flow=flow).run())
    supplies = trace_supplies(result)
    press(page, "End")
    for bus, rows in supplies.table.dropna().groupby("to_bus"):
        shares = page.evaluate(
            "(at) => { player.select({table: 'buses', at}); "
            "return [...player.timeline.runs[0].traced.units] }",
            result.buses.index.get_loc(bus),
        )
        found = {unit + 1: share for unit, share in shares if share > 1e-3}
        rows = rows[rows.share > 1e-3]
        assert found == pytest.approx(dict(zip(rows.unit, rows.share, strict=True)), abs=1e-4)
        kg_per_mwh = float(page.inner_text(".emitted").split()[1].replace("−", "-"))
        assert kg_per_mwh == pytest.approx(1000 * supplies.buses.emission_t_per_mwh[bus], rel=2e-3)
    by_bus = 100 * rows.groupby("from_bus").share.sum()
    for at, text in drawn(page, "share").items():
        assert float(text[:-1]) == pytest.approx(by_bus[result.buses.index[at]], abs=0.6)
    assert drawn(page, "share")


def test_colour_can_show_the_change_since_the_shock(page, show):
    model = MarketModel("pjm-5", "pool", line_limits=True)
    before = model.run().buses.price
    model.scale_fuel_price(3, 0.8)
    change = (show(model.run()).buses.price - before).to_numpy()
    assert not page.locator(".ripple").is_visible()
    press(page, "End")
    page.click(".ripple")
    assert_drawn(page, "price", change)
    red, _, blue = map(int, page.get_attribute("[data-bus='3']", "fill")[4:-1].split(","))
    assert change[3] < 0 and blue > red
    press(page, "c")
    assert_drawn(page, "price", model.result().buses.price)


def test_a_modified_step_is_marked_and_labels_follow_the_arrows(page, show):
    result = show(finished("rts-24", "paper"))
    terms = result.trace.table("terms")
    step = int(terms.step[terms.mended > 0].iloc[0])
    seek(page, step - 1)
    assert not page.locator(".badge.modified").count()
    step += 1  # the first to change its orders
    seek(page, step, 1)
    assert page.locator(".badge.modified").is_visible()
    trades = result.trace.table("trades", step).set_index("line")
    grown = trades.order_mw.abs() - trades.bought_mw.abs()
    labels = {result.lines.index[at]: text for at, text in drawn(page, "label").items()}
    moved = [line for line in labels if abs(grown[line]) > 0.01]
    assert any(trades.bought_mw[moved] < 0)
    assert [labels[line][0] for line in moved] == ["▲" if grown[k] > 0 else "▼" for k in moved]


def test_lines_earn_their_rent_and_a_right_pays_the_price_difference(page, show):
    show(MarketModel("three-bus-loop").run())
    press(page, "End")
    page.click("text=Payments")
    assert page.locator(".sum").all_inner_texts()[-3:] == ["472.5", "397.5", "−82.5"]
    assert page.inner_text(".right output") == "pays 100 × (11.25 − 7.500) = 375.0 $/h."
    page.get_by_label("Right from").select_option("bus 2")
    page.get_by_label("Right to").select_option("bus 3")
    page.get_by_label("Size of the right").fill("66")
    assert page.inner_text(".right output").endswith("= −82.50 $/h.")

    page.locator(".payments .fit").click()
    assert page.locator(".payments").bounding_box()["width"] == pytest.approx(1280, abs=1)
    press(page, "Escape")
    assert page.locator(".payments").bounding_box()["width"] < 640


def test_a_new_rating_and_unserved_load_are_drawn(page, show):
    model = MarketModel("three-bus-loop", lost_load_price=500)
    model.run()
    model.shock(
        Event(kind="line_rating", line=1, rating_mw=100), Event(kind="load", bus=3, load_mw=520)
    )
    result = show(model.run())
    assert drawn(page, "unserved") == {}
    press(page, "End")
    assert drawn(page, "label")[0] == "100 of 100 MW"
    short = result.buses.unserved_mw.reset_index(drop=True)
    assert_drawn(page, "unserved", short[short > 0.01].to_dict())
    assert list(drawn(page, "name").values()) == list("ABCD") and short.sum() > 30
