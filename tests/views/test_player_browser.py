import dataclasses
import itertools
import re

import numpy as np
import pytest

from pspa_agents import MarketModel
from pspa_agents.market.record.result import Gaps
from pspa_agents.market.record.trace import Step, Trace
from pspa_agents.registry import RULES as REGISTRY
from pspa_agents.scenario.load import bundled_names, load_scenario
from pspa_agents.views.explain import explain
from pspa_agents.views.player import write_html
from tests.grids import published, random_grid
from tests.views.browser import (
    PHONE,
    PROJECTOR,
    assert_drawn,
    click_on,
    drawn,
    launched,
    watched_page,
)
from tests.views.runs import (
    MARKUP,
    RULES,
    eventful,
    finished,
    lone_plate,
    named_grid,
    overloaded_grid,
)

pytestmark = pytest.mark.browser

SMALL = [n for n in bundled_names() if len((s := load_scenario(n)).buses) <= 30 and not s.n_periods]


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture
def page(browser, tmp_path):
    with watched_page(browser, tmp_path.as_uri()) as page:
        yield page


@pytest.fixture
def show(page, tmp_path):
    def show(result):
        write_html(result, tmp_path / "replay.html")
        page.goto((tmp_path / "replay.html").as_uri())
        page.wait_for_selector(".diagram[data-detail]")
        return result

    return show


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def place(page):
    """The step, and the chip of the caption."""
    return page.inner_text(".step b"), page.text_content(".chip")


def seek(page, step, phase=4):
    page.evaluate("([s, p]) => player.clock.seek(player.timeline.frameNear(s), p)", [step, phase])


def by_line(trades, column):
    return dict(zip(trades.line - 1, trades[column], strict=True))


def test_each_phase_of_the_paper_s_rule_draws_its_own_figures(page, show):
    result = show(finished("ten-bus", "paper", w=0.7))
    buses, units, lines, trades = (
        result.trace.table(name, 2) for name in ("buses", "units", "lines", "trades")
    )
    press(page, "ArrowDown", "ArrowRight")
    assert place(page) == ("Step 2", "Price")
    assert_drawn(page, "price", buses.price)
    assert_drawn(page, "label", by_line(trades, "offer"))
    assert_drawn(page, "output", units.p_before_mw)
    press(page, "ArrowRight")
    assert_drawn(page, "label", by_line(trades, "order_mw"))
    press(page, "ArrowRight")
    assert_drawn(page, "label", by_line(trades, "balanced_mw"))
    assert_drawn(page, "output", units.planned_mw)
    press(page, "ArrowRight")
    assert_drawn(page, "label", lines[["p_from_mw", "p_to_mw"]].max(axis=1))
    assert_drawn(page, "output", units.p_mw)
    press(page, "ArrowRight")
    assert place(page) == ("Step 2", "accepted")
    cost = float(page.inner_text("[data-total=cost_per_h]"))
    assert cost == pytest.approx(result.history.cost_per_h[2], abs=1e-3)
    press(page, "ArrowLeft", "ArrowLeft")
    assert place(page) == ("Step 2", "Balance")
    press(page, "ArrowUp")
    assert place(page) == ("Step 1", "accepted")


def test_arrows_point_at_the_buyer_and_are_as_wide_as_the_flow(page, show):
    result = show(finished("ten-bus", "pool"))
    press(page, "End")
    paths = page.locator("[data-line]").evaluate_all("ns => ns.map(n => n.getAttribute('d'))")
    centres = page.locator("[data-bus]").evaluate_all(
        "ns => ns.map(n => n.getBBox()).map(b => [b.x + b.width / 2, b.y + b.height / 2])"
    )
    per_mw = []
    for path, line in zip(paths, result.lines.itertuples(), strict=True):
        corners = [complex(float(x), float(y)) for x, y in re.findall(r"([\d.]+) ([\d.]+)", path)]
        buyer = complex(*centres[(line.to_bus if line.p_from_mw > 0 else line.from_bus) - 1])
        assert abs(corners[3] - buyer) < abs(corners[0] - buyer)
        if abs(line.p_from_mw) > 20:
            per_mw.append(abs(corners[0] - corners[-1]) / max(line.p_from_mw, line.p_to_mw))
    assert len(per_mw) > 3 and max(per_mw) < 1.06 * min(per_mw)


