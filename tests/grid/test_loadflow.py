import numpy as np
import pytest

from pspa_agents import Bus, Line, Scenario, Unit, load_scenario, solve_flow
from pspa_agents.grid.loadflow import LoadFlow
from pspa_agents.grid.network import Network
from tests.grids import edited, published, random_grid, reference
from tests.peers import pypower_flow, to_ppc


def network_of(case):
    return Network(case.buses, case.units, case.lines, case.base_mva)


def assert_matches_pypower(case):
    ours, theirs = solve_flow(case), pypower_flow(case)
    v = ours.buses.vm_pu * np.exp(1j * np.radians(ours.buses.va_deg))
    assert (
        np.abs(v - theirs["bus"][:, 7] * np.exp(1j * np.radians(theirs["bus"][:, 8]))).max() < 1e-8
    )
    flows = ours.lines[["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]].to_numpy()
    np.testing.assert_allclose(flows, theirs["branch"][:, 13:17], atol=1e-6)
    np.testing.assert_allclose(ours.units.p_mw, theirs["gen"][:, 1], atol=1e-6)
    np.testing.assert_allclose(ours.units.q_mvar, theirs["gen"][:, 2], atol=1e-5)


@pytest.mark.parametrize(
    "name", ["case9", "case14", "case24_ieee_rts", "case89pegase", "case118", "case300"]
)
def test_published_cases_match_pypower(name):
    assert_matches_pypower(published(name))


@pytest.mark.parametrize("seed", range(15))
def test_random_grids_match_pypower(seed):
    assert_matches_pypower(random_grid(seed))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case39", "case118", "pglib_opf_case30_ieee"])
def test_reactive_limits_match_pandapower(name):
    import pandapower
    from pandapower.converter.pypower import from_ppc

    case = published(name)
    case = case.model_copy(
        update={
            "lines": [
                k.model_copy(update={"b_pu": 0}) if k.tap_ratio != 1 else k for k in case.lines
            ]
        }
    )
    net = from_ppc(to_ppc(case))
    pandapower.runpp(net, enforce_q_lims=True, tolerance_mva=1e-10, trafo_model="pi", numba=False)
    ours = solve_flow(case, reactive_limits=True)
    assert np.abs(ours.buses.vm_pu - solve_flow(case).buses.vm_pu).max() > 1e-4, "no limit binds"
    np.testing.assert_allclose(ours.buses.vm_pu, net.res_bus.vm_pu, atol=1e-8)
    np.testing.assert_allclose(ours.buses.va_deg, net.res_bus.va_degree, atol=1e-6)


def test_a_bus_is_released_from_its_reactive_limit():
    case = edited(load_scenario("ten-bus"), "units", 2, q_max_mvar=30.0)
    network = network_of(case)
    solver = LoadFlow(network, reactive_limits=True)
    strained = solver.solve(network.by_bus(np.array([40, 5, 40, 40, 0.0])))
    assert strained.q_limited[6] == 1
    assert strained.bus_q_mvar[6] == pytest.approx(30)
    assert strained.vm_pu[6] < 1

    eased = solver.solve(network.by_bus(np.array([40, 90, 40, 40, 0.0])), strained)
    assert eased.q_limited[6] == 0
    assert eased.vm_pu[6] == pytest.approx(1)


def test_table5_generations_give_its_slack_output():
    case = load_scenario("ten-bus")
    network = network_of(case)
    solver, flow = LoadFlow(network), None
    for row in reference("table5").itertuples():
        p_mw = 100 * np.array([row.p1_pu, row.p2_pu, row.p3_pu, row.p4_pu, 0])
        flow = solver.solve(network.by_bus(p_mw), flow)
        assert flow.extra_mw[0] == pytest.approx(100 * row.p5_pu, abs=0.01)
        assert flow.bus_q_mvar[9] == pytest.approx(100 * row.q5_pu, abs=0.05)


def test_a_shared_slack_is_an_ordinary_flow_at_the_shared_outputs():
    case = published("case30")
    network = network_of(case)
    p_mw = np.array([0.8 * unit.p_start_mw for unit in case.units])
    share = np.array([0, 0.1, 0.2, 0.3, 0.4, 0])
    flow = LoadFlow(network).solve(network.by_bus(p_mw), share=network.by_bus(share))
    shared_mw = p_mw + share * flow.extra_mw[0]
    np.testing.assert_allclose(pypower_flow(case, shared_mw)["gen"][:, 1], shared_mw, atol=1e-6)


@pytest.mark.parametrize(("load_mw", "solvable"), [(499, True), (501, False)])
def test_a_line_carries_what_theory_allows_and_no_more(load_mw, solvable):
    # At unity power factor a reactance X delivers at most V²/2X.
    case = Scenario(
        buses=[Bus(id=1, kind="slack"), Bus(id=2, load_mw=load_mw)],
        units=[Unit(id=1, bus=1, p_max_mw=1000)],
        lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.1)],
    )
    result = solve_flow(case)
    assert result.converged == solvable
    assert len(result.buses) == 2 * solvable
