import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from pypower.api import case9, ppoption, rundcopf
from scipy.io import loadmat, savemat

from pspa_agents import InputError, MarketModel, load_scenario, save_scenario, solve_flow
from pspa_agents.grid.elements import Demand
from pspa_agents.scenario import limits
from pspa_agents.scenario.formats.matpower_writer import name_warning
from pspa_agents.scenario.load import load_upload
from tests.grids import case_path
from tests.scenario.samples import GRID, M, edited, elements, faults, saved


def read(text):
    return load_upload("grid.m", text.encode())


def test_a_hand_written_case():
    assert elements(read(M)) == elements(GRID)
    assert read(M).notes == ()


def test_the_struct_may_have_any_name_or_be_absent_as_in_version_1():
    assert elements(read(M.replace("mpc", "s"))) == elements(GRID)
    old = edited(M, "mpc =", "[baseMVA, bus, gen, branch, areas, gencost] =").replace("mpc.", "")
    assert elements(read(old)) == elements(GRID)


def test_the_unit_conversions_of_a_distribution_case_are_followed():
    scenario = load_scenario(case_path("case33bw"))
    assert sum(bus.load_mw for bus in scenario.buses) == pytest.approx(3.715)
    assert scenario.lines[0].r_pu == pytest.approx(0.0922 / (12.66**2 / 10))


def test_the_last_unit_in_service_sets_the_voltage_but_not_at_a_pq_bus():
    more = "7 0 0 0 0 1.01 100 1 9 0; 7 0 0 0 0 0.9 100 0 9 0; 2 0 0 0 0 0.8 100 1 9 0"
    scenario = read(M + f"mpc.gen = [mpc.gen; {more}]; mpc.gencost = [];")
    assert [bus.vm_pu for bus in scenario.buses] == [1.05, 1.0, 1.01]
    assert [unit.in_service for unit in scenario.units] == [True, True, True, False, True]
    assert "bus 7: its units differ in Vg" in scenario.notes[0]


def test_piecewise_padded_and_reactive_costs():
    rows = "1 0 0 2 0 0 200 900; 2 0 0 1 7 0 0 0; 2 0 0 1 1 0 0 0; 2 0 0 1 1 0 0 0"
    scenario = read(M + f"mpc.gencost = [{rows}];")
    assert (scenario.units[0].cost_points, scenario.units[1].cost) == (((0, 0), (200, 900)), (7,))
    assert "reactive cost" in scenario.notes[0]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("mpc.dcline = [1 7 1 10 9];", "DC line 1: ignored"),
        ("mpc.reserves.req = 5;", "ignored: reserves"),
        ("mpc.gencost(1, 2) = 1500;", "start-up"),
        ("mpc.gencost(2, 7) = 3;", "more numbers than n"),
        ("mpc.bus(2, 8) = 0;", "first guess"),
        ("mpc.bus_name{2} = foo;", "bus_name is ignored: line 22"),
        ("mpc.bus(2, 12:13) = [0.9 1.1];", "bus 2: Vmin is above Vmax"),
        ("mpc.gen(2, 9:10) = [0 -5];", "unit 2: a dispatchable load needs"),
        ("mpc.dcline = [1 7 1]; mpc = toggle_dcline(mpc, 'on');", "DC line 1: ignored"),
        ("mpc.bus_name = {'one'};", "bus_name is ignored"),
    ],
)
def test_what_is_ignored_is_said(statement, words):
    (note,) = read(M + statement).notes
    assert words in note


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("2 1 90.5", "2 5 90.5", "line 6, bus row 2", "the type is 5"),
        ("90.5", "NaN", "line 6, bus row 2", "finite"),
        ("1.025", "-1", "line 11, gen row 2", "vm_pu"),
        ("7 40", "7.5 40", "line 11, gen row 2", "whole number"),
        ("0.02 0.25", "0 0", "line 15, branch row 2", "zero impedance"),
        ("2 0 0 2 14", "2 0 0 4 14", "line 19, gencost row 2", "does not fit"),
        ("2 0 0 2 14", "3 0 0 2 14", "line 19, gencost row 2", "cost model"),
        ("  2 0 0 2 14 0 0;\n", "", "", "1 rows for 2 units"),
        ("mpc.gen =", "mpc.gens =", "", "gen is missing"),
        ("'2'", "'3'", "", "format '3'"),
        ("'2';", "'2'; mpc.pspa_format_version = 99;", "", "newer"),
        ("mpc.bus_name", "mpc.gen = mpc.gen(:, 1:9); mpc.bus_name", "", "9 columns"),
    ],
)
def test_a_fault_names_its_row(tmp_path, old, new, place, words):
    (fault,) = faults(saved(tmp_path / "grid.m", edited(M, old, new)))
    assert fault.place.startswith(place) and words in fault.cause