def test_prices_spread_in_the_scheduler_s_order_and_round_by_round(page, show):
    def freeze(phase, progress):
        seek(page, 1, phase)
        page.evaluate("(t) => { player.clock.progress = t; player.render(); }", progress)

    waves = show(finished("ten-bus", "paper", w=0.7)).trace.table("buses", 1).wave
    for wave in range(waves.max() + 1):
        freeze(0, (wave + 0.5) / (waves.max() + 1))
        fills = page.locator("[data-bus]").evaluate_all("ns => ns.map(n => n.getAttribute('fill'))")
        assert [fill != "#fff" for fill in fills] == list(waves <= wave)

    rounds = show(finished("ten-bus", "marginal", w=0.3)).trace.table("rounds", 1)
    freeze(1, 3.5 / rounds["round"].max())
    assert_drawn(page, "price", rounds.price[rounds["round"] == 3])


def test_playing_walks_the_phases_and_stops_at_the_end(page, show):
    result = show(finished("two-bus", "pool"))
    page.emulate_media(reduced_motion="no-preference")
    press(page, " ")
    page.wait_for_selector(".player[aria-busy=true]")
    press(page, " ")
    assert page.get_attribute(".player", "aria-busy") == "false"
    assert page.get_attribute(".play", "title") == "Play"
    page.get_by_label("Pace").select_option("fast")
    # The space bar plays even after a button was clicked.
    page.get_by_label("First step").click()
    press(page, " ")
    page.wait_for_selector(".player:has(.status.solved):has(.play[title=Play])")
    assert place(page)[0] == f"Step {result.steps}"


@pytest.mark.parametrize("rule", RULES)
def test_scrubbing_shows_any_step_and_the_charts_follow(page, show, rule):
    result = show(finished("ten-bus", rule, w=0.3))
    slider, cursors = page.get_by_label("Step", exact=True), []
    for step in (result.steps, 1):
        slider.fill(str(step))
        assert_drawn(page, "price", result.trace.table("buses", step).price)
        cursors.append(float(page.get_attribute(".objective .cursor circle", "cx")))
    assert cursors[0] > cursors[1]
    box = page.locator(".prices > .area").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 12, box["y"] + 20)
    assert place(page)[0] == f"Step {result.steps}"
    assert_drawn(page, "output", result.units.p_mw)
    # Prices here end below zero, and are blue.
    red, _, blue = map(int, re.findall(r"\d+", page.get_attribute("[data-bus='0']", "fill")))
    assert result.buses.price[1] < 0 and blue > red


def test_a_rejected_step_is_undone_and_limits_and_overloads_are_marked(page, show):
    result = show(finished("pjm-5", "paper"))
    history = result.history
    step = int(history.step[history.verdict == "rejected"].iloc[0])
    for phase, column in ((3, "trial_cost_per_h"), (4, "cost_per_h")):
        seek(page, step, phase)
        cost = float(page.inner_text("[data-total=cost_per_h]"))
        assert cost == pytest.approx(history[column][step], abs=0.1)
    crosses = page.get_attribute(".marks .cross", "d").count("M")
    assert crosses == (history.verdict == "rejected").sum()
    press(page, "End")
    assert drawn(page, "output")[4] == "600 MW max"
    assert page.get_attribute(".arrow.overloaded", "data-line") == "5"
    assert list(result.lines.index[result.lines.overload_mw > 0]) == [6]


def squeezed(text):
    """Without the spaces and colons that only lay a text out."""
    return re.sub(r"[\s:]", "", text)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.slow
def test_the_player_and_the_terminal_say_the_same(page, show, rule):
    odd = MarketModel(random_grid(2), rule, max_steps=2).run()
    for result, steps in ((eventful(rule), (0, 1, 2, 20, 25, 29)), (odd, (2,))):
        show(result)
        for step in steps:
            seek(page, step)
            said = page.evaluate(
                """() => ["buses", "lines"].flatMap((table) =>
                    player.timeline.runs[0].grid[table].id.map((id, at) => {
                        player.select({table, at});
                        const {title, body} = player.why;
                        const said = [...body.querySelectorAll("section")];
                        const text = said.map((section) => section.textContent).join("");
                        return [table, id, title.textContent, text];
                    }))"""
            )
            assert len(said) == len(result.buses) + len(result.lines)
            for table, id, title, body in said:
                subject = {"bus" if table == "buses" else "line": id}
                head, _, rest = explain(result, step, **subject).partition("\n")
                assert head.startswith(f"{title}: ")
                assert squeezed(body) == squeezed(rest)


