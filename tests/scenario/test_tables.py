"""Tables in other people's files, with their own headings."""

from pathlib import Path

import openpyxl
import pytest
from pytest import approx

from pspa_agents import DayModel, InputError, load_scenario
from pspa_agents.scenario.load import load_upload
from pspa_agents.scenario.periods import period_case
from tests.day.oracle import optimum
from tests.scenario.samples import edited, faults, saved

FILES = {
    "GeneratorsData.csv": "Unit #;Node;P max (MW);R+ (MW);Ci ($/MWh)\n"
    "1;1;152;40;13,32\n2;3;350;70;20,7\n",
    "Transmission lines.csv": "Table 5\n\nFrom,To,Reactance p.u.,MVA\n1,2,0.01,175\n2,3,0.2,0\n",
    "load_distribution.csv": "Load #,Node,% of system load\n1,2,60\n2,3,25\n3,3,15\n",
}
SCENARIO = """\
[tables.units]
file = "GeneratorsData.csv"
columns = { id = "Unit #", bus = "node", p_max_mw = "P max (MW)", cost_1 = "Ci ($/MWh)" }
[tables.lines]
file = "Transmission lines.csv"
columns = { from_bus = "From", to_bus = "To", x_pu = "Reactance p.u.", rating_mw = "MVA" }
[tables.loads]
file = "load_distribution.csv"
columns = { bus = "Node", load_mw = "% of system load" }
scale = { load_mw = 2 }
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        saved(tmp_path / name, text)
    return tmp_path


def test_mapped_tables_make_a_grid(folder):
    grid = load_scenario(saved(folder / "s.toml", SCENARIO))
    assert [(bus.id, bus.load_mw) for bus in grid.buses] == [(1, 0), (2, 120), (3, 80)]
    assert [(u.bus, u.p_max_mw, u.cost) for u in grid.units] == [
        (1, 152, (0, 13.32)),
        (3, 350, (0, 20.7)),
    ]
    assert [(line.id, line.rating_mw) for line in grid.lines] == [(1, 175), (2, None)]


def test_a_table_may_come_from_several_places(folder):
    book = openpyxl.Workbook()
    for row in (["Unit", "t/MWh"], [2, 0.4], [1, 0.9]):
        book.active.append(row)
    book.create_sheet("Wind").append(["At", "kW"])
    book["Wind"].append([2, 5000])
    book.save(folder / "more.xlsx")
    saved(folder / "wind.csv", "hour,V1,V2\n1,x,30\n2,x,10\n")
    text = (
        "units = [{ id = 1, p_min_mw = 20 }]\n"
        + edited(SCENARIO, "[tables.units]", "[[tables.units]]")
        + """
