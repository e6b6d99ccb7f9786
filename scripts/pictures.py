"""Renews docs/images and the outputs stored in the notebooks.

python scripts/pictures.py            all of them
python scripts/pictures.py player 2   docs/images/player.png and notebook 2
"""

import base64
import io
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

import nbformat
from matplotlib.figure import Figure
from nbclient import NotebookClient
from PIL import Image

from pspa_agents import DayModel, MarketModel, RepeatModel, Result, measure_wave, sweep, write_html
from pspa_agents.lab.server import LabServer
from pspa_agents.views import figures
from pspa_agents.views.player import AnyResult

ROOT = Path(__file__).resolve().parents[1]
PICTURES: dict[str, Callable[[], Figure | bytes]] = {}
_LEAST_WIDTH_PX = 525


def picture(draw: Callable[[], Figure | bytes]) -> Callable[[], Figure | bytes]:
    """Marks the function that makes docs/images/NAME.png, as a figure or as PNG bytes."""
    PICTURES[draw.__name__.replace("_", "-")] = draw
    return draw


@picture
def network() -> Figure:
    return figures.plot_network(MarketModel("ten-bus", w=0.7).run())


@picture
def column() -> Figure:
    return figures.plot_network(MarketModel("pjm-5", "pool", line_limits=True).run(), width_in=3.5)


@picture
def prices() -> Figure:
    model = _shocked()
    settled = model.step_number - 1
    for _ in range(30):
        model.step()
    return figures.plot_prices(model.result(), since=settled)


@picture
def wave() -> Figure:
    """It renews the animation of the same run too."""
    measured = measure_wave(MarketModel("wave-grid").run())
    measured.write_gif(ROOT / "docs" / "images" / "wave.gif", overwrite=True)
    return measured.figure


@picture
def supplies() -> Figure:
    return figures.plot_supplies(MarketModel("ten-bus", w=0.7).run())


@picture
def front() -> Figure:
    return figures.plot_sweep(sweep("ieee30-emission"))


@picture
def dent() -> Figure:
    return figures.plot_front(sweep("dent", rule="pool", front="conic", points=19, starts=5))


@picture
def firms() -> Figure:
    return figures.plot_firms(RepeatModel("load-pocket", strategies="roth-erev", seed=1).run(60))


@picture
def game() -> bytes:
    """The projector and a phone, after round 3 of the congested loop."""
    from playwright.sync_api import sync_playwright

    from pspa_agents.game.game import Game
    from pspa_agents.game.server import GameServer
    from pspa_agents.game.terms import game_scenario

    bids = {"Ohm team": 16, "Volt face": 32, "The Joules": 90, "Amp camp": 22, "Watt else": 45}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        played = Game(Path(folder, "class.db"), game_scenario("game-loop")[0])
        teams = [played.room.join(name) for name in bids]
        for number in (1, 2, 3):
            played.open()
            for unit, (team, _, _) in enumerate(teams, start=1):
                played.bid(team, number, [{"unit": unit, "price": bids[team.name]}])
            played.clear()
        played.reveal(played.rounds)
        server = GameServer(played)
        (thread := threading.Thread(target=server.serve)).start()
        try:
            browser = playwright.chromium.launch(executable_path=_chromium())
            wall, phone = (
                browser.new_page(viewport={"width": w, "height": 720}) for w in (1280, 360)
            )
            wall.goto(f"{server.url}projector#{server.host_token}")
            phone.goto(f"{server.url}#{played.room.code}")
            phone.get_by_label("Your team’s name").fill("Watt else")
            phone.get_by_text("joined already").click()
            phone.get_by_label("PIN").fill(teams[-1][2])
            phone.get_by_role("button", name="Join").click()
            phone.wait_for_selector(".profit")
            wall.wait_for_selector("[data-price]")
            both = Image.new("RGB", (1660, 720), "#8e9bb0")
            for page, left in ((wall, 0), (phone, 1300)):
                both.paste(Image.open(io.BytesIO(page.screenshot())), (left, 0))
        finally:
            server.stop()
            thread.join()
            played.close()
    both.save(png := io.BytesIO(), "png", optimize=True)
    return png.getvalue()


@picture
def player() -> bytes:
    def ask_bus_2(page) -> None:
        page.keyboard.press("End")
        page.get_by_role("tab", name="Why").click()
        page.locator(".why select").select_option(label="Bus 2")

    return screenshot(MarketModel("three-bus-loop", "paper").run(), ask_bus_2)


@picture
def player_phases() -> bytes:
    def explain_the_first_prices(page) -> None:
        page.keyboard.press("ArrowRight")
        page.get_by_role("tab", name="Why").click()
        page.locator(".why select").select_option(label="Bus 1")
        page.get_by_text("The working of this step").click()

    return screenshot(MarketModel("ten-bus").run(), explain_the_first_prices)


@picture
def player_market() -> bytes:
    return screenshot(MarketModel("three-units").run(), lambda page: page.keyboard.press("Home"))


@picture
def market() -> Figure:
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    results = MarketModel("supply-and-demand", "pool").run(), _congested()
    for result, ax in zip(results, figure.subplots(1, 2), strict=True):
        figures.plot_market(result, ax=ax)
    return figure


@picture
def payments() -> Figure:
    return figures.plot_payments(_congested())


