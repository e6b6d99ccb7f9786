import pandas as pd
import pytest

from pspa_agents import InputError, load_scenario, sweep
from pspa_agents.studies.journal import journal_path
from tests.grids import edited
from tests.studies.rules import Faulty

STUDY = {"rule": "pool", "w": [0.3, 1], "load_scale": [1, 4], "outage": [2]}


def interrupt(out, after=3, **more):
    def progress(done, total):
        if done == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep("three-bus", **STUDY, out=out, progress=progress, **more)


def resumed(out, **more):
    """The table, and how many cases did not need running."""
    seen = []
    table = sweep("three-bus", **STUDY, out=out, progress=lambda n, _: seen.append(n), **more)
    return table, seen[0]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "study.csv"


def test_an_interrupted_study_resumes_to_the_same_table(out, tmp_path):
    whole = sweep("three-bus", **STUDY, out=tmp_path / "whole.csv")
    interrupt(out, after=5)
    assert not out.exists()
    table, kept = resumed(out)
    assert kept == 5
    pd.testing.assert_frame_equal(table, whole, check_exact=True)
    assert out.read_bytes() == (tmp_path / "whole.csv").read_bytes()
    assert resumed(out)[1] == 8


def test_a_row_cut_short_runs_again(out):
    interrupt(out)
    journal_path(out).write_bytes(journal_path(out).read_bytes()[:-20])
    table, kept = resumed(out)
    assert (kept, resumed(out)[1]) == (2, 8)
    pd.testing.assert_frame_equal(table, sweep("three-bus", **STUDY), check_exact=True)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"w": [0.4, 1]}, "weights"),
        ({"rule": "paper"}, "rules"),
        ({"load_scale": [1, 2]}, "loads"),
        ({"outage": [1]}, "outages"),
        ({"reactive_limits": True}, "settings"),
        ({"scenario": edited(load_scenario("three-bus"), "lines", 1, r_pu=0.02)}, "grid"),
    ],
)
def test_other_inputs_are_refused_and_nothing_is_lost(out, change, part):
    interrupt(out)
    before = journal_path(out).read_bytes()
    with pytest.raises(InputError, match=f"differs in its {part} \\("):
        sweep(**{"scenario": "three-bus", **STUDY, **change}, out=out)
    assert journal_path(out).read_bytes() == before


def test_a_table_that_was_edited_is_kept_unless_overwritten(out):
    resumed(out)
    out.write_text("my notes")
    with pytest.raises(InputError, match="already exists"):
        resumed(out)
    assert out.read_text() == "my notes"
    assert resumed(out, overwrite=True)[1] == 8
    assert len(pd.read_csv(out)) == 8


def test_an_interrupted_overwrite_keeps_the_old_table_and_resumes(out):
    sweep("two-bus", w=1, out=out)
    interrupt(out, overwrite=True)
    assert len(pd.read_csv(out)) == 1
    assert resumed(out)[1] == 3
    assert len(pd.read_csv(out)) == 8


def test_foreign_and_newer_records_are_refused(out):
    interrupt(out)
    path = journal_path(out)
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(InputError, match="format version 2"):
        resumed(out)
    path.write_bytes(b"\xff[1]")
    with pytest.raises(InputError, match="not the record of a study"):
        resumed(out)


def test_a_case_that_raised_is_tried_again(out):
    seen = []
    for _ in range(2):
        sweep("two-bus", rule=Faulty, w=[0.5, 1], out=out, progress=lambda n, _: seen.append(n))
    assert seen == [0, 1, 2, 1, 2]
