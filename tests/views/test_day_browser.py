import pytest

from pspa_agents import DayModel, load_scenario, write_html
from pspa_agents.scenario.formats.toml import scenario_to_toml
from tests.views.browser import PHONE, assert_drawn, click_on, launched, serving, watched_page
from tests.views.days import short_day
from tests.views.runs import MARKUP

pytestmark = [pytest.mark.browser, pytest.mark.slow]


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


def show(page, result, folder):
    write_html(result, path := folder / "day.html")
    page.goto(path.as_uri())
    page.wait_for_selector(".of-day .status")


def assert_mapped(page, result, step=-1):
    """Each figure on the map is its bus's price in its hour, to the digits that it shows."""
    cells = [text.replace("−", "-") for text in page.locator(".cell").all_text_contents()]
    prices = result.trace.steps[step].tables["buses"]["price"].T.ravel()
    half_digit = 0.51 * 10.0 ** -len(cells[0].partition(".")[2])
    assert [*map(float, cells)] == pytest.approx(prices, abs=half_digit)


def test_the_day_follows_the_step_and_opens_its_hours(browser, tmp_path):
    result = DayModel(short_day(MARKUP), "marginal").run()
    with watched_page(browser, "file:") as page:
        show(page, result, tmp_path)
        page.keyboard.press("ArrowRight")
        assert_mapped(page, result, 1)
        assert page.locator(".badge.solved").count() == 0
        page.keyboard.press("End")
        assert_mapped(page, result)
        assert page.locator(".status").inner_text() == "✓ Converged"
        assert page.locator(".storage .key").inner_text().startswith(MARKUP[:40])

        click_on(page, page.locator(".storage .marks .shade"))
        page.locator(".deeds button.charges").first.click()
        assert "charges 30 MW" in page.locator(".day-reasons").inner_text()

        click_on(page, page.locator(".cell").nth(1))  # the first bus, in the second hour
        page.wait_for_selector(".diagram[data-detail]")
        assert_drawn(page, "price", result.periods[1].buses.price)
        equations = page.locator(".why:visible").text_content()
        assert "premium" in equations
        assert "owner" not in equations
        page.keyboard.press("]")
        page.wait_for_selector(".diagram[data-detail]")
        assert_drawn(page, "price", result.periods[2].buses.price)

        page.keyboard.press("Home")
        page.get_by_role("button", name="Whole day").click()
        assert_mapped(page, result, 0)
        page.set_viewport_size(PHONE)
        page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(
    ("day", "settings"), [(short_day(), {"max_steps": 2}), (short_day(load_mw=50_000), {})]
)
def test_an_unsolved_day_is_never_green(browser, tmp_path, day, settings):
    result = DayModel(day, "marginal", **settings).run()
    with watched_page(browser, "file:") as page:
        show(page, result, tmp_path)
        page.keyboard.press("End")
        assert result.message in page.locator(".banner").inner_text()
        assert page.locator(".badge.solved, .chip.accepted").count() == 0


def test_the_lab_steps_an_uploaded_day_and_edits_it_without_loss(browser, tmp_path):
    day = short_day()
    file = {"name": "day.toml", "mimeType": "text/plain", "buffer": scenario_to_toml(day).encode()}
    idle = "body[aria-busy=false]:has(.play[title=Play]:visible)"
    with serving("three-bus") as url, watched_page(browser, url) as page:
        page.goto(url)
        page.wait_for_selector(idle)
        page.get_by_label("Market rule").select_option("marginal")
        page.locator("[type=file]").set_input_files(file)
        page.wait_for_selector(".cell")
        model = DayModel(day, "marginal")
        page.keyboard.press("ArrowRight")
        page.get_by_text("Step 1", exact=True).wait_for()
        model.step()
        assert_mapped(page, model.result())

        click_on(page, page.locator(".cell").nth(1))
        page.wait_for_selector(".diagram[data-detail]")
        page.keyboard.press("End")
        page.wait_for_selector(".badge.solved:visible")
        assert_drawn(page, "price", model.run().periods[1].buses.price)
        page.get_by_role("button", name="Whole day").click()
        assert_mapped(page, model.result())

        page.get_by_role("button", name="Edit").click()
        page.get_by_text("This is a day of 4 periods").wait_for()
        with page.expect_download() as download:
            page.get_by_label("Download").select_option("grid.toml")
        download.value.save_as(path := tmp_path / "again.toml")
        again = load_scenario(path)
        assert (again.units, again.storage, again.profiles) == (
            day.units,
            day.storage,
            day.profiles,
        )
        page.get_by_role("button", name="Trade").click()
        page.wait_for_selector(".cell")
