"""Every lesson opens with one click, and shows its textbook's numbers."""

import pytest
from pytest import approx

from pspa_agents import load_scenario
from pspa_agents.scenario.load import lesson_names
from tests.views.browser import assert_drawn, click_on, drawn, launched, serving, watched_page

pytestmark = pytest.mark.browser

IDLE = "body[aria-busy=false]:has(.play[title=Play]):not(:has(.diagram:not([data-detail])))"
CHECKS = {}


def lesson(number, *controls):
    """Marks the check of a lesson, which has only these controls in front."""
    return lambda check: CHECKS.setdefault(number, (check, controls))


@pytest.fixture(scope="module")
def page():
    with launched() as browser, serving(None) as url, watched_page(browser, url) as page:
        page.goto(url)
        yield page


def enter(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))
    page.keyboard.press("Enter")
    page.wait_for_selector(IDLE)


def total(scope, name):
    return float(scope.locator(f"[data-total={name}]").inner_text())


@pytest.mark.parametrize("name", lesson_names())
def test_a_lesson_shows_the_book_s_picture(page, name):
    check, controls = CHECKS[int(name.removeprefix("lessons/")[:2])]
    if page.locator(".lessons").is_hidden():
        page.get_by_role("button", name="Lessons").click()
    page.click(f'[data-lesson="{name}"]')
    page.wait_for_selector(IDLE)
    assert load_scenario(name).lesson.question in page.inner_text(".question")
    in_front = page.locator(".front :is(input, select):visible")
    assert in_front.evaluate_all("ns => ns.map(n => n.ariaLabel)") == ["Market rule", *controls]
    assert page.locator(".message-bar").is_hidden()
    assert page.evaluate("document.documentElement.scrollHeight") == 720
    check(page)


@lesson(1, "Step size α")
def one_trade(page):
    # At 50 MW the town's unit costs 14 + 0.1 × 50. The line loses about 1% of what it carries.
    assert_drawn(page, "price", [10 + 0.1 * 50.526, 19])
    assert_drawn(page, "label", [15.0526 * 50.526 / 50])
    assert "Eq. 15" in page.inner_text(".why")
    page.keyboard.press("ArrowRight")
    assert_drawn(page, "label", [50 * (1 + (19 - 15.211) / 19)])


@lesson(2, "Weight of cost")
def ten_buses(page):
    # The row w = 0.7 of the paper's Table 4. Our lines are a stand-in for its own.
    assert total(page, "cost_per_h") == approx(166.1702, abs=0.01)
    assert total(page, "emission_t_per_h") == 0.1556
    outputs = [float(text.split()[0]) for _, text in sorted(drawn(page, "output").items())]
    assert outputs == approx([50.05, 33.04, 50.89, 45.83, 47.35], abs=0.5)
    assert "0.7 × cost + 300 × tonnes" in page.inner_text(".totals")


@lesson(3)
def three_units(page):
    assert_drawn(page, "output", [393.2, 334.6, 122.2])
    assert_drawn(page, "lambda", [9.148] * 3)
    assert "Crossing: 850.0 MW at 9.148" in page.inner_text(".market")


@lesson(4)
def three_units_with_losses(page):
    assert_drawn(page, "output", [435.2, 300.0, 130.7])
    assert_drawn(page, "price", [9.528])
    assert total(page, "loss_mw") == 15.83 and "penalty factor" in page.inner_text(".why")


@lesson(5)
def supply_and_demand(page):
    keys = page.inner_text(".market .marks-keys")
    assert "100.0 MW at 20.00" in keys and "surplus: 1,000" in keys and "surplus: 500.0" in keys


@lesson(6, "Grid model", "Line limits")
def three_bus_loop(page):
    assert_drawn(page, "price", [7.5, 11.25, 10])
    assert_drawn(page, "label", [126, 159, 66])
    assert drawn(page, "name") == dict(enumerate("ABCD"))
    assert list(drawn(page, "cost").values()) == ["cost 7.5", "cost 6", "cost 14", "cost 10"]
    assert "0.6 × 6.25" in page.inner_text(".why")
    click_on(page, page.locator("[data-label='0']"))
    enter(page, "Rating", 127)
    page.wait_for_selector(".status.solved")
    assert total(page, "cost_per_h") == 2835 - 6.25


@lesson(7, "Grid model", "Line limits")
def pjm_five_buses(page):
    assert_drawn(page, "price", [16.98, 26.38, 30, 39.94, 10])
    assert_drawn(page, "output", [40, 170, 323.49, 0, 466.51])
    assert "14,957" in page.locator(".sum").all_inner_texts()


@lesson(8, "Emission price", "On the right: Emission cap")
def tax_and_cap(page):
    tax, cap = page.locator(".pane").all()
    for pane in (tax, cap):
        assert_drawn(pane, "price", [32, 32])
        assert (total(pane, "emission_t_per_h"), total(pane, "emission_price")) == (70, 20)
    assert page.locator(".pareto .marks .now").is_visible()
    enter(page, "On the right: Emission cap", 55)  # Coal makes 25 MW = 200 − 7.5·t.
    assert (total(tax, "emission_price"), total(cap, "emission_price")) == (20, 23.33)


@lesson(9, "Grid model", "Message rounds", "Message loss")
def price_wave(page):
    # After six rounds of messages the news has passed fewer than seven lines.
    hops, case = {59: 0}, load_scenario("wave-grid")
    for _ in case.buses:
        for line in case.lines:
            for a, b in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
                hops[b] = min(hops.get(b, 99), hops.get(a, 99) + 1)
    prices = page.evaluate("player.timeline.stepOf(0, player.clock.frame).facts.buses.price")
    change = {bus.id: price - 30 for bus, price in zip(case.buses, prices, strict=True)}
    assert all(abs(change[bus]) > 1e-4 for bus in hops if hops[bus] < 6) and change[59] > 1
    assert max(abs(change[bus]) for bus in hops if hops[bus] > 6) < 1e-4
    assert page.get_attribute(".ripple", "aria-pressed") == "true"


@lesson(10, "Emission price")
def day_with_a_battery(page):
    assert page.locator(".cell").nth(5).text_content() == "−26"
    assert "Battery" in page.inner_text(".why h2")
    click_on(page, page.locator(".cell").nth(5))
    page.wait_for_selector(".diagram[data-detail]")
    assert (drawn(page, "output")[4], drawn(page, "cost")[4]) == ("charges 30.0 MW", "120 MWh")


@lesson(11, "Grid model", "Line limits", "Firms’ strategy", "Offer cap")
def market_power(page):
    assert [*map(float, drawn(page, "price").values())] == approx([20, 55], abs=0.15)
    assert "cost + 83%" in page.inner_text(".firms")
    page.keyboard.press("Home")
    assert_drawn(page, "price", [20, 30])


@lesson(12, "Emission price", "Emission cap")
def non_convex_front(page):
    assert "Now: 1500.0 $/h, 90.00 t/h" in page.inner_text(".pareto")
    assert "non-convex part" in page.inner_text(".pareto")
    enter(page, "Emission cap", "")
    for tax, emission in ((14, 110), (15, 40)):
        enter(page, "Emission price", tax)
        assert total(page, "emission_t_per_h") == emission
