"""What may change within a day: profiles, a store's loss and inflow, events and lost load."""

import mesa
import numpy as np
import pytest
from pytest import approx

from pspa_agents import (
    Bus,
    DayModel,
    Demand,
    Event,
    InputError,
    Line,
    Scenario,
    Settings,
    Store,
    Unit,
    load_run,
    save_run,
    settle,
)
from pspa_agents.day.model import MAX_DAY_SIZE
from pspa_agents.registry import RULES
from pspa_agents.views.explain.storage import store_reasons
from tests.day.days import changed, plate
from tests.day.oracle import optimum, price_ranges
from tests.day.small_days import small_day

RISING = {"p_max_mw": 500, "cost": (0, 10, 0.05)}  # λ = 10 + 0.1·P
SPARE = {"p_max_mw": 500, "cost": (0, 90)}
BATTERY = {"power_mw": 100, "energy_mwh": 1000}
every_rule = pytest.mark.parametrize("rule", list(RULES))


def run(day, rule, **settings):
    result = DayModel(day, rule, **settings).run()
    assert result.solved, result.message
    return result


def prices(result, bus=1):
    return result.prices[bus].tolist()


def outputs(result, unit=1):
    return result.units.p_mw[:, unit].tolist()


@every_rule
def test_a_unit_ramps_from_its_output_before_the_day(rule):
    slow = RISING | {"ramp_mw_per_h": 25, "p_before_mw": 20}
    result = run(plate([100, 100], [slow, SPARE], period_h=2), rule)
    assert outputs(result) == approx([70, 100], abs=0.01)
    assert prices(result) == approx([90, 20], rel=3e-3)
    assert result.units.premium[:, 1].tolist() == approx([90 - 17, 0], abs=0.3)


@every_rule
def test_a_standing_loss_keeps_prices_apart(rule):
    # Over 2 h it keeps 0.81. It buys x, until 10 + 0.1·(100 + x) = 0.81·(10 + 0.1·(300 − 0.81·x)).
    x = 12.4 / (0.1 + 0.1 * 0.81**2)
    day = plate([100, 300], [RISING], storage=[BATTERY | {"loss_per_h": 0.1}], period_h=2)
    result = run(day, rule)
    assert result.storage.p_mw.tolist() == approx([-x, 0.81 * x], rel=0.01)
    assert result.storage.level_mwh.tolist() == approx([2 * x, 0], rel=0.01, abs=1e-4)
    assert prices(result) == approx([20 + 0.1 * x, 40 - 0.081 * x], rel=3e-3)
    assert "standing loss takes 19% of the 149" in store_reasons(result, 0)[1].text


@every_rule
def test_a_store_spills_the_inflow_that_it_can_neither_sell_nor_keep(rule):
    lake = {"power_mw": 30, "energy_mwh": 20, "inflow_mw": 100, "inflow_profile": "rain"}
    lake["discharge_efficiency"] = 0.5
    result = run(plate([100, 300], [RISING], storage=[lake], profiles={"rain": [1, 0]}), rule)
    assert result.storage.p_mw.tolist() == approx([30, 10], abs=0.01)
    assert result.storage.spill_mw.tolist() == approx([100 - 60 - 20, 0], abs=0.05)
    assert result.storage.stored_price.tolist() == approx([0, 0.5 * 39], abs=0.1)
    assert settle(result).storage_profit == approx(30 * 17 + 10 * 39, rel=3e-3)
    assert "It spills 20 MW of its inflow of 100 MW" in store_reasons(result, 0)[0].text
    assert not result.warnings


