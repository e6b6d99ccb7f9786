"""The player's file sizes and frame times, at 10, 300 and about 3,000 buses.

Needs Chromium on the PATH. A frame time runs from one screen refresh to the
next, painting included, so it cannot fall below the 16.7 ms of a 60 Hz screen.
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.timing import print_table
from pspa_agents import MarketModel
from pspa_agents.views.player import write_html
from tests.grids import case_path

RUNS = (
    ("ten-bus", "paper"),
    ("case300", "paper"),
    ("case2869pegase", "paper"),
    ("case2869pegase", "pool"),
)
MOVES = {
    "scrub": "player.clock.seek(k % player.timeline.length)",
    "phase": "player.clock.seek(1, 2); player.clock.progress = k / 40; player.render()",
    "zoom": "player.panes[0].diagram.zoomIn(k < 20 ? 0.1 : -0.1)",
}


def _case(name: str) -> str | Path:
    return case_path(name) if name.startswith("case") else name


def _median_frame_ms(page: Any, move: str) -> float:
    times_ms = page.evaluate(
        f"""async () => {{
            const times = [];
            for (let k = 0; k < 40; k++) {{
                const started = performance.now();
                {move};
                await new Promise(requestAnimationFrame);
                times.push(performance.now() - started);
            }}
            return times;
        }}"""
    )
    return float(statistics.median(times_ms))


def main() -> None:
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        raise SystemExit("this benchmark needs Chromium on the PATH")
    heads = ["Case", "Rule", "Steps shown", "File (MB)", "Write (s)", "Open (s)"]
    heads += [f"{move.title()} (ms)" for move in MOVES]
    print_table("The player", heads, [])
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        path = Path(folder, "replay.html")
        for name, rule in RUNS:
            result = MarketModel(_case(name), rule, max_steps=200).run()
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            started = time.perf_counter()
            write_html(result, path)
            written = time.perf_counter()
            page.goto(path.as_uri())
            page.wait_for_selector(".diagram[data-detail]")
            opened = time.perf_counter()
            cells = [
                name,
                rule,
                f"{page.evaluate('player.timeline.length')} of {result.steps + 1}",
                f"{path.stat().st_size / 1e6:.2f}",
                f"{written - started:.1f}",
                f"{opened - written:.1f}",
                *(f"{_median_frame_ms(page, move):.0f}" for move in MOVES.values()),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
            page.close()
        browser.close()
