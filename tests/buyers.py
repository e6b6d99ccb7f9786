"""Grids with buyers."""

import numpy as np

from pspa_agents import Demand, load_scenario


def pjm_with_buyers():
    case = load_scenario("pjm-5")
    demands = (
        Demand(id=1, bus=4, p_max_mw=200, value=(0, 60, -0.1)),
        Demand(id=2, bus=5, p_max_mw=100, value=(0, 25, -0.15)),
    )
    settings = case.settings.changed(rule="pool", line_limits=True)
    return case.model_copy(update={"demands": demands, "settings": settings})


def with_buyers(case, seed, mvar=False):
    """One to four buyers: smooth, flat or in blocks. One time in four, no fixed load is left."""
    rng = np.random.default_rng([seed, 3])
    load_mw = sum(abs(bus.load_mw) for bus in case.buses)
    demands = []
    for k in range(rng.integers(1, 5)):
        size_mw, top = rng.uniform(0.1, 0.6) * load_mw, rng.uniform(25, 110)
        totals = np.r_[0, np.cumsum(np.sort(rng.uniform(0.1, 1, 3))[::-1]) * top * size_mw / 3]
        curves = [
            {"value": (0, top, -rng.uniform(0.1, 0.5) * top / size_mw)},
            {"value": (0, top)},
            {"value_points": list(zip(np.linspace(0, size_mw, 4), totals, strict=True))},
        ]
        demands.append(
            Demand(
                id=k + 1,
                bus=case.buses[rng.integers(len(case.buses))].id,
                p_max_mw=size_mw,
                mvar_per_mw=rng.choice([0, 0.3]) * mvar,
                **curves[rng.choice(3, p=[0.5, 0.2, 0.3])],
            )
        )
    changes = {"demands": tuple(demands)}
    if rng.random() < 0.25 and not any(unit.p_min_mw for unit in case.units):
        unloaded = {"load_mw": 0.0, "load_mvar": 0.0}
        changes["buses"] = tuple(bus.model_copy(update=unloaded) for bus in case.buses)
    return case.model_copy(update=changes)
