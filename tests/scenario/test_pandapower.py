"""Against pandapower's own solvers. scripts/pandapower_networks.py does all its networks."""

import json
import sys

import pytest

from pspa_agents import InputError, MarketModel, load_scenario, solve_flow
from pspa_agents.scenario.load import load_upload
from tests.scenario.samples import elements, faults, saved

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")


def two_buses():
    net = pp.create_empty_network(sn_mva=50)
    pp.create_buses(net, 2, 110, index=[4, 9], min_vm_pu=0.8, max_vm_pu=1.2)
    pp.create_line_from_parameters(net, 4, 9, 30, 0.1, 0.4, 8, 2, index=5)
    pp.create_ext_grid(net, 4, 1.04, min_p_mw=0, max_p_mw=300, min_q_mvar=-300, max_q_mvar=300)
    pp.create_load(net, 9, 80, 20, controllable=False)
    return net


def assert_same_flow(net):
    scenario = load_scenario(net)
    flow = solve_flow(scenario)
    pp.runpp(net, numba=False, tolerance_mva=1e-9)
    shared = net.res_bus.dropna().index.intersection(flow.buses.index).tolist()
    assert len(shared) > 1
    for ours, theirs in (("vm_pu", "vm_pu"), ("va_deg", "va_degree")):
        expected = net.res_bus[theirs][shared].tolist()
        assert flow.buses[ours].loc[shared].tolist() == pytest.approx(expected, abs=1e-6)
    for index, p_mw in net.res_ext_grid.p_mw.items():
        assert flow.units.p_mw[f"ext_grid {index}"] == pytest.approx(p_mw, abs=1e-5)
    return scenario


@pytest.mark.parametrize("name", ["example_simple", "case14"])
def test_a_bundled_network_gives_the_load_flow_of_runpp(tmp_path, name):
    net = getattr(networks, name)()
    text = pp.to_json(net)
    from_file = load_scenario(saved(tmp_path / "net.json", text))
    assert load_scenario(net).buses and pp.to_json(net) == text, "the network is left unchanged"
    scenario = assert_same_flow(net)
    assert [bus.id for bus in from_file.buses] == [bus.id for bus in scenario.buses]
    assert solve_flow(from_file).loss_mw == pytest.approx(solve_flow(scenario).loss_mw)


def test_every_kind_of_element_gives_the_load_flow_of_runpp():
    net = two_buses()
    mv, lv, far, twin, off = (pp.create_bus(net, kv) for kv in (20, 10, 110, 110, 110))
    net.bus.loc[off, "in_service"] = False
    pp.create_transformer3w(net, 9, mv, lv, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_impedance(net, 9, far, 0.01, 0.05, 100)
    pp.create_switch(net, far, twin, "b")
    pp.create_switch(net, 4, twin, "b", z_ohm=30)
    for end in (twin, off):
        pp.create_line_from_parameters(net, far, end, 9, 0.1, 0.4, 200, 1)
    pp.create_xward(net, far, 1, 1, 2, 2, 1, 9, 1.01)
    pp.create_dcline(net, 4, mv, 6, 2, 0.1, 1.04, 0.99)
    pp.create_sgen(net, lv, 3, 2, min_q_mvar=0, max_q_mvar=1)
    pp.create_storage(net, lv, 2, 10, q_mvar=1, scaling=0.5, controllable=True)
    pp.create_shunt(net, lv, -1)
    notes = "\n".join(assert_same_flow(net).notes)
    assert "dcline 0: a DC line is not dispatched" in notes and f"{twin} into {far}" in notes


def test_two_external_grids_in_one_island():
    net = two_buses()
    pp.create_ext_grid(net, 9, 1.0, va_degree=-2)
    assert "bus 9: treated as PV" in solve_flow(assert_same_flow(net)).warnings[0]


@pytest.mark.parametrize("piecewise", [False, True])
def test_a_market_gives_the_dispatch_and_prices_of_runopp(piecewise):
    net = two_buses()
    fixed = {"controllable": True, "min_p_mw": 0, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_sgen(net, 4, 20, max_p_mw=30, **fixed)
    pp.create_load(net, 9, 5, max_p_mw=15, **fixed)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    if piecewise:
        pp.create_pwl_cost(net, 0, "sgen", [[0, 10, 12], [10, 30, 35]])
    else:
        pp.create_poly_cost(net, 0, "sgen", 12, cp2_eur_per_mw2=0.5)
        pp.create_poly_cost(net, 1, "load", -40)
    result = MarketModel(assert_same_flow(net), rule="pool").run()
    pp.runopp(net, numba=False)
    assert result.units.p_mw["sgen 0"] == pytest.approx(net.res_sgen.p_mw[0], abs=1e-2)
    assert result.units.p_mw["load 1"] == pytest.approx(-net.res_load.p_mw[1], abs=1e-2)
    assert result.buses.price.tolist() == pytest.approx(net.res_bus.lam_p.tolist(), abs=1e-2)


def test_what_cannot_be_held_is_named():
    net = two_buses()
    net.load["const_z_p_percent"] = 100.0
    pp.create_svc(net, 9, 1, -10, 1.0, 90)
    pp.control.ConstControl(net, "load", "p_mw", 0)
    for scenario in (load_scenario(net), load_upload("a.json", pp.to_json(net).encode())):
        subjects = [note.partition(":")[0] for note in scenario.notes]
        assert subjects == ["load 0", "svc 0", "controller 0"]
        assert scenario.units[0].cost is None and scenario.lines[0].rating_mw is None


def test_faults_name_the_element():
    net = two_buses()
    pp.create_impedance(net, 4, 9, 0.01, 0.05, 100, xtf_pu=0.07)
    assert faults(net)[0].place == "impedance 0"
    net.load["bus"] = 7
    assert (faults(net)[0].place, faults(net)[0].cause) == ("load 0", "bus 7 does not exist")


def test_a_json_file_imports_nothing_and_opens_nothing(tmp_path, monkeypatch):
    saved(tmp_path / "named_in_a_file.py", "class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_in_a_file", "_class": "Thing", "_object": "{}"}
    file = json.loads(pp.to_json(two_buses()))
    plain = load_upload("a.json", json.dumps(file).encode())
    entries = file["_object"]
    entries["extra"] = thing
    cells = {"columns": ["object"], "index": [0], "data": [[thing]]}
    entries["controller"]["_object"] = json.dumps(cells)
    entries["bus"]["_module"] = "named_in_a_file"
    assert elements(load_upload("a.json", json.dumps(file).encode())) == elements(plain)
    assert "named_in_a_file" not in sys.modules

    entries["bus"]["_object"] = str(saved(tmp_path / "bus.json", entries["bus"]["_object"]))
    for text in (json.dumps(file), json.dumps(file)[:500]):
        with pytest.raises(InputError, match="damaged"):
            load_upload("a.json", text.encode())


def test_without_pandapower_its_file_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match="pip install pandapower"):
        load_upload("a.json", b'{"_class": "pandapowerNet"}')


def test_a_line_on_which_runpp_fails_is_named():
    net = two_buses()
    net.line["length_km"] = 0.0
    (fault,) = faults(net)
    assert "line id 5" in fault.place and "zero impedance" in fault.cause
