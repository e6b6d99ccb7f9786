"""Rule `local`: what a bus may know, and that the buses still reach the optimum."""

import pickle

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from pspa_agents import (
    Bus,
    InputError,
    Line,
    LocalBus,
    MarketModel,
    Scenario,
    Unit,
    explain,
    load_run,
    load_scenario,
    save_run,
)
from tests.grids import (
    capped_classroom_grid,
    random_grid,
    rated_classroom_grid,
    shedding_classroom_grid,
)


def run(case, rule="local", **settings):
    return MarketModel(case, rule, **{"record": "summary"} | settings).run()


def assert_like_pool(case, **settings):
    found, best = run(case, **settings), run(case, "pool")
    assert found.solved, found.message
    assert found.cost_per_h == approx(best.cost_per_h, rel=1e-3, abs=0.01)
    off = np.abs(found.buses.price - best.buses.price) / np.maximum(np.abs(best.buses.price), 0.1)
    assert np.median(off) < (0.02 if case.settings.flow == "ac" else 1e-3)
    return found, best


def state_of(bus):
    ends = [(end.flow_mw, end.price, end.angle_price, end.penalty) for end in bus.ends]
    return bus.price, bus.angle_rad, bus.outputs_mw, bus.imbalance_mw, ends


@pytest.mark.parametrize("seed", range(12))
def test_a_bus_beyond_the_reach_of_messages_is_exactly_as_without_the_shock(seed):
    """The market is still trading when the shock comes, so the twins are not merely at rest."""
    case = random_grid(seed, rated=True).changed(flow="dc", line_limits=True, rounds=1)
    graph = nx.MultiGraph([(line.from_bus, line.to_bus) for line in case.lines])
    far_first = sorted(graph, key=nx.eccentricity(graph).get, reverse=True)
    unit = case.units[-1]
    struck = unit.bus if seed % 3 else far_first[0]
    faults = {"message_delay": 1, "message_loss": 0.2} if seed % 4 == 3 else {}
    model, twin = (MarketModel(case, "local", record="summary", **faults) for _ in range(2))
    for _ in range(17):  # so that the rounds below include one in which the penalties adapt
        model.step()
        twin.step()
    if seed % 3:
        model.scale_fuel_price(unit.id, 1.5) if seed % 3 == 1 else model.trip_unit(unit.id)
    else:
        model.set_load(struck, 55)

    distance = nx.shortest_path_length(graph, struck)
    for k in range(1, max(distance.values()) + 1):
        model.step()
        twin.step()
        same = {id for id, bus in model.buses.items() if state_of(bus) == state_of(twin.buses[id])}
        assert {id for id, lines in distance.items() if lines >= k} <= same
        if seed % 3 == 0 and not faults:
            assert struck not in same


def test_a_congested_line_parts_the_prices_as_in_the_book():
    result = run("three-bus-loop")
    assert list(result.buses.price) == approx([7.5, 11.25, 10], rel=1e-4)
    assert list(result.lines.toll) == approx([6.25, 0, 0], rel=1e-4)
    assert result.cost_per_h == approx(2835, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_rated_grids_end_at_the_optimum_with_its_shadow_prices(seed):
    found, best = assert_like_pool(rated_classroom_grid(seed))
    level = best.buses.price.abs().max()
    assert found.lines.toll.sum() == approx(best.lines.toll.sum(), rel=0.05, abs=0.01 * level)


@pytest.mark.parametrize("seed", range(3))
def test_prices_climb_to_the_value_of_lost_load(seed):
    case = shedding_classroom_grid(seed)
    found, best = assert_like_pool(case)
    assert found.unserved_mw == approx(best.unserved_mw, abs=0.05) and best.unserved_mw > 1


@pytest.mark.parametrize("seed", [2, 3])
def test_a_cap_finds_its_price(seed):
    found, best = assert_like_pool(capped_classroom_grid(seed))
    assert found.emission_price == approx(best.emission_price, rel=0.01)


@pytest.mark.parametrize(
    "faults", [{"message_loss": 0.3}, {"message_delay": 2}, {"activation": "random"}]
)
def test_lost_late_and_shuffled_messages_lead_to_the_same_prices(faults):
    result = run("three-bus-loop", **faults)
    assert list(result.buses.price) == approx([7.5, 11.25, 10], rel=1e-3)


def test_without_messages_there_is_no_solution():
    result = run("two-bus", message_loss=1, max_steps=40)
    assert not result.solved and result.stop_reason == "max_steps"


@pytest.mark.parametrize("price", [1e4, 1e6])
@pytest.mark.parametrize("rule", ["local", "marginal"])
def test_an_idle_unit_changes_nothing(rule, price):
    case = load_scenario("pjm-5").changed(flow="dc", line_limits=True)
    dear = Unit(id="dear", bus=2, p_max_mw=500, cost=(0, price))
    plain, with_it = run(case, rule), run(case.changed(units=[*case.units, dear]), rule)
    assert with_it.solved and with_it.steps == plain.steps
    assert list(with_it.buses.price) == approx(list(plain.buses.price), rel=1e-7)


def test_the_market_says_when_the_limits_cannot_be_met_and_recovers():
    case = Scenario(
        buses=[Bus(id=1), Bus(id=2, load_mw=80)],
        lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.1, rating_mw=50)],
        units=[Unit(id=1, bus=1, p_max_mw=200, cost=(0, 10, 0.1))],
    )
    model = MarketModel(case, "local", flow="dc", line_limits=True)
    assert model.run().stop_reason == "line_limits"
    model.set_load(2, 40)
    assert list(model.run().buses.price) == approx([18, 18], rel=1e-4)