def with_every_key(seed):
    rng, day = np.random.default_rng(seed), small_day(seed)
    profiles = {name: rng.uniform(0.5, 1.5, day.n_periods) for name in ("fuel", "worth", "rain")}
    profiles["wanted"] = rng.choice([0, 0.5, 1], day.n_periods)
    mill = Demand(
        id="mill", bus=1, p_max_mw=40, value=(0, 35), p_max_profile="wanted", value_profile="worth"
    )
    return (
        day.changed(profiles=dict(day.profiles) | profiles, demands=[mill])
        .changed(unit=2, cost_profile="fuel", ramp_mw_per_h=40 / day.period_h)
        .changed(unit=2, p_before_mw=day.units[1].p_min_mw)
        .changed(store=1, loss_per_h=0.02, inflow_mw=8, inflow_profile="rain")
    )


@every_rule
@pytest.mark.parametrize("seed", [2, *(pytest.param(k, marks=pytest.mark.slow) for k in (0, 1))])
def test_a_day_with_every_key_has_the_least_cost_and_its_prices(rule, seed):
    day = with_every_key(seed)
    result, (low, high) = run(day, rule, record="summary"), price_ranges(day)
    assert result.cost - result.value == approx(optimum(day).cost, abs=1e-3 * abs(result.cost))
    assert np.clip(result.prices.to_numpy(), low, high) == approx(result.prices.to_numpy(), abs=0.3)
    books = settle(result)
    assert books.load_payment == approx(books.unit_revenue + books.storage_profit)


def test_limits_that_a_unit_or_a_store_cannot_keep_by_itself_are_named():
    cold = RISING | {"p_min_mw": 80, "ramp_mw_per_h": 50, "p_before_mw": 0}
    result = DayModel(plate([100, 100], [cold]), "pool").run()
    assert not result.solved and "p_before_mw of 0, unit 1 cannot ramp" in result.message
    leaky = BATTERY | {"start_mwh": 1000, "loss_per_h": 0.5}
    result = DayModel(plate([100, 100], [RISING], storage=[leaky]), "paper").run()
    assert not result.solved and "Store 1 cannot make up its loss_per_h" in result.message


@every_rule
def test_a_unit_that_trips_is_free_of_its_ramp_and_uses_no_fuel(rule):
    slow = RISING | {"ramp_mw_per_h": 10, "use": (5, 1), "use_limit": 1000}
    events = [
        Event(kind="trip_unit", unit=1, period=3),
        Event(kind="restore_unit", unit=1, period=4),
    ]
    result = run(plate([100, 200, 200, 200], [slow, SPARE], events=events), rule)
    assert outputs(result) == approx([100, 110, 0, 200], abs=0.01)
    assert prices(result) == approx([20 + 21 - 90, 90, 90, 30], rel=0.01)
    assert result.budgets.used[1] == approx(410 + 3 * 5, abs=0.05)
    assert not result.warnings


@every_rule
def test_a_store_prepares_for_an_event(rule):
    events = [
        Event(kind="fuel_price", unit=1, factor=3, period=2),
        Event(kind="store_power", store=1, power_mw=20, period=2),
        Event(kind="trip_store", store=1, period=3),
    ]
    result = run(plate([100] * 3, [RISING], storage=[BATTERY], events=events), rule)
    assert result.storage.p_mw.tolist() == approx([-20, 20, 0], abs=0.01)
    assert prices(result) == approx([22, 3 * 18, 3 * 20], rel=3e-3)
    assert "out of service" in store_reasons(result, 0)[2].text


@every_rule
def test_a_trip_may_split_the_grid_for_part_of_the_day(rule):
    day = Scenario(
        buses=[Bus(id=1, load_mw=50), Bus(id=2, load_mw=100, load_profile="load")],
        lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.1)],
        units=[Unit(id=1, bus=1, **RISING), Unit(id=2, bus=2, **SPARE)],
        storage=[Store(id=1, bus=2, power_mw=30, energy_mwh=100)],
        profiles={"load": [1, 1]},
        events=[Event(kind="trip_line", line=1, period=2)],
        settings=Settings(flow="dc"),
    )
    result = run(day, rule)
    assert result.prices.to_numpy().ravel() == approx([28, 28, 15, 90], rel=3e-3)
    assert result.storage.p_mw.tolist() == approx([-30, 30], abs=0.01)


