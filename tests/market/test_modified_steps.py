"""Rule `paper` where the paper's own steps would stop with prices wrong."""

import copy
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pspa_agents import Bus, Line, MarketModel, PaperBus, Scenario, Unit, explain
from pspa_agents.views.report.summary import shortfall
from tests.grids import classroom_grid, classroom_shock, published, random_grid, reference

STUCK = json.loads((Path(__file__).parents[1] / "data" / "stuck_grids.json").read_text())


def grid(loads_mw, lines, units, mvar_per_mw=0.25, p_start_mw=None):
    return Scenario(
        buses=[
            Bus(id=k + 1, kind=None if k else "slack", load_mw=mw, load_mvar=mw * mvar_per_mw)
            for k, mw in enumerate(loads_mw)
        ],
        lines=[
            Line(id=k + 1, from_bus=a, to_bus=b, r_pu=r, x_pu=x)
            for k, (a, b, r, x) in enumerate(lines)
        ],
        units=[
            Unit(id=k + 1, bus=bus, p_max_mw=mw, p_start_mw=p_start_mw, cost=cost)
            for k, (bus, mw, *cost) in enumerate(units)
        ],
    )


def wind_gas_peaker():
    lines = [(a, b, 0.02, 0.1) for a, b in ((1, 2), (1, 3), (2, 3))]
    return grid([0, 0, 100], lines, [(1, 60, 0, 0), (2, 100, 0, 20), (3, 50, 0, 100)], 0, 0.0)


def modified_steps(result):
    return result.trace.table("terms").query("mended > 0").step.tolist()


def assert_near_pool(result):
    pool = MarketModel(result.scenario, "pool", record="summary").run()
    assert result.solved == pool.solved
    if pool.solved:
        assert result.objective == approx(pool.objective, rel=2e-3, abs=1e-2)
        assert result.buses.price.to_numpy() == approx(pool.buses.price, rel=0.1, abs=0.1)


def test_wind_gas_and_a_peaker():
    result = MarketModel(wind_gas_peaker()).run()
    assert result.cost_per_h == approx(821.28, abs=0.005)
    assert list(result.buses.price) == approx([19.95, 20, 20.40], abs=0.005)
    assert "sold out" in explain(result, result.steps, bus=1)

    original = MarketModel(wind_gas_peaker(), mend=False).run()
    assert (original.steps, original.cost_per_h) == (1, approx(1904.97, abs=0.005))
    assert original.gap > 1 and not modified_steps(original)


@pytest.mark.parametrize("case", STUCK, ids=lambda case: case["least_cost_per_h"])
def test_grids_on_which_the_papers_steps_stick(case):
    scenario = grid(case["loads_mw"], case["lines"], case["units"])
    assert MarketModel(scenario).run().cost_per_h == approx(case["least_cost_per_h"], rel=2e-5)
    original = MarketModel(scenario, mend=False).run()
    assert original.cost_per_h == approx(case["unmended_cost_per_h"], abs=0.005)


def test_after_a_trip_prices_are_those_of_a_fresh_run():
    model = MarketModel("pjm-5")
    model.run()
    model.trip_line(6)
    result = model.run()
    assert result.buses.price.between(29, 30.5).all()
    assert result.buses.price.to_numpy() == approx(
        MarketModel(result.scenario).run().buses.price, rel=1e-3
    )


@pytest.mark.parametrize("seed", range(40))
def test_classroom_grids_fresh_and_after_a_shock(seed):
    case = classroom_grid(seed)
    model = MarketModel(case, record="summary")
    assert_near_pool(model.run())
    model.shock(classroom_shock(case, seed))
    assert_near_pool(model.run())


@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("seed", range(60, 70))
def test_grids_with_shifters_kinks_fixed_units_and_negative_prices(seed, flow):
    assert_near_pool(MarketModel(random_grid(seed), flow=flow, record="summary").run())


@pytest.mark.parametrize("name", ["pglib_opf_case24_ieee_rts", "pglib_opf_case118_ieee"])
def test_published_cases_reach_the_reference_optimum(name):
    optimum = reference("optima").query("case == @name and line_limits == 0").cost_per_h.item()
    assert MarketModel(published(name), record="summary").run().cost_per_h == approx(optimum, 1e-5)


@pytest.mark.parametrize("w", [0, 0.4, 0.7, 0.9, 1])
def test_the_papers_system_needs_no_modified_step(w):
    modifiable, original = (MarketModel("ten-bus", w=w, mend=mend).run() for mend in (True, False))
    assert list(modifiable.history.objective) == approx(list(original.history.objective), rel=1e-9)
    assert not modified_steps(modifiable)


