"""The least-cost day as one textbook programme, which shares no code with the package.

It takes a lossless copper plate or a connected DC grid without transformers, costs up to the
square, and linear budgets. HiGHS solves a linear day, and PIQP's dense solver any other.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import piqp
from scipy.optimize import linprog


class Optimum(NamedTuple):
    """Arrays have a row for each period."""

    cost: float  # over the day, less the buyers' value
    prices: np.ndarray  # at each bus: one set among those that support the schedule
    p_mw: np.ndarray  # of each unit


class _Programme:
    def __init__(self):
        self.columns, self.equal, self.at_most = [], [], []

    def variable(self, low, high, linear=0.0, square=0.0):
        self.columns.append((low, high, linear, square))
        return len(self.columns) - 1

    def within(self, terms, centre, reach):
        self.at_most.append((terms, centre + reach))
        self.at_most.append(([(k, -factor) for k, factor in terms], reach - centre))

    def _dense(self, rows):
        matrix = np.zeros((len(rows), len(self.columns)), order="F")
        for row, (terms, _) in zip(matrix, rows, strict=True):
            for k, factor in terms:
                row[k] += factor
        return matrix, np.array([bound for _, bound in rows], float)

    def solve(self):
        """The least value, the variables and the equalities' multipliers; None if infeasible."""
        low, high, linear, square = np.array(self.columns, float).T.copy()
        (a, b), (g, h) = self._dense(self.equal), self._dense(self.at_most)
        found = linprog(linear, g, h, a, b, np.column_stack([low, high]))
        if not found.success:
            return None
        if not square.any():
            return found.fun, found.x, found.eqlin.marginals
        solver = piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-13
        solver.settings.infeasibility_threshold = np.inf
        solver.settings.iterative_refinement_always_enabled = True
        solver.settings.reg_lower_limit = 1e-13
        # PIQP fails on prices of a million. A unit that is idle at 5,000 is idle at those too.
        capped = linear.clip(max=5000)
        solver.setup(np.asfortranarray(np.diag(2 * square)), capped, a, b, g, None, h, low, high)
        solver.solve()
        info = solver.result.info
        assert info.primal_res < 1e-6 and info.duality_gap < 1e-4, (
            info.status,
            info.primal_res,
            info.duality_gap,
        )
        x = np.clip(solver.result.x, low, high)
        return linear @ x + square @ x**2, x, -solver.result.y


def optimum(day, more_mw=0.0):
    """None if no schedule exists. `more_mw` is further load, by period and bus."""
    programme, periods, hours = _Programme(), range(day.n_periods), day.period_h
    node = {bus.id: k * (day.settings.flow != "copper") for k, bus in enumerate(day.buses)}
    supply = [[[] for _ in range(max(node.values()) + 1)] for _ in periods]

    def factors(element, key):
        return day.profiles.get(getattr(element, key), [1.0] * day.n_periods)

    outputs, fixed_cost = [], 0.0
    for unit in day.units:
        p = []
        for t, available, dear in zip(
            periods, factors(unit, "p_max_profile"), factors(unit, "cost_profile"), strict=True
        ):
            fixed, *terms = hours * dear * np.array([*unit.cost, 0, 0][:3])
            p.append(programme.variable(unit.p_min_mw, unit.p_max_mw * available, *terms))
            supply[t][node[unit.bus]].append((p[t], 1.0))
            fixed_cost += fixed
        _link_unit(programme, unit, p, hours)
        outputs.append(p)
    for buyer in day.demands:
        for t, wanted, worth in zip(
            periods, factors(buyer, "p_max_profile"), factors(buyer, "value_profile"), strict=True
        ):
            terms = -hours * worth * np.array([*buyer.value, 0][1:3])
            bought = programme.variable(0.0, buyer.p_max_mw * wanted, *terms)
            supply[t][node[buyer.bus]].append((bought, -1.0))
    for store in day.storage:
        inflow_mw = store.inflow_mw * np.array(factors(store, "inflow_profile"))
        for t, terms in enumerate(_add_store(programme, store, inflow_mw, hours)):
            supply[t][node[store.bus]] += terms
    for t in periods if day.settings.flow != "copper" else ():
        _add_lines(programme, day, node, supply[t])

    load_mw = np.transpose([b.load_mw * np.array(factors(b, "load_profile")) for b in day.buses])
    at = np.array(list(node.values()))
    first = len(programme.equal)
    for terms, mw in zip(supply, load_mw + more_mw, strict=True):
        programme.equal += zip(terms, np.bincount(at, mw), strict=True)
    if (found := programme.solve()) is None:
        return None
    cost, x, multipliers = found
    prices = multipliers[first:].reshape(day.n_periods, -1)[:, at] / hours
    return Optimum(cost + fixed_cost, prices, x[np.transpose(outputs)])


def _link_unit(programme, unit, p, hours):
    if unit.ramp_mw_per_h is not None:
        for before, after in pairwise(p):
            programme.within([(after, 1.0), (before, -1.0)], 0.0, unit.ramp_mw_per_h * hours)
        if unit.p_before_mw is not None:
            programme.within([(p[0], 1.0)], unit.p_before_mw, unit.ramp_mw_per_h * hours)
    if unit.use_limit is not None:
        idle, per_mw = unit.use
        left = unit.use_limit - idle * hours * len(p)
        programme.at_most.append(([(k, per_mw * hours) for k in p], left))


def _add_store(programme, store, inflow_mw, hours):
    """Returns what it supplies in each period."""
    energy = [programme.variable(0.0, store.energy_mwh) for _ in inflow_mw]
    if store.start_mwh is not None:
        programme.equal.append(([(energy[-1], 1.0)], store.start_mwh))
    supplied = []
    for t, mw in enumerate(inflow_mw):
        charge, discharge = (programme.variable(0.0, store.power_mw) for _ in range(2))
        terms = [
            (energy[t], 1.0),
            (energy[t - 1], -((1 - store.loss_per_h) ** hours)),
            (charge, -hours * store.charge_efficiency),
            (discharge, hours / store.discharge_efficiency),
        ]
        spill = [(programme.variable(0.0, mw), hours)] if mw else []
        programme.equal.append((terms + spill, hours * mw))
        supplied.append([(discharge, 1.0), (charge, -1.0)])
    return supplied


def _add_lines(programme, day, node, supply):
    angles = [programme.variable(-np.inf, np.inf) for _ in supply]
    programme.equal.append(([(angles[0], 1.0)], 0.0))
    for line in day.lines:
        start, end = node[line.from_bus], node[line.to_bus]
        most_mw = (day.settings.line_limits and line.rating_mw) or np.inf
        flow = programme.variable(-most_mw, most_mw)
        terms = [(flow, line.x_pu), (angles[start], -1.0), (angles[end], 1.0)]
        programme.equal.append((terms, 0.0))
        supply[start].append((flow, -1.0))
        supply[end].append((flow, 1.0))


def price_ranges(day, step_mw=0.01):
    """The lowest and the highest price that supports the optimum, by period and bus.

    They are what `step_mw` less load saves and what `step_mw` more costs. Where the two agree,
    the price is unique.
    """
    best = optimum(day)
    ranges = np.zeros((2, *best.prices.shape))
    for side, sign in enumerate((-1.0, 1.0)):
        for place in np.ndindex(best.prices.shape):
            more_mw = np.zeros(best.prices.shape)
            more_mw[place] = sign * step_mw
            moved = optimum(day, more_mw)
            ranges[side][place] = moved.prices[place] if moved else sign * np.inf
    return ranges