def test_a_click_selects_and_the_view_pans_and_zooms(page, show):
    show(finished("ten-bus", "paper", w=0.7))
    bus = page.locator("[data-bus='5']")
    click_on(page, bus)
    assert page.inner_text(".why h2") == "Bus 6"
    click_on(page, page.locator("[data-label='9']"))
    assert page.inner_text(".why h2") == "Line 10, from bus 5 to bus 10"
    home = bus.bounding_box()
    page.mouse.down()
    page.mouse.move(home["x"] + 60, home["y"] + 60)
    page.mouse.up()
    assert bus.bounding_box()["x"] < home["x"] - 50
    assert page.inner_text(".why h2").startswith("Line 10")
    page.mouse.wheel(0, -200)
    page.wait_for_selector(".diagram.zoomed")
    press(page, "0")
    assert bus.bounding_box() == home


def test_shocks_are_marked_and_a_step_with_no_solution_says_so(page, show):
    show(eventful("paper"))
    seek(page, 20)
    assert page.inner_text(".status") == "Infeasible here"
    assert set(drawn(page, "price").values()) == {"–"}
    assert page.locator(".ring.shocked").count() == 1
    seek(page, 25)
    assert page.get_attribute(".wire.off", "data-line") == "0"
    assert "Line 1 trips" in page.inner_text(".caption")


def test_a_run_without_a_solution_never_looks_solved(page, show):
    for result in (MarketModel(overloaded_grid()).run(), finished("ten-bus", "paper", max_steps=2)):
        show(result)
        for key in ("Home", "End"):
            press(page, key)
            assert result.message in page.get_by_role("alert").inner_text()
            assert page.inner_text(".status") == "No solution"
    show(MarketModel("two-bus").result())
    assert page.inner_text(".status") == "Not converged yet"


def test_a_run_that_stops_short_is_not_green_and_none_is_settled_when_rejected(page, show):
    result = finished("two-bus", "pool")
    for gaps, words in ((Gaps(0.0539, 0.0), "5.39% above"), (Gaps(0.0, 0.2), "prices 20% off")):
        show(dataclasses.replace(result, gaps=gaps))
        press(page, "End")
        assert page.inner_text(".status") == "Stopped short" and words in page.inner_text(
            ".caption"
        )
        assert page.locator(".solved, .chip.accepted").count() == 0
    result = show(finished("two-bus", "paper"))
    press(page, "End")
    assert place(page)[1] == "rejected" and "converged" not in page.inner_text(".pane").lower()
    assert page.inner_text(".gap") == f"Gap {100 * result.gap:.2g}%"
    show(finished("pjm-5", "pool"))
    press(page, "End")
    assert page.inner_text(".status") == "Converged, but a line is overloaded"
    assert page.locator(".solved").count() == 0


def test_a_label_has_its_unit_and_a_strained_line_its_flow_and_rating(page, show):
    for rule, limits in (("paper", False), ("pool", True)):
        line = show(finished("pjm-5", rule, line_limits=limits)).lines.loc[6]
        press(page, "End")
        labels = drawn(page, "label")
        assert labels.pop(5) == f"{max(line.p_from_mw, line.p_to_mw):.0f} of 240 MW"
        assert {text.split()[1] for text in labels.values()} == {"MW" if limits else "$/MWh"}


def test_a_lost_message_is_drawn_as_lost(page, show):
    result = finished("three-bus", "marginal", max_steps=1)
    start, step = result.trace.steps
    lost = {"round": np.array([2]), "sender": np.array([2]), "receiver": np.array([0])}
    trace = Trace(result.trace.scenario, [start, Step(step.summary, step.tables | {"lost": lost})])
    show(dataclasses.replace(result, trace=trace))
    seek(page, 1, 1)
    for number, n_lost in ((1, 0), (2, 1)):
        progress = (number - 0.5) / step.tables["terms"]["rounds"][0]
        page.evaluate("(t) => { player.clock.progress = t; player.render(); }", progress)
        assert page.locator(".diagram .lost").count() == n_lost
        assert page.get_attribute(".message", "d").count("M") == 6 - n_lost


def test_every_phase_plays_on_a_plate_under_dc_and_under_a_new_rule(page, show, monkeypatch):
    monkeypatch.setitem(REGISTRY, "toy", "tests.rules.toy")
    for result, n_labels in (
        (MarketModel(lone_plate(), "paper", max_steps=2).run(), 0),
        (finished("three-bus", "marginal", flow="copper", max_steps=2), 0),
        (finished("three-bus", "pool", flow="dc"), 3),
        (MarketModel("two-bus", "toy").run(), 1),
    ):
        show(result)
        page.evaluate("player.select({table: 'buses', at: 0})")
        for _ in range(5):
            press(page, "ArrowRight")
            assert len(drawn(page, "label")) == n_labels
            assert not re.search("NaN|undefined|n/a", page.inner_text(".player"))
        assert_drawn(page, "price", result.trace.table("buses", 1).price)
    assert "Call and fee" in page.text_content(".why")


