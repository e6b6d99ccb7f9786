import pytest

from pspa_agents import InputError, load_scenario, save_scenario
from pspa_agents.scenario.firms import Firm
from pspa_agents.scenario.scenario import Scenario

HEAD = 'format_version = 2\nnetwork = "pjm-5"\n'


def read(tmp_path, text):
    (tmp_path / "case.toml").write_text(HEAD + text)
    return load_scenario(tmp_path / "case.toml")


@pytest.mark.parametrize("name", ["copy.toml", "copy.xlsx", "folder"])
def test_firms_and_their_settings_come_back_from_every_format(tmp_path, name):
    case = load_scenario("pjm-5")
    ids = [1, 'the "old" one; west', "7 8", "Gas, new", 5]
    units = [unit.model_copy(update={"id": id}) for unit, id in zip(case.units, ids, strict=True)]
    firms = [
        Firm(id="A", units=ids[:2], strategy="best-quantity"),
        Firm(id=2, name="Second", units=ids[2:3], strategy="roth-erev"),
        Firm(id=3, units=[5]),
    ]
    settings = case.settings.changed(payment="as-bid", price_cap=80.0)
    case = Scenario(buses=case.buses, lines=case.lines, units=units, firms=firms, settings=settings)
    assert save_scenario(case, tmp_path / name) == []
    copy = load_scenario(tmp_path / name)
    assert copy.firms == case.firms
    assert (copy.settings.payment, copy.settings.price_cap) == ("as-bid", 80)


@pytest.mark.parametrize("cell", ['"1,2"', "1 2", "1; 2"])
def test_a_sheet_lists_units_as_people_do(tmp_path, cell):
    save_scenario(load_scenario("pjm-5"), tmp_path / "case")
    (tmp_path / "case/firms.csv").write_text(f"Firm,Units,Strategy\nWest,{cell},Best markup\n")
    (firm,) = load_scenario(tmp_path / "case").firms
    assert firm == Firm(id="West", units=(1, 2), strategy="best-markup")


def test_a_sheet_of_that_name_with_other_columns_is_ignored(tmp_path):
    save_scenario(load_scenario("pjm-5"), tmp_path / "case")
    (tmp_path / "case/firms.csv").write_text("name,units,telephone\nWest,3,555\n")
    case = load_scenario(tmp_path / "case")
    assert not case.firms and "'firms.csv' is ignored" in case.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("units = [9]", r"line 5 \(firm 1\): unit 9 does not exist"),
        ('units = ["1"]', "did you mean 1"),
        ("units = []", "owns no unit"),
        ("units = 1", "must be a list of the ids"),
        ("units = [1, 1]", "lists unit 1 twice"),
        ("units = [1]\n[[firms]]\nid = 2\nunits = [1]", "belongs to firm 1 already"),
        ('units = [1]\nstrategy = "own.py:Mine"', "must be 'truthful', 'best-markup'"),
        ("units = [1]\n[[units]]\nid = 1\np_min_mw = -5", "can draw power"),
    ],
)
def test_a_bad_firm_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "[[firms]]\nid = 1\n" + text)
