import json
import pickle

import numpy as np
import pytest
from pypower.api import rundcpf
from pytest import approx
from typer.testing import CliRunner

from pspa_agents import (
    Bus,
    InputError,
    MarketModel,
    Scenario,
    Unit,
    compare,
    load_scenario,
    settle,
    solve_flow,
)
from pspa_agents.cli.app import app
from pspa_agents.scenario.formats.matlab.script import read_case
from scripts.dc_conformance import also_valid, compare_dc
from tests.grids import case_path, edited, published, random_grid
from tests.peers import QUIET, to_ppc


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("source", ["case89pegase", "case118", "case300", *range(8)])
def test_the_flow_matches_pypower(source):
    case = published(source) if isinstance(source, str) else random_grid(source)
    ours, theirs = solve_flow(case, flow="dc"), rundcpf(to_ppc(case), QUIET)[0]
    np.testing.assert_allclose(ours.buses.va_deg, theirs["bus"][:, 8], atol=1e-8)
    np.testing.assert_allclose(ours.lines.p_from_mw, theirs["branch"][:, 13], atol=1e-7)
    np.testing.assert_allclose(ours.units.p_mw, theirs["gen"][:, 1], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "cost_per_h", "lowest", "highest"),
    [
        ("case5_pjm", 17479.8969, 10.0, 39.9427),
        ("case14_ieee", 2051.5263, 7.9210, 7.9210),
        ("case24_ieee_rts", 61001.2403, 49.6740, 49.6740),
        ("case30_ieee", 7504.4405, 18.4215, 52.1823),
        ("case118_ieee", 93132.6793, 25.7584, 28.6495),
        ("case300_ieee", 517585.5349, -3.1367, 77.4776),
        ("case1354_pegase", 1218096.8558, 4.6021, 38.9703),
    ],
)
def test_the_pool_meets_ipopt(name, cost_per_h, lowest, highest):
    result = MarketModel(published(f"pglib_opf_{name}"), "pool", flow="dc", line_limits=True).run()
    assert result.solved
    assert result.cost_per_h == approx(cost_per_h, rel=1e-7)
    assert result.buses.price.agg(["min", "max"]).tolist() == approx([lowest, highest], abs=1e-4)


def test_the_conformance_check_passes_a_case_and_fails_a_changed_one():
    name = "pglib_opf_case30_ieee"
    fields = ("baseMVA", "bus", "gen", "branch", "gencost")
    tables = read_case(case_path(name).read_text(), name, fields).fields
    assert compare_dc(published(name), tables).outcome == "cost and prices agree"
    assert compare_dc(edited(published(name), "lines", 1, rating_mw=130.0), tables).failed


def test_the_conformance_check_allows_other_prices_only_at_a_kink():
    units = [Unit(id=i, bus=1, p_max_mw=100, cost=(0, price)) for i, price in enumerate((10, 20))]
    for load_mw, price, valid in [(100, 15, True), (100, 25, False), (90, 15, False)]:
        case = Scenario(buses=[Bus(id=1, load_mw=load_mw)], units=units)
        assert also_valid(case, np.array([10.0]), np.array([price])) == valid


def test_pjm_5_has_the_books_prices_and_no_voltages():
    model = MarketModel("pjm-5", "pool", flow="dc", line_limits=True)
    result = pickle.loads(pickle.dumps(model)).run()
    assert result.buses.price.tolist() == approx([16.977, 26.384, 30, 39.943, 10], abs=5e-4)
    assert result.loss_mw == 0
    for column in (result.buses.vm_pu, result.units.q_mvar, result.lines.q_from_mvar):
        assert column.isna().all()
    books = settle(result)
    assert books.loss_surplus_per_h == approx(0, abs=1e-6)
    assert books.load_payment_per_h == approx(
        books.unit_revenue_per_h + books.congestion_rent_per_h
    )


@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
def test_a_market_trades_on_after_shocks(rule):
    model = MarketModel("ten-bus", rule, flow="dc")
    model.run()
    model.trip_line(1)
    model.set_load(3, 50)
    result = model.run()
    plate = MarketModel(result.scenario, "pool", flow="copper").run()
    assert result.solved
    assert result.cost_per_h == approx(plate.cost_per_h, rel=1e-4)
    assert result.lines.p_from_mw[1] == 0


def test_the_central_optimum_keeps_the_same_line_limits():
    table = compare("pjm-5", flow="dc", line_limits=True)
    assert table.cost_per_h[["central", "pool"]].tolist() == approx([17479.8969] * 2, rel=1e-6)


def test_a_line_without_reactance_is_refused():
    case = edited(load_scenario("pjm-5"), "lines", 2, x_pu=0.0)
    with pytest.raises(InputError, match=r"line 2.*x_pu"):
        MarketModel(case, flow="dc")


@pytest.mark.parametrize("flow", ["dc", "copper"])
def test_the_flow_command(flow):
    shown = CliRunner().invoke(app, ["flow", "ten-bus", "--flow", flow]).stdout
    assert "loss 0.000 MW" in shown
    assert "MVAr" not in shown
    data = json.loads(CliRunner().invoke(app, ["flow", "ten-bus", "--flow", flow, "--json"]).stdout)
    assert sum(unit["p_mw"] for unit in data["units"]) == approx(225)
    assert data["buses"][0]["vm_pu"] is None
