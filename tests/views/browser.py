"""Drives headless Chromium, and a lab of the test's own on loopback."""

import os
import shutil
import threading
from contextlib import contextmanager

import pytest

from pspa_agents import load_scenario
from pspa_agents.lab.server import LabServer

QUIET = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
PROJECTOR, PHONE = {"width": 1280, "height": 720}, {"width": 390, "height": 760}


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launched():
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError:
        sync_playwright = None
    if not (sync_playwright and find_chromium()):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Playwright and Chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def watched_page(browser, home, **options):
    """A page that must log no error, open no dialog, and ask for nothing outside `home`."""
    page = browser.new_page(**{"viewport": PROJECTOR, "reduced_motion": "reduce"} | options)
    faults = []

    def on_console(message):
        # Chromium logs each refusal from the lab, which the page then shows.
        if message.type in ("error", "warning") and "status of 400" not in message.text:
            faults.append(message.text)

    page.on("console", on_console)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    try:
        yield page
    finally:
        page.close()
    assert faults == []
    assert [url for url in urls if not url.startswith((home, "data:", "blob:"))] == []


@contextmanager
def serving(case):
    server = LabServer(case and load_scenario(case))
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        yield server.url
    finally:
        server.stop()
        thread.join()


def drawn(scope, kind):
    """The figures of one kind in a diagram, by the position of their bus or line."""
    texts = scope.locator(f"[data-{kind}]").evaluate_all(
        "(nodes, kind) => nodes.map((node) => [node.dataset[kind], node.textContent])", kind
    )
    return {int(at): text for at, text in texts}


def assert_drawn(scope, kind, expected):
    """Each figure is the expected one, to the digits that it shows."""
    expected = expected if isinstance(expected, dict) else dict(enumerate(expected))
    found = drawn(scope, kind)
    assert found.keys() == expected.keys()
    for at, text in found.items():
        number = text.lstrip("▲▼λ ").split()[0].replace("−", "-")
        half_digit = 0.5 * 10.0 ** -len(number.partition(".")[2])
        slack = half_digit + 5e-5 * abs(expected[at])
        assert float(number) == pytest.approx(expected[at], abs=slack), (kind, at)


def click_on(page, locator):
    """With the mouse, as the diagram finds what is under it by position."""
    box = locator.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
