from itertools import permutations

import numpy as np
import pytest

from pspa_agents import (
    Bus,
    InputError,
    Line,
    MarketModel,
    Scenario,
    Settings,
    Unit,
    explain,
    load_run,
    load_scenario,
    save_run,
    save_scenario,
    sweep,
)
from pspa_agents.grid.curves import cost_curve
from tests.grids import edited
from tests.nonconvex import THREE_VALVES, bent_case, objective, totals

RULES = ("paper", "marginal", "pool")
FLOWS = ("ac", "dc", "copper")


def star(*units, load_mw=100, r_pu=0.0, **settings):
    """Each unit at a bus of its own, with a line to the load."""
    ids = range(1, len(units) + 1)
    return Scenario(
        buses=[*(Bus(id=k) for k in ids), Bus(id=0, load_mw=load_mw)],
        units=[Unit(**{"id": k, "bus": k, "p_max_mw": 100} | units[k - 1]) for k in ids],
        lines=[Line(id=k, from_bus=k, to_bus=0, r_pu=r_pu, x_pu=0.05) for k in ids],
        settings=Settings(**settings),
    )


# The objective is 1000 + 3·P − 0.03·P², and the market starts on its top.
DENT = star(
    {"cost": (0, 10), "emission": (0, 1.6, -0.006)},
    {"cost": (0, 20), "emission": (0,)},
    w=0.5,
    gamma=10,
)


def hilltops(result):
    return result.history[result.history.verdict == "hilltop"]


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("rule", RULES)
def test_no_rule_rests_on_a_hilltop(rule, flow):
    result = MarketModel(DENT, rule, flow=flow).run()
    assert result.history.objective[0] == pytest.approx(1075)
    assert result.solved and result.objective == pytest.approx(1000)
    # A price lies between the λ of the unit that is full and that of the idle one.
    low, high = (7, 10) if result.units.p_mw[1] > 50 else (10, 13)
    assert result.buses.price.between(low - 1e-3, high + 1e-3).all()
    assert "may be local" in result.message and "not convex" in result.warnings[-1]
    assert result.gap is None and result.price_gap is None


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("unit", "hump_mw"),
    [
        ({"cost": (0, 20, -0.05)}, 100),
        ({"cost": (0, 10, 0.001), "cost_valve": (50, np.pi / 20)}, 20),
    ],
)
def test_twins_at_two_buses_leave_the_top_of_their_humps(unit, hump_mw, rule, flow):
    result = MarketModel(star(unit, unit, r_pu=0.001), rule, flow=flow).run()
    assert result.solved
    humps = result.units.p_mw.to_numpy() / hump_mw
    assert humps == pytest.approx(humps.round(), abs=0.01)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("fall", "stands"), [(0.02, True), (0.04, False)])
def test_one_concave_unit_stands_only_if_the_others_together_bend_more(rule, fall, stands):
    """All λ are 15 at 40 MW. Either other unit alone bends by more than the concave one."""
    convex = {"cost": (0, 10.2, 0.06)}
    case = star({"cost": (0, 15 + 80 * fall, -fall)}, convex, convex, load_mw=120)
    result = MarketModel(case, rule, flow="dc").run()
    assert result.solved and hilltops(result).empty == stands
    assert (abs(result.units.p_mw[1] - 40) < 1e-3) == stands


@pytest.mark.parametrize("rule", RULES)
def test_a_hilltop_may_lie_on_a_limit(rule):
    case = star({"cost": (0, 10, -0.01), "p_start_mw": 0}, {"cost": (0, 10), "p_start_mw": 100})
    assert MarketModel(case, rule, flow="copper").run().cost_per_h == pytest.approx(900)


@pytest.mark.parametrize("rule", ["marginal", "pool"])
def test_the_way_down_ends_at_a_full_line(rule):
    case = star({"cost": (0, 20, -0.05)}, {"cost": (0, 20, -0.05)}, flow="dc", line_limits=True)
    case = edited(edited(case, "lines", 1, rating_mw=70), "lines", 2, rating_mw=80)
    result = MarketModel(case, rule).run()
    assert result.solved and result.units.p_mw.tolist() == pytest.approx([20, 80], abs=2e-3)
    assert result.buses.price.tolist() == pytest.approx([18, 12, 18], abs=2e-3)


def test_the_last_kilowatt_of_a_full_line_is_no_way_down():
    case = load_scenario("pjm-5")
    for unit in case.units[1::2]:
        slope = unit.cost[1] + 1
        case = edited(case, "units", unit.id, cost=(0, slope, -0.1 * slope / unit.p_max_mw))
    result = MarketModel(case, "marginal", flow="dc", line_limits=True).run()
    assert result.solved and hilltops(result).empty