@every_rule
def test_a_cap_from_a_period_on_leaves_the_earlier_ones_alone(rule, tmp_path):
    units = [RISING | {"emission": (0, 1)}, {"p_max_mw": 500, "cost": (0, 30), "emission": (0,)}]
    cap = Event(kind="emission_cap", emission_cap_t_per_h=60, period=2)
    save_run(run(plate([100, 100, 300], units, events=[cap]), rule), tmp_path / "day.pspa")
    result = load_run(tmp_path / "day.pspa")
    assert outputs(result) == approx([100, 60, 60], abs=0.5)
    assert [period.emission_price for period in result.periods] == approx([0, 14, 14], rel=0.01)
    row = result.budgets.loc["emission cap from period 2"]
    assert row.tolist() == approx([120, 120, 14], rel=0.01)


def test_events_that_a_day_cannot_take_are_named():
    day = plate([100, 300], [RISING | {"emission": (0, 1)}])
    result = run(changed(day, events=[Event(kind="fuel_price", unit=1, factor=2, step=1)]), "pool")
    assert prices(result) == approx([20, 40]) and "give them a period" in result.warnings[0]
    with pytest.raises(InputError, match="beta must be 0 over a day"):
        DayModel(changed(day, events=[Event(kind="weight", w=0.5, beta=0.1, period=2)]))
    cap = Event(kind="emission_cap", emission_cap_t_per_h=9, period=2)
    with pytest.raises(InputError, match="no unit has an emission curve"):
        DayModel(plate([100, 300], [RISING], events=[cap]))


@every_rule
def test_a_store_without_losses_never_charges_and_discharges_at_once(rule):
    result = run(plate([100, 300], [RISING], storage=[BATTERY | {"energy_mwh": 20}]), rule)
    assert result.storage.charge_mw.tolist() == approx([20, 0], abs=0.01) and not result.warnings


@every_rule
def test_load_is_shed_only_once_the_store_is_empty(rule):
    day = plate([100, 600], [RISING], storage=[BATTERY | {"energy_mwh": 60}], period_h=2)
    assert "lost_load_price" in DayModel(day, rule).run().message
    result = run(day, rule, lost_load_price=3000)
    assert result.unserved_mwh == approx(140, abs=0.05)
    assert result.totals.unserved_mw.tolist() == approx([0, 70], abs=0.02)
    assert prices(result) == approx([23, 3000], rel=3e-3)
    assert result.cost == approx(2 * (1300 + 845 + 5000 + 12500), rel=1e-4)
    assert "140 MWh of load is not served, in period 2" in result.message


def test_rng_governs_a_day_as_the_seed_does():
    def first_cost(**given):
        day = small_day(3, network=True)
        model = DayModel(day, "marginal", activation="random", line_limits=False, **given)
        model.step()
        return model.result().cost

    assert first_cost(rng=1) == first_cost(seed=1) != first_cost(rng=2)
    twice = [first_cost(rng=np.random.default_rng(k)) for k in (1, 1, 2)]
    assert twice[0] == twice[1] != twice[2]


def test_batch_run_reports_the_end_of_each_day():
    days = [plate([100, peak_mw], [RISING], storage=[BATTERY]) for peak_mw in (300, 700)]
    rows = mesa.batch_run(
        DayModel, {"scenario": days, "rule": ["pool", "marginal"]}, display_progress=False
    )
    assert [row["solved"] for row in rows] == [True, True, False, False]
    assert [row["cost"] for row in rows[:2]] == approx([2 * (2000 + 2000)] * 2, rel=1e-4)


def test_a_day_too_large_for_memory_is_refused_at_once():
    assert MAX_DAY_SIZE > 31 * 24 * (118 + 186 + 54)
    with pytest.raises(InputError, match=r"672 periods × 10,002 .* at most 99 periods"):
        DayModel(plate([100] * 672, [RISING], storage=[BATTERY] * 2000))
