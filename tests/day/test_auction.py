"""Rule `pool` over a day, against Ipopt's answers, PyPSA, and days solved by hand."""

import numpy as np
import pytest

from pspa_agents import Bus, DayModel, Demand, MarketModel, PoolBus, Scenario, Store, Unit, explain
from pspa_agents.rules.pool import day_auction
from pspa_agents.scenario.periods import period_case
from tests.day.days import ANSWERS, changed, known_day, plate, random_day

CHEAP, DEAR = {"p_max_mw": 100, "cost": (0, 10)}, {"p_max_mw": 100, "cost": (0, 50)}
LOSSY = {"power_mw": 20, "energy_mwh": 30, "charge_efficiency": 0.8}


def cleared(day, rule="pool", **settings):
    result = DayModel(day, rule, **settings).run()
    assert result.solved, result.message
    return result


def rated(day, seed):
    rng, load_mw = np.random.default_rng(seed), sum(bus.load_mw for bus in day.buses)
    lines = [k.model_copy(update={"rating_mw": load_mw * rng.uniform(0.4, 0.8)}) for k in day.lines]
    return changed(day, lines=lines, settings=day.settings.changed(line_limits=True))


def assert_keeps_links(day, result):
    p_mw, hours = result.units.p_mw.unstack(sort=False), day.period_h
    for unit in day.units:
        assert p_mw[unit.id].diff().abs().max() <= (unit.ramp_mw_per_h or np.inf) * hours + 1e-4
        if unit.use:
            used = hours * np.polyval(unit.use[::-1], p_mw[unit.id]).sum()
            assert used <= unit.use_limit * (1 + 1e-6)
    for store in day.storage:
        rows = result.storage.xs(store.id, level="id")
        kept_mw = (
            rows.charge_mw * store.charge_efficiency
            - rows.discharge_mw / store.discharge_efficiency
        )
        level_mwh = rows.level_mwh.to_numpy()
        assert np.allclose(level_mwh - np.roll(level_mwh, 1), kept_mw * hours, atol=1e-4)
        assert np.allclose(rows.p_mw, rows.discharge_mw - rows.charge_mw, atol=1e-4)
        assert -1e-6 <= level_mwh.min() <= level_mwh.max() <= store.energy_mwh + 1e-6
        assert np.minimum(rows.charge_mw, rows.discharge_mw).max() < 1e-4


@pytest.mark.parametrize("name", ANSWERS)
def test_it_meets_the_known_answers(name):
    cost, lowest, highest = ANSWERS[name]
    result = cleared(known_day(name), record="summary")
    assert result.cost == pytest.approx(cost, rel=1e-8)
    prices = result.prices.to_numpy()
    assert (prices.min(), prices.max()) == pytest.approx((lowest, highest), abs=1e-4)
    if water := {"rts": 43.4032, "hydro": 2.0284}.get(name):
        assert result.budgets.price.to_numpy() == pytest.approx(water, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 6, 9, 12])
def test_a_dc_day_equals_pypsa(seed, monkeypatch):
    pytest.importorskip("pypsa")
    from tests.pypsa_peer import pypsa_day

    monkeypatch.setattr(day_auction, "_FEW_RAMPS", 0)  # as on a large grid
    day = rated(random_day(seed), seed)
    # With curved costs, HiGHS goes in circles on some of these days.
    units = [
        u.model_copy(update={"cost": u.cost[:2], "use": u.use and u.use[:2]}) for u in day.units
    ]
    day = changed(day, units=units)
    result, (cost, prices) = cleared(day), pypsa_day(day)
    assert result.cost == pytest.approx(cost, rel=1e-6)
    assert np.allclose(result.prices, prices, atol=1e-3)
    assert_keeps_links(day, result)


@pytest.mark.parametrize("seed", [1, 4, 5, 7])
def test_a_price_is_the_cost_of_one_more_mw(seed):
    day = rated(random_day(seed), seed)
    result = cleared(day, emission_price=15)
    assert_keeps_links(day, result)
    period, bus, step_mw = seed % day.n_periods, day.buses[-1], 0.01

    def objective(mw):
        """With this much more power in one period, which is so cheap that it is all taken."""
        gift = Unit(id="gift", bus=bus.id, p_max_mw=mw, p_max_profile="gift", cost=(0, -1e3))
        units = [*day.units, gift.model_copy(update={"mvar_per_mw": 0.0})]
        profiles = {**day.profiles, "gift": np.eye(day.n_periods)[period]}
        more = cleared(changed(day, units=units, profiles=profiles), emission_price=15)
        return more.objective / day.period_h + 1e3 * mw

    saving = (objective(0.0) - objective(step_mw)) / step_mw
    assert result.prices[bus.id].iloc[period] == pytest.approx(saving, rel=1e-3)


def test_a_ramp_makes_a_price_negative():
    result = cleared(plate([50, 90], [CHEAP | {"ramp_mw_per_h": 20}, DEAR]))
    assert result.prices[1].tolist() == pytest.approx([-30, 50])
    assert result.units.premium.xs(1, level="id").tolist() == pytest.approx([-40, 40])
    assert "premium of 40" in str(explain(result.periods[1], bus=1, step=1))


