"""Whole fronts, by weight, by tax, by cap and by cone."""

import json

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from pspa_agents import Bus, InputError, MarketModel, Scenario, Unit, sweep
from pspa_agents.cli.app import app
from pspa_agents.studies.front import supported
from pspa_agents.views.figures import plot_sweep

LOAD_MW = 100


def bumpy(seed, n_units):
    """Dearer units are cleaner. Emission is concave, and some costs are."""
    rng = np.random.default_rng([seed, n_units])
    costs, rates = np.sort(rng.uniform(10, 40, n_units)), -np.sort(-rng.uniform(0, 1.6, n_units))
    units = [
        Unit(
            id=k + 1,
            bus=1,
            p_max_mw=100,
            cost=(0, costs[k] + 5 * k, rng.uniform(-0.02, 0.03)),
            emission=(0, rates[k] + 0.5 * (n_units - k), -rng.uniform(0.001, 0.0025)),
        )
        for k in range(n_units)
    ]
    buses = [Bus(id=1, kind="slack", load_mw=LOAD_MW)]
    return Scenario(buses=buses, units=units, lines=[], settings={"flow": "copper"})


def brute_force(case):
    """Cost and emission of every dispatch on a fine mesh."""
    n = len(case.units)
    mesh = np.meshgrid(*[np.linspace(0, LOAD_MW, 100_001 if n == 2 else 1001)] * (n - 1))
    p_mw = np.array([*mesh, LOAD_MW - sum(mesh)]).reshape(n, -1)
    p_mw = p_mw[:, p_mw[-1] >= -1e-9]
    return [
        sum(
            np.polyval(getattr(unit, curve)[::-1], p)
            for unit, p in zip(case.units, p_mw, strict=True)
        )
        for curve in ("cost", "emission")
    ]


def check_against_brute_force(case, table):
    cost, emission = brute_force(case)
    assert table.solved.all() and table.pareto.all()
    levels = table.filter(regex="reference_emission|emission_cap").squeeze()
    assert levels.min() == approx(emission.min(), abs=2e-4 * np.ptp(emission))
    assert table.cost_per_h.min() == approx(cost.min(), rel=1e-4)
    for row, level in zip(table.itertuples(), levels, strict=True):
        assert row.emission_t_per_h <= level * (1 + 1e-6)
        # Every point is a true dispatch, so it can beat the mesh only by the mesh's coarseness.
        assert row.cost_per_h <= cost[emission <= level].min() * (1 + 1e-4)


@pytest.mark.parametrize(
    ("front", "seed", "n_units"), [("conic", 0, 2), ("cap", 1, 2), ("conic", 0, 3), ("cap", 0, 3)]
)
@pytest.mark.slow
def test_a_traced_front_is_that_of_brute_force(front, seed, n_units):
    case = bumpy(seed, n_units)
    table = sweep(case, front=front, points=4)
    assert set(table.rule) == {"pool"}
    check_against_brute_force(case, table)
    assert not table.supported.all()


@pytest.mark.parametrize("rule", ["pool", "marginal", "paper"])
def test_every_rule_traces_the_dent_that_weighted_sums_skip(rule):
    table = sweep("dent", rule=rule, front="conic", points=6, starts=1)
    dent = table[table.emission_t_per_h.between(50, 95)]
    assert len(dent) >= 2 and not dent.supported.any()
    p_mw = dent.p_1_mw
    assert list(40 + 1.3 * p_mw - 0.006 * p_mw**2) == approx(
        list(dent.reference_emission_t_per_h), rel=1e-3
    )


@pytest.mark.parametrize("rule", ["pool", "marginal", "paper"])
@pytest.mark.parametrize("off_per_h", [-0.01, 0.0, 0.01])
def test_a_reference_point_on_or_just_off_the_front_is_reached(rule, off_per_h):
    point = {"reference_cost_per_h": 1600 + off_per_h, "reference_emission_t_per_h": 82.4}
    result = MarketModel("dent", rule, w=0.5, beta=0.4, max_steps=200, **point).run()
    assert result.solved
    assert list(result.units.p_mw) == approx([40, 60, 0], abs=0.005)


