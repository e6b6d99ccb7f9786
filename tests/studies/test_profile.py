import pytest

from pspa_agents import InputError, sweep
from pspa_agents.studies.profile import read_profile


def levels(tmp_path, content):
    path = tmp_path / "day.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_profile(path, load_mw=2000)[0]


@pytest.mark.parametrize(
    "content",
    [
        "hour,load_scale\n1,0.5\n2,1.125\n",
        "hour,load_scale\r\n1,0.5\r\n2,1.125".encode("utf-8-sig"),
        "Hour\tLoad scale\n1\t0.5\n2\t1.125\n".encode("utf-16"),
        "hour;scale\n1;0,5\n2;1,125\n",
        'hour,factor\n1,"0,5"\n2,"1,125"\n',
        "sep=;\nWinter day\n\nnote;Hour;Demand (MW)\nlow;1;1000\n;;\n;2;2250\n",
        "load_scale\n0,5\n1,125\n",
        "load_scale,\n0.5,\n1.125,\n",
        "hour, scale\n1, 50%\n2, 112.5 %\n",
        "hour,Scale (%)\n1,50\n2,112.5\n",
        'hour,load_mw\n1,"1,000"\n2,2250.0\n',
        'hour,load_mw\n1,"1,000.0"\n2,"2,250.0"\n',
    ],
)
def test_however_it_was_saved(tmp_path, content):
    assert levels(tmp_path, content) == [(1, 0.5), (2, 1.125)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no heading"),
        ("1,0.5\n2,0.6\n", "no heading"),
        ("hour,load\n1,0.5\n", "load_scale.*load_mw"),
        ("hour,load_scale\n", "no rows"),
        ("scale,load_mw\n1,2\n", "row 1: both"),
        ("hour,scale\n1,0,5\n", "row 2: has more cells"),
        ("hour,scale\n1,0.5\n2,\n", "row 3: scale is missing"),
        ("hour,scale\n,0.5\n", "row 2: the hour is missing"),
        ("hour,scale\n1,high\n", "row 2: .*not a number"),
        ("hour,scale\n1,-0.5\n", "row 2: .*out of range"),
        ("hour,scale\n1,inf\n", "row 2: .*out of range"),
        ("hour\tload_mw\n1\t1,500\n", "row 2: .*ambiguous"),
        ("hour,scale\n1,0.5\nTotal,0.5\n", "row 3: .*sums up"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=f"day.csv: .*{words}"):
        levels(tmp_path, content)


def test_a_profile_sets_the_total_load_and_its_labels_stay_text(tmp_path):
    (tmp_path / "day.csv").write_text("time,load_mw\n06:00,90\n=1+1,200\n")
    table = sweep("three-bus", profile=tmp_path / "day.csv", out=tmp_path / "study.csv")
    assert list(table.hour) == ["06:00", "=1+1"]
    assert list(table.load_mw) == pytest.approx([90, 200])
    assert ",'=1+1," in (tmp_path / "study.csv").read_text()


def test_a_column_that_is_left_unread_is_named(tmp_path):
    (tmp_path / "day.csv").write_text("hour,load_mw,wind_mw,empty,bus 3\n1,90,20,,5\n")
    with pytest.warns(UserWarning, match="day.csv: the column 'wind_mw', 'bus 3' is left unread"):
        sweep("three-bus", profile=tmp_path / "day.csv")