def test_a_modified_step_by_hand():
    """No losses. The dear unit makes all 50 MW, so the line from the cheap one is idle."""
    case = grid([50, 0], [(1, 2, 0, 0.1)], [(1, 100, 0, 30), (2, 100, 0, 20)], p_start_mw=0.0)
    result = MarketModel(case).run()
    assert modified_steps(result)[0] == 2
    buses, (trade,) = result.trace.table("buses", 2), result.trace.table("trades", 2).itertuples()
    # Bus 2 is offered 30, which is above its range, so it is free at 20. The idle line counts
    # as a tenth of the 50 MW of load, and α·20 starts at 1.
    assert list(buses.price) == approx([30, 20])
    assert (buses.last_price[1], buses.next_price[1]) == (-np.inf, 20)
    assert (trade.seller, trade.bought_mw, trade.size_mw) == (1, approx(0), approx(5))
    assert trade.order_mw == approx(5 * (20 - 30) / 20)
    assert list(result.trace.table("units", 2).p_mw) == approx([47.5, 2.5])
    assert list(result.units.p_mw) == approx([0, 50], abs=1e-6)


def test_it_is_the_bus_agents_that_take_modified_steps():
    class Stubborn(PaperBus):
        def place_orders(self, terms):
            for trade in self.purchases:
                assert trade.bought_mw > 0
                trade.order_mw = trade.balanced_mw = trade.bought_mw

    result = MarketModel(wind_gas_peaker(), Stubborn).run()
    assert modified_steps(result)
    assert result.cost_per_h == approx(result.history.cost_per_h[0], rel=1e-6)
    assert result.gap > 1 and "still differ" in result.message


def test_a_modified_step_is_told_along_the_flow():
    """Bus 3 imports, and knows its price first. In the trace it is the seller of negative MW."""
    lines = [(a, b, 0.01, 0.1) for a, b in ((1, 2), (1, 3), (2, 3))]
    case = grid([0, 50, 280], lines, [(1, 100, 0), (2, 200, 0, 40), (3, 100, 0, 90)], 0)
    result = MarketModel(case).run()
    trades = result.trace.table("trades", result.steps)
    assert (trades.bought_mw < -1).any()
    texts = [explain(result, result.steps, bus=bus) for bus in (1, 2, 3)]
    assert "Import from bus 1" in texts[2] and "Export" not in texts[2]
    assert "Sale to bus 3" in texts[0] and "Sale to bus 3" in texts[1]
    texts += [explain(result, result.steps, line=line) for line in (1, 2, 3)]
    assert not re.search(r"−[\d.]+ MW|e−\d", " ".join(texts))


def test_a_market_at_its_optimum_stops_at_once():
    lines = [(a, b, 0.01, 0.1) for a, b in ((1, 2), (1, 3), (2, 3))]
    case = grid([0, 50, 200], lines, [(1, 100, 0), (2, 200, 0, 40, 0.05), (3, 100, 0, 90)], 0)
    result = MarketModel(case).run()
    assert result.solved and abs(result.gap) < 1e-9
    assert list(result.history.verdict) == ["start", "accepted", "accepted"]


@pytest.mark.parametrize("flow", ["dc", "copper"])
def test_a_cap_can_call_on_a_very_dear_unit(flow):
    case = grid([0, 100], [(1, 2, 0, 0.1)], [(1, 200, 0, 20, 0.05), (2, 200, 0, 500)])
    case = case.changed(unit=1, emission=[0, 1])
    result = MarketModel(case, flow=flow, emission_cap_t_per_h=60).run()
    assert result.solved and list(result.units.p_mw) == approx([60, 40], abs=0.01)
    assert result.emission_price == approx(500 - 26, rel=5e-3)


@pytest.mark.parametrize("seed", range(6))
def test_from_the_optimum_no_string_of_rejections_follows(seed):
    case = classroom_grid(seed)
    best_mw = MarketModel(case, "pool").run().units.p_mw
    for unit in case.units:
        case = case.changed(unit=unit.id, p_start_mw=best_mw[unit.id])
    history = MarketModel(case).run().history
    assert (history.verdict == "rejected").sum() <= 2
    assert history.objective.iloc[-1] == approx(history.objective[0], rel=1e-6)


@pytest.mark.parametrize("price", [1e4, 1e6])
@pytest.mark.parametrize("seed", range(6))
def test_an_idle_unit_at_every_bus_changes_nothing(seed, price):
    case = classroom_grid(seed).changed(flow="dc")
    idle = [Unit(id=f"idle {b.id}", bus=b.id, p_max_mw=80, cost=(0, price)) for b in case.buses]
    plain, padded = (MarketModel(c).run() for c in (case, case.changed(units=[*case.units, *idle])))
    assert list(padded.history.objective) == approx(list(plain.history.objective), rel=1e-6)
    assert list(padded.buses.price) == approx(list(plain.buses.price), rel=1e-4)


def test_a_copy_made_among_modified_steps_goes_on_alike():
    model = MarketModel("rts-24")
    for _ in range(4):
        model.step()
    assert modified_steps(model.result()) and model.running
    twins = copy.deepcopy(model), pickle.loads(pickle.dumps(model))
    history = model.run().history
    assert all(twin.run().history.equals(history) for twin in twins)


def test_a_rest_at_the_edge_of_collapse_is_not_called_a_success():
    result = MarketModel(published("case145"), record="summary").run()
    assert result.gap is None and "at the edge" in result.message
    assert shortfall(result) == "with no optimum to check it by"
