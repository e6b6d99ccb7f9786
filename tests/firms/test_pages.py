import pytest

from pspa_agents import Event, Firm, RepeatModel, load_scenario, write_html
from pspa_agents.studies.report import report_of
from pspa_agents.views.report.export import report_json
from tests.views.browser import assert_drawn, drawn, launched, serving, watched_page
from tests.views.runs import MARKUP

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


def rows(page):
    return [row.locator("td").all_inner_texts() for row in page.locator(".firms tr:has(td)").all()]


def test_the_diagram_and_the_table_follow_the_rounds(browser, tmp_path):
    firms = (Firm(id=1, name=MARKUP, units=[3], strategy="best-markup"),)
    shock = Event(kind="line_rating", line=1, rating_mw=300, round=3)
    case = load_scenario("load-pocket").changed(firms=firms, events=[shock])
    write_html(RepeatModel(case).run(3), path := tmp_path / "rounds.html")
    with watched_page(browser, path.as_uri()) as page:
        page.goto(path.as_uri())
        page.wait_for_selector(".diagram[data-detail]")
        assert page.locator(".by-round").count() == 6
        # The rest of the city now pays 60 − 0.2·q, so Harbour sells 75 MW at 45.
        assert_drawn(page, "price", [20, 45])
        assert drawn(page, "label") == {0: "300 of 300 MW"}
        page.keyboard.press("ArrowLeft")
        assert rows(page) == [[MARKUP, "best-markup", "cost + 83%", "126", "3125", "0"]]
        assert_drawn(page, "price", [20, 54.9])
        assert drawn(page, "label") == {0: "200 of 200 MW"}
        page.keyboard.press("Home")
        assert_drawn(page, "price", [20, 30])


def test_the_lab_plays_rounds_on_the_chosen_terms(browser):
    with serving("load-pocket") as url, watched_page(browser, url) as page:
        page.goto(url)
        page.wait_for_selector(".diagram[data-detail]")
        page.click(".settings summary")
        for label, value in (("Rounds", "3"), ("Offer cap", "45"), ("Offer cap", "0")):
            page.get_by_label(label, exact=True).fill(value)
            page.keyboard.press("Enter")
            page.wait_for_selector("body[aria-busy=false]")
        assert "greater than 0" in page.inner_text(".message-bar")
        page.get_by_label("Last step").click()
        page.locator(".firms th", has_text="Round 3").wait_for()
        assert rows(page)[2] == ["Harbour", "best-markup", "cost + 50%", "175", "2625", "0"]
        assert_drawn(page, "price", [20, 45])


def test_a_market_with_no_load_flow_says_so_in_its_report_and_its_page(browser, tmp_path):
    grid = load_scenario("three-bus").changed(bus=3, load_mw=90_000)
    result = RepeatModel(grid, strategies="roth-erev").run(3)
    assert not result.solved and result.last_round.buses.empty
    assert "above the capacity of 400 MW" in report_json(report_of(result))["message"]
    write_html(result, path := tmp_path / "page.html")
    with watched_page(browser, path.as_uri()) as page:
        page.goto(path.as_uri())
        page.get_by_text("No round was played.").wait_for()
        assert page.get_by_text("not cleared").count() == 1
