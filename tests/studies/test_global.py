import json
import subprocess
import sys

import numpy as np
import pytest

from pspa_agents import (
    Bus,
    Demand,
    InputError,
    Losses,
    Scenario,
    Settings,
    Unit,
    compare,
    save_scenario,
)
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.initialisation.setup import make_objective
from pspa_agents.studies.classical.problem import NoSolution
from pspa_agents.studies.optimum.floor import Floor
from pspa_agents.studies.optimum.search import global_optimum
from tests.grids import edited
from tests.nonconvex import THREE_VALVES, all_dispatches, bent_case, objective, totals


def solved(case, time_limit_s=60):
    goal = make_objective(case.settings)
    found = global_optimum(case, goal, time_limit_s)
    return goal.value(*found.totals), found.bound


def test_the_published_optimum_measures_the_markets(tmp_path):
    save_scenario(THREE_VALVES, tmp_path / "valves.toml")
    command = [sys.executable, "-m", "pspa_agents", "compare", tmp_path / "valves.toml", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    rows = {row["method"]: row for row in json.loads(done.stdout)}
    assert rows["global"]["cost_per_h"] == pytest.approx(8234.0717, abs=5e-5)
    assert 8234.07 < rows["global"]["bound"] <= rows["global"]["objective"]
    assert rows["pool"]["gap"] == pytest.approx(
        rows["pool"]["cost_per_h"] / 8234.0717 - 1, abs=1e-7
    )
    assert not rows["lambda"]["solved"] and "assumes convex" in rows["lambda"]["message"]
    assert "non-convex" in done.stderr


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_against_brute_force_with_weights_a_cap_or_a_cone(seed):
    case = bent_case(seed)
    outputs_mw = all_dispatches(case)
    cost, emission = totals(case.units, outputs_mw[:, np.isfinite(objective(case, outputs_mw))])
    middle_cost = (cost.min() + cost[emission.argmin()]) / 2
    middle_emission = (emission.min() + emission[cost.argmin()]) / 2 + 1e-3
    if seed % 3 == 1:
        case = bent_case(seed, w=1, emission_cap_t_per_h=middle_emission)
    elif seed % 3 == 2:
        point = {"reference_cost_per_h": middle_cost, "reference_emission_t_per_h": middle_emission}
        case = bent_case(seed, beta=0.45, **point)
    least, (value, bound) = objective(case, outputs_mw).min(), solved(case)
    assert bound <= least + 1e-6 and 0 <= value - bound < 1e-4
    assert value > least - 5e-4 * cost.min()  # what the grid of outputs can miss


@pytest.mark.parametrize("seed", range(4))
def test_like_units_need_not_run_alike(seed):
    case = bent_case(seed)
    triplets = [case.units[0].model_copy(update={"id": k}) for k in range(3)]
    load_mw = 3 * triplets[0].p_min_mw + 100
    case = case.model_copy(update={"units": triplets, "buses": [Bus(id=0, load_mw=load_mw)]})
    case = case.model_copy(update={"lines": ()})
    assert solved(case)[0] == pytest.approx(objective(case, all_dispatches(case)).min(), abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_the_floor_lies_under_the_curve(seed):
    for unit in bent_case(seed).units:
        floor = Floor(unit, unit.p_min_mw, unit.p_max_mw, [Weights(0.5, 2.5)])
        floor.touch_at(np.random.default_rng(seed).uniform(unit.p_min_mw, unit.p_max_mw, 2))
        width_mw, (slope,), _ = floor.segments()
        added_mw = np.linspace(0, width_mw.sum(), 2000)
        curve = Weights(0.5, 2.5).of(*totals([unit], [unit.p_min_mw + added_mw]))
        corners = np.cumsum([[0, *width_mw], [curve[0], *slope * width_mw]], axis=1)
        above = curve - np.interp(added_mw, *corners)
        assert above.min() > -1e-8 and above[-1] == pytest.approx(0, abs=1e-8)


def test_a_buyer_and_a_shunt():
    """Welfare is 24·q − 0.1·q² − 20·P + 0.05·P², with P = q + 10. It is greatest at q = 50."""
    case = Scenario(
        buses=[Bus(id=1, shunt_mw=10)],
        units=[Unit(id=1, bus=1, p_max_mw=100, cost=(0, 20, -0.05))],
        demands=[Demand(id=1, bus=1, p_max_mw=80, value=(0, 24, -0.1))],
        settings=Settings(flow="copper"),
    )
    table = compare(case)
    assert table.welfare_per_h["global"] == pytest.approx(950 - 1020, abs=1e-5)
    assert table.value_per_h["global"] == pytest.approx(950, abs=0.2)
    assert table.loss_mw["global"] == 10 and table.gap["pool"] == pytest.approx(0, abs=1e-8)
    assert "local" in table.message["central"]


@pytest.mark.parametrize("seed", range(3))
def test_with_a_loss_formula_against_brute_force(seed):
    b = np.array([[4e-4, 1e-4], [1e-4, 2e-4]])
    case = bent_case(seed, 2).model_copy(update={"losses": Losses(b=b.tolist(), b00_mw=1)})
    first, load_mw = case.units[0], sum(bus.load_mw for bus in case.buses)
    p_mw = np.zeros((2, 200_000))
    p_mw[0] = np.linspace(first.p_min_mw, first.p_max_mw, 200_000)
    for _ in range(20):
        p_mw[1] = load_mw + 1 + (p_mw * (b @ p_mw)).sum(axis=0) - p_mw[0]
    assert solved(case) == pytest.approx([objective(case, p_mw).min()] * 2, abs=0.01)


def test_when_time_runs_out_it_gives_the_best_found_and_its_bound():
    table = compare("valve-40", time_limit_s=1e-6)
    row = table.loc["global"]
    assert row.solved and "time limit" in row.message
    assert 121_000 < row.bound < 121_412.5355 < row.objective
    assert table.gap.min() == 0


def test_on_a_grid_with_lines_it_ignores_them():
    table = compare(bent_case(1, flow="ac"))
    assert not table.with_losses["global"] and "ignores the lines" in table.message["global"]
    assert table.objective["global"] == pytest.approx(solved(bent_case(1))[0])
    assert table.gap.min() == 0


def test_what_has_no_optimum_says_why():
    with pytest.raises(NoSolution, match="matches the load"):
        solved(edited(THREE_VALVES, "buses", 1, load_mw=2000))
    with pytest.raises(NoSolution, match="No dispatch keeps the emission cap"):
        solved(bent_case(0, emission_cap_t_per_h=1))
    with pytest.raises(NoSolution, match="not semidefinite"):
        solved(bent_case(0, 2).model_copy(update={"losses": Losses(b=[[0, 1e-4], [1e-4, 0]])}))
    with pytest.raises(InputError, match="time limit"):
        compare(THREE_VALVES, time_limit_s=0)
