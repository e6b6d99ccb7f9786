"""Sheets with other people's names for tables and columns."""

import pytest
from openpyxl import Workbook
from pypower.api import case30

from pspa_agents import load_scenario
from tests.scenario.samples import CSV, GRID, csv_folder, edited, elements, faults, saved

CASE_FILE = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n c2 c1 c0",
}
CONSTANTS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN "
    "QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
}


def folder_of(path, **sheets):
    for name, text in sheets.items():
        saved(path / f"{name}.csv", text)
    return path


@pytest.mark.parametrize("headings", [CASE_FILE, CONSTANTS])
@pytest.mark.parametrize("form", ["csv", "indexed", "xlsx"])
def test_matpower_s_tables_mean_what_they_do_in_a_case(tmp_path, headings, form):
    case = case30() | {"baseMVA": 50.0}
    case["gen"][1, 5], case["branch"][3, 8:10] = 1.02, (0.98, 2)
    sheets = {name: [heading.split(), *case[name].tolist()] for name, heading in headings.items()}
    if form == "indexed":
        sheets = {
            name: [[k or name, *row] for k, row in enumerate(rows)] for name, rows in sheets.items()
        }
    sheets["info"] = [["", "INFO"], ["version", 2], ["baseMVA", 50]]
    book = Workbook()
    for name, rows in sheets.items():
        saved(tmp_path / f"{name}.csv", "\n".join(",".join(map(str, row)) for row in rows))
        tab = book.create_sheet(name)
        for row in rows:
            tab.append(row)
    book.save(tmp_path / "a.xlsx")
    scenario = load_scenario(tmp_path / "a.xlsx" if form == "xlsx" else tmp_path)
    assert (elements(scenario), scenario.base_mva) == (elements(load_scenario(case)), 50)


FEW = {
    "bus": "Pd,bus_i,type,Vm\n0,1,3,1.03\n40,2,1,1\n",
    "gen": "name,bus,Pmax\nCoal,1,90\n",
    "branch": "fbus,tbus,x,rateA\n1,2,0.08,0\n",
    "gencost": "model,n,c0,c1,c2\n2,3,5,10,0.5\n",
}


def test_matpower_s_columns_may_be_few_in_any_order_and_beside_ours(tmp_path):
    scenario = load_scenario(folder_of(tmp_path, **FEW))
    (unit,), (line,) = scenario.units, scenario.lines
    assert (unit.name, unit.cost, line.rating_mw) == ("Coal", (5, 10, 0.5), None)
    assert (scenario.buses[0].vm_pu, scenario.buses[1].load_mw) == (1.03, 40)
    assert any("no baseMVA" in note for note in scenario.notes)


@pytest.mark.parametrize(
    ("sheet", "old", "new", "words"),
    [
        ("bus", "40", "many", "bus.csv: row 3: Pd = 'many' is not a number"),
        ("gen", "Coal,1", "Coal,3", "gen.csv: row 2 (unit 1): bus 3 does not exist"),
        ("branch", "x,", "# x,", "the column x_pu is missing"),
        ("bus", "Vm", "PD", "appears twice"),
        ("gencost", "\n2,", "\n7,", "gencost.csv: row 2"),
    ],
)
def test_a_fault_in_them_names_file_and_row(tmp_path, sheet, old, new, words):
    folder_of(tmp_path, **FEW | {sheet: edited(FEW[sheet], old, new)})
    assert words in str(faults(tmp_path)[0])


def test_common_names(tmp_path):
    sheets = {
        "Bus data": "Bus No.,Bus Name,Bus Type,V (p.u.),Area\n"
        "1,Évry,Swing,1.05,N\n2,Köln,Load,,N\n7,Oslo,PV,1.025,S\n",
        "Loads": "Name,Bus,P (MW),Q (MVAr)\n" + "a,2,90,-20\nb,2,0.5,\nc,7,10,\n",
        "Generators": "Gen,Bus #,P min,Pmax [MW],Pg,No-load cost,Cost (€/MWh),c2,Fuel\n"
        "1,1,0,200,60,5,10,0.05,coal\n2,7,10,80,40,0,14,,gas\n",
        "Line data": "From,To Bus,R,X (pu),Limit (MVA),Tap\n"
        "1,2,0.01,0.1,150,0\n2,7,0.02,0.25,0,1\n",
    }
    scenario = load_scenario(folder_of(tmp_path, **sheets))
    assert elements(scenario) == elements(GRID)
    assert "'R' as r_pu" in str(scenario.notes) and "unread: 'Fuel'" in str(scenario.notes)


def test_half_the_charging_is_doubled(tmp_path):
    lines = "from,to,x,B/2\n1,2,0.1,0.02\n2,7,0.1,\n"
    assert load_scenario(csv_folder(tmp_path, lines=lines)).lines[0].b_pu == 0.04


@pytest.mark.parametrize(
    ("sheet", "old", "new", "words"),
    [
        ("units", "cost_0", "a", "'a' is ambiguous (books order a, b and c both ways"),
        ("units", "cost_1", "b ($/MWh)", "is ambiguous"),
        ("units", "cost_1", "Cost", "does not say which term"),
        ("units", "p_start_mw", "p_strat_mw", "did you mean p_start_mw?"),
        ("units", "p_min_mw", "Pminn", "did you mean p_min_mw?"),
        ("units", "p_min_mw", "Pmin (pu)", "another unit"),
        ("lines", "r_pu", "R (%)", "another unit"),
        ("lines", "r_pu", "R (Ω)", "another unit"),
        ("lines", "r_pu", "Resistence", "did you mean r_pu?"),
        ("buses", "slack", "1", "books number the kinds differently"),
    ],
)
def test_what_could_mean_two_things_is_refused(tmp_path, sheet, old, new, words):
    (fault,) = faults(csv_folder(tmp_path, **{sheet: edited(CSV[sheet], old, new)}))
    assert words in str(fault)


def test_cost_terms_may_state_their_units(tmp_path):
    text = "Load,50\nPmax,c2 ($/MW²h),cost_1 [EUR/MWh],c0 ($/h)\n80,0.01,10,5\n"
    assert load_scenario(saved(tmp_path / "units.csv", text)).units[0].cost == (5, 10, 0.01)


@pytest.mark.parametrize(
    "heading", ["Markup (%)", "c0 ($/MW²h)", "Marginal cost ($/kWh)", "emission_1 (kg/MWh)"]
)
def test_figures_in_another_unit_are_not_taken_for_ours(tmp_path, heading):
    path = saved(tmp_path / "units.csv", f"Load,50\nPmax,c2,{heading}\n80,0.01,20\n")
    assert "is in another unit than ours" in str(faults(path))
