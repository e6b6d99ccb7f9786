"""What must hold on any grid, under any rule."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import Bus, Line, MarketModel, Scenario, Unit, load_scenario
from tests.grids import edited, random_grid
from tests.peers import pypower_flow

RULES = pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])


@RULES
@pytest.mark.parametrize("seed", range(25))
def test_random_grids(seed, rule):
    case = random_grid(seed)
    result = MarketModel(case, rule, w=(1, 0.5, 0.05)[seed % 3]).run()
    units, history = result.units, result.history
    assert np.isfinite(result.buses[["price", "vm_pu", "va_deg"]]).all(axis=None)
    assert np.isfinite(units[["p_mw", "q_mvar"]]).all(axis=None)
    assert np.isfinite(result.trace.buses.price).all()

    assert units.p_mw.sum() == approx(result.load_mw + result.loss_mw, abs=1e-6)
    peer = pypower_flow(case, units.p_mw.to_numpy())
    assert peer["gen"][:, 1] == approx(units.p_mw.to_numpy(), abs=1e-5)

    within = units.p_mw.between(units.p_min_mw - 1e-6, units.p_max_mw + 1e-6).all()
    assert result.feasible == within
    assert result.solved or result.stop_reason == "infeasible"
    objective = history.query("violation_mw <= 1e-6").objective
    assert not (objective.diff() > 1e-9 * units.cost_per_h.abs().sum()).any()


@pytest.mark.parametrize("seed", range(15))
def test_random_line_limits_are_kept_or_reported(seed):
    result = MarketModel(random_grid(seed, rated=True), "pool", line_limits=True).run()
    overload_mw = result.lines[["p_from_mw", "p_to_mw"]].max(axis=1) - result.lines.rating_mw
    if result.solved:
        assert overload_mw.max() <= 0.01
    elif result.stop_reason != "infeasible":
        assert result.stop_reason == "line_limits"
        assert f"line {overload_mw.idxmax()} " in result.message


@RULES
def test_islands_are_separate_markets(rule):
    one = load_scenario("two-bus")
    both = Scenario(
        buses=[*one.buses, Bus(id="a", kind="slack"), Bus(id="b", load_mw=10), Bus(id="dark")],
        units=[*one.units, Unit(id="x", bus="a", p_max_mw=20, cost=(0, 50))],
        lines=[*one.lines, Line(id="y", from_bus="a", to_bus="b", x_pu=0.1)],
    )
    result = MarketModel(both, rule).run()
    assert result.solved
    assert result.cost_per_h == approx(MarketModel(one, rule).run().cost_per_h + 500, rel=1e-5)
    assert result.buses.price["b"] == approx(50, rel=1e-4)
    assert np.isnan(result.buses.price["dark"])


@RULES
def test_a_start_past_the_slack_limit_is_repaired(rule):
    case = edited(load_scenario("two-bus"), "units", 1, p_max_mw=50.0)
    result = MarketModel(edited(case, "units", 2, p_start_mw=0.0), rule).run()
    assert result.solved
    assert result.units.p_mw[1] == approx(50, abs=1e-3)


@RULES
@pytest.mark.parametrize(
    ("table", "changes", "reason", "words"),
    [
        ("buses", {"load_mw": 301.0}, "infeasible", "301 MW is above the capacity of 300"),
        ("buses", {"load_mw": 299.0}, "infeasible", "Demand and losses are"),
        ("units", {"p_min_mw": 140.0}, "infeasible", "below the units' least output"),
        ("buses", {"kind": "pq", "load_mvar": 900.0}, "no_load_flow", "no solution"),
    ],
)
def test_what_has_no_solution_says_why(rule, table, changes, reason, words):
    result = MarketModel(edited(load_scenario("two-bus"), table, 2, **changes), rule).run()
    assert (result.solved, result.feasible, result.stop_reason) == (False, False, reason)
    assert words in result.message
    assert "no solution" in repr(result)


@RULES
def test_a_singular_start_gives_a_true_solution_or_none(rule):
    case = edited(load_scenario("two-bus"), "lines", 1, x_pu=0.0)
    result = MarketModel(edited(case, "units", 2, p_start_mw=100.0), rule).run()
    # With both voltages held and no reactance, the line can only burn power.
    assert result.feasible
    assert list(result.units.p_mw) == approx([0, 100], abs=0.01)


def test_a_trial_with_no_load_flow_is_a_rejected_step():
    case = edited(load_scenario("two-bus"), "lines", 1, x_pu=2.0)
    case = edited(case, "units", 2, p_start_mw=55.0)
    result = MarketModel(edited(case, "units", 1, cost=(0.0, 1.0))).run()
    failed = result.history.query("reason == 'the load flow has no solution'")
    assert len(failed) and (failed.verdict == "rejected").all()
    assert result.solved and 45 < result.units.p_mw[1] < 51
