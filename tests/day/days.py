"""Days to test on: five with known answers, and seeded random ones."""

import numpy as np

from pspa_agents import Bus, Losses, Scenario, Settings, Store, Unit, load_scenario
from tests.grids import classroom_grid

# PGLib-UC's rts_gmlc of 2020-07-06 (CC BY 4.0), scaled to a peak of 1.
SOLAR = [0.0] * 5 + [0.2147, 0.4451, 0.6594, 0.8319, 0.9384, 1.0, 0.969, 0.9273, 0.939]
SOLAR += [0.8187, 0.6884, 0.5005, 0.1865] + [0.0] * 6

# Ipopt's, from a program that shares no code with ours: cost, lowest and highest price.
ANSWERS = {
    "pjm-dc": (177264.7730, 10.0000, 39.9427),
    "pjm-ac": (180120.1773, 10.0000, 39.5008),
    "rts": (896913.8739, 13.6682, 53.3379),
    "five-units": (40121.1077, 2.2784, 2.5465),
    "hydro": (169637.6002, 11.2881, 11.7235),
}


def changed(case, **changes):
    return Scenario(**{key: getattr(case, key) for key in Scenario.model_fields} | changes)


def plate(load_mw, units, **more):
    """One bus with a load for each period. Units and stores are given by their keys."""
    profiles = {"load": load_mw} | more.pop("profiles", {})
    stores = [Store(id=k, bus=1, **keys) for k, keys in enumerate(more.pop("storage", ()), 1)]
    return Scenario(
        buses=[Bus(id=1, load_mw=1, load_profile="load")],
        units=[Unit(id=k, bus=1, **keys) for k, keys in enumerate(units, 1)],
        settings=Settings(flow="copper"),
        profiles=profiles,
        storage=stores,
        **more,
    )


def known_day(name):
    if name == "rts":
        return load_scenario("rts-24-day")
    return {"hydro": _hydro, "five-units": _five_units}.get(name, lambda: _pjm(name[4:]))()


def _pjm(flow):
    grid = load_scenario("pjm-5")
    free = [
        Unit(id=6, bus=2, p_max_mw=250, cost=(0, 0), p_max_profile="wind"),
        Unit(id=7, bus=3, p_max_mw=300, cost=(0, 0), p_max_profile="solar"),
    ]
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    return changed(
        grid,
        buses=[bus.model_copy(update={"load_profile": "load"}) for bus in grid.buses],
        units=[*grid.units, *free],
        storage=[Store(id=1, bus=4, power_mw=80, energy_mwh=320, **losses)],
        profiles={**load_scenario("rts-24-day").profiles, "solar": SOLAR},
        settings=Settings(flow=flow, line_limits=True),
    )


def _hydro():
    steam = {"p_min_mw": 150, "p_max_mw": 1500, "cost": (575, 9.2, 0.00184)}
    dam = {"p_max_mw": 1000, "cost": (0,), "use": (330, 4.97), "use_limit": 100_000}
    return plate([1200, 1500], [steam, dam], period_h=12, losses=Losses(b=[[0, 0], [0, 8e-5]]))


def _five_units():
    """The dynamic dispatch benchmark of CEC 2011, without its valve points."""
    rows = [
        (10, 75, (25, 2.0, 0.008), 30),
        (20, 125, (60, 1.8, 0.003), 30),
        (30, 175, (100, 2.1, 0.0012), 40),
        (40, 250, (120, 2.0, 0.001), 50),
        (50, 300, (40, 1.8, 0.0015), 50),
    ]
    keys = ("p_min_mw", "p_max_mw", "cost", "ramp_mw_per_h")
    load_mw = [410, 435, 475, 530, 558, 608, 626, 654, 690, 704, 720, 740]
    load_mw += [704, 690, 654, 580, 558, 608, 654, 704, 680, 605, 527, 463]
    b = [[49, 14, 15, 15, 20], [14, 45, 16, 20, 18], [15, 16, 39, 10, 12]]
    b += [[15, 20, 10, 40, 14], [20, 18, 12, 14, 35]]
    units = [dict(zip(keys, row, strict=True)) for row in rows]
    return plate(load_mw, units, losses=Losses(b=(1e-6 * np.array(b)).tolist()))