@pytest.mark.parametrize("heading", ["", "function mpc = grid", "function grid"])
def test_tables_may_stand_without_a_struct(heading):
    bare = heading + M.removeprefix("function mpc = grid").replace("mpc.", "")
    assert elements(read(bare)) == elements(GRID)


def test_a_case_may_build_on_one_beside_it_but_an_upload_may_not(tmp_path, monkeypatch):
    saved(tmp_path / "base.m", M)
    monkeypatch.chdir(tmp_path)
    for call in ("base", "loadcase('base')", "loadcase('base.m')", "loadcase(base)"):
        text = f"function mpc = more\nmpc = {call};\nmpc.bus(2, 3) = 2 * mpc.bus(2, 3);"
        assert load_scenario(saved(tmp_path / "more.m", text)).buses[1].load_mw == 181
        with pytest.raises(InputError, match="line 2"):
            read(text)
    assert "beside" in faults(saved(tmp_path / "in" / "a.m", "mpc = loadcase('../base');"))[0].cause
    assert "circle" in faults(saved(tmp_path / "loop.m", "mpc = loop;"))[0].cause


def test_a_vg_of_0_sets_no_voltage():
    scenario = read(M + "mpc.gen(3, [1 8 9]) = [7 1 30]; mpc.gencost(3, [1 4]) = 2;")
    assert [bus.vm_pu for bus in scenario.buses] == [1.05, 1, 1.025]
    assert scenario.notes[0].startswith("unit 3: Vg is 0")


def test_a_repeated_cost_point_counts_once():
    scenario = read(M + "mpc.gencost(2, 1:10) = [1 0 0 3 0 0 0 0 80 900];")
    assert scenario.units[1].cost_points == ((0, 0), (80, 900))
    assert "repeated" in scenario.notes[0]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("mpc.gencost(:, 1) = 1;", "does not fit"),
        ("mpc.gencost(2, :) = [];", "1 rows for 2 units"),
        ("mpc.gencost = [2 0 0; 2 0 0];", "3 columns"),
        ("mpc.gencost = [2 0 0 2 1 0; 2 0 0 1 5];", "this row has"),
        ("mpc.gencost = my_costs(2);", "my_costs"),
        ("mpc.gencost(1, 5) = NaN;", "finite"),
    ],
)
def test_a_fault_in_the_costs_does_not_block_a_load_flow(tmp_path, statement, words):
    case = saved(tmp_path / "grid.m", M + statement)
    assert words in faults(case)[0].cause
    flow = solve_flow(load_scenario(case, costs=False))
    assert flow.units.p_mw.tolist() == solve_flow(GRID).units.p_mw.tolist()
    assert words in flow.warnings[0]


@pytest.mark.parametrize(("q_limits", "ratio"), [("0 -25", 0.25), ("10 0", -0.1), ("0 0", 0)])
def test_a_dispatchable_load_that_is_cut_back_keeps_its_power_factor(tmp_path, q_limits, ratio):
    scenario = read(
        M + f"mpc.gen(1, 9) = 70; mpc.gen(3, :) = [2 0 0 {q_limits} 1 100 1 0 -100];"
        "mpc.gencost(3, :) = [2 0 0 2 500 0 0];"
    )
    load = MarketModel(scenario, rule="pool", line_limits=False).run().units.iloc[2]
    assert -50 < load.p_mw < -45
    assert load.q_mvar == pytest.approx(ratio * load.p_mw)
    save_scenario(scenario, tmp_path / "a.m")
    assert elements(load_scenario(tmp_path / "a.m")) == elements(scenario)


def test_a_pump_with_no_power_factor_holds_its_pv_bus_as_in_matpower():
    flow = solve_flow(read(M + "mpc.gen(2, [2 4 5 9 10]) = [-5 0 0 0 -8];"))
    assert flow.buses.vm_pu[7] == pytest.approx(1.025)


