from contextlib import ExitStack

import pytest

from pspa_agents import load_scenario
from tests.game.classroom import hosting, proxy
from tests.views.browser import assert_drawn, launched, watched_page

pytestmark = pytest.mark.browser
SMALL_PHONE = {"width": 360, "height": 640}
NAMES = ["<img src=x onerror=alert(1)>", "Ohm team", "Volt face"]


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


def press(page, name):
    page.get_by_role("button", name=name).click()


def bid(phone, number, price):
    """By the keyboard alone."""
    phone.get_by_text(f"Round {number} is open").wait_for()
    phone.get_by_label("Price for").fill(str(price))
    assert "arrived" not in phone.locator(".status").inner_text()
    phone.keyboard.press("Enter")
    phone.get_by_text(f"Your bid for round {number} has arrived").wait_for()


def profits(phones, number):
    for phone in phones:
        phone.get_by_text(f"Your profit in round {number}").wait_for()
    return [phone.locator(".profit").inner_text() for phone in phones]


@pytest.mark.parametrize("prefix", ["/course/game/", pytest.param("", marks=pytest.mark.slow)])
def test_three_phones_play_a_congested_loop(browser, tmp_path, prefix):
    case = load_scenario("game-loop").changed(profiles={"demand": [0.56, 0.68]})
    with ExitStack() as stack:
        front = stack.enter_context(proxy(prefix)) if prefix else None
        server = stack.enter_context(
            hosting(tmp_path / "class.db", case, front.url if front else "")
        )
        about = server.get("about")
        if front:
            front.target = server.url

        def opened(path, **options):
            page = stack.enter_context(watched_page(browser, about["url"], **options))
            page.goto(about["url"] + path)
            return page

        host, projector = (opened(f"{name}#{server.token}") for name in ("host", "projector"))
        phones = [opened(f"#{about['code']}", viewport=SMALL_PHONE) for _ in NAMES[:2]]
        # The browser logs each request that fails, so the phone that sleeps is not watched.
        phones.insert(1, stack.enter_context(browser.new_page(viewport=SMALL_PHONE)))
        ridge, bay, harbour = phones
        bay.goto(f"{about['url']}#{about['code']}")
        for phone, name in zip(phones, NAMES, strict=True):
            phone.get_by_label("Your team’s name").fill(name)
            press(phone, "Join")
            phone.get_by_role("heading", name=name).wait_for()
        projector.get_by_text("3 teams have joined").wait_for()
        assert projector.locator(".teams li").all_inner_texts() == NAMES
        assert server.token not in projector.url

        # The computer's Valley (18) and Dune (34) bid their costs. Line 1 allows the North 340 MW,
        # and the East makes 220. The City's price is 2 × 40 − 18.
        press(host, "Open round 1")
        for phone, price in zip(phones, (16, 40, 70), strict=True):
            bid(phone, 1, price)
        ridge.reload()
        ridge.get_by_text("Your bid for round 1 has arrived").wait_for()
        press(host, "Clear round 1")
        assert profits(phones, 1) == ["600 $", "700 $", "0 $"]  # 200 × (18 − 15); 70 × (40 − 30)
        assert "Your bid of 70 was above the price at its bus, 62," in harbour.inner_text("main")
        projector.wait_for_selector("[data-price]")
        assert_drawn(projector, "price", [18, 40, 62])

        # Bay's phone loses the network, so its 40 stands. The grid brings 600 MW, and Harbour
        # makes 80. The East's price is halfway between the North's 20 and the City's 90.
        press(host, "Open round 2")
        bay.get_by_text("Round 2 is open").wait_for()
        bay.context.set_offline(True)
        bay.get_by_label("Price for").fill("199")
        press(bay, "Send bid")
        bay.get_by_text("your bid may not be in").wait_for()
        bay.get_by_text("Offline").wait_for()
        bid(ridge, 2, 20)
        bid(harbour, 2, 90)
        projector.get_by_text("2 of 3 teams have bid").wait_for()
        press(host, "Clear round 2")
        host.get_by_role("button", name="Open round 3").wait_for()
        press(host, "Reveal all rounds")
        bay.context.set_offline(False)
        assert profits(phones, 2) == ["500 $", "3,750 $", "2,400 $"]
        assert (
            "You sent no bid" in bay.inner_text("main") and bay.get_by_text("Offline").is_hidden()
        )
        totals = [phone.locator(".total").inner_text() for phone in phones]
        assert totals == ["1,100 $", "4,450 $", "2,400 $"]
        assert all(p.evaluate("document.documentElement.scrollWidth") == 360 for p in phones)

        projector.get_by_text("Mean price 90").wait_for()
        projector.get_by_role("heading", name="Merit order").wait_for()
        assert projector.locator(".board .name").all_inner_texts() == [NAMES[1], NAMES[2], NAMES[0]]
        press(projector, "Debrief")
        projector.locator(".conduct .used").first.wait_for()
        assert NAMES[0] in host.locator(".name").all_inner_texts()