@pytest.mark.parametrize("size", [(844, 390), (667, 320)])
def test_on_a_phone_held_sideways_the_controls_cover_no_bus(page, show, size):
    page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    show(finished("ten-bus", "paper", w=0.7))
    uncovered = page.locator("[data-bus]").evaluate_all(
        """ns => ns.map(n => n.getBoundingClientRect()).map(b => [b.top + 1, b.bottom - 1].every(
            y => document.elementFromPoint(b.x + b.width / 2, y)?.closest(".diagram")))"""
    )
    assert uncovered == [True] * 10
    assert page.locator(".play").bounding_box()["y"] < size[1] - 30
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]


def test_a_run_without_a_trace_shows_its_end(page, show):
    result = show(finished("three-bus", "paper", record="summary"))
    assert_drawn(page, "price", result.buses.price)
    assert_drawn(page, "output", result.units.p_mw)
    click_on(page, page.locator("[data-bus='0']"))
    assert "only its totals" in page.inner_text(".why")


def test_names_stay_text(page, show):
    show(MarketModel(named_grid()).run())
    assert page.inner_text("h1") == f"{MARKUP}grid" and page.title().startswith(MARKUP)
    press(page, "ArrowRight")
    click_on(page, page.locator("[data-bus='1']"))
    assert page.inner_text(".why h2") == f"Bus {{price}} ({MARKUP})"
    assert f"From bus {MARKUP}" not in page.inner_text(".reasons")
    page.get_by_text("The working of this step").click()
    assert f"From bus {MARKUP}" in page.inner_text(".reasons")
    page.get_by_role("tab", name="Notes").click()
    assert page.locator("img, u").count() == 0


@pytest.mark.parametrize("size", [PROJECTOR, PHONE], ids=["projector", "phone"])
@pytest.mark.slow
def test_no_labels_overlap_on_the_small_bundled_grids(page, show, size):
    page.set_viewport_size(size)
    for name in SMALL:
        result = show(finished(name, "paper", max_steps=1, line_limits=False))
        for phase in (0, 1):
            seek(page, 1, phase)
            boxes = page.locator(".diagram .bus, .diagram .tag, .diagram .output").evaluate_all(
                "ns => ns.map(n => n.getBoundingClientRect().toJSON())"
            )
            assert len(boxes) >= len(result.buses)
            assert all(box["left"] >= 0 and box["right"] <= size["width"] for box in boxes)
            for a, b in itertools.combinations(boxes, 2):
                across = min(a["right"], b["right"]) - max(a["left"], b["left"])
                down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
                assert min(across, down) <= 1, (name, a, b)
            if size is PROJECTOR:
                assert len(drawn(page, "label")) == len(result.trace.table("trades", 1)), name
        assert page.evaluate("document.documentElement.scrollWidth") == size["width"]


def test_a_large_grid_gains_detail_as_it_is_zoomed(page, show):
    result = show(MarketModel(published("case300"), "pool").run())
    press(page, "End")
    dots = page.locator(".buses path").evaluate_all("ns => ns.map(n => n.getAttribute('d'))")
    assert "".join(dots).count("M") == 300 > len(dots)
    press(page, *"+" * 5)
    seen = drawn(page, "price")
    assert 0 < len(seen) < 100
    assert_drawn(page, "price", {at: result.buses.price.iloc[at] for at in seen})


def test_two_players_in_a_notebook_keep_apart(page, tmp_path):
    results = [finished("two-bus", "paper"), MarketModel(named_grid(), "pool").run()]
    cells = "".join(result._repr_html_() for result in results)
    (tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{cells}", encoding="utf-8")
    page.goto((tmp_path / "notebook.html").as_uri())
    first, second = (page.frame_locator(f"iframe:nth-of-type({n})") for n in (1, 2))
    first.get_by_label("First step").click()
    first.locator(".chip.start").wait_for()
    second.locator("[data-price]").first.wait_for(state="attached")
    assert_drawn(first, "price", results[0].trace.table("buses", 0).price)
    assert_drawn(second, "price", results[1].buses.price)
