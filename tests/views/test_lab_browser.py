import pytest

from pspa_agents import MarketModel
from pspa_agents.scenario.formats.toml import scenario_to_toml
from tests.views.browser import assert_drawn, click_on, launched, serving, watched_page
from tests.views.runs import MARKUP, finished, named_grid

pytestmark = [pytest.mark.browser, pytest.mark.slow]


@pytest.fixture(scope="module")
def lab():
    with launched() as browser, serving("three-bus") as url:
        yield browser, url


@pytest.fixture
def page(lab):
    with watched_page(*lab) as page:
        page.goto(lab[1])
        settle(page)
        yield page


def settle(page):
    """Until the server has answered, nothing plays, and every diagram is drawn."""
    page.wait_for_selector(
        "body[aria-busy=false]:has(.play[title=Play]):not(:has(.diagram:not([data-detail])))"
    )


def use(page, label, value=None):
    control = page.get_by_label(label, exact=True)
    if control.is_hidden():
        page.click(".settings summary")
    if value is None:
        control.click()
    elif isinstance(value, str):
        control.select_option(value)
    else:
        control.fill(str(value))
        control.blur()
    settle(page)


def upload(page, name, text):
    file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
    page.locator("[type=file]").set_input_files(file)
    settle(page)


def test_stepping_and_shocks_show_the_model_s_prices(page):
    use(page, "Pace", "fast")
    use(page, "Market rule", "marginal")
    use(page, "Weight of cost", 0.6)
    use(page, "Step size α", 0.5)
    use(page, "Next step")
    model = MarketModel("three-bus", "marginal", w=0.6, alpha=0.5)
    model.step()
    assert_drawn(page, "price", model.result().buses.price)

    click_on(page, page.locator("[data-bus='2']"))
    page.get_by_label("Load", exact=True).fill("220")
    page.get_by_label("Load", exact=True).press("Enter")
    settle(page)
    model.set_load(3, 220)
    assert_drawn(page, "price", model.run().buses.price)

    click_on(page, page.locator("[data-label='0']"))
    page.get_by_role("button", name="Trip this line").click()
    settle(page)
    model.trip_line(1)
    assert_drawn(page, "price", model.run().buses.price)
    assert page.get_by_role("button", name="Restore this line").is_visible()

    use(page, "Cone β", 0.1)
    model.set_weight(0.6, 0.1)
    assert_drawn(page, "price", model.run().buses.price)
    assert page.inner_text(".step b") == f"Step {model.step_number}"


def test_two_rules_side_by_side_and_their_downloads(page):
    use(page, "Second market", "pool")
    use(page, "Line limits")
    use(page, "Last step")
    pool = finished("three-bus", "pool", line_limits=True)
    panes = page.locator(".pane")
    paper = finished("three-bus", "paper", line_limits=True)
    assert_drawn(panes.first, "price", paper.buses.price)
    assert_drawn(panes.last, "price", pool.buses.price)
    for pane, result in ((panes.first, paper), (panes.last, pool)):
        assert_drawn(pane, "label", result.lines[["p_from_mw", "p_to_mw"]].max(axis=1))
        assert pane.locator(".gap").is_visible()

    page.get_by_role("button", name="Rule pool").click()
    with page.expect_download() as download:
        page.get_by_label("Download").select_option("replay.html")
    assert download.value.suggested_filename == "three-bus-pool-replay.html"
    replay = download.value.path().read_text(encoding="utf-8")
    page.goto("about:blank")
    page.set_content(replay)
    page.wait_for_selector(".diagram[data-detail]")
    page.keyboard.press("End")
    assert_drawn(page, "price", pool.buses.price)


def test_the_flow_model_and_modified_steps_can_be_chosen(page):
    use(page, "Grid model", "dc")
    use(page, "Modified steps")
    assert page.inner_text(".settings summary") == "Settings (1 set)"
    use(page, "Last step")
    assert_drawn(page, "price", finished("three-bus", "paper", flow="dc", mend=False).buses.price)
    assert page.locator(".toolbar").bounding_box()["height"] < 60


def test_a_rule_s_own_settings_and_the_emission_price_are_offered(page):
    page.click(".settings summary")
    assert page.get_by_label("Message delay").is_hidden()
    use(page, "Market rule", "marginal")
    use(page, "Message delay", 2)
    use(page, "Emission price", 10)
    assert page.get_by_label("Modified steps").is_hidden()
    use(page, "Next step")
    model = MarketModel("three-bus", "marginal", message_delay=2, emission_price=10)
    model.step()
    assert_drawn(page, "price", model.result().buses.price)


def test_bad_input_shows_a_message_and_the_lab_goes_on(page):
    upload(page, "broken.toml", "buses = = 1")
    assert "broken.toml: line 1: not valid TOML" in page.inner_text(".message-bar")
    upload(page, "names.toml", scenario_to_toml(named_grid()))
    assert page.locator(".message-bar").is_hidden()
    click_on(page, page.locator("[data-bus='0']"))
    assert page.inner_text(".why h2") == f"Bus {MARKUP} (=1+1)"

    use(page, "Step size α", 7)
    assert "alpha" in page.inner_text(".message-bar")
    assert page.get_by_label("Step size α").input_value() == "1"

    page.click(".settings summary")
    page.get_by_label("Bus or line").select_option("units 0")
    page.get_by_role("button", name="Trip this unit").click()
    page.locator(".banner").wait_for()
    assert "no solution" in page.inner_text(".banner")
    page.get_by_role("button", name="Restore this unit").click()
    page.locator(".status.solved").wait_for()
    assert page.locator(".banner").is_hidden()