@pytest.mark.parametrize("rule", ["pool", "marginal", "paper"])
def test_a_market_that_slides_past_the_reference_point_goes_back(rule):
    # Cost has a hump at 27 MW of the first unit, and behind it lies a local optimum at 10 MW.
    curves = [
        (10, 94, (0, 13.13, -0.0212), (0, 1.74)),
        (20, 170, (0, 20.48, -0.0296), (0, 1.12, 0.0003)),
    ]
    units = [
        Unit(id=low, bus=1, p_min_mw=low, p_max_mw=high, cost=cost, emission=emission)
        for low, high, cost, emission in curves
    ]
    case = Scenario(buses=[Bus(id=1, load_mw=165)], units=units, settings={"flow": "copper"})
    point = {"reference_cost_per_h": 2558.7968, "reference_emission_t_per_h": 221.4232}
    result = MarketModel(case, rule, w=0.5, beta=0.49, gamma=5, **point).run()
    assert result.solved and list(result.units.p_mw) == approx([53, 112], abs=0.02)


def test_no_weighted_sum_ends_in_the_dent():
    table = sweep("dent", rule="pool", w=np.linspace(0, 1, 9))
    assert not table.emission_t_per_h.between(40.01, 109.99).any()


def test_the_same_front_comes_by_weight_by_tax_and_by_cap():
    case, ws = "ieee30-emission", np.array([0.2, 0.5, 0.8])
    by_weight = sweep(case, rule="pool", w=ws, gamma=1000)
    taxes = 1000 * (1 - ws) / ws
    by_tax = sweep(case, rule="pool", w=1, emission_price=taxes)
    by_cap = sweep(case, rule="pool", w=1, emission_cap=by_weight.emission_t_per_h)
    for table in (by_tax, by_cap):
        assert list(table.cost_per_h) == approx(list(by_weight.cost_per_h), rel=1e-6)
        assert list(table.emission_price) == approx(list(taxes), rel=1e-4)
    assert plot_sweep(by_tax).axes[0].get_ylabel() == "Emission (t/h)"


def test_supported_points_are_those_of_the_lower_hull():
    front = np.array([[0, 10], [1, 9.5], [2, 4], [3, 3], [4, 2], [9, 1.9], [10, 0]])
    assert supported(front).tolist() == [True, False, True, True, True, False, True]


def test_a_traced_front_resumes_and_refuses_other_points(tmp_path):
    study, seen = {"rule": "pool", "front": "cap", "out": tmp_path / "front.csv"}, []
    first = sweep("coal-and-gas", points=3, **study)
    again = sweep("coal-and-gas", points=3, progress=lambda done, _: seen.append(done), **study)
    assert seen == [3] and again.equals(first)
    with pytest.raises(InputError, match="differs in its emission prices, caps or points"):
        sweep("coal-and-gas", points=4, **study)


@pytest.mark.parametrize(
    ("case", "study", "cause"),
    [
        ("two-bus", {"front": "cone"}, "should be 'conic' or 'cap'"),
        ("two-bus", {"front": "cap", "points": 1}, "from 2 to"),
        ("two-bus", {"front": "cap", "w": 0.5}, "takes no w"),
        ("two-bus", {"points": 5}, "no front is asked for"),
        ("two-bus", {"emission_price": [1, -1]}, "emission_price = -1"),
        ("pjm-5", {"front": "conic"}, "no unit has an emission curve"),
        ("pjm-5", {"emission_price": [0, 5]}, "no unit has an emission curve"),
    ],
)
def test_a_study_that_cannot_work_is_refused(case, study, cause):
    with pytest.raises(InputError, match=cause):
        sweep(case, **study)


def test_the_command_traces_and_draws_a_front(tmp_path):
    words = "sweep dent --rule pool --front conic --points 5 --starts 1 --json --plot"
    done = CliRunner().invoke(app, [*words.split(), str(tmp_path / "dent.svg")])
    assert [row["supported"] for row in json.loads(done.stdout)].count(False) >= 2
    assert "non-convex part" in (tmp_path / "dent.svg").read_text()
