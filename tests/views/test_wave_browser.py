"""The price wave in the lab: each bus's imbalance, and the wave's pictures at one click."""

import pytest

from tests.views.browser import drawn, launched, serving, watched_page

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def test_the_lab_shows_who_is_out_of_balance_and_draws_the_whole_wave():
    with launched() as browser, serving("wave-chain") as url, watched_page(browser, url) as page:
        page.goto(url)
        page.wait_for_selector(".diagram[data-detail]")
        for step in (1, 2, 3):
            page.keyboard.press("ArrowDown")
            page.wait_for_function("n => player.timeline.runs[0].steps.length > n", arg=step)
        # The town's unit gives 6.87 × 5 MW more, and the rest of the 40 MW is not yet agreed.
        page.wait_for_selector("[data-imbalance]:text('5.7 MW short')")
        assert drawn(page, "imbalance") == {0: "5.7 MW short"}
        assert "no solution yet" in page.inner_text(".legend")

        page.get_by_role("tab", name="Wave").click()
        page.wait_for_selector(".wave img >> nth=1", timeout=120_000)
        page.wait_for_function("() => [...document.images].every((image) => image.naturalWidth)")
        assert page.evaluate("player.timeline.runs[0].steps.length") == 4
