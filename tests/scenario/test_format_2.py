"""Buyers, loss formulas and bare tables of units, in TOML and in spreadsheets."""

import io

import pytest
from openpyxl import Workbook

from pspa_agents import InputError, load_scenario, save_scenario, sweep
from pspa_agents.scenario.formats.toml import scenario_from_toml, scenario_to_toml
from pspa_agents.scenario.load import load_upload
from tests.scenario.samples import GRID, TOML, csv_folder, edited, elements, faults, saved

BARE = """\
load_mw = 850
units = [
  { p_min_mw = 150, p_max_mw = 600, cost = [561, 7.92, 0.001562] },
  { p_min_mw = 100, p_max_mw = 400, cost = [310, 7.85, 0.00194] },
  { p_min_mw = 50, p_max_mw = 200, cost = [78, 7.97, 0.00482] },
]
"""
BARE_CSV = """\
Unit,Pmin (MW),Pmax (MW),cost_0,cost_1,cost_2
1,150,600,561,7.92,0.001562
2,100,400,310,7.85,0.00194
3,50,200,78,7.97,0.00482
"""
FULL = (
    BARE
    + """\
demands = [
  { p_max_mw = 300, value = [0, 40, -0.1], mvar_per_mw = 0.3 },
  { id = "mill", p_max_mw = 20, value_points = [[0, 0], [10, 500], [20, 800]] },
]
[losses]
b = [[3e-5, 1e-6, 0], [2e-6, 9e-5, 0], [0, 0, 12e-5]]
b0 = [0.001, -0.002, 0]
b00_mw = 0.125
"""
)


def content(scenario):
    return scenario.model_dump(exclude={"name", "source", "notes"})


def test_a_bare_table_is_a_whole_scenario_and_gives_the_book_s_price(tmp_path):
    table = sweep(saved(tmp_path / "a.toml", BARE), rule="pool")
    assert table.highest_price[0] == pytest.approx(9.148, abs=5e-4)  # Wood and Wollenberg
    assert table.loss_mw[0] == pytest.approx(0, abs=1e-6)


def test_a_bare_table_in_a_folder_a_file_and_a_workbook(tmp_path):
    saved(tmp_path / "a" / "Generators.csv", BARE_CSV)
    saved(tmp_path / "a" / "settings.csv", "key,value\nload_mw,850\n")
    book = Workbook()
    for row in [["Total load (MW)", 850], [], *(line.split(",") for line in BARE_CSV.split("\n"))]:
        book.active.append(row)
    book.save(stream := io.BytesIO())
    expected = content(scenario_from_toml(BARE, "text"))
    assert content(load_scenario(tmp_path / "a")) == expected
    assert content(load_upload("a.xlsx", stream.getvalue())) == expected
    assert content(load_scenario(saved(tmp_path / "a.csv", BARE_CSV + "Demand,850"))) == expected
    assert "needs a row load_mw" in faults(saved(tmp_path / "a.csv", BARE_CSV))[0].hint


@pytest.mark.parametrize("name", ["a.toml", "a.xlsx", "folder"])
def test_every_new_key_survives(tmp_path, name):
    text = scenario_to_toml(scenario_from_toml(FULL, "text"))
    scenario = scenario_from_toml(edited(text, '"slack"', '"slack", vm_min_pu = 0.9'), "text")
    assert scenario.losses.b[1][0] == 2e-6 and scenario.demands[1].id == "mill"
    assert save_scenario(scenario, tmp_path / name) == []
    assert content(load_scenario(tmp_path / name)) == content(scenario)
    save_scenario(GRID, tmp_path / name, overwrite=True)
    assert content(load_scenario(tmp_path / name)) == content(GRID)


