"""Building a grid in the lab, with the mouse and by touch."""

import pytest
from pytest import approx

from pspa_agents import MarketModel
from pspa_agents.scenario.formats.toml import scenario_from_toml
from tests.views.browser import assert_drawn, click_on, launched, serving, watched_page
from tests.views.runs import MARKUP

pytestmark = [pytest.mark.browser, pytest.mark.slow]

CORNERS = [(200, 220), (720, 220), (460, 520)]
HIDDEN = """
format_version = 2
name = "hidden"
buses = [{ id = 1, kind = "slack" }, { id = 2, load_mw = 90 }]
lines = [{ from_bus = 1, to_bus = 2, x_pu = 0.1, tap_ratio = 1.05 }]
units = [
  { bus = 1, p_max_mw = inf, cost = [5, 10, 0.1, 1e-4], emission = [0, 1] },
  { bus = 2, p_max_mw = 80, cost_points = [[0, 0], [40, 400], [80, 1600]] },
]
events = [
  { step = 5, kind = "trip_unit", unit = 2 },
  { step = 9, kind = "load", bus = 2, load_mw = 50 },
]
losses = { b = [[1e-4, 2e-5], [2e-5, 3e-4]], b0 = [0.01, 0.02] }
settings = { flow = "copper", rule = "pool", gamma = 7 }
"""


@pytest.fixture(scope="module")
def lab():
    with launched() as browser, serving("three-bus") as url:
        yield browser, url


@pytest.fixture
def page(lab):
    with watched_page(*lab, has_touch=True) as page:
        page.goto(lab[1])
        page.wait_for_selector(".diagram")
        yield page


def answered(page):
    page.wait_for_selector("body[aria-busy=false]")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    answered(page)


def type_in(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))
    page.keyboard.press("Enter")
    answered(page)


def part(page, name):
    return page.locator(f"rect[data-part='{name}']")


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    answered(page)


def prices(page):
    answered(page)
    return [float(text) for text in page.locator("[data-price-at]").all_text_contents()]


def download(page):
    with page.expect_download() as file:
        page.get_by_label("Download").select_option("grid.toml")
    return file.value.path().read_text(encoding="utf-8")


def downloaded(page):
    return scenario_from_toml(download(page), "")


def test_a_loop_built_from_nothing_has_a_price_above_every_cost(page):
    page.get_by_label("Scenario").select_option("new grid")
    for corner in CORNERS:
        page.mouse.click(*corner)
    type_in(page, "Load", 150)
    press(page, "+ Unit")
    for corner, cost in zip(CORNERS, (20, 30), strict=False):
        page.mouse.click(*corner)
        type_in(page, "Cost", cost)
    assert "no path to a unit" in page.inner_text(".verdict") and prices(page) == []
    press(page, "+ Line")
    page.mouse.click(*CORNERS[0])
    page.mouse.click(*CORNERS[1])
    drag(page, CORNERS[1], CORNERS[2])
    drag(page, CORNERS[0], CORNERS[2])
    assert prices(page) == [20, 20, 20]

    # One more MW at bus 3 leaves the full line as it is if unit 2 adds 2 MW and unit 1 drops 1.
    type_in(page, "Rating", 80)
    assert prices(page) == [20, 30, 2 * 30 - 20]
    click_on(page, part(page, "Unit 2"))
    type_in(page, "Markup", 10)
    assert prices(page) == [20, 33, 46]
    assert MarketModel(downloaded(page)).run().buses.price.tolist() == approx([20, 33, 46])

    page.keyboard.press("Control+z")
    press(page, "Trade ▶")
    page.get_by_label("Last step").click()
    page.wait_for_selector("body[aria-busy=false]:has(.play[title=Play]) .status.solved")
    assert_drawn(page, "price", [20, 30, 40])


def test_a_buyer_takes_what_is_worth_its_price(page):
    page.get_by_label("Scenario").select_option("new grid")
    for tool in ("+ Bus", "+ Unit", "+ Buyer"):
        press(page, tool)
        page.mouse.click(*CORNERS[0])
    type_in(page, "Bid", 50)
    type_in(page, "Falling by", 1)
    assert prices(page) == [20] and "30 of 100 MW" in page.text_content(".board")
    type_in(page, "Falling by", -1)
    assert "Buyer 1: the demand curve rises" in page.inner_text(".verdict")
    press(page, "Undo")
    press(page, "Trade ▶")
    page.get_by_label("Last step").click()
    page.wait_for_selector("body[aria-busy=false]:has(.play[title=Play]) .status.solved")
    assert_drawn(page, "price", [20])
    click_on(page, page.locator("[data-output='1']"))
    assert page.locator(".actions > button").all_inner_texts() == ["Disconnect this buyer"]


