import io
import struct
import zlib

import numpy as np
import pytest
from pypower.api import case9
from scipy.io import savemat

from pspa_agents import InputError, load_scenario, solve_flow
from pspa_agents.scenario import limits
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
