"""Small seeded non-convex cases, and their objective from the formulas alone."""

import numpy as np

from pspa_agents import Bus, Line, Scenario, Settings, Unit

# The three-unit valve-point benchmark, whose published optimum is 8,234.07.
THREE_VALVES = Scenario(
    buses=[Bus(id=1, load_mw=850)],
    units=[
        Unit(id=id, bus=1, p_min_mw=low, p_max_mw=high, cost=cost, cost_valve=valve)
        for id, low, high, cost, valve in [
            (1, 100, 600, (561, 7.92, 0.001562), (300, 0.0315)),
            (2, 100, 400, (310, 7.85, 0.00194), (200, 0.042)),
            (3, 50, 200, (78, 7.97, 0.00482), (150, 0.063)),
        ]
    ],
    settings=Settings(flow="copper"),
)


def bent_unit(random, id, bus, kind):
    low, width = random.uniform(0, 30), random.uniform(60, 150)
    b, high = random.uniform(8, 14), low + width
    curves = {"cost": (50, b, random.uniform(0.002, 0.03))}
    curves["emission"] = (1, random.uniform(0.2, 1.5), random.uniform(0, 0.004))
    if kind == "valve":
        curves["cost_valve"] = (random.uniform(20, 150), random.uniform(0.04, 0.12))
    elif kind == "concave":
        curves["cost"] = (50, b + 4, -random.uniform(0.005, 0.03))
    elif kind == "cubic":
        c = random.uniform(0.02, 0.06)
        curves["cost"] = (50, b + 4, -c, c / (3 * random.uniform(low, high)))
    elif kind == "points":
        curves["cost"], curves["emission"] = None, (1, 2, -0.9 / high)
        curves["cost_points"] = ((0, 0), (high / 2, b * high / 2), (high, (b + 0.5) * high))
    else:
        curves["emission"] = (1, 2, -0.9 / high)
        curves["emission_exp"] = (random.choice([-0.1, 0.5]), 0.02)
    return Unit(id=id, bus=bus, p_min_mw=low, p_max_mw=high, **curves)


def bent_case(seed, n_units=3, **settings):
    """A unit at each bus of a ring."""
    random = np.random.default_rng(seed)
    kinds = random.choice(["valve", "concave", "cubic", "points", "emission"], n_units)
    units = [bent_unit(random, k, k, kind) for k, kind in enumerate(kinds)]
    low, high = np.sum([(unit.p_min_mw, unit.p_max_mw) for unit in units], axis=0)
    loads = random.dirichlet(np.ones(n_units)) * (low + random.uniform(0.2, 0.8) * (high - low))
    return Scenario(
        buses=[Bus(id=k, load_mw=load) for k, load in enumerate(loads)],
        units=units,
        lines=[
            Line(id=k, from_bus=k, to_bus=(k + 1) % n_units, r_pu=0.01, x_pu=0.05)
            for k in range(n_units)
        ],
        settings=Settings(**{"flow": "copper", "w": 0.5, "gamma": 5} | settings),
    )


def totals(units, outputs_mw):
    """Cost and emission. Each unit's output may be an array."""
    cost = emission = 0.0
    for unit, p in zip(units, outputs_mw, strict=True):
        (e, f), (zeta, kappa) = unit.cost_valve or (0, 0), unit.emission_exp or (0, 0)
        if unit.cost_points:
            cost = cost + np.interp(p, *np.transpose(unit.cost_points))
        else:
            cost = cost + np.polyval(unit.cost[::-1], p)
        cost = cost + np.abs(e * np.sin(f * (unit.p_min_mw - p)))
        emission = (
            emission + np.polyval((unit.emission or (0,))[::-1], p) + zeta * np.exp(kappa * p)
        )
    return cost, emission


def objective(case, outputs_mw):
    """Eq. 8 on a copper plate. It is infinite outside the limits, or above the cap."""
    s = case.settings
    cost, emission = totals(case.units, outputs_mw)
    allowed = emission <= (s.emission_cap_t_per_h or np.inf)
    for unit, p in zip(case.units, outputs_mw, strict=True):
        allowed = allowed & (unit.p_min_mw - 1e-6 <= p) & (p <= unit.p_max_mw + 1e-6)
    cost = cost - (s.reference_cost_per_h or 0)
    emission = s.gamma * (emission - (s.reference_emission_t_per_h or 0))
    value = s.w * cost + (1 - s.w) * emission + s.beta * (np.abs(cost) + np.abs(emission))
    return np.where(allowed, value, np.inf)


def all_dispatches(case, points=300):
    """Each unit in turn takes the rest, while the others run over their ranges and kinks."""
    load_mw, grids = sum(bus.load_mw for bus in case.buses), []
    for unit in case.units:
        kinks = [p for p, _ in unit.cost_points or ()]
        if unit.cost_valve:
            kinks += [*np.arange(unit.p_min_mw, unit.p_max_mw, np.pi / unit.cost_valve[1])]
        grids.append(np.append(np.linspace(unit.p_min_mw, unit.p_max_mw, points), kinks))
    parts = []
    for k in range(len(grids)):
        others = [grid.ravel() for grid in np.meshgrid(*grids[:k], *grids[k + 1 :])]
        parts.append([*others[:k], load_mw - sum(others), *others[k:]])
    return np.hstack(parts)
