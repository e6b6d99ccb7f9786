import subprocess
import sys

import numpy as np
import pytest

from pspa_agents import Bus, InputError, Line, Scenario, Unit, compare, load_scenario
from pspa_agents.studies.classical import lossless, lossy, slsqp
from pspa_agents.studies.classical.problem import Problem
from pspa_agents.studies.compare import compared_case
from tests.grids import edited, published, random_grid, reference

LOSSLESS = ["lambda", "nlp", "lp", "fuzzy_lp"]
OPTIMA = reference("optima").query("not case.str.contains('pegase')")


def test_table_6_at_least_cost():
    table = compare("ten-bus", w=1)
    for method in ("lambda", "nlp"):
        assert table.cost_per_h[method] == pytest.approx(163.5695, abs=5e-5)
        assert table.emission_t_per_h[method] == pytest.approx(0.2117, abs=5e-5)
    assert 163.5695 < table.cost_per_h["lp"] < 163.9523
    optimum = reference("ten_bus_optima").set_index("w").objective[1.0]
    for method in ("gradient", "central", "marginal", "pool"):
        assert table.objective[method] == pytest.approx(optimum, rel=1e-6)
    assert table.gap["paper"] == pytest.approx(table.objective["paper"] / optimum - 1, abs=1e-7)
    assert list(table.index[~table.with_losses]) == LOSSLESS
    assert ((table.load_flows > 0) == table.with_losses).all()
    assert (table.time_s > 0).all()


def test_table_6_at_least_emission():
    emission = compare("ten-bus", w=0).emission_t_per_h
    assert list(emission[["lambda", "nlp"]]) == pytest.approx([0.15527] * 2, abs=5e-6)
    assert emission["gradient"] == pytest.approx(0.1552, abs=5e-5)


def test_exponential_emission_gives_the_benchmark_optima():
    cheap, clean = (compare("ieee30-emission", w=w) for w in (1, 0))
    methods = ["lambda", "nlp", "central"]
    assert list(cheap.cost_per_h[methods]) == pytest.approx([600.1114, 600.1114, 607.349], abs=1e-4)
    assert list(clean.emission_t_per_h[methods]) == pytest.approx(
        [0.194203, 0.194203, 0.194181], abs=1e-6
    )


@pytest.mark.parametrize(("name", "limits", "cost"), OPTIMA.iloc[:, :3].to_numpy().tolist())
def test_the_central_optimum_is_ipopts(name, limits, cost):
    problem = Problem(compared_case(published(name), {"line_limits": bool(limits)}))
    x = lossy.ac_optimum(lossy.Flows(problem), (1.0, 0.0))
    assert problem.totals(x)[0] == pytest.approx(cost, rel=1e-7)


