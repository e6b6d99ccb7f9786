import pytest

from pspa_agents import Firm, RepeatModel, load_scenario, write_html
from tests.views.browser import assert_drawn, launched, serving, watched_page
from tests.views.runs import MARKUP

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


def rows(page):
    return [row.locator("td").all_inner_texts() for row in page.locator(".firms tr:has(td)").all()]


def test_the_page_replays_the_last_day_beside_the_firms(browser, tmp_path):
    firms = (Firm(id=1, name=MARKUP, units=[3], strategy="best-markup"),)
    case = load_scenario("load-pocket").model_copy(update={"firms": firms})
    write_html(RepeatModel(case).run(3), path := tmp_path / "days.html")
    with watched_page(browser, path.as_uri()) as page:
        page.goto(path.as_uri())
        page.wait_for_selector(".by-day .marks .curve", state="attached")
        assert rows(page) == [[MARKUP, "best-markup", "cost + 83%", "126", "3125", "0"]]
        assert page.locator(".by-day").count() == 6
        page.wait_for_selector(".diagram[data-detail]")
        assert_drawn(page, "price", [20, 54.9])


def test_the_lab_plays_days_on_the_chosen_terms(browser):
    with serving("load-pocket") as url, watched_page(browser, url) as page:
        page.goto(url)
        page.get_by_role("tab", name="Firms").click()
        page.locator("[name=days]").fill("3")
        page.locator("[name=price_cap]").fill("0")
        page.get_by_role("button", name="Play days").click()
        page.get_by_text("greater than 0").wait_for()
        page.locator("[name=price_cap]").fill("45")
        page.get_by_role("button", name="Play days").click()
        page.locator(".firms th", has_text="Day 3").wait_for()
        assert rows(page)[2] == ["Harbour", "best-markup", "cost + 50%", "175", "2625", "0"]
