"""The lost opportunity costs and the duality gap of a day, at its published prices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pspa_agents.day.coordinator import DayCoordinator, DayView, outputs_mw
from pspa_agents.day.links import Links, premium_slopes
from pspa_agents.day.programme import Programme, add_ramp, add_store
from pspa_agents.grid.elements import FARTHEST_MW
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.market.search import duality
from pspa_agents.market.tolerances import EDGE_MW

_TYPICAL = 100.0  # The programme counts a mean price as this much, which suits PIQP.
_NOTHING_PER_H = 1e-9


class Schedule(NamedTuple):
    """What was traded. Arrays have a row for each period, and a column for each participant."""

    plants: Sequence[Sequence[Plant]]  # of each period: those in service
    weights: Sequence[Weights]  # of each period, with the price of any emission cap
    p_mw: np.ndarray
    prices: np.ndarray  # what a MWh earns
    budget_price: np.ndarray  # of each of `Links.budgets`


def lost_opportunities(schedule: Schedule, links: Links, alone_per_h: np.ndarray) -> np.ndarray:
    """What each participant would gain over the day by a schedule of its own, within its links.

    `alone_per_h` is what each would gain in each period, if the periods were not linked. The gain
    of a linked unit is exact for quadratic and piecewise linear curves, and of second order for
    others. It is NaN if the programme finds no solution.
    """
    lost_per_h = alone_per_h.sum(axis=0)
    stores = {link.unit for link in links.stores}
    priced = zip(links.budgets, schedule.budget_price, strict=True)
    uses = [(budget, price) for budget, price in priced if not budget.is_cap]
    linked = {*(ramp.unit for ramp in links.ramps), *(int(budget.units[0]) for budget, _ in uses)}
    # A link only takes choices away, so a unit that has nothing to gain without it needs no more.
    linked = {unit for unit in linked if lost_per_h[unit] > _NOTHING_PER_H} | stores
    if not linked:
        return lost_per_h * links.period_h

    units, p_mw = sorted(linked), schedule.p_mw
    down_mw, up_mw, margin, slope = _blocks(schedule, units, premium_slopes(uses, p_mw))
    # A unit with no stated limit moves by the market's size at most.
    rooms_mw, size_mw = np.array([down_mw, up_mw]), np.abs(p_mw).sum(axis=1).max()
    down_mw, up_mw = np.where(
        abs(rooms_mw) < FARTHEST_MW / 2, rooms_mw, np.sign(rooms_mw) * size_mw
    )
    price_unit = float(np.abs(schedule.prices).mean()) / _TYPICAL or 1.0

    programme = Programme()
    moves = programme.variables(down_mw, up_mw, margin / price_unit, slope / price_unit)
    outputs = programme.variables(np.full((len(p_mw), len(units)), -np.inf), np.inf)
    now_mw, by_output = p_mw[:, units].ravel(), moves.reshape(outputs.size, -1)
    programme.rows(now_mw, now_mw, (outputs.ravel(), 1.0), (by_output, -1.0))
    p = dict(zip(units, outputs.T, strict=True))
    for ramp in (ramp for ramp in links.ramps if ramp.unit in p):
        add_ramp(programme, p[ramp.unit], ramp)
    for link in links.stores:
        add_store(programme, p[link.unit], link)
    for budget, _ in uses:
        if (unit := int(budget.units[0])) in p:
            per_mw = links.period_h * budget.per_h(p_mw[:, [unit]], 1).T
            room = max(budget.limit - links.used(budget, p_mw).sum(), 0.0)
            programme.rows(-np.inf, room + per_mw @ p_mw[:, unit], (p[unit][None], per_mw))

    found = programme.solve(infeasibility_threshold=np.inf)
    move_mw = found.x[moves] if found else np.nan
    lost_per_h[units] = -((margin + slope / 2 * move_mw) * move_mw).sum(axis=(0, 2))
    return np.maximum(lost_per_h, 0.0) * links.period_h


def _blocks(schedule: Schedule, units: list[int], use_bend: np.ndarray) -> np.ndarray:
    """By period, unit and block: its room down and up, λ less its price, and λ's slope."""
    column = {unit: k for k, unit in enumerate(units)}
    linked = [[plant for plant in plants if plant.index in column] for plants in schedule.plants]
    n_blocks = max(len(plant.blocks) for plants in linked for plant in plants)
    blocks = np.zeros((4, len(linked), len(units), n_blocks))
    for t, (plants, weights) in enumerate(zip(linked, schedule.weights, strict=True)):
        for plant in plants:
            p_mw, price = schedule.p_mw[t, plant.index], schedule.prices[t, plant.index]
            for k, (low_mw, high_mw) in enumerate(plant.blocks):
                near_mw = min(max(p_mw, low_mw), high_mw)
                inside_mw = max(min(near_mw, high_mw - EDGE_MW), low_mw)
                blocks[:, t, column[plant.index], k] = (
                    low_mw - near_mw,
                    high_mw - near_mw,
                    plant.base_incremental(inside_mw, weights) - price,
                    plant.curvature(inside_mw, weights) + use_bend[t, plant.index],
                )
    return blocks


def measure(day: DayView, lead: DayCoordinator) -> float:
    """The duality gap of a day whose units offer their costs, as a share of those costs."""
    links, p_mw, unused = day.links, outputs_mw(day), 0.0
    for budget, price in zip(links.budgets, lead.budget_price, strict=True):
        if budget.is_cap:
            unused += abs(price * (budget.limit - links.used(budget, p_mw).sum()))
    coordinators = [market.coordinator for market in day.markets]
    weights = [
        Weights(one.weights.cost, one.weights.emission + cap_price)
        for one, cap_price in zip(coordinators, lead.cap_prices(), strict=True)
    ]
    periods = list(map(duality.measure, coordinators, weights))
    prices = np.array([period.prices for period in periods])
    plants = [market.plants for market in day.markets]
    schedule = Schedule(plants, weights, p_mw, prices, lead.budget_price)
    lost = lost_opportunities(schedule, links, np.array([period.lost_per_h for period in periods]))
    grid_per_h = sum(period.unused_per_h + period.mismatch_per_h for period in periods)
    size = links.period_h * sum(period.size_per_h for period in periods)
    return duality.as_share(float(lost.sum() + unused + links.period_h * grid_per_h), size)