@pytest.mark.parametrize("rule", RULES)
def test_twins_part_under_a_cap(rule):
    twin = {"cost": (0, 20, -0.05), "emission": (0, 1)}
    case = star(twin, twin, {"cost": (0, 30), "emission": (0,)}, emission_cap_t_per_h=80)
    result = MarketModel(case, rule, flow="copper").run()
    assert result.solved and sorted(result.units.p_mw) == pytest.approx([0, 20, 80], abs=0.01)
    assert result.emission_price == pytest.approx(30 - 12, rel=0.02 if rule == "paper" else 1e-3)


def test_the_step_down_is_told_and_saved(tmp_path):
    save_run(MarketModel(DENT, "pool", flow="dc").run(), tmp_path / "run.zip")
    result = load_run(tmp_path / "run.zip")
    (step,) = hilltops(result).step
    text = " ".join(explain(result, step, bus=1).split())
    assert "Saddle point: " in text and "+50 MW at unit 1, −50 MW at unit 2" in text


@pytest.mark.parametrize("seed", range(14, 26))
@pytest.mark.parametrize("rule", RULES)
def test_no_small_exchange_gains_and_the_price_is_a_free_units_slope(rule, seed):
    case = bent_case(seed, 3 + seed % 4)
    result = MarketModel(case, rule, record="summary").run()
    assert result.solved
    p_mw, steps = result.units.p_mw.to_numpy(), 0.01 * np.eye(len(case.units))
    here = objective(case, p_mw)
    assert all(objective(case, p_mw + a - b) > here - 1e-5 for a, b in permutations(steps, 2))
    last = max((here - objective(case, p_mw - step)) / 0.01 for step in steps)
    following = min((objective(case, p_mw + step) - here) / 0.01 for step in steps)
    assert last - 0.01 <= result.buses.price[0] <= following + 0.01


def test_convexity_goes_by_the_weights():
    model = MarketModel(DENT, "pool", w=1, starts=9)
    result = model.run()
    assert result.gap == 0 and "convex" not in f"{result.warnings} {result.message}"
    assert result.load_flows == MarketModel(DENT, "pool", w=1).run().load_flows
    model.set_weight(0.5)
    assert model.run().message.endswith("this optimum may be local.")
    assert not MarketModel(DENT, w=1, emission_cap_t_per_h=50).convex
    assert MarketModel(edited(DENT, "units", 1, cost=(0, 10, 0.08))).convex


@pytest.mark.parametrize("rule", RULES)
def test_starts_keep_the_best_and_follow_the_seed(rule):
    one, best = (MarketModel(THREE_VALVES, rule, starts=n).run() for n in (1, 20))
    assert best.cost_per_h == pytest.approx(8234.0717, abs=1e-4) and one.cost_per_h > 8300
    assert "best of 20 starts" in best.message
    costs = [MarketModel("valve-40", rule, starts=3, seed=s).run().cost_per_h for s in (1, 1, 2)]
    assert costs[0] == costs[1] != costs[2]


def test_a_sweep_takes_starts():
    assert sweep(THREE_VALVES, w=[1], starts=20).cost_per_h[0] == pytest.approx(8234.0717, abs=1e-4)


def test_the_valve_curve_and_its_slopes():
    unit = THREE_VALVES.units[0]
    curve = cost_curve(unit)
    assert curve.kinks_mw == pytest.approx(100 + np.pi / 0.0315 * np.arange(1, 6))
    for p_mw in (130, 250, 333, 599.5):
        below, here, above = totals([unit], [p_mw + np.array([-0.01, 0, 0.01])])[0]
        expected = here, (above - below) / 0.02, (above - 2 * here + below) / 1e-4
        assert [curve.at(p_mw, k) for k in range(3)] == pytest.approx(expected, rel=1e-4)


def test_an_explanation_names_the_ripple():
    result = MarketModel(edited(THREE_VALVES, "units", 1, cost_valve=None), "pool").run()
    assert " ".join(explain(result, 1, bus=1).split()).count("slope of its ripple") == 2


def test_a_fuel_price_scales_the_ripple_too():
    model = MarketModel(THREE_VALVES)
    model.scale_fuel_price(1, 2)
    assert model.plants[0].cost.at(150) == pytest.approx(
        2 * totals(THREE_VALVES.units[:1], [150])[0]
    )


@pytest.mark.parametrize("name", ["case.toml", "case.xlsx", "folder"])
def test_valve_points_are_kept_in_files(name, tmp_path):
    assert save_scenario(THREE_VALVES, tmp_path / name) == []
    assert load_scenario(tmp_path / name).units == THREE_VALVES.units


def test_matpower_cannot_hold_them(tmp_path):
    assert "not kept: cost_valve of unit 1, 2, 3" in save_scenario(THREE_VALVES, tmp_path / "c.m")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"cost_valve": (300, 3.15)}, "more than the limit of 100"),
        ({"p_max_mw": np.inf}, "needs finite limits"),
        ({"cost_valve": (1e200, 0.03)}, "overflows"),
    ],
)
def test_bad_valve_points_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        MarketModel(edited(THREE_VALVES, "units", 1, **changes))
