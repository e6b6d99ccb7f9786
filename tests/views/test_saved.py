import dataclasses
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pspa_agents import InputError, MarketModel, Result, saved
from pspa_agents.market.record.result import Gaps
from pspa_agents.saved import load_run, save_run
from pspa_agents.views.explain import explain
from pspa_agents.views.player import write_html
from tests.views.runs import RULES, eventful, lone_plate, named_grid, overloaded_grid

FORMAT_1 = Path(__file__).parents[1] / "stored" / "1" / "eventful.pspa"


def assert_equal(loaded, result):
    for field in dataclasses.fields(Result):
        ours, theirs = getattr(loaded, field.name), getattr(result, field.name)
        if isinstance(theirs, pd.DataFrame):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
        elif field.name not in ("trace", "gaps"):
            assert ours == theirs, field.name
    assert (loaded.gap, loaded.price_gap) == (result.gap, result.price_gap)
    assert loaded.trace.scenario == result.trace.scenario
    pd.testing.assert_frame_equal(loaded.history, result.history, check_exact=True)
    assert loaded.trace.names == result.trace.names
    for name in result.trace.names:
        pd.testing.assert_frame_equal(
            loaded.trace.table(name), result.trace.table(name), check_exact=True
        )


def through_file(result, folder):
    save_run(result, folder / "run.pspa")
    return load_run(folder / "run.pspa")


@pytest.mark.parametrize("rule", RULES)
def test_a_run_with_shocks_comes_back_equal(tmp_path, rule):
    assert_equal(through_file(eventful(rule), tmp_path), eventful(rule))


def test_odd_runs_come_back_equal(tmp_path):
    cut_off = MarketModel("three-bus")
    cut_off.trip_line(2)
    cut_off.trip_line(3)
    for result in (
        MarketModel(named_grid(), "pool").run(),
        MarketModel(overloaded_grid()).run(),
        MarketModel("two-bus", record="summary").run(),
        cut_off.run(),
        MarketModel(lone_plate(), "pool").run(),
        MarketModel("three-bus", "pool", flow="dc").run(),
    ):
        assert_equal(through_file(result, tmp_path), result)


def test_a_file_of_format_1_still_opens(tmp_path):
    result = load_run(FORMAT_1)
    assert (result.rule, result.solved, result.scenario.name) == ("paper", True, "two-bus")
    # The town's load was raised to 120 MW, and the curves are those of the bundled file.
    coal, gas = result.units.p_mw
    assert coal + gas == pytest.approx(120 + result.loss_mw)
    assert result.cost_per_h == pytest.approx(10 * coal + 14 * gas + 0.05 * (coal**2 + gas**2))
    assert "Eq. 14" in explain(result, 1, line=1)
    write_html(result, tmp_path / "replay.html")


def test_a_run_of_format_1_was_made_without_mends_and_finds_its_gap_when_asked(tmp_path):
    result = load_run(FORMAT_1)
    best = MarketModel(result.scenario.model_copy(update={"events": ()}), "pool").run()
    for run in (result, through_file(result, tmp_path)):
        assert not run.scenario.settings.mend and not run.trace.scenario.settings.mend
        assert run.gap == pytest.approx(result.cost_per_h / best.cost_per_h - 1, abs=1e-8)


def test_a_saved_run_keeps_its_gap_and_its_settings(tmp_path):
    result = MarketModel("two-bus", mend=False, seed=7).run()
    loaded = through_file(dataclasses.replace(result, gaps=Gaps(0.25, None)), tmp_path)
    assert (loaded.gap, loaded.price_gap, loaded.fell_short) == (0.25, None, True)
    assert loaded.scenario.settings == result.scenario.settings


def rewritten(folder, change):
    with zipfile.ZipFile(FORMAT_1) as archive:
        index, arrays = json.loads(archive.read("run.json")), archive.read("arrays.bin")
    change(index)
    with zipfile.ZipFile(folder / "changed.pspa", "w") as archive:
        archive.writestr("run.json", json.dumps(index))
        archive.writestr("arrays.bin", arrays)
    return folder / "changed.pspa"


def trades(index):
    return index["steps"][1]["tables"]["trades"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda i: i.update(version=4), "format 4.*upgrade"),
        (lambda i: i.update(format="other"), "another kind"),
        (lambda i: i["outcome"].pop("feasible"), "outcome.feasible"),
        (lambda i: i["steps"].pop(1), "step 1 is missing"),
        (lambda i: i["steps"].pop(), "lists too little"),
        (lambda i: trades(i)["offer"].update(dtype="|O"), "offer.dtype"),
        (lambda i: trades(i)["offer"].update(length=10**30), "too short"),
        (lambda i: trades(i)["offer"].update(length=2), "step 1.*number of rows"),
        (lambda i: trades(i)["line"].update(dtype="<f8"), "step 1.*out of range"),
        (lambda i: trades(i).pop("offer"), "step 1.*lacks offer"),
        (lambda i: i["first_scenario"]["units"][0].update(bus=9), "unit 1"),
    ],
)
def test_an_altered_file_is_refused_with_the_cause(tmp_path, change, words):
    with pytest.raises(InputError, match=f"changed.pspa.*{words}"):
        load_run(rewritten(tmp_path, change))


def test_damage_anywhere_is_noticed_or_harmless(tmp_path):
    data, original = FORMAT_1.read_bytes(), load_run(FORMAT_1)
    damaged = [data[:n] for n in (0, 10, len(data) // 2, len(data) - 1)]
    for at in [
        *np.linspace(0, len(data) - 140, 30, dtype=int),
        *range(len(data) - 140, len(data), 3),
    ]:
        damaged.append(data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :])
    for content in damaged:
        (tmp_path / "bad.pspa").write_bytes(content)
        try:
            loaded = load_run(tmp_path / "bad.pspa")
        except InputError as error:
            assert "bad.pspa" in str(error)
        else:
            assert loaded.units.equals(original.units) and loaded.history.equals(original.history)


def test_size_is_bounded_both_ways(tmp_path, monkeypatch):
    result = load_run(FORMAT_1)
    monkeypatch.setitem(saved._MOST_BYTES, "arrays.bin", 100)
    with pytest.raises(InputError, match=r"arrays\.bin: is past the limit"):
        load_run(FORMAT_1)
    with pytest.raises(InputError, match="past the limit"):
        save_run(result, tmp_path / "big.pspa")
    assert not list(tmp_path.iterdir())