def test_a_slip_shows_a_message_and_loses_nothing(page):
    press(page, "Edit")
    before, settled = download(page), prices(page)
    click_on(page, part(page, "Bus 3"))
    type_in(page, "Load", "1o0")
    assert "is not a number" in page.inner_text(".message-bar")
    press(page, "Close")
    for unit in ("Unit 1", "Unit 2"):
        click_on(page, part(page, unit))
        press(page, "Remove")
    assert "no unit" in page.inner_text(".advice") and prices(page) == []
    assert page.get_by_role("button", name="Trade").is_disabled()
    assert "City" in download(page)
    click_on(page, part(page, "Bus 3"))
    page.keyboard.press("Delete")
    assert page.locator(".cable").count() == 1
    for _ in range(3):
        press(page, "Undo")
    assert (download(page), prices(page)) == (before, settled)

    press(page, "+ Bus")
    page.mouse.click(100, 600)
    answered(page)
    assert "Bus 4: no line reaches it" in page.inner_text(".verdict")
    page.reload()
    page.wait_for_selector(".diagram")
    page.get_by_label("Scenario").select_option("edited grid")
    assert len(downloaded(page).buses) == 4


def test_parts_move_by_mouse_and_by_touch(page):
    press(page, "Edit")
    x, y = centre(part(page, "Bus 3"))
    screen = page.context.new_cdp_session(page)
    for kind, at in (("Start", [x]), ("Move", [x - 50]), ("Move", [x - 200]), ("End", [])):
        points = [{"x": left, "y": y} for left in at]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    assert centre(part(page, "Bus 3")) == approx((x - 200, y), abs=10)
    drag(page, centre(part(page, "Unit 2")), centre(part(page, "Bus 3")))
    click_on(page, part(page, "Line 1"))
    drag(page, centre(page.locator("[data-end=to_bus]")), centre(part(page, "Bus 3")))
    case = downloaded(page)
    assert (case.units[1].bus, case.lines[0].to_bus) == (3, 3)
    assert case.buses[2].x < 2 and case.buses[2].y == approx(0, abs=0.1)


def test_what_the_editor_does_not_show_survives(page):
    file = {"name": "hidden.toml", "mimeType": "text/plain", "buffer": HIDDEN.encode()}
    page.locator("[type=file]").set_input_files(file)
    answered(page)
    press(page, "Edit")
    click_on(page, part(page, "Unit 1"))
    type_in(page, "Cost", 12)
    click_on(page, part(page, "Unit 2"))
    type_in(page, "Block 1 at", 20)
    was, case = scenario_from_toml(HIDDEN, ""), downloaded(page)
    assert case.units[0] == was.units[0].model_copy(update={"cost": (5, 12, 0.1, 1e-4)})
    assert case.units[1].cost_points == ((0, 0), (40, 800), (80, 2000))
    for key in ("lines", "events", "losses", "settings"):
        assert getattr(case, key) == getattr(was, key)

    press(page, "Remove")
    press(page, "+ Unit")
    click_on(page, part(page, "Bus 1"))
    case = downloaded(page)
    assert case.events == was.events[1:]
    assert (case.losses.b, case.losses.b0) == (((1e-4, 0), (0, 0)), (0.01, 0))


def unfold(page, heading):
    page.locator(".part-form summary", has_text=heading).click()


def choose(page, label, option):
    page.get_by_label(label, exact=True).select_option(label=option)
    answered(page)


def test_a_day_with_storage_a_ramp_and_a_firm_is_built_from_nothing(page):
    page.get_by_label("Scenario").select_option("new grid")
    unfold(page, "Profiles")
    press(page, "Add a profile")
    type_in(page, "Profile", "town")
    page.get_by_label("Factors of town").fill("0,5 1")
    page.keyboard.press("Tab")
    assert "“0,5” is not a number" in page.inner_text(".message-bar")
    press(page, "Close")
    page.get_by_label("Factors of town").fill("0.5, 1")
    page.mouse.click(*CORNERS[0])
    type_in(page, "Load", 100)
    unfold(page, "In a day")
    choose(page, "Load profile", "town")
    press(page, "+ Unit")
    page.mouse.click(*CORNERS[0])
    type_in(page, "Rising by", 0.2)
    type_in(page, "Ramp limit", 40)
    unfold(page, "Emission")
    type_in(page, "Emission rate", 0.9)
    choose(page, "Firm", "A new firm")
    press(page, "+ Storage")
    page.mouse.click(*CORNERS[0])
    for label, value in (("Power", 10), ("Charging efficiency", 1), ("Discharging efficiency", 1)):
        type_in(page, label, value)
    assert "10 MW, 120 MWh" in page.text_content(".board")
    case = downloaded(page)
    assert (case.units[0].ramp_mw_per_h, case.units[0].emission) == (40, (0, 0.9))
    assert (case.firms[0].units, dict(case.profiles)) == ((1,), {"town": (0.5, 1)})

    # The storage unit moves 10 MWh, so the unit makes 60 and 90 MW, at 20 + 0.2·P.
    press(page, "Trade ▶")
    page.get_by_label("Last step").click()
    page.wait_for_selector("body[aria-busy=false] .status.solved")
    assert [*map(float, page.locator(".cell").all_text_contents())] == [32, 38]


def test_loss_coefficients_and_a_lesson_can_be_written(page):
    page.get_by_label("Scenario").select_option("three-units")
    answered(page)
    press(page, "Edit")
    unfold(page, "Loss")
    press(page, "Add a loss formula")
    page.get_by_label("B matrix").fill("3e-5 0 0\n0 9e-5 0\n0 0 12e-5")
    unfold(page, "Lesson")
    assert prices(page) == [9.528]
    page.get_by_label("Question").fill(MARKUP)
    press(page, "Trade ▶")
    assert page.inner_text(".question") == MARKUP
    assert_drawn(page, "price", [9.528])
