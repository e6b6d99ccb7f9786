"""Seeded small days that are hard to settle: flat offers, a lossy store and prices below zero."""

import numpy as np

from pspa_agents import Bus, Line, Scenario, Settings, Store, Unit
from tests.day.oracle import optimum

PEAK_MW = 200.0
VERY_DEAR = (1e4, 1e6)  # $/MWh, of a unit that stands for lost load


def small_day(seed, network=None):
    """A feasible day of four to eight periods.

    It has a must-run unit, wind that bids at or below zero, a peaking unit and a lossy store.
    Half of the days add a very dear unit, which the least-cost schedule leaves idle. Every fourth
    seed is on a DC loop of three buses with line limits, unless `network` says otherwise.
    """
    rng = np.random.default_rng([seed, 20])
    on_lines = seed % 4 == 3 if network is None else network
    while True:
        day = _draw(rng, on_lines)
        best = optimum(day)
        if best and best.p_mw[:, 3:].max(initial=0.0) < 1e-6:
            return day


def _draw(rng, on_lines):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def between(low, high):
        return float(rng.integers(low, high + 1))

    n_periods, period_h, n_buses = int(between(4, 8)), pick(0.25, 1, 1, 3), 3 if on_lines else 1
    curvature = pick(0, 0, 0.02)
    units = [
        {"p_max_mw": between(40, 160), "cost": (0, pick(0, -5, -10, -30)), "p_max_profile": "wind"},
        {
            "p_min_mw": between(20, 105),
            "p_max_mw": between(130, 200),
            "cost": (0, between(10, 30), curvature),
            "ramp_mw_per_h": pick(None, between(10, 60) / period_h, between(30, 60)),
        },
        {"p_max_mw": between(40, 120), "cost": (0, between(45, 90), curvature)},
    ]
    if rng.random() < 0.5:
        units.append({"p_max_mw": 300, "cost": (0, pick(500, *VERY_DEAR))})
    power_mw, energy_mwh = between(15, 60), between(8, 100) * period_h
    store = Store(
        id=1,
        bus=int(between(1, n_buses)),
        power_mw=power_mw,
        energy_mwh=energy_mwh,
        charge_efficiency=pick(0.8, 0.9, 0.95),
        discharge_efficiency=pick(0.85, 0.9, 1),
        start_mwh=pick(None, None, 0, energy_mwh / 2),
    )
    shares = rng.dirichlet(np.ones(n_buses))
    return Scenario(
        buses=[
            Bus(id=k, load_mw=round(PEAK_MW * share), load_profile="load")
            for k, share in enumerate(shares, 1)
        ],
        lines=[
            Line(id=k, from_bus=k, to_bus=k % 3 + 1, x_pu=0.1, rating_mw=between(30, 120))
            for k in (1, 2, 3) * on_lines
        ],
        units=[Unit(id=k, bus=int(between(1, n_buses)), **u) for k, u in enumerate(units, 1)],
        storage=[store],
        profiles={
            "load": rng.uniform(0.45, 1, n_periods).round(2).tolist(),
            "wind": rng.uniform(0.1, 1, n_periods).round(2).tolist(),
        },
        period_h=period_h,
        settings=Settings(flow="dc" if on_lines else "copper", line_limits=on_lines),
    )
