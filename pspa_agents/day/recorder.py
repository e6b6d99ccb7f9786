"""Records each step of a day for its trace."""

from typing import Any

import numpy as np

from pspa_agents.day.coordinator import (
    DayCoordinator,
    DayView,
    bus_prices,
    outputs_mw,
    unit_buses,
)
from pspa_agents.market.record.trace import Step, Table

TOTALS = ("objective", "cost", "value", "emission_t", "loss_mwh")
# The same in a market's history, which has no value where there are no buyers.
_HOURLY = ("objective", "cost_per_h", "value_per_h", "emission_t_per_h", "loss_mw")
FIGURES = (*TOTALS, "mismatch_mw", "lowest_price", "highest_price")


def record_step(day: DayView, lead: DayCoordinator | None) -> Step:
    """Call it once the markets have recorded theirs. Without `lead`, the day could not open."""
    summary: dict[str, Any] = {"step": day.step_number} | dict.fromkeys(FIGURES, np.nan)
    if lead is None:
        return Step(summary)
    case, p_mw, prices = day.case, outputs_mw(day), bus_prices(day)
    n_units, n_sellers = len(case.units), len(case.units) + len(case.storage)
    store_bus = unit_buses(day)[n_units:n_sellers]
    # A store that chooses its start keeps no more than it needs. A standing loss leaves no choice.
    may_shift = [store.start_mwh is None and not store.loss_per_h for store in case.storage]
    spare_mwh = lead.level_mwh.min(axis=0) * may_shift
    units = {"p_mw": p_mw, "plan_mw": lead.plan_mw, "premium": lead.premium}
    tables = {
        "buses": {"price": prices},
        "units": {name: values[:, :n_units].copy() for name, values in units.items()},
        "storage": {
            "p_mw": p_mw[:, n_units:n_sellers],
            "charge_mw": lead.charge_mw.copy(),
            "discharge_mw": lead.discharge_mw.copy(),
            "level_mwh": lead.level_mwh - spare_mwh,
            "price": prices[:, store_bus],
            "stored_price": lead.stored_price.copy(),
        },
        "demands": {"p_mw": 0.0 - p_mw[:, n_sellers : n_sellers + len(case.demands)]},
        "budgets": _budgets(day, lead, p_mw),
    }
    latest = [market.trace.steps[-1].summary for market in day.markets]
    per_h = [[row.get(name, 0.0) for name in _HOURLY] for row in latest]
    mismatch_mw = np.nan_to_num(np.abs(p_mw - lead.plan_mw)).max()
    figures = (
        *np.sum(per_h, axis=0) * case.period_h,
        mismatch_mw,
        np.nanmin(prices),
        np.nanmax(prices),
    )
    return Step(summary | dict(zip(FIGURES, map(float, figures), strict=True)), tables)


def _budgets(day: DayView, lead: DayCoordinator, p_mw: np.ndarray) -> Table:
    """A unit that is out of service keeps its column, and uses nothing."""
    ids = day.links.budget_ids
    used, price = np.zeros((2, len(p_mw), len(ids)))
    for budget, budget_price in zip(day.links.budgets, lead.budget_price, strict=True):
        column = ids.index(budget.id)
        used[:, column], price[:, column] = day.links.used(budget, p_mw), budget_price
    return {"used": used, "price": price}