@picture
def day() -> Figure:
    return figures.plot_day(DayModel("small-day", "pool").run(), width_in=3.5)


@picture
def player_day() -> bytes:
    def ask_the_battery(page) -> None:
        page.keyboard.press("End")
        page.get_by_role("tab", name="Why").click()
        page.get_by_title("Hour 6: charges").click()

    return screenshot(DayModel("small-day", "marginal").run(), ask_the_battery)


@picture
def player_payments() -> bytes:
    def open_payments(page) -> None:
        page.keyboard.press("End")
        page.get_by_role("tab", name="Payments").click()

    return screenshot(_congested(), open_payments)


@picture
def player_firms() -> bytes:
    result = RepeatModel("load-pocket", strategies="roth-erev", seed=1).run(40)
    return screenshot(result, lambda page: None)


@picture
def lab_lessons() -> bytes:
    return lab_screenshot()


@picture
def lab_lesson() -> bytes:
    return lab_screenshot("[data-lesson$=three-bus-loop]")


@picture
def lab_editor() -> bytes:
    return lab_screenshot("[data-lesson$=battery]", "button:text-is('Edit')", "rect.tile.storage")


def _congested() -> Result:
    return MarketModel("pjm-5", "pool", flow="dc", line_limits=True).run()


def _shocked() -> MarketModel:
    model = MarketModel("ten-bus", "marginal", rounds=1, w=0.7)
    model.run()
    model.set_load(bus=3, load_mw=40)
    return model


def _chromium() -> str:
    names = ("chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None)
    return found or sys.exit("A picture of a page needs Chromium on the PATH.")


def screenshot(result: AnyResult, prepare: Callable) -> bytes:
    """Of the player, once `prepare` has worked its Playwright page."""
    with tempfile.TemporaryDirectory() as folder:
        write_html(result, replay := Path(folder, "replay.html"))
        return _photographed(replay.as_uri(), ".diagram[data-detail], .cell", prepare)


def lab_screenshot(*selectors: str) -> bytes:
    """Of the lab, after a click on each of these."""

    def click_through(page) -> None:
        for selector in selectors:
            page.click(selector)
            page.wait_for_selector("body[aria-busy=false]")

    server = LabServer(None)
    (thread := threading.Thread(target=server.serve)).start()
    try:
        return _photographed(server.url, ".lesson-card", click_through)
    finally:
        server.stop()
        thread.join()


def _photographed(url: str, ready: str, prepare: Callable) -> bytes:
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium:
        sys.exit("A picture of the player needs Chromium on the PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1280, "height": 720}, reduced_motion="reduce")
        page.goto(url)
        page.wait_for_selector(ready)
        prepare(page)
        page.mouse.move(0, 0)
        page.evaluate("document.activeElement.blur()")
        # The charts are drawn once they have their size, in the next frame.
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        return page.screenshot(animations="disabled")


def shrunk(png: bytes) -> bytes:
    """In 256 colours, which keeps the repository small, and with no metadata."""
    small = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "png", optimize=True)
    return small.getvalue()


def renew_image(name: str) -> None:
    drawn = PICTURES[name]()
    if isinstance(drawn, Figure):
        png = io.BytesIO()
        drawn.savefig(png, format="png", dpi=max(100, _LEAST_WIDTH_PX / drawn.get_figwidth()))
        drawn = shrunk(png.getvalue())
    (ROOT / "docs" / "images" / f"{name}.png").write_bytes(drawn)


def renew_notebook(path: Path) -> None:
    """The file is replaced only if every cell ran, and left nothing of this machine."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        timeout=600,
        record_timing=False,
        coalesce_streams=True,
        store_widget_state=False,
        resources={"metadata": {"path": path.parent}},
    ).execute()
    notebook.metadata.language_info = {"name": "python"}
    for number, cell in enumerate(notebook.cells, start=1):
        if "player" in cell.metadata.get("tags", ()):
            cell.outputs = []
        for output in list(cell.get("outputs", ())):
            if output.get("name") == "stderr":
                # Python's warnings name the files that they come from.
                print(f"Left out of cell {number}: {output.text}", file=sys.stderr)
                cell.outputs.remove(output)
            elif flaw := _flaw(output):
                sys.exit(f"{path.name}, cell {number}: its output holds {flaw}")
            elif png := output.get("data", {}).get("image/png"):
                output.data["image/png"] = base64.b64encode(shrunk(base64.b64decode(png))).decode()
    nbformat.write(notebook, path)


def _flaw(output: nbformat.NotebookNode) -> str:
    if output.output_type == "error":
        return f"the error {output.ename}: {output.evalue}"
    texts = [output.get("text", "")]
    texts += [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
    folders = (ROOT, sys.prefix, tempfile.gettempdir(), Path.home())
    own = [f"{folder}{os.sep}" for folder in folders if Path(folder).name]
    return next((repr(mark) for mark in (*own, " at 0x") if mark in "".join(texts)), "")


def main(names: list[str]) -> None:
    jobs = {name: partial(renew_image, name) for name in PICTURES}
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        jobs[path.stem.partition("-")[0]] = partial(renew_notebook, path)
    if unknown := [name for name in names if name not in jobs]:
        sys.exit(f"There is no picture or notebook {unknown[0]!r}. Known: {', '.join(jobs)}")
    for name in names or jobs:
        print(f"Renewing {name}", flush=True)
        jobs[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
