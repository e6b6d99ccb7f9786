"""An emission price, a cap, and the signs of the cone."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import (
    Bus,
    Demand,
    InputError,
    Line,
    MarketModel,
    Scenario,
    Unit,
    compare,
    explain,
    load_run,
    save_run,
)
from tests.grids import capped_classroom_grid, classroom_grid, random_grid

RULES = ("pool", "marginal", "paper")

# Coal costs 10 and emits 1 t/MWh; gas costs 22 and emits 0.4. They break even at 20 a tonne.
COAL_AND_GAS = Scenario(
    buses=[Bus(id=1, kind="slack"), Bus(id=2, load_mw=100)],
    lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.05)],
    units=[
        Unit(id="coal", bus=1, p_max_mw=150, cost=(0, 10), emission=(0, 1.0)),
        Unit(id="gas", bus=2, p_max_mw=150, cost=(0, 22), emission=(0, 0.4)),
    ],
)
# With unit 1 at P MW, cost is 2000 − 10·P and emission 1.6·P − 0.006·P²: a concave front.
CONCAVE = COAL_AND_GAS.model_copy(
    update={
        "units": (
            Unit(id=1, bus=1, p_max_mw=100, cost=(0, 10), emission=(0, 1.6, -0.006)),
            Unit(id=2, bus=2, p_max_mw=100, cost=(0, 20), emission=(0,)),
        )
    }
)


def run(case, rule, **settings):
    return MarketModel(case, rule, record="summary", **settings).run()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("tax", "cost", "price"), [(15, 1000, 25), (30, 2200, 34)])
def test_a_tax_turns_the_merit_order_and_cost_stays_the_fuel(rule, tax, cost, price):
    result = run(COAL_AND_GAS, rule, emission_price=tax)
    assert result.solved
    assert (result.cost_per_h, result.emission_price) == (approx(cost, rel=1e-4), tax)
    assert result.objective == approx(result.cost_per_h + tax * result.emission_t_per_h)
    assert list(result.buses.price) == approx([price] * 2, rel=1e-3)


@pytest.mark.parametrize("flow", ["dc", "copper"])
@pytest.mark.parametrize(("rule", "share"), [("pool", 1e-6), ("marginal", 1e-4), ("paper", 5e-3)])
def test_a_cap_between_two_vertices_is_priced_where_the_units_break_even(rule, share, flow):
    result = run(COAL_AND_GAS, rule, emission_cap_t_per_h=58, flow=flow)
    assert result.solved
    assert list(result.units.p_mw) == approx([30, 70], rel=share)
    assert result.emission_price == approx(20, rel=10 * share)
    assert list(result.buses.price) == approx([30, 30], rel=10 * share)


@pytest.mark.parametrize(("rule", "share"), [("pool", 1e-6), ("marginal", 1e-4), ("paper", 1e-2)])
def test_the_capped_ieee30_system(rule, share):
    result = run("ieee30-emission", rule, w=1, emission_cap_t_per_h=0.2)
    assert result.solved and result.emission_t_per_h <= 0.2 + 1e-9
    assert result.cost_per_h == approx(617.2230, rel=share)
    assert result.emission_price == approx(1582.0205, rel=3 * share)
    assert result.gap == approx(0, abs=share)
    ends = [result.buses.price.min(), result.buses.price.max()]
    assert ends == approx([2.2057, 2.3693], abs=max(share, 1e-4))


@pytest.mark.parametrize("rule", RULES)
def test_a_slack_cap_has_no_price_and_a_tax_is_a_floor_under_a_caps(rule):
    slack = run(COAL_AND_GAS, rule, emission_cap_t_per_h=120)
    assert (slack.solved, slack.emission_price, slack.cost_per_h) == (True, 0, approx(1000))
    for tax, price in ((5, 20), (30, 30)):
        both = run(COAL_AND_GAS, rule, emission_cap_t_per_h=58, emission_price=tax)
        assert both.emission_price == approx(price, rel=0.02)


@pytest.mark.parametrize("rule", RULES)
def test_a_cap_that_cannot_be_met_names_the_least_emission(rule):
    result = run(COAL_AND_GAS, rule, emission_cap_t_per_h=39)
    assert (result.converged, result.feasible, result.stop_reason) == (False, False, "emission_cap")
    assert "cannot be met: the least emission is 40 t/h" in result.message
    assert run(COAL_AND_GAS, rule, emission_cap_t_per_h=40).solved


def test_a_market_cut_short_above_its_cap_does_not_blame_the_cap():
    result = run(COAL_AND_GAS, "marginal", emission_cap_t_per_h=41, max_steps=2)
    assert (result.feasible, result.stop_reason) == (False, "max_steps")
    assert "so the cap can be met" in result.message


@pytest.mark.parametrize("setting", ["emission_price", "emission_cap_t_per_h"])
def test_without_emission_curves_there_is_nothing_to_price(setting):
    with pytest.raises(InputError, match="no unit has an emission curve"):
        MarketModel("pjm-5", **{setting: 10})


@pytest.mark.parametrize("rule", ["pool", "marginal"])
def test_the_cap_holds_through_a_shock(rule):
    model = MarketModel(COAL_AND_GAS, rule, emission_cap_t_per_h=58)
    model.run()
    model.scale_fuel_price("gas", 2)
    result = model.run()
    assert (result.emission_t_per_h, result.emission_price) == approx((58, 34 / 0.6), rel=1e-4)


def halfway_cap(case, **settings):
    ends = [run(case, "pool", w=w, **settings) for w in (1, 0)]
    assert all(end.solved for end in ends)
    return (ends[0].emission_t_per_h + ends[1].emission_t_per_h) / 2


@pytest.mark.parametrize("seed", [0, 2, 3, 5, 7, 9])
def test_a_tax_equal_to_a_caps_price_gives_the_caps_dispatch_and_prices(seed):
    case = random_grid(seed, "quadratic")
    capped = run(case, "pool", w=0.9, gamma=100, emission_cap_t_per_h=halfway_cap(case))
    taxed = run(case, "pool", w=0.9, gamma=100, emission_price=capped.emission_price)
    assert capped.solved
    assert list(taxed.units.p_mw) == approx(list(capped.units.p_mw), abs=1e-3)
    assert list(taxed.buses.price) == approx(list(capped.buses.price), rel=1e-4)


@pytest.mark.parametrize("seed", [50, 194, 292, 361, 577])
def test_paper_does_not_stop_while_the_caps_price_still_swings(seed):
    case = capped_classroom_grid(seed)
    traded, best = run(case, "paper"), run(case, "pool")
    assert traded.emission_price == approx(best.emission_price, rel=0.02)
    assert list(traded.buses.price) == approx(list(best.buses.price), rel=0.005)


def test_a_cap_holds_back_units_that_emit_alike_only_where_they_start():
    # Each emits P + P²/100, so a cap of 158 allows 30 and 70 MW. 10 + 2.4·μ = 30 + 1.6·μ there.
    units = [
        Unit(id=cost, bus=1, p_max_mw=100, p_start_mw=50, cost=(0, cost), emission=(0, 1, 0.01))
        for cost in (10, 30)
    ]
    case = Scenario(buses=[Bus(id=1, load_mw=100)], units=units)
    result = run(case, "paper", flow="copper", emission_cap_t_per_h=158)
    assert list(result.units.p_mw) == approx([70, 30], abs=0.05)
    assert result.emission_price == approx(25, rel=0.01)


@pytest.mark.parametrize("rule", RULES)
def test_where_all_power_is_free_no_price_is_off(rule):
    result = run(capped_classroom_grid(3482), rule)
    assert result.solved and not result.prices_off
    assert list(result.buses.price) == approx([0] * 3, abs=1e-6)


def test_with_line_limits_a_caps_price_is_what_one_more_tonne_saves():
    case, limits = random_grid(49, rated=True), {"line_limits": True}
    cap = halfway_cap(case, **limits)
    at, above, below = (
        run(case, "pool", emission_cap_t_per_h=cap + more, **limits) for more in (0, 1e-4, -1e-4)
    )
    assert at.emission_price == approx((below.cost_per_h - above.cost_per_h) / 2e-4, rel=1e-3)
    haggled = run(case, "marginal", emission_cap_t_per_h=cap, **limits)
    assert haggled.solved and haggled.gap < 1e-4
    assert haggled.emission_price == approx(at.emission_price, rel=1e-3)


@pytest.mark.parametrize("seed", [2, 4, 12, 16, 18])
def test_all_rules_keep_a_cap_on_classroom_grids_with_linear_emission(seed):
    case, rng = classroom_grid(seed), np.random.default_rng(seed)
    units = [u.model_copy(update={"emission": (0, rng.uniform(0, 1.1))}) for u in case.units]
    case = case.model_copy(update={"units": tuple(units)})
    cap = halfway_cap(case)
    for rule, share in (("marginal", 1e-4), ("paper", 1e-2)):
        result = run(case, rule, emission_cap_t_per_h=cap)
        assert result.solved and result.emission_t_per_h <= cap * (1 + 1e-6)
        assert result.gap == approx(0, abs=share)


def test_the_classical_methods_keep_the_cap_too():
    table = compare(COAL_AND_GAS, emission_cap_t_per_h=58)
    assert "above the cap" in table.message["fuzzy_lp"]
    assert list(table.cost_per_h.drop("fuzzy_lp").dropna()) == approx([1840] * 9, rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("p_mw", [5, 20, 65, 95])
def test_the_cone_reaches_its_reference_point_on_a_concave_front(rule, p_mw):
    point = {
        "reference_cost_per_h": 2000 - 10 * p_mw,
        "reference_emission_t_per_h": 1.6 * p_mw - 0.006 * p_mw**2,
    }
    result = run(CONCAVE, rule, w=0.5, gamma=10, beta=0.4, **point)
    assert result.solved
    assert result.units.p_mw[1] == approx(p_mw, abs=2e-3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("weights", [{}, {"w": 0.8}, {"w": 0.8, "beta": 0.1}])
def test_the_caps_price_is_recorded_saved_and_explained(rule, weights, tmp_path):
    model = MarketModel("coal-and-gas", rule, emission_price=2, emission_cap_t_per_h=60, **weights)
    save_run(model.run(), tmp_path / "run.pspa")
    result = load_run(tmp_path / "run.pspa")
    prices = result.history.emission_price
    assert (prices.iloc[0], prices.iloc[-1]) == (2, result.emission_price)
    assert list(result.trace.table("terms").emission_price) == list(prices)
    why = " ".join(explain(result, 2, bus=1).split())
    assert "a cap of 60 t/h" in why and "does not give" not in why
    assert ("weighted $/MWh" in why) == bool(weights)
    assert "the cap of 60" in " ".join(explain(result, 2).split())


def shared_buses(seed):
    """Five units and a buyer on two buses, so that most trading is within a bus."""
    rng = np.random.default_rng(seed)
    units = [
        Unit(
            id=k,
            bus=1 + k % 2,
            p_max_mw=rng.uniform(30, 60),
            cost=(0, rng.uniform(5, 50), rng.choice([0, 0.2])),
            emission=(0, rng.uniform(0, 1.1)),
        )
        for k in range(5)
    ]
    buyer = Demand(id=1, bus=1, p_max_mw=30, value=(0, rng.choice([60, 3000])))
    return COAL_AND_GAS.model_copy(update={"units": tuple(units), "demands": (buyer,)})


@pytest.mark.parametrize("seed", range(6))
def test_the_papers_rule_finds_a_caps_price_where_units_share_buses(seed):
    case = shared_buses(seed)
    cap = 0.85 * run(case, "pool").emission_t_per_h
    best, result = (run(case, rule, emission_cap_t_per_h=cap) for rule in ("pool", "paper"))
    assert best.solved and result.solved
    assert result.emission_price == approx(best.emission_price, rel=0.03)
    assert list(result.buses.price) == approx(list(best.buses.price), rel=0.03)


def test_the_papers_rule_stays_at_a_reference_point_on_a_convex_front():
    best = MarketModel("ieee30-emission", "pool", w=0.5, gamma=1000).run()
    point = {
        "reference_cost_per_h": best.cost_per_h * (1 + 1e-5),
        "reference_emission_t_per_h": best.emission_t_per_h,
    }
    result = MarketModel("ieee30-emission", "paper", w=0.5, beta=0.3, gamma=1000, **point).run()
    assert result.solved and result.gap < 1e-4