@pytest.mark.parametrize(
    ("more", "version"),
    [
        ("", 1),
        ('[settings]\nflow = "ac"', 1),
        ('[settings]\nflow = "dc"', 2),
        ("mvar_per_mw = 0", 2),
    ],
)
def test_the_lowest_version_is_written(tmp_path, more, version):
    scenario = scenario_from_toml(TOML + more, "text")
    text = scenario_to_toml(scenario)
    assert text.startswith(f"format_version = {version}\n")
    assert version == 2 or "flow" not in text
    save_scenario(scenario, tmp_path)
    assert f"format_version,{version}" in (tmp_path / "settings.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("40, -0.1", "40, 0.1", 8, "demand curve rises: by its value, a further MW is worth 40"),
        ("40, -0.1", "40, -0.1, 0.001", 8, "demand curve rises"),
        ("[20, 800]", "[20, 1800]", 9, "at 10 MW the slope of value_points goes from 50 to 130"),
        (", value = [0, 40, -0.1]", "", 8, "has no value"),
        ("mvar_per_mw = 0.3", "value_points = [[0, 0], [1, 1]]", 8, "both"),
        (", [0, 0, 12e-5]", "", 12, "is 2 by 3, and must be 3 by 3"),
        ("0, 0, 12e-5", "0, 12e-5", 12, "is 3 by 2 or 3"),
        ("-0.002, 0", "-0.002", 13, "b0 has 2 entries for 3 units"),
        ("[losses]", 'settings = { flow = "dc" }\n[losses]', 12, "is for a copper plate"),
        ("850", '"850"', 1, "load_mw = '850' must be a number"),
        ("0.125", "0.125\nload_mw = 1", 15, "above the first"),
    ],
)
def test_a_fault_names_its_line_and_cause(tmp_path, old, new, line, words):
    (fault,) = faults(saved(tmp_path / "a.toml", edited(FULL, old, new)))
    assert fault.place.split()[:2] == ["line", str(line)]
    assert words in str(fault)


@pytest.mark.parametrize(
    ("losses", "words"),
    [
        ("b_1\n1e-5\n", "is 1 by 1, and must be 2 by 2"),
        ("b_1,b_2\n1e-5,0\n,1e-5\n", "row 3: b_1 is empty"),
        ("unit,b_1,b_2\n2,1e-5,0\n1,0,1e-5\n", "is for unit 2"),
        ("b_1,b_2,b00_mw\n1e-5,0,1\n0,1e-5,2\n", "one number"),
    ],
)
def test_a_bad_sheet_of_losses(tmp_path, losses, words):
    assert words in str(faults(csv_folder(tmp_path, losses=losses, settings="flow,copper"))[0])


def test_a_copper_plate_needs_no_lines_however_it_is_chosen(tmp_path):
    (csv_folder(tmp_path, units="bus,p_max_mw,cost_1\n1,200,10\n") / "lines.csv").unlink()
    assert "copper" in faults(tmp_path)[0].hint
    assert sweep(tmp_path, flow="copper", rule="pool").cost_per_h[0] == pytest.approx(1005)
    saved(tmp_path / "settings.csv", "flow,copper")
    assert load_scenario(tmp_path).lines == ()
    with pytest.raises(InputError, match="no table of lines"):
        sweep(tmp_path, flow="ac")
    with pytest.raises(InputError, match="ignores lines"):
        sweep(tmp_path, outage="all")


def test_a_total_load_beside_buses_is_refused(tmp_path):
    assert (
        "here there are buses"
        in faults(saved(tmp_path / "a.toml", "load_mw = 5\n" + TOML))[0].cause
    )


def test_buyers_are_added_to_a_network(tmp_path):
    text = "network = 'pjm-5'\ndemands = [{ bus = 9, p_max_mw = 5, value = [0, 60] }]"
    assert "bus 9 does not exist" in faults(saved(tmp_path / "a.toml", text))[0].cause
    assert load_scenario(saved(tmp_path / "a.toml", text.replace("9", "4"))).demands[0].bus == 4


def test_other_sheets_under_the_new_names_are_ignored_as_before(tmp_path):
    other = "hour,MW\n1,50\n"
    scenario = load_scenario(csv_folder(tmp_path, demands=other, losses=other, gen=other))
    assert (elements(scenario), scenario.demands, scenario.losses) == (elements(GRID), (), None)
    assert sum("is ignored" in note for note in scenario.notes) == 3


@pytest.mark.parametrize("cost", ["[0, 'x']", "[]", "[0, 14]\ncost_points = [[0, 0], [1, 1]]"])
def test_a_fault_in_the_costs_need_not_block_a_load_flow(tmp_path, cost):
    units = "bus,p_max_mw,cost_1\n1,200,dear\n"
    for case in (
        saved(tmp_path / "a.toml", edited(TOML, "[0, 14]", cost)),
        csv_folder(tmp_path / "b", units=units),
    ):
        (fault,) = faults(case)
        scenario = load_scenario(case, costs=False)
        assert scenario.units[0].cost is None and fault.cause in scenario.notes[-1]
