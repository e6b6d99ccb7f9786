import zipfile
from contextlib import ExitStack

import pytest

from pspa_agents import load_scenario
from tests.game.classroom import hosting, proxy
from tests.views.browser import assert_drawn, launched, watched_page

pytestmark = [pytest.mark.browser, pytest.mark.slow]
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


@pytest.mark.slow
def test_the_host_varies_the_market_and_a_phone_bids_in_blocks(browser, tmp_path):
    with (
        hosting(tmp_path / "class.db", "game-carbon") as server,
        watched_page(browser, server.url) as host,
        watched_page(browser, server.url, viewport=SMALL_PHONE) as phone,
    ):
        server.join("Rude")
        host.goto(f"{server.url}host#{server.token}")
        press(host, "Rename")
        host.get_by_label("New name").fill("Polite")
        host.keyboard.press("Enter")
        press(host, "New PIN: Polite")
        pin = host.get_by_text("the new PIN").inner_text()[-5:-1]
        phone.goto(f"{server.url}#{server.get('about')['code']}")
        phone.get_by_label("Your team’s name").fill("Polite")
        phone.get_by_text("joined already").click()
        phone.get_by_label("PIN").fill(pin)
        press(phone, "Join")

        host.get_by_label("A plant is paid").select_option("as-bid")
        host.get_by_text("Paid as bid").wait_for()
        host.get_by_label("Price cap").fill("0")
        host.keyboard.press("Tab")
        host.get_by_text("✗ price_cap").wait_for()
        host.get_by_label("Sold forward").fill("10")
        host.keyboard.press("Tab")
        host.get_by_text("10% of capacity sold forward").wait_for()
        assert host.get_by_label("Price cap").input_value() == "200"
        host.get_by_label("Kind of shock").select_option(label="Trip a unit")
        host.get_by_label("Which unit").select_option(label="Hydro")
        press(host, "Add shock")
        phone.get_by_text("Unit 3 trips").wait_for()
        press(host, "Open round 1")

        phone.get_by_text("Round 1 is open").wait_for()
        press(phone, "Split into blocks")
        press(phone, "Raise the bid of block 1")
        phone.get_by_label("Price for block 2").fill("30")
        press(phone, "Send bid")
        phone.get_by_text("has arrived").wait_for()
        press(host, "Clear round 1")
        # 100 × (19 − 18) + 100 × (30 − 18). The price is 36, as at true costs.
        assert profits([phone], 1) == ["1,300 $"]

        with host.expect_download() as download:
            press(host, "Download all tables")
        assert "bids.csv" in zipfile.ZipFile(download.value.path()).namelist()
        with host.expect_popup() as popup:
            press(host, "Open in the player")
        popup.value.get_by_role("tab", name="Why").wait_for()