@pytest.mark.filterwarnings("ignore")
def test_demands_are_written_as_loads_that_pypower_dispatches(tmp_path):
    buyer = Demand(id="mill", bus=2, p_max_mw=50, value=(3, 20, -0.1), mvar_per_mw=0.5)
    save_scenario(GRID.model_copy(update={"demands": (buyer,)}), tmp_path / "a.mat")
    case = loadmat(tmp_path / "a.mat", simplify_cells=True)["mpc"]
    assert case["gen"][2, :5].tolist() == [2, -50, -25, 0, -25]
    assert case["bus"][:, 1].tolist() == [3, 1, 2]
    case["branch"][:, 5] = 999
    # At 80 MW unit 2 is full, so 10 + 0.1·(20.5 + P) = 20 − 0.2·P.
    solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["gen"][2, 1] == pytest.approx(-26.5, abs=1e-4)

    buyer = Demand(id=1, bus=2, p_max_mw=50, value_points=((0, 0), (20, 600), (50, 900)))
    save_scenario(GRID.model_copy(update={"demands": (buyer,)}), tmp_path / "b.m")
    load = load_scenario(tmp_path / "b.m").units[2]
    assert load.cost_points == ((-50, -900), (-20, -600), (0, 0))


@pytest.mark.parametrize("limits_pu", [(0.9, 1.1), (0.95, 1.06), (None, None)])
def test_voltage_limits_are_read_and_written(tmp_path, limits_pu):
    low_pu, high_pu = limits_pu
    scenario = read(M + f"mpc.bus(:, 12) = {high_pu or 0}; mpc.bus(:, 13) = {low_pu or 0};")
    save_scenario(scenario, tmp_path / "a.m")
    for case in (scenario, load_scenario(tmp_path / "a.m")):
        assert {(bus.vm_min_pu, bus.vm_max_pu) for bus in case.buses} == {limits_pu}


@pytest.mark.parametrize(
    ("name", "better"),
    [("ten-bus.m", "ten_bus.m"), ("3bus.m", "case_3bus.m"), ("case.m", "case_case.m")],
)
def test_a_name_that_matlab_cannot_call(name, better):
    assert f"name it {better}" in name_warning(Path(name))
    assert name_warning(Path(better)) == name_warning(Path(name + "at")) == ""


def test_a_dict_is_read_and_left_unchanged():
    case = case9()
    scenario = load_scenario(case)
    assert [bus.load_mw for bus in scenario.buses if bus.load_mw] == [90, 100, 125]
    assert scenario.units[0].cost == (150, 5, 0.11)
    assert all(np.array_equal(case[key], value) for key, value in case9().items())


@pytest.mark.parametrize(
    "change",
    [{"bus": [[1, 2], [3]]}, {"gen": "none"}, {"baseMVA": [1, 2]}, {"branch_r_asym": [0.1] * 9}],
)
def test_a_malformed_dict_is_refused(change):
    (fault,) = faults(case9() | change)
    assert next(iter(change)) in fault.cause


@pytest.mark.filterwarnings("ignore")
def test_pandapower_with_iron_losses_gives_the_same_load_flow():
    import pandapower as pp
    from pandapower.converter.pypower import to_ppc

    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    pp.create_transformer_from_parameters(net, high, low, 25, 115, 20, 0.3, 12, 200, 1)
    pp.create_load(net, low, 10, 3)
    pp.runpp(net, numba=False)
    flow = solve_flow(load_scenario(to_ppc(net, init="flat")))
    assert flow.buses.vm_pu.tolist() == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-8)
    assert flow.units.p_mw.sum() == pytest.approx(net.res_ext_grid.p_mw.sum(), abs=1e-6)


def mat_file(variables, **options):
    savemat(stream := io.BytesIO(), variables, **options)
    return stream.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("in_struct", [False, True])
def test_a_mat_file_equals_the_dict_that_scipy_saved(compressed, in_struct):
    names = [f"Bür {k}" for k in range(9)]
    case = case9() | {"bus_name": np.array(names, dtype=object if in_struct else str)}
    data = mat_file({"x": 1, "any": case} if in_struct else case, do_compression=compressed)
    scenario = load_upload("case.mat", data)
    assert elements(scenario) == elements(load_scenario(case))
    assert [bus.name for bus in scenario.buses] == names


def test_mat_files_that_cannot_be_read_say_why(monkeypatch):
    good = mat_file({"mpc": case9()})
    packed = zlib.compress(bytes(100_000))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50_000)
    for data, words in [
        (good[:124] + b"\0\2IM" + good[128:], "save -v7"),
        (good[:-50], "damaged"),
        (mat_file({"a": case9(), "b": case9()}), "several cases"),
        (good[:128] + struct.pack("<II", 15, len(packed)) + packed, "unpacks to more"),
    ]:
        with pytest.raises(InputError, match=words):
            load_upload("case.mat", data)
