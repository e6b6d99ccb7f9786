import io

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from pspa_agents import Bus, InputError, Line, MarketModel, Scenario, Unit, sweep
from pspa_agents.views.charts.chart import ALARM
from pspa_agents.views.figures import (
    animation,
    plot_convergence,
    plot_front,
    plot_network,
    plot_prices,
    plot_supplies,
    plot_sweep,
    plot_wave,
    write_gif,
)
from tests.grids import random_grid
from tests.views.runs import RULES, finished


def drawn(figure, gid):
    return figure.findobj(lambda artist: artist.get_gid() == gid)[0]


def words(figure):
    return "|".join(label.get_text() for label in figure.axes[0].texts)


@pytest.fixture(scope="module")
def shocked():
    model = MarketModel("three-bus", "pool")
    model.run()
    model.trip_line(1)
    return model.run()


def test_the_network_shows_prices_flows_and_overloads():
    result = MarketModel("three-bus").run()
    figure = plot_network(result, step=1)
    lines = result.trace.table("lines", 1)
    for price in result.trace.table("buses", 1).price:
        assert f"{price:.2f}" in words(figure)
    assert f"{lines.p_from_mw[1]:.1f}" in words(figure)
    widths = drawn(figure, "lines").get_linewidths()
    assert list(np.argsort(widths)) == list(np.argsort(lines.p_from_mw.abs()))
    colours = drawn(plot_network(result), "lines").get_colors()
    assert [tuple(colour) == to_rgba(ALARM) for colour in colours] == [False, True, False]


def test_an_arrow_points_with_the_flow():
    # Bus 1 is on the left. Coal sells to the town unless the load is at the mine.
    model = MarketModel("two-bus", "pool")
    tips = [plot_network(model.run()).axes[0].lines[0].get_marker()[0, 0]]
    model.set_load(2, 0)
    model.set_load(1, 100)
    tips.append(plot_network(model.run()).axes[0].lines[0].get_marker()[0, 0])
    assert tips == pytest.approx([1, -1])


def test_a_step_shows_the_grid_of_its_time(shocked):
    def legend(step):
        return [t.get_text() for t in plot_network(shocked, step).axes[0].get_legend().texts]

    assert "out of service" not in legend(0)
    assert "out of service" in legend(shocked.steps)


@pytest.mark.parametrize("name", ["ten-bus", "pjm-5", "rts-24", "ieee30-emission"])
def test_labels_neither_overlap_nor_leave_the_page(name):
    figure = plot_network(MarketModel(name, "pool").run())
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    for box in (*boxes, figure.axes[0].title.get_window_extent()):
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