@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_it_follows_lines_that_go_out_and_come_back(flow):
    model, pool = (MarketModel("pjm-5", rule, flow=flow) for rule in ("local", "pool"))
    for shock in (lambda m: m.trip_line(1), lambda m: m.trip_line(6), lambda m: m.restore_line(1)):
        for one in (model, pool):
            one.run()
            shock(one)
        assert list(model.run().buses.price) == approx(list(pool.run().buses.price), rel=2e-3)


def test_the_imbalance_is_recorded_and_the_dispatch_is_no_solution_until_it_is_gone(tmp_path):
    model = MarketModel("wave-chain")
    for _ in range(4):
        model.step()
    early = model.result()
    assert list(early.trace.table("buses", 2).imbalance_mw) == approx([-40] + [0] * 7)
    assert not early.solved and "no solution" in early.history.reason[4]
    told = explain(early, 4, bus=2)
    assert "price = y − imbalance / k" in told and "does not give this figure" not in told

    result = pickle.loads(pickle.dumps(model)).run()
    assert result.trace.table("buses", result.steps).imbalance_mw.abs().max() < 1e-3
    save_run(result, tmp_path / "run.pspa")
    assert explain(load_run(tmp_path / "run.pspa"), 4, bus=2) == told


def test_a_steeper_ask_of_a_students_bus_settles():
    class Tripling(LocalBus):
        def ask(self, unit, incremental):
            return 3 * incremental

    result = run(load_scenario("wave-chain").changed(events=[]), Tripling, rounds=20)
    assert result.solved and list(result.buses.price) == approx([60] * 8, rel=1e-3)


def test_a_bus_that_will_not_pay_the_clearing_price_stays_short():
    class Capped(LocalBus):
        def clear_market(self, wanted_mw, mw_per_price):
            return min(super().clear_market(wanted_mw, mw_per_price), 20.5)

    result = MarketModel("wave-chain", Capped, rounds=20, max_steps=40).run()
    assert not result.solved
    # At 20.5 each of the eight units makes 2.5 MW more, which is half of the 40 MW.
    assert result.trace.table("buses", result.steps).imbalance_mw.sum() == approx(-20, abs=0.1)


def test_a_price_that_is_no_number_is_refused():
    class Forgetful(LocalBus):
        def clear_market(self, wanted_mw, mw_per_price):
            pass

    with pytest.raises(InputError, match=r"Forgetful\.clear_market.*returned None"):
        run("two-bus", Forgetful)


def test_two_flat_offers_that_differ_by_next_to_nothing_are_told_apart():
    prices = {"first": 0.0, "second": 2e-5, "coal": 30.0}
    units = [Unit(id=id, bus=1, p_max_mw=100, cost=(0, price)) for id, price in prices.items()]
    result = run(Scenario(buses=[Bus(id=1, load_mw=90)], units=units))
    assert result.solved and result.steps < 100


def test_it_warns_of_its_bias_where_voltages_are_low():
    heavy = load_scenario("two-bus").changed(line=1, x_pu=0.3).changed(bus=2, kind="pq")
    heavy = heavy.changed(bus=2, load_mvar=40)
    result = run(heavy)
    assert result.solved and result.buses.vm_pu.min() < 0.9
    assert "Voltages are low" in result.message
    assert "Voltages are low" not in run("two-bus").message