[[tables.units]]
file = "more.xlsx"
sheet = "Sheet"
columns = { id = "Unit", emission_1 = "t/MWh" }
[[tables.units]]
file = "more.xlsx"
sheet = "wind"
columns = { bus = "At", p_max_mw = "kW" }
scale = { p_max_mw = 0.001 }
fill = { cost = [0], p_max_profile = "wind" }
[tables.profiles]
file = "wind.csv"
columns = { wind = "V2" }
scale = { wind = 0.025 }
"""
    )
    day = load_scenario(saved(folder / "s.toml", text))
    assert [(u.id, u.p_min_mw, u.p_max_mw, u.emission, u.p_max_profile) for u in day.units] == [
        (1, 20, 152, (0, 0.9), None),
        (2, 0, 350, (0, 0.4), None),
        (3, 0, 5, None, "wind"),
    ]
    assert day.profiles == {"wind": approx((0.75, 0.25))}


def test_a_heading_in_another_unit_draws_a_note(folder):
    grid = load_scenario(saved(folder / "s.toml", edited(SCENARIO, "scale = { load_mw = 2 }", "")))
    assert any("'% of system load' is read as load_mw as it stands" in note for note in grid.notes)


def test_a_refusal_gives_a_mapping_that_can_be_pasted(folder):
    example = faults(folder)[-1].example
    assert 'cost_1 = "Ci ($/MWh)"  # a guess' in example and 'bus = "Node"\n' in example
    assert '# left unread: "R+ (MW)"' in example
    pasted = load_scenario(saved(folder / "s.toml", example.partition("\n")[2]))
    mapped = load_scenario(saved(folder / "t.toml", SCENARIO))
    assert (pasted.units, pasted.lines) == (mapped.units, mapped.lines)
    assert [bus.load_mw for bus in pasted.buses] == [0, 60, 40]


@pytest.mark.parametrize("heading", ["a,b,c", "c,b,a"])
def test_the_smaller_of_a_and_c_is_guessed_to_be_the_quadratic_term(tmp_path, heading):
    saved(tmp_path / "u.csv", f"Pmax,{heading}\n600,561,7.92,0.0016\n")
    example = faults(saved(tmp_path / "s.toml", 'load_mw = 9\ntables.units.file = "u.csv"'))[
        -1
    ].example
    pasted = saved(tmp_path / "s.toml", "load_mw = 9\n" + example.partition("\n")[2])
    assert load_scenario(pasted).units[0].cost == (561, 7.92, 0.0016)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('"node"', '"Bus"', 2, "has no column 'Bus', for bus (its headings are 'Unit #', 'Node'"),
        ("p_max_mw =", "pmax =", 3, "did you mean p_max_mw?"),
        ("cost_1 =", "cost =", 3, "map each term"),
        ("scale =", "scales =", 10, "did you mean scale?"),
        ("{ load_mw = 2 }", "{ load = 2 }", 10, "not among the columns"),
        ("{ load_mw = 2 }", '{ load_mw = "2" }', 10, "must be a number"),
        ("GeneratorsData", "Generators", 2, "does not exist"),
        ("[tables.lines]", "[tables.line]", 1, "did you mean lines?"),
        ('lines.csv"', 'lines.csv"\nsheet = "A"', 5, "has no sheets"),
        ("scale = { load_mw = 2 }", "fill = { load_profil = 2 }", 10, "did you mean load_profile?"),
    ],
)
def test_a_fault_in_a_mapping_names_its_line(folder, old, new, line, words):
    (fault,) = faults(saved(folder / "s.toml", edited(SCENARIO, old, new)))
    assert fault.place == f"line {line}" and words in str(fault)


def test_a_bad_cell_is_reported_in_its_own_file(folder):
    saved(folder / "GeneratorsData.csv", edited(FILES["GeneratorsData.csv"], "350", "lots"))
    (fault,) = faults(saved(folder / "s.toml", SCENARIO))
    assert fault.file.endswith("GeneratorsData.csv") and fault.place == "row 3 (unit 2)"


@pytest.mark.parametrize("text", [SCENARIO, 'profiles = { file = "load_distribution.csv" }'])
def test_an_upload_opens_no_table(folder, monkeypatch, text):
    monkeypatch.chdir(folder)
    with pytest.raises(InputError, match="from another file here"):
        load_upload("s.toml", text.encode())


def test_the_manuals_rts_24_day_comes_from_plain_tables():
    path = Path(__file__).parents[2] / "scenarios" / "rts-24-tables" / "day.toml"
    assert len(path.read_text("utf-8").splitlines()) < 30
    day = load_scenario(path)
    assert (len(day.buses), len(day.demands), day.n_periods) == (24, 17, 24)
    assert period_case(day, 0).demands[0].p_max_mw == approx(0.038 * 1933.4)
    assert period_case(day, 0).units[-2].p_max_mw == approx(200 * 0.769)
    result = DayModel(day).run()
    assert result.cost - result.value == approx(optimum(day).cost, rel=1e-6)
    assert result.storage.p_mw.max() > 50


def test_files_without_ids_are_joined_row_by_row(tmp_path):
    saved(tmp_path / "bus_capacity.csv", "From Bus,To Bus,Capacity\n1,2,50\n2,3,70\n")
    saved(tmp_path / "bus_reactance.csv", "From Bus,To Bus,Reactance\n1,2,0.1\n2,3,0.2\n")
    saved(tmp_path / "GeneratorData.csv", "Unit #,Node,Pmax (MW),RU\n7,1,152,9\n")
    saved(tmp_path / "bid_offers.csv", "Unit,Bid\n7,13\n")
    saved(tmp_path / "demand_per_load.csv", "Load,Node,Demand\n1,3,38\n")
    example = faults(tmp_path)[-1].example
    assert 'load_mw = "Demand"  # a guess' in example
    grid = load_scenario(path := saved(tmp_path / "s.toml", example.partition("\n")[2]))
    assert [(line.x_pu, line.rating_mw) for line in grid.lines] == [(0.1, 50), (0.2, 70)]
    assert (grid.units[0].cost, grid.buses[2].load_mw) == ((0, 13), 38)
    saved(tmp_path / "bus_reactance.csv", "From Bus,To Bus,Reactance\n2,3,0.2\n1,2,0.1\n")
    assert "from_bus differs from that in row 2" in faults(path)[0].cause


def test_a_row_of_totals_is_refused_though_its_label_is_unread(tmp_path):
    saved(tmp_path / "u.csv", "Plant,Size,Price\nA,100,10\nB,50,20\nTotal,150,30\n")
    table = '{ file = "u.csv", columns = { p_max_mw = "Size", cost_1 = "Price" } }'
    (fault,) = faults(saved(tmp_path / "s.toml", f"load_mw = 9\ntables.units = {table}"))
    assert fault.place == "row 4" and "sums up" in fault.cause