def test_a_load_at_the_very_limit_gets_the_least_price_that_clears():
    assert cleared(plate([50, 200], [CHEAP, DEAR])).prices[1].tolist() == pytest.approx([10, 50])
    steep = cleared(plate([50, 70], [CHEAP | {"ramp_mw_per_h": 20}]))
    assert steep.prices[1].between(-1e-3, 20.001).all()


def test_a_store_wastes_energy_only_where_that_pays():
    free, paid = ({"p_max_mw": 200, "cost": (0, price)} for price in (0, -5))
    idle = cleared(plate([50, 60, 40], [free], storage=[LOSSY]))
    assert np.minimum(idle.storage.charge_mw, idle.storage.discharge_mw).max() < 1e-4
    assert np.allclose(idle.prices, 0, atol=1e-6)
    wasteful = cleared(plate([50], [paid], storage=[LOSSY]))
    assert wasteful.storage.p_mw.tolist() == pytest.approx([-4])
    assert any("both charges and discharges" in text for text in wasteful.warnings)


def test_blocks_and_buyers_meet_a_store():
    blocks = {"p_max_mw": 200, "cost_points": [(0, 0), (100, 1000), (150, 2500), (200, 5000)]}
    buyer = Demand(id=1, bus=1, p_max_mw=40, value=(0, 40, -0.5))
    day = changed(plate([40, 130], [blocks], storage=[LOSSY], period_h=2), demands=[buyer])
    result = cleared(day)
    assert result.prices[1].tolist() == pytest.approx([10, 30])
    assert result.storage.p_mw.tolist() == pytest.approx([-18.75, 15])
    assert result.demands.p_mw.tolist() == pytest.approx([30, 10])


def test_a_tax_at_the_price_of_a_cap_gives_its_schedule():
    coal = {"p_max_mw": 200, "cost": (0, 10, 0.02), "emission": (0, 0.8, 0.002)}
    gas = {"p_max_mw": 200, "cost": (0, 30, 0.05), "emission": (0, 0.3), "emission_exp": (1, 0.01)}
    day = plate([80, 160, 120], [coal, gas], storage=[LOSSY], period_h=0.5)
    capped = cleared(day, emission_cap_t_per_h=80)
    taxed = cleared(day, emission_price=capped.emission_price)
    assert capped.emission_t == pytest.approx(80 * 1.5)
    assert np.allclose(taxed.units.p_mw, capped.units.p_mw, atol=1e-3)
    assert np.allclose(taxed.prices, capped.prices)


@pytest.mark.parametrize("factor", [1.2, 3])
def test_own_asks_count_as_costs_would(factor):
    class Greedy(PoolBus):
        def ask(self, unit, incremental):
            return factor * incremental

    day = random_day(3)
    assert np.allclose(cleared(day, Greedy).prices, factor * cleared(day).prices, atol=1e-3)


def test_without_links_each_period_is_the_hourly_market():
    day = changed(known_day("pjm-ac"), storage=[])
    result = cleared(day)
    for period in (0, 14):
        alone = MarketModel(period_case(day, period), "pool").run()
        assert np.allclose(result.periods[period].buses.price, alone.buses.price, atol=1e-3)
        assert np.allclose(result.periods[period].lines.toll, alone.lines.toll, atol=1e-3)


@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_a_day_that_cannot_be_met_names_the_hour(flow):
    day = known_day(f"pjm-{flow}")
    units = [unit.model_copy(update={"ramp_mw_per_h": 5}) for unit in day.units]
    load = [0.6] * 23 + [1.0]
    day = changed(day, units=units, profiles={**day.profiles, "load": load})
    result = DayModel(day, "pool").run()
    assert not result.solved
    assert result.steps < 6
    assert "hour 24" in result.message
    assert "ramp_mw_per_h" in result.message


@pytest.mark.parametrize("flow", ["ac", "copper"])
def test_a_period_may_have_no_bids(flow):
    sun = {"p_max_mw": 100, "cost": (0, 5), "p_max_profile": "sun"}
    fixed = {"p_min_mw": 10, "p_max_mw": 10, "cost": (0, 1)}
    assert cleared(plate([10, 10], [fixed]), flow=flow).cost == pytest.approx(20)
    result = cleared(plate([10, 50], [fixed, sun], profiles={"sun": [0, 1]}), flow=flow)
    assert result.prices[1].iloc[1] == pytest.approx(5)


def test_a_day_of_free_power_settles_although_rounding_is_above_its_tolerance():
    costs = ((0, 0), (0, 22.8), (0, 0.001), (0, 0))
    units = [Unit(id=k, bus=1, p_max_mw=50, cost=cost) for k, cost in enumerate(costs)]
    units[0] = units[0].model_copy(update={"ramp_mw_per_h": 30})
    day = Scenario(
        buses=[Bus(id=1, load_mw=91.5, load_profile="load")],
        units=units,
        storage=[Store(id=1, bus=1, power_mw=20, energy_mwh=40, charge_efficiency=0.9)],
        profiles={"load": (0.45, 0.67, 0.33, 0.76, 0.97, 1.0)},
    )
    result = DayModel(day, "pool", flow="copper").run()
    assert result.solved
    assert max(period.buses.price.abs().max() for period in result.periods) < 1e-8