def test_the_classical_methods_load_no_market_code():
    code = (
        "import sys, pspa_agents.studies.classical.lossy;"
        "print([m for m in sys.modules if m.startswith(('mesa', 'pspa_agents.market'))])"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "[]"


def test_linear_programmes_by_hand():
    # Segments are 15 MW wide. The cheapest 100 MW of them are 70 of coal and 30 of gas.
    problem = Problem(load_scenario("two-bus"))
    assert lossless.linear_programming(problem, (1, 0)) == pytest.approx([70, 30])
    # Emission mirrors cost, so equal memberships meet half way.
    assert lossless.fuzzy_linear_programming(problem, 0.5) == pytest.approx([50, 50])
    coal = [lossless.fuzzy_linear_programming(problem, w)[0] for w in (0, 0.3, 0.7, 1)]
    assert (coal[0], coal[3]) == pytest.approx((30, 70))
    assert 30 < coal[1] < 50 < coal[2] < 70


def test_each_island_meets_its_own_load():
    case = Scenario(
        buses=[Bus(id="a"), Bus(id="b", load_mw=60), Bus(id="c", load_mw=10), Bus(id="d")],
        lines=[Line(id="ab", from_bus="a", to_bus="b", x_pu=0.1)],
        units=[
            Unit(id="steps", bus="a", p_max_mw=80, cost_points=[(0, 0), (40, 400), (80, 1600)]),
            Unit(id="flat", bus="b", p_max_mw=np.inf, cost=(0, 20)),
            Unit(id="off", bus="b", p_max_mw=99, cost=(7, 1), in_service=False),
            Unit(id="alone", bus="c", p_max_mw=50, cost=(0, 90)),
        ],
    )
    table = compare(case).drop("paper")
    assert list(table.cost_per_h) == pytest.approx([400 + 20 * 20 + 900] * 9)


def test_fixed_units_leave_nothing_to_choose():
    unit = Unit(id=1, bus=1, p_min_mw=10, p_max_mw=10, cost=(0, 3))
    table = compare(Scenario(buses=[Bus(id=1, load_mw=10)], units=[unit]))
    assert list(table.cost_per_h) == pytest.approx([30] * 10)


@pytest.mark.parametrize("seed", range(12))
def test_independent_methods_agree_on_random_grids(seed):
    case = random_grid(seed, rated=True)
    table = compare(case, w=(1, 0.6, 0)[seed % 3], line_limits=seed % 2)
    assert table.solved["central"] == table.solved["pool"]
    load_mw = sum(bus.load_mw for bus in case.buses)
    possible = sum(u.p_min_mw for u in case.units) < load_mw < sum(u.p_max_mw for u in case.units)
    assert list(table.solved[LOSSLESS]) == [possible] * 4
    if possible:
        assert table.gap[["lambda", "nlp"]].max() < 1e-7
        assert table.gap["lp"] < 1e-2
    if table.solved["pool"]:
        assert abs(table.gap["pool"]) < 1e-6
        assert table.gap.min() > -1e-6


def test_a_conic_optimum_on_the_kink():
    point = {"reference_cost_per_h": 1450, "reference_emission_t_per_h": 70}
    table = compare("two-bus", w=0.5, beta=0.45, **point)
    for method in ("lambda", "gradient", "central", "pool"):
        net = table.cost_per_h[method] / 1450 - 1, table.emission_t_per_h[method] / 70 - 1
        assert min(map(abs, net)) < 1e-4
    assert table.gap[["gradient", "pool"]].abs().max() < 1e-5


def test_all_methods_share_one_reference_point():
    ends = (
        compare("two-bus", w=1).cost_per_h["pool"],
        compare("two-bus", w=0).emission_t_per_h["pool"],
    )
    table = compare("two-bus", w=0.6, beta=0.2).query("with_losses")
    by_hand = 0.8 * (table.cost_per_h - ends[0]) + 6 * (table.emission_t_per_h - ends[1])
    assert list(table.objective) == pytest.approx(list(by_hand))


def test_a_dispatch_that_breaks_a_limit_is_no_solution():
    table = compare("pjm-5", line_limits=True).query("with_losses")
    assert list(table.index[table.solved]) == ["central", "paper", "marginal", "pool", "local"]
    assert table[~table.solved].cost_per_h.isna().all()
    assert "above its rating" in table.message["gradient"]


def test_losses_can_make_a_load_too_much():
    table = compare(edited(load_scenario("two-bus"), "buses", 2, load_mw=299))
    assert (table.solved != table.with_losses).all()


def test_without_the_central_optimum_the_gap_is_to_the_best(monkeypatch):
    monkeypatch.setattr(slsqp, "MOST_BLOCKS", 1)
    table = compare("two-bus")
    assert "Not run" in table.message["central"]
    assert table.gap["pool"] < 1e-9 < table.gap["paper"]


@pytest.mark.parametrize("settings", [{"rule": "pool"}, {"w": 2}, {"w": 0}, {"wait": 1}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        compare("pjm-5", **settings)


def test_the_rules_rows_say_that_units_ask_markups():
    case = load_scenario("three-units")
    first, *others = case.units
    units = (first.model_copy(update={"markup": 0.1}), *others)
    table = compare(case.model_copy(update={"units": units}))
    rules = ["paper", "marginal", "pool", "local"]
    assert list(table.index[table.message.str.contains("markups")]) == rules
    assert table.gap["pool"] > 1e-3