def random_day(seed, n_periods=6):
    """A classroom grid with wind, ramps, a budget and stores. A dear unit keeps it feasible."""
    rng, grid = np.random.default_rng([seed, 3]), classroom_grid(seed)
    period_h = float(rng.choice([0.5, 1, 4]))
    load_mw = sum(bus.load_mw for bus in grid.buses)
    ids = [bus.id for bus in grid.buses]
    units = []
    for unit in grid.units:
        links = {"emission": (0, rng.uniform(0, 1))}
        if rng.random() < 0.5:
            links["ramp_mw_per_h"] = unit.p_max_mw * rng.uniform(0.05, 0.3) / period_h
        if rng.random() < 0.3:
            use = (1.0, 2.0, rng.choice([0, 0.01]))
            mean = np.polyval(use[::-1], unit.p_max_mw * rng.uniform(0.3, 0.6))
            links |= {"use": use, "use_limit": mean * n_periods * period_h}
        units.append(Unit(**dict(unit) | links))
    wind_bus, spare_bus, *store_buses = rng.choice(ids, 2 + rng.integers(1, 3)).tolist()
    units += [
        Unit(id="wind", bus=wind_bus, p_max_mw=load_mw / 2, p_max_profile="wind", cost=(0,)),
        Unit(id="spare", bus=spare_bus, p_max_mw=1.2 * load_mw, cost=(0, 120, 0.05)),
    ]
    stores = [
        Store(
            id=k,
            bus=bus,
            power_mw=(power_mw := load_mw * rng.uniform(0.05, 0.25)),
            energy_mwh=(energy_mwh := power_mw * period_h * rng.uniform(0.5, 3)),
            charge_efficiency=rng.choice([0.8, 0.95, 1]),
            discharge_efficiency=rng.choice([0.9, 1]),
            start_mwh=energy_mwh / 2 if rng.random() < 0.3 else None,
        )
        for k, bus in enumerate(store_buses, 1)
    ]
    return changed(
        grid,
        buses=[bus.model_copy(update={"load_profile": "load"}) for bus in grid.buses],
        units=units,
        storage=stores,
        profiles={"load": rng.uniform(0.5, 1, n_periods), "wind": rng.random(n_periods)},
        period_h=period_h,
        settings=Settings(flow=("dc", "ac", "copper")[seed % 3]),
    )


def assert_keeps_limits(result, mw=1e-4):
    """Every balance, limit, ramp, budget and level, from the tables and the scenario alone."""
    day, hours = result.scenario, result.scenario.period_h
    supplied = result.totals.load_mw + result.totals.loss_mw
    for table, sign in ((result.units, 1), (result.storage, 1), (result.demands, -1)):
        supplied -= sign * table.p_mw.groupby("period").sum() if len(table) else 0
    assert supplied.abs().max() < mw
    for unit, p_mw in zip(day.units, _by_element(result.units.p_mw, day), strict=True):
        most_mw = unit.p_max_mw * np.array(day.profiles.get(unit.p_max_profile, 1.0))
        assert np.all((unit.p_min_mw - mw <= p_mw) & (p_mw <= most_mw + mw))
        if unit.ramp_mw_per_h is not None:
            assert np.abs(np.diff(p_mw)).max() <= unit.ramp_mw_per_h * hours + mw
        if unit.use_limit is not None:
            assert np.polyval(unit.use[::-1], p_mw).sum() * hours <= unit.use_limit * (1 + 1e-6)
    for store in day.storage:
        rows = result.storage.xs(store.id, level="id")
        charge, discharge, level = rows[["charge_mw", "discharge_mw", "level_mwh"]].to_numpy().T
        start = level[-1] if store.start_mwh is None else store.start_mwh
        stored = charge * store.charge_efficiency - discharge / store.discharge_efficiency
        assert np.allclose(level, start + hours * stored.cumsum(), atol=mw, rtol=0)
        assert np.allclose([*rows.p_mw, level[-1]], [*(discharge - charge), start], atol=mw, rtol=0)
        assert -mw <= level.min() <= level.max() <= store.energy_mwh + mw
        assert max(*charge, *discharge) <= store.power_mw + mw
    if day.settings.line_limits:
        assert result.lines.overload_mw.max() <= 1e-3


def _by_element(column, day):
    return column.to_numpy().reshape(day.n_periods, -1).T
