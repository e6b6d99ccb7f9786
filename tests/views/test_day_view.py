import base64
import gzip
import html
import io
import json
import re
import zipfile

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from typer.testing import CliRunner

from pspa_agents import DayModel, InputError, MarketModel, explain, load_run, save_run
from pspa_agents.cli.app import app
from pspa_agents.lab import limits, session
from pspa_agents.lab.choice import first_choice, offered
from pspa_agents.lab.downloads import DOWNLOADS
from pspa_agents.market.explanation.script import UNFOUNDED
from pspa_agents.scenario.formats.toml import scenario_to_toml
from pspa_agents.views import figures
from pspa_agents.views.charts.stack import Stack
from pspa_agents.views.player.day import day_page
from tests.views.days import short_day


@pytest.fixture(scope="module", params=["paper", "marginal", "pool"])
def traded(request):
    return DayModel(short_day(), request.param).run()


@pytest.fixture(scope="module")
def cleared():
    return DayModel(short_day(), "pool", flow="dc").run()


def data_in(page):
    packed = re.search(r'octet-stream">([^<]*)', page)[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


def lab_of(day, rule):
    return session.Session(day, first_choice(day, (rule, "pool")), offered())


def test_the_stack_meets_the_load_and_the_losses_at_every_step(traded):
    day = data_in(day_page(traded, 100_000))["run"]
    for step in day["steps"]:
        marks = step["picture"]["generation"]["marks"]
        bars = [bar for mark in marks if mark["kind"] == "output" for bar in mark["points"]]
        load_mw = [mw for _, mw in marks[-1]["points"][::2]]
        lost_mwh = sum(end - start for _, start, end in bars) - sum(load_mw)
        assert lost_mwh == pytest.approx(step["loss_mwh"], abs=0.05)
    assert load_mw == [190, 195, 420, 470]
    (curtailed,) = [mark["points"] for mark in marks if mark["kind"] == "curtailed"]
    assert {hour: end - start for hour, start, end in curtailed if hour > 1} == pytest.approx(
        {2: 40}, abs=0.05
    )
    prices = np.transpose(step["picture"]["price_map"]["marks"][0]["points"])
    # What rounding leaves of a price of zero is not drawn as negative.
    expected = traded.prices.mask((traded.prices < 0) & (traded.prices > -0.05), 0.0)
    assert prices == pytest.approx(expected, rel=1e-4, abs=1e-5)
    assert day["outcome"]["gap"]


def test_a_ramp_s_part_of_the_price_is_told_as_a_premium(traded):
    for step in (2, traded.steps):
        for period in traded.periods:
            for bus in (1, 2, 3):
                words = " ".join(str(explain(period, step, bus=bus)).split())
                assert "owner" not in words
                assert UNFOUNDED not in words
    # Coal's own λ is 24 in the second hour, and its bus's price is about −29.
    words = " ".join(str(explain(traded.periods[1], traded.steps, bus=1)).split())
    assert re.search(r"24\.05\d* \+ .{0,15}\(−52\.\d+\) = −28\.\d+", words)


def test_a_markup_is_still_its_owner_s():
    day = short_day()
    coal = day.units[0].model_copy(update={"markup": 0.2})
    day = day.model_copy(update={"units": (coal, *day.units[1:])})
    words = str(explain(DayModel(day, "marginal", max_steps=3).run().periods[3], 3, bus=1))
    assert "premium" in words
    assert "Its owner asks" in words


def test_a_saved_day_gives_the_same_page(traded, tmp_path):
    save_run(traded, tmp_path / "day.pspa")
    assert day_page(load_run(tmp_path / "day.pspa"), 50_000) == day_page(traded, 50_000)


def test_a_page_with_little_room_keeps_the_end_and_the_oddest_hours(traded):
    data = data_in(day_page(traded, most_numbers=700))
    assert [step["step"] for step in data["run"]["steps"] if "picture" in step] == [0, traded.steps]
    assert [bool(run) for run in data["hours"]["runs"]] == [False, True, False, False]
    assert ["facts" in step for step in data["hours"]["runs"][1]["steps"]].count(True) == 1


def test_a_day_without_a_trace_shows_its_end_in_a_notebook():
    result = DayModel(short_day(), "pool", record="summary").run()
    data = data_in(html.unescape(result._repr_html_()))
    assert data["at_end"]
    prices = data["hours"]["runs"][1]["steps"][-1]["facts"]["buses"]["price"]
    assert prices == pytest.approx(result.prices.loc[2].tolist(), rel=1e-4)


def test_many_units_share_few_colours_and_none_is_lost():
    day = short_day()
    peakers = [day.units[1].model_copy(update={"id": 10 + k, "name": ""}) for k in range(130)]
    day = day.model_copy(update={"units": (*day.units, *peakers)})
    result = DayModel(day, "pool", flow="copper").run()
    stack = Stack(result)
    assert len(stack.bands) == 11
    assert sorted(k for band in stack.bands for k in band.members) == list(range(135))
    assert stack.output_mw(result.trace.steps[-1]).sum(axis=0) == pytest.approx(
        [190, 195, 420, 470]
    )


def test_the_figure_draws_the_prices_and_a_negative_one_in_blue(cleared):
    figure = figures.plot_day(cleared, width_in=3.5)
    (mesh,) = [c for ax in figure.axes for c in ax.collections if isinstance(c, QuadMesh)]
    assert np.allclose(np.reshape(mesh.get_array(), (3, 4)).T, cleared.prices, atol=1e-6)
    bluish = [blue > red for red, _, blue, _ in mesh.to_rgba(np.array([-20, -1, 0, 1, 20]))]
    assert bluish == [True, True, False, False, False]
    levels = figure.axes[-1].lines[0].get_ydata()
    assert levels[1:] == pytest.approx(cleared.storage.level_mwh.to_numpy())
    keys = figures.plot_generation(cleared).axes[0].get_legend().get_texts()
    assert " ".join(key.get_text() for key in keys) == "Coal Gas Dam Wind Battery curtailed load"


def test_a_figure_owns_up_to_no_solution_and_refuses_what_it_cannot_draw(cleared):
    unsettled = DayModel(short_day(), "marginal", max_steps=2).run()
    assert "no solution" in figures.plot_price_map(unsettled).axes[0].get_title()
    with pytest.raises(InputError, match="no step 99"):
        figures.plot_day(cleared, 99)
    with pytest.raises(InputError, match="DayModel"):
        figures.plot_day(MarketModel("two-bus").result())


def test_the_command_writes_a_figure_and_a_page(tmp_path):
    (case := tmp_path / "day.toml").write_text(scenario_to_toml(short_day()), encoding="utf-8")
    plot, page = tmp_path / "day.pdf", tmp_path / "day.html"
    words = ["day", case, "--rule", "pool", "--plot", plot, "--width", 3.5, "--html", page]
    assert CliRunner().invoke(app, [*map(str, words)]).exit_code == 0
    assert plot.read_bytes().startswith(b"%PDF")
    assert data_in(page.read_text(encoding="utf-8"))["run"]["outcome"]["state"] == "solved"


def test_the_lab_trades_on_past_its_limit_on_traces_and_hands_out_the_day(monkeypatch):
    monkeypatch.setattr(limits, "MOST_NUMBERS", 20_000)
    tab = lab_of(short_day(), "marginal")
    reply = tab.opening()
    assert reply["choice"]["rules"] == ("marginal",)
    while reply["can_step"]:
        reply = tab.step(many=True)
    assert reply["runs"][0]["outcome"]["state"] == "solved"
    assert "keeps no equations" in reply["runs"][0]["outcome"]["warnings"][0]
    assert len(reply["runs"][0]["outcome"]["warnings"]) == 1
    last = tab.hour(1, since=3)["steps"][-1]
    assert last["totals_only"]
    assert last["facts"]["buses"]["price"] == pytest.approx(
        [*tab.result(0).prices.loc[2]], rel=1e-4
    )
    files = {kind: make(tab.result(0)) for kind, make in DOWNLOADS.items()}
    assert "storage.csv" in zipfile.ZipFile(io.BytesIO(files["tables.zip"])).namelist()
    with pytest.raises(InputError, match="no period 5"):
        tab.hour(4, since=0)


def test_the_lab_refuses_a_day_that_is_too_large(monkeypatch):
    monkeypatch.setattr(limits, "MOST_DAY_ROWS", 43)  # 4 periods of 11 elements
    with pytest.raises(InputError, match="pspa day --html"):
        lab_of(short_day(), "pool")


def test_unserved_load_fills_the_stack_up_to_the_load():
    result = DayModel(short_day(load_mw=900), "pool", flow="dc", lost_load_price=500).run()
    last = data_in(day_page(result))["run"]["steps"][-1]
    marks = {mark["kind"]: mark["points"] for mark in last["picture"]["generation"]["marks"]}
    assert [(hour, top) for hour, _, top in marks["unserved"]] == [(3, 756), (4, 846)]
    assert last["unserved_mwh"] == pytest.approx(result.unserved_mwh) and result.unserved_mwh > 200
