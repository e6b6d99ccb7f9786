"""Profiles, stores, ramps and budgets in every format, and their faults."""

import pytest

from pspa_agents import DayModel, InputError, load_scenario, save_scenario
from pspa_agents.scenario.load import load_upload
from tests.day.days import changed, random_day
from tests.scenario.samples import edited, faults, saved

DAY = """\
load_mw = 100
load_profile = "load"
units = [
  { p_max_mw = 200, cost = [0, 10], ramp_mw_per_h = 20, use = [0, 1], use_limit = 500 },
  { p_max_mw = 50, cost = [0], p_max_profile = "wind" },
]
storage = [{ power_mw = 10, energy_mwh = 20, charge_efficiency = 0.9 }]
"""
PROFILES = "[profiles]\nload = [0.5, 1, 0.75]\nwind = [1, 0.25, 0]\n"
WANTED = {"load": (0.5, 1.0, 0.75), "wind": (1.0, 0.25, 0.0)}


def with_csv(folder, text, encoding="utf-8"):
    saved(folder / "july.csv", text, encoding)
    return saved(folder / "day.toml", DAY + 'profiles = "july.csv"')


@pytest.mark.parametrize(
    "text",
    [
        "load,wind\n0.5,1\n1,0.25\n0.75,0\n",
        "July, 2020\n\nHour;Load;Wind (%)\n0;0,5;100\n1;1;25\n\n2;0,75;0\n",
        "time\tload\twind\tnotes\n23:00\t50%\t1\n00:00\t100%\t.25\tcalm\n01:00\t75%\t0\n",
        "hour,load,wind\n23,0.5,1\n24,1,0.25\n1,0.75,0\n",
        "time,load,wind\n11:00 AM,0.5,1\n12:00 PM,1,0.25\n1:00 PM,0.75,0\n",
        ",load,wind,weekday\n0,0.5,1,Mon\n1,1,0.25,Mon\n2,0.75,0,Mon\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_csv_file_is_read_as_people_save_it(tmp_path, text, encoding):
    assert load_scenario(with_csv(tmp_path, text, encoding)).profiles == WANTED


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("load,wind\n0.5,1\n,0.25\n0.75,0\n", "row 3", "'load' has a gap"),
        ("load,wind\n0.5,1\n1,0.25\n0.75\n", "row 4", "'wind' has 2 values, and there are 3"),
        ("hour,load,wind\n1,1,1\n2,1,1\n4,1,1\n", "row 4", "a gap before 4"),
        ("time,load,wind\n22:00,1,1\n23:00,1,1\n01:00,1,1\n", "row 4", "a gap before 01:00"),
        ("hour,date,load,wind\n1,May 1,1,1\n2,May 1,1,1\n4,May 1,1,1\n", "row 4", "a gap before 4"),
        ("hour,load,wind\n1,1,1\n3,1,1\n2,1,1\n", "row 4", "out of order"),
        ("hour,load,wind\n1,1,1\n2,1,1\n2,1,1\n", "row 4", "comes twice"),
        ("hour,load,wind\n1,1,1\n2,1,1\nTotal,2,2\n", "row 4", "sums up the periods"),
        ("load,wind\n0.5,1\nn/a,1\n", "row 3", "is not a number"),
        ("load,wind\n0,5,1\n", "row 2", "more cells than the heading"),
        ("load,wind,load\n1,1,1\n", "row 1", "appears twice"),
        ("0.5,1\n1,0.25\n", "", "no heading"),
        ("", "", "no heading"),
    ],
)
def test_a_fault_in_a_csv_file_names_its_row(tmp_path, text, place, words):
    (fault,) = faults(with_csv(tmp_path, text))
    assert fault.file.endswith("july.csv") and fault.place == place and words in fault.cause


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("0.25, 0]", "0.25]", 10, "'wind' has 2 values, and 'load' has 3"),
        ("0.25, 0]", "nan, 0]", 10, "'wind' has a gap in hour 2"),
        ("0.25, 0]", '"x", 0]', 10, "has 'x' in hour 2"),
        ("0.25, 0]", "0.25, -1]", 5, "in hour 3 its profile leaves -50 MW"),
        ("[1, 0.25, 0]", "1", 10, "is not a list"),
        ('= "wind"', '= "wnd"', 5, "did you mean wind?"),
        ("= 0.9 ", "= 90 ", 7, "charge_efficiency = 90 is above 1"),
        ("= 0.9 ", "= 0 ", 7, "must be greater than 0"),
        ("= 0.9 ", "= 0.9, start_mwh = 21 ", 7, "above energy_mwh"),
        ("use = [0, 1], ", "", 4, "no use to be limited"),
        ("use = [0, 1]", "use = [0, 1, -0.001]", 4, "not convex"),
        ("= 20, use", "= -20, use", 4, "ramp_mw_per_h = -20 must be"),
    ],
)
def test_a_fault_in_toml_names_its_line(tmp_path, old, new, line, words):
    (fault,) = faults(saved(tmp_path / "day.toml", edited(DAY + PROFILES, old, new)))
    assert fault.place.split()[:2] == ["line", str(line)] and words in str(fault)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,load,wind\n00:00,1,1\n00:15,1,1\n", "0.25 h apart"),
        ("time,load,wind\n2020-07-01 00:00,1,1\n2020-07-02 00:00,1,1\n", "24 h apart"),
        ("load,wind\n1,40\n1,30\n", "takes it to 2000 MW"),
    ],
)
def test_a_profile_in_other_units_gets_a_warning(tmp_path, text, words):
    (warning,) = DayModel(with_csv(tmp_path, text)).warnings
    assert words in warning


def test_an_upload_opens_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = with_csv(tmp_path, "load,wind\n1,1\n")
    with pytest.raises(InputError, match="cannot take its profiles from another file"):
        load_upload("day.toml", path.read_bytes())


@pytest.mark.parametrize("name", ["day.toml", "day.xlsx", "folder"])
def test_convert_keeps_a_day_whole(tmp_path, name):
    day = random_day(3)
    day = changed(day, profiles={**day.profiles, "spare, =odd": day.profiles["wind"]}, period_h=0.5)
    assert save_scenario(day, tmp_path / name) == []
    copy = load_scenario(tmp_path / name)
    for key in ("buses", "units", "storage", "profiles", "period_h"):
        assert getattr(copy, key) == getattr(day, key)


def test_convert_says_what_matpower_loses(tmp_path):
    lost = " ".join(save_scenario(load_scenario("small-day"), tmp_path / "day.m"))
    for words in ("the profiles load, wind", "1 of 1 storage", "ramp_mw_per_h", "use_limit"):
        assert words in lost