def legible(figure):
    """The words that are drawn, once they are seen to be large enough, apart, and on the page."""
    figure.draw_without_rendering()
    found, draw = {}, Text.draw

    def note(label, renderer):
        draw(label, renderer)
        if label.get_visible() and label.get_text():
            found[label] = label.get_window_extent(renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", note)
        figure.draw_without_rendering()
    page = figure.bbox.padded(1)
    for label, box in found.items():
        assert label.get_fontsize() >= 6.5
        assert box.count_overlaps(list(found.values())) == 1, label
        assert page.contains(*box.min) and page.contains(*box.max), label
    return [label.get_text() for label in found]


@pytest.mark.parametrize("name", ["ten-bus", "pjm-5", "ieee30-emission", "ieee-118"])
def test_a_network_is_legible_in_a_column(name):
    result = finished(name, "pool", line_limits=True)
    figure = plot_network(result, width_in=3.5)
    shown = legible(figure)
    assert figure.get_figwidth() == 3.5
    assert [label.get_text() for label in figure.axes[0].texts if not label.get_visible()] == []
    assert sum(" of " in label for label in shown) >= (result.lines.toll > 0).sum()


def test_the_other_figures_are_legible_in_a_column(shocked):
    front = sweep("ieee30-emission", rule="pool", w=[0, 0.3, 0.6, 1])
    outages = sweep("pjm-5", rule="pool", outage="all")
    for plot, subject, label in (
        (plot_convergence, shocked, "Step"),
        (plot_prices, shocked, "Bus"),
        (plot_wave, shocked, "settled"),
        (plot_supplies, finished("ieee-118", "pool", line_limits=True), "Consumption (MW)"),
        (plot_sweep, front, "w = 1"),
        (plot_sweep, outages, "Line out"),
    ):
        assert label in legible(plot(subject, width_in=3.5))
    with pytest.raises(InputError, match="inches"):
        plot_prices(shocked, width_in=89)


def test_labels_are_placed_anew_when_a_figure_shrinks():
    figure = plot_network(finished("ten-bus", "pool", line_limits=True))
    # Matplotlib 3.8 measures a title as if it were not wrapped.
    figure.axes[0].set_title("")
    roomy = legible(figure)
    figure.set_size_inches(3.8, 3)
    assert len(legible(figure)) < len(roomy)


@pytest.mark.parametrize("rule", RULES)
def test_a_line_is_labelled_with_what_enters_it_and_if_overloaded_with_its_rating(rule):
    result = finished("three-bus", rule)
    sent_mw = result.lines[["p_from_mw", "p_to_mw"]].max(axis=1)
    expected = {f"{sent_mw[2]:.1f} of 90 MW", f"{sent_mw[3]:.1f} MW"}
    assert expected <= set(legible(plot_network(result)))


def test_a_pdf_has_truetype_fonts_and_no_setting_is_changed(shocked):
    figure, alone, book = plot_convergence(shocked), io.BytesIO(), io.BytesIO()
    figure.savefig(alone, format="pdf")
    assert b"/FontFile2" in alone.getvalue() and b"/Type3" not in alone.getvalue()
    assert matplotlib.rcParams["pdf.fonttype"] == 3
    # PdfPages embeds Type 3 fonts, in which the two-byte text of TrueType would be garbled.
    with matplotlib.rc_context({"pdf.compression": 0}), PdfPages(book) as pages:
        pages.savefig(figure)
    assert b"/Type3" in book.getvalue() and b"\0e" not in book.getvalue()


def test_a_run_that_ends_far_from_the_optimum_is_not_called_settled():
    result = finished("rts-24", "paper", mend=False)
    title = plot_network(result).axes[0].get_title()
    assert f"{result.gap:.1%} above the optimum" in title and "settled" not in title


def test_the_bars_of_supplies_add_up_to_the_loads():
    result = finished("ten-bus", "pool", line_limits=True)
    _, bars = plot_supplies(result).axes[0].containers
    buses = [round(bar.get_center()[1]) for bar in bars]
    assert np.bincount(buses, bars.datavalues) == pytest.approx(result.buses.load_mw, abs=0.3)


def test_convergence_shows_every_step_and_its_rejections():
    result = MarketModel("two-bus").run()
    history, figure = result.history, plot_convergence(result)
    top, bottom = figure.axes
    assert list(top.lines[0].get_ydata()) == list(history.objective)
    assert list(bottom.lines[0].get_ydata()) == list(history.alpha)
    rejected = history.step[history.verdict == "rejected"]
    assert list(drawn(figure, "rejected").get_xdata()) == list(rejected) != []
    gaps = plot_convergence({"a": result}, optimum=1400).axes[0].lines[0].get_ydata()
    assert list(gaps) == pytest.approx(list(history.objective / 1400 - 1))


def test_the_price_map_holds_the_trace(shocked):
    prices = shocked.trace.buses.pivot(index="bus", columns="step", values="price").to_numpy()
    assert np.array_equal(plot_prices(shocked).axes[0].images[0].get_array(), prices)
    ax = Figure().add_subplot()
    assert plot_prices(shocked, since=2, ax=ax) is ax.figure
    assert np.array_equal(ax.images[0].get_array(), prices[:, 2:] - prices[:, [2]])


def test_the_front_shows_solutions_only_and_the_compromise():
    table = sweep("two-bus", rule="pool", w=[0, 0.5, 1], load_scale=[1, 9])
    curve, star = plot_front(table).axes[0].lines
    assert list(curve.get_xdata()) == list(table.cost_per_h[:3])
    assert star.get_xydata().tolist() == [[table.cost_per_h[1], table.emission_t_per_h[1]]]
    assert list(plot_sweep(table).axes[1].lines[0].get_xdata()) == [0, 0.5, 1]
    with pytest.raises(InputError, match="nothing to draw"):
        plot_front(table[~table.solved])


def test_a_load_study_marks_its_failures():
    table = sweep("two-bus", rule="pool", load_scale=[9, 0.5, 1])
    costs, failures = plot_sweep(table).axes[0].lines
    assert list(costs.get_ydata()[:2]) == list(table.cost_per_h[1:])
    assert list(failures.get_xdata()) == [9]


def test_a_long_gif_keeps_its_shock_and_is_not_replaced_unasked(tmp_path, monkeypatch, shocked):
    monkeypatch.setattr(animation, "MOST_FRAMES", 3)
    verdicts = shocked.history.verdict[animation._chosen_steps(shocked)]
    assert list(verdicts) == ["start", "shock"]
    write_gif(shocked, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3
    with pytest.raises(InputError, match="already exists"):
        write_gif(shocked, tmp_path / "a.gif")


def test_names_are_not_read_as_mathematics():
    odd = r"$\oops{$"
    case = Scenario(
        name=odd,
        currency="$^$",
        buses=[Bus(id=odd), Bus(id=2, name=odd, load_mw=5)],
        units=[Unit(id=1, bus=odd, p_max_mw=9, cost=(0, 1))],
        lines=[Line(id=f"{odd}{k}", from_bus=odd, to_bus=2, x_pu=0.1) for k in (1, 2)],
    )
    result, table = MarketModel(case).run(), sweep(case, outage="all")
    figures = plot_network(result), plot_prices(result), plot_convergence({odd: result})
    for figure in (*figures, plot_supplies(result), plot_front(table), plot_sweep(table)):
        picture = io.StringIO()
        figure.savefig(picture, format="svg")
        assert "oops" in picture.getvalue()


def test_what_is_no_solution_says_so_and_what_cannot_be_drawn_is_refused():
    model = MarketModel("three-bus", "pool")
    model.trip_line(2)
    model.trip_line(3)
    result = model.run()
    figure = plot_network(result)
    assert "NO SOLUTION" in figure.axes[0].get_title()
    assert "no price" in words(figure)
    assert "no solution" in plot_convergence(result).axes[0].get_legend().texts[0].get_text()
    with pytest.raises(InputError, match=f"from 0 to {result.steps}"):
        plot_network(result, 999)
    with pytest.raises(InputError, match="kept no trace"):
        plot_prices(MarketModel("two-bus", record="summary").run())


@pytest.mark.parametrize("seed", range(3))
def test_random_grids_have_every_bus_and_line_drawn(seed):
    case = random_grid(seed, rated=True)
    figure = plot_network(MarketModel(case).run(), 1)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert sum(len(drawn(figure, g).get_offsets()) for g in ("buses", "producers")) == len(
        case.buses
    )
    assert len(drawn(figure, "lines").get_segments()) == len(case.lines)
