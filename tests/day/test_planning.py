"""Days on which agents plan and hours trade, against known answers and days solved by hand."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import DamAgent, DayModel, Demand, InputError, MarginalBus, StoreAgent, settle
from tests.day.days import ANSWERS, assert_keeps_limits, changed, known_day, plate, random_day
from tests.day.oracle import optimum, price_ranges
from tests.day.small_days import small_day

RULES = ["paper", "marginal", "pool"]
RISING = {"p_max_mw": 500, "cost": (0, 10, 0.05)}  # λ = 10 + 0.1·P
BATTERY = {"power_mw": 100, "energy_mwh": 1000}


def run(case, rule="marginal", **settings):
    result = DayModel(case, rule, **settings).run()
    assert result.solved, result.message
    assert_keeps_limits(result)
    return result


def prices(result):
    return result.prices[1].tolist()


@pytest.mark.parametrize("name", ["hydro", "five-units"])
def test_marginal_meets_the_known_answers(name):
    result = run(known_day(name), record="summary")
    cost, lowest, highest = ANSWERS[name]
    assert result.cost == approx(cost, rel=2e-4)
    assert np.ptp(result.prices.to_numpy()) == approx(highest - lowest, abs=2e-3 * highest)
    assert result.prices.min(axis=None) == approx(lowest, rel=2e-3)
    if name == "hydro":
        assert result.budgets.price[2] == approx(2.0284, rel=2e-3)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("period_h", [0.25, 3])
def test_a_battery_brings_prices_within_its_losses(rule, period_h):
    # It buys x and sells 0.8·x, until 10 + 0.1·(100 + x) = 0.8·(10 + 0.1·(300 − 0.8·x)).
    x = 12 / 0.164
    store = BATTERY | {"charge_efficiency": 0.8}
    result = run(plate([100, 300], [RISING], storage=[store], period_h=period_h), rule)
    assert result.storage.p_mw.tolist() == approx([-x, 0.8 * x], rel=0.01)
    assert result.storage.level_mwh.tolist() == approx([0.8 * x * period_h, 0], rel=0.01, abs=1e-6)
    assert prices(result) == approx([20 + 0.1 * x, 40 - 0.08 * x], rel=3e-3)
    assert result.storage.stored_price.tolist() == approx([40 - 0.08 * x] * 2, rel=3e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_ramp_makes_a_price_negative(rule):
    # One more MW of load at first lets the slow unit save a MW at 90 later: 20 + 20 − 90.
    slow = {"p_max_mw": 500, "cost": (0, 20), "ramp_mw_per_h": 50}
    wind = {"p_max_mw": 40, "cost": (0,), "p_max_profile": "wind"}
    units = [slow, {"p_max_mw": 500, "cost": (0, 90)}, wind]
    result = run(plate([100, 300], units, profiles={"wind": [1, 0]}), rule)
    assert prices(result) == approx([-50, 90], rel=0.01)
    assert result.units.p_mw.tolist() == approx([100, 0, 0, 150, 150, 0], abs=0.01)
    assert result.units.premium[:, 1].tolist() == approx([-70, 70], rel=0.01)


@pytest.mark.parametrize("rule", RULES)
def test_a_cap_on_the_mean_gets_its_price(rule):
    # 240 t in 4 h: coal makes 120 MW in the two periods, where a tonne costs 30 − 10 − 0.1·60.
    coal = RISING | {"emission": (0, 1)}
    day = plate(
        [100, 300], [coal, {"p_max_mw": 500, "cost": (0, 30), "emission": (0,)}], period_h=2
    )
    capped = run(day, rule, emission_cap_t_per_h=60, emission_price=4)
    assert capped.emission_t == approx(240, rel=1e-3)
    assert capped.emission_price == approx(14, rel=0.01)
    assert prices(capped) == approx([30, 30], rel=3e-3)
    assert settle(capped).emission_receipts == approx(14 * 240, rel=0.01)
    assert run(day, rule, emission_price=14).cost == approx(capped.cost, rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_buyer_bids_in_every_period(rule):
    buyer = Demand(id="mill", bus=1, p_max_mw=50, value=(0, 30))
    store = BATTERY | {"power_mw": 20}
    result = run(changed(plate([100, 300], [RISING], storage=[store]), demands=[buyer]), rule)
    assert result.demands.p_mw.tolist() == approx([50, 0], abs=0.01)
    assert prices(result) == approx([27, 38], rel=3e-3)
    assert (result.value, result.cost) == approx((1500, 4500 + 1445 + 3920), rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_store_wastes_energy_only_when_paid_to_and_says_so(rule):
    store = {"power_mw": 50, "energy_mwh": 10, "charge_efficiency": 0.5}
    paid = run(plate([100, 100], [{"p_max_mw": 500, "cost": (0, -10)}], storage=[store]), rule)
    assert paid.storage.discharge_mw.sum() == approx(50, rel=0.01)
    assert "store 1 both charges and discharges in hour 1, 2" in paid.warnings[-1]
    units = [{"p_max_mw": 500, "cost": (0,), "p_max_profile": "wind"}, RISING]
    free = run(plate([100, 100], units, storage=[store], profiles={"wind": [1, 0]}), rule)
    assert free.storage.p_mw.tolist() == approx([-20, 10], abs=0.01) and not free.warnings


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_random_days_keep_every_limit_and_balance_their_books(seed):
    day = random_day(seed, n_periods=4)
    for rule, most_gap in (("marginal", 1e-3), ("paper", 0.01)):
        result = run(day, rule, record="summary")
        assert abs(result.gap) < most_gap and result.price_gap < 10 * most_gap
        books = settle(result)
        surplus = books.loss_surplus + books.congestion_rent
        assert books.load_payment == approx(books.unit_revenue + books.storage_profit + surplus)


def test_marginal_keeps_line_limits_over_a_day():
    day = known_day("pjm-dc")
    day = changed(day, profiles={name: values[2:18:5] for name, values in day.profiles.items()})
    result = run(day, record="summary")
    assert result.lines.toll.max() > 1
    assert abs(result.gap) < 1e-4 and result.price_gap < 1e-3


def test_one_can_step_and_watch_the_peak_fall():
    model = DayModel(plate([100, 300], [RISING], storage=[BATTERY]), "marginal")
    model.step()
    first = model.result()
    assert not first.solved and first.stop_reason == "running"
    assert prices(first) == approx([20, 40], abs=1.5)
    last = model.run()
    assert prices(last) == approx([30, 30], rel=3e-3) and first.steps == 1
    peaks = last.trace.table("units").query("period == 2").p_mw
    assert len(peaks) == last.steps + 1 and peaks.iloc[0] == 300 > peaks.iloc[3]
    assert model.datacollector.get_model_vars_dataframe().cost.iloc[-1] == last.cost


def test_an_hours_trace_holds_true_costs_and_shows_the_premium_as_an_ask():
    result = run(known_day("hydro"))
    hour = result.periods[0]
    assert hour.history.step.tolist() == list(range(result.steps + 1))
    costs = sum(12 * period.history.cost_per_h for period in result.periods)
    assert costs.tolist() == approx(result.history.cost.tolist())
    dam = hour.trace.table("units", result.steps).iloc[1]
    assert (dam.cost_slope, dam.incremental) == approx((0, 2.0284 * 4.97), rel=3e-3, abs=1e-9)


class Timer(StoreAgent):
    def plan(self, prices):
        return [-10, 30]


class Gloomy(DamAgent):
    def plan(self, prices):
        return super().plan(prices - np.array([0, 5]))


def test_a_students_agents_plan_otherwise_within_their_limits():
    day = plate([100, 300], [RISING], storage=[BATTERY])
    assert run(day, agents=Timer).storage.p_mw.tolist() == approx([-20, 20], abs=0.1)
    dam = {"p_max_mw": 300, "cost": (0,), "use": (0, 1), "use_limit": 250}
    early, late = prices(run(plate([200, 300], [RISING, dam]), agents=[Gloomy]))
    assert late - early == approx(5, abs=0.1)


def test_a_bus_agents_ask_counts():
    class Greedy(MarginalBus):
        def ask(self, unit, incremental):
            return incremental + 5 * (unit.id == 1)

    assert prices(run(plate([100, 300], [RISING], storage=[BATTERY]), Greedy)) == approx(
        [35, 35], rel=3e-3
    )


def test_agents_that_cannot_plan_are_refused():
    class Silent(StoreAgent):
        def plan(self, prices):
            pass

    day = plate([100, 300], [RISING], storage=[BATTERY])
    with pytest.raises(InputError, match=r"Silent\.plan: returned None, not 2 finite numbers"):
        DayModel(day, "paper", agents=Silent).run()
    with pytest.raises(InputError, match="extends StoreAgent, DamAgent or RampAgent"):
        DayModel(day, "paper", agents=MarginalBus)


def test_a_day_cut_short_is_no_solution():
    result = DayModel(plate([100, 300], [RISING], storage=[BATTERY]), "paper", max_steps=2).run()
    assert (result.solved, result.stop_reason) == (False, "max_steps")


UNMET = {
    "In hour 4 supply is 290 MW short of the load of 400 MW": (
        plate([100] * 3 + [400] * 6, [RISING | {"ramp_mw_per_h": 10}])
    ),
    "In hour 3 supply is 100 MW short of the load of 600 MW. The limit is the units' capacity": (
        plate([100, 300, 600], [RISING])
    ),
    "In hour 2 supply is 150 MW short of the load of 300 MW. The limit is the ramp_mw_per_h of": (
        plate([100, 300], [RISING | {"ramp_mw_per_h": 50}])
    ),
    "In hour 2 supply is 150 MW above the load of 100 MW. The limit is the ramp_mw_per_h of": (
        plate([300, 100], [RISING | {"ramp_mw_per_h": 50}])
    ),
    "In hour 2 supply is 30 MW short of the load of 550 MW. The limit is the energy that store 1": (
        plate([100, 550], [RISING], storage=[BATTERY | {"energy_mwh": 20}])
    ),
    "The use_limit of unit 1, 700, is used up in period 2: the day needs about 1000": (
        plate([100, 300, 100], [RISING | {"use": (0, 1), "use_limit": 700}], period_h=2)
    ),
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("words", UNMET)
def test_a_day_that_cannot_be_met_names_the_hour_and_the_limit(rule, words):
    result = DayModel(UNMET[words], rule).run()
    assert not result.solved and not result.feasible
    assert words in result.message


@pytest.mark.parametrize("rule", ["marginal", "pool"])
def test_a_line_or_a_cap_that_cannot_be_kept_is_named(rule):
    day = known_day("pjm-dc")
    day = changed(day, profiles={name: values[13:15] for name, values in day.profiles.items()})
    weak = [line.model_copy(update={"rating_mw": 20}) for line in day.lines]
    result = DayModel(changed(day, lines=weak), rule).run()
    assert result.stop_reason == "line_limits" and "In hour 1 line" in result.message
    dirty = plate([100, 300], [RISING | {"emission": (0, 1)}])
    result = DayModel(dirty, rule, emission_cap_t_per_h=150).run()
    assert "cap of 150 t/h is used up in hour 2: the day needs about 200 t/h" in result.message


@pytest.mark.parametrize("rule", ["paper", "marginal"])
def test_water_that_leaves_no_room_is_worth_the_dearest_hour(rule):
    dam = {"p_max_mw": 60, "cost": (0,), "use": (3, 2), "use_limit": 6}
    result = run(plate([100, 300], [RISING, dam]), rule)
    assert 19.9 < result.budgets.price[2] < 22  # any price from 40 / 2 up holds the dam back


def test_a_day_on_which_power_is_always_free_settles():
    units = [
        {"p_min_mw": 40, "p_max_mw": 220, "cost": (10, 27.9)},
        {"p_max_mw": 250, "cost": (0, 59.5)},
        {"p_max_mw": 350, "cost": (0,), "p_max_profile": "wind"},
        {"p_max_mw": 60, "cost": (0,), "use": (3, 2), "use_limit": 100},
    ]
    store = {"power_mw": 100, "energy_mwh": 50, "charge_efficiency": 0.9}
    day = plate([195, 156], units, storage=[store], profiles={"wind": [0.47, 0.78]}, period_h=0.25)
    assert prices(run(day)) == approx([0, 0], abs=1e-3)


SPARE = {"p_max_mw": 500, "cost": (0, 90)}
SLOW, SMALL = RISING | {"ramp_mw_per_h": 50}, RISING | {"p_max_mw": 200}
SLIVERS = {
    # The spare unit must make the last 0.3 MW, so the first price is 20 + 25 − 90.
    "ramp": (plate([100, 150.3], [SLOW, SPARE]), [-45, 90]),
    # The store has 0.03 MW to spare, so the spare unit is not needed.
    "store": (
        plate([100, 219.97], [SMALL, SPARE], storage=[BATTERY | {"energy_mwh": 20}]),
        [22, 30],
    ),
    "dam": (
        plate(
            [220, 230.1],
            [SMALL, SPARE, {"p_max_mw": 100, "cost": (0,), "use": (0, 1), "use_limit": 50}],
        ),
        [90, 90],
    ),
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("limit", SLIVERS)
def test_a_sliver_of_power_gets_its_price(rule, limit):
    day, expected = SLIVERS[limit]
    result = run(day, rule)
    assert result.stop_reason != "tolerance"
    assert prices(result) == approx(expected, rel=0.01)


def test_a_price_that_has_yet_to_jump_is_not_called_settled(monkeypatch):
    monkeypatch.setattr("pspa_agents.day.penalty._GROWTH", 1.0)
    result = run(plate([100, 150.03], [SLOW, SPARE]))
    assert prices(result) != approx([-45, 90], rel=0.01)
    assert result.stop_reason == "tolerance" and "Prices have not settled" in result.message


def test_a_day_with_a_duality_gap_is_not_called_settled(monkeypatch):
    monkeypatch.setattr("pspa_agents.day.planning._TOLERANCE", 1e3)
    monkeypatch.setattr("pspa_agents.day.closing._PRICE_TOLERANCE", 1e3)
    monkeypatch.setattr("pspa_agents.day.planning._MOST_CHECKS", 1)
    result = DayModel(plate([100, 300], [RISING], storage=[BATTERY]), "marginal").run()
    assert prices(result) != approx([30, 30], rel=0.01)
    assert result.stop_reason != "plans" and "the duality gap is" in result.message


def windy(load, wind, wind_mw, others, store):
    units = [{"p_max_mw": wind_mw, "cost": (0, -10), "p_max_profile": "wind"}, *others]
    load_mw = [200 * share for share in load]
    return plate(load_mw, units, storage=[store], profiles={"wind": wind}, period_h=0.25)


def flat(p_max_mw, price, **more):
    return {"p_max_mw": p_max_mw, "cost": (0, price), **more}


LOSSY = {"power_mw": 60, "charge_efficiency": 0.9}
HARD = {
    "plans that circle their answer": windy(
        [0.75, 0.8, 0.7, 0.9, 0.95, 0.65],
        [0.8, 0.9, 0.5, 0.7, 0.8, 0.7],
        130,
        [flat(130, 25, ramp_mw_per_h=60), flat(60, 79), flat(300, 500)],
        LOSSY | {"energy_mwh": 20, "start_mwh": 0},
    ),
    "a surplus that must be wasted at a price of zero": plate(
        [100, 90, 140, 200, 180, 120],
        [flat(200, 10, p_min_mw=103), flat(100, 50)],
        storage=[LOSSY | {"power_mw": 30, "energy_mwh": 8, "discharge_efficiency": 0.85}],
    ),
    "a price that 0.01 MW decides": windy(
        [0.6, 1.0, 0.9, 0.75, 0.6, 0.6],
        [0.7, 0.8, 0.2, 0.6, 0.7, 0.6],
        80,
        [flat(160, 21, p_min_mw=30, ramp_mw_per_h=30), flat(40, 60), flat(300, 10_000)],
        LOSSY | {"energy_mwh": 50, "discharge_efficiency": 0.9},
    ),
}


def assert_settles_at_the_optimum(day, rule):
    result, (low, high) = run(day, rule, record="summary"), price_ranges(day)
    assert result.stop_reason == "plans"
    assert result.cost == approx(optimum(day).cost, rel=1e-4)
    found = result.prices.to_numpy()
    assert found == approx(found.clip(low, high), abs=0.15)


@pytest.mark.parametrize("rule", ["paper", "marginal"])
@pytest.mark.parametrize("name", HARD)
def test_a_hard_day_settles_at_the_right_prices(name, rule):
    assert_settles_at_the_optimum(HARD[name], rule)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "rule"),
    [(3, "paper"), (7, "local"), (15, "marginal"), (12, "paper"), (54, "marginal")],
)
def test_seeded_hard_days_settle_also_with_line_limits(seed, rule):
    assert_settles_at_the_optimum(small_day(seed), rule)


def test_a_plan_that_follows_prices_settles_or_says_that_it_does_not():
    class Smooth(StoreAgent):
        def plan(self, prices):
            return 100 * np.tanh((prices - prices.mean()) / 4)

    class Jumpy(StoreAgent):
        def plan(self, prices):
            return 200 * np.sign(prices - prices.mean())

    day = plate([100, 300], [RISING], storage=[BATTERY | {"power_mw": 200}])
    sold_mw = run(day, agents=Smooth).storage.p_mw.iloc[1]
    assert sold_mw == approx(100 * np.tanh((10 - 0.1 * sold_mw) / 4), abs=1)
    result = DayModel(day, "marginal", agents=Jumpy, record="summary").run()
    assert not result.solved and "The plans of Jumpy do not settle" in result.message
