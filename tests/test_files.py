import csv

import pandas as pd
import pytest

from pspa_agents import InputError
from pspa_agents.files import atomic_path, guard_text, unguard_text, write_csv


@pytest.mark.parametrize("text", ["=SUM(A1)", "+A1", "-1+2", "@cmd", "\tx", " =1", "'=1"])
def test_a_formula_is_guarded_and_comes_back(text):
    assert guard_text(text) == "'" + text
    assert unguard_text(guard_text(text)) == text


@pytest.mark.parametrize("text", ["North", "a=b", "-1.5e-3", "'t Zand", ""])
def test_other_text_is_left_alone(text):
    assert guard_text(text) == text == unguard_text(text)


def test_write_csv_guards_cells_headings_and_index_but_not_numbers(tmp_path):
    index = pd.Index(["=id", -7], name="id")
    columns = {"=name": ["=SUM(A1)", None], "p_mw": [-1.5, 2], "kind": pd.Categorical(["@a", "b"])}
    frame = pd.DataFrame(columns, index=index)
    write_csv(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as stream:
        assert list(csv.reader(stream)) == [
            ["id", "'=name", "p_mw", "kind"],
            ["'=id", "'=SUM(A1)", "-1.5", "'@a"],
            ["-7", "", "2.0", "b"],
        ]
    assert frame.iloc[0, 0] == "=SUM(A1)"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (target := tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target, overwrite=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert (target.read_text(), list(tmp_path.iterdir())) == ("old", [target])


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    target = tmp_path / "a.txt"
    with pytest.raises(InputError, match="exists"), atomic_path(target, overwrite=False) as scratch:
        scratch.write_text("ours")
        target.write_text("theirs")
    assert target.read_text() == "theirs"


def test_places_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "a.csv"):
        with pytest.raises(InputError) as caught:
            write_csv(pd.DataFrame({"a": [1]}), path)
        assert caught.value.faults[0].file == str(path)
