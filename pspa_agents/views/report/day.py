"""The tables of a day, in a terminal."""

import pandas as pd

from pspa_agents.day.result import DayResult
from pspa_agents.files import printable
from pspa_agents.market.record.result import price_unit
from pspa_agents.scenario.periods import period_noun
from pspa_agents.views.explain.storage import store_reasons
from pspa_agents.views.report.terminal import Columns, plain_console, print_table

_MOST_PERIODS = 168
_MOST_COLUMNS = 4  # of units and stores, in the table of periods


def print_day_tables(result: DayResult) -> None:
    _print_periods(result)
    _print_units(result)
    if len(budgets := result.budgets):
        names = {unit.id: unit.name for unit in result.scenario.units}
        columns = {"limit": ("Limit", ".6g"), "used": ("Used", ".6g"), "price": ("Price", ".4f")}
        named = budgets.assign(name=[names.get(id, "") for id in budgets.index])
        print_table(named, "Budget", columns)


def _print_periods(result: DayResult) -> None:
    day, table = result.scenario, result.totals.copy()
    form = ".2f" if table.highest_price.abs().max() >= 10 else ".4f"
    unit = price_unit(result.periods[0])
    columns: Columns = {}
    if table.load_mw.any() or not day.demands:
        columns["load_mw"] = ("Load\n(MW)", ".1f")
    if day.demands:
        table["bought_mw"] = result.demands.p_mw.groupby("period").sum()
        columns["bought_mw"] = ("Bought\n(MW)", ".1f")
    if (table.highest_price - table.lowest_price).max() > 1e-3 * table.highest_price.abs().max():
        columns["lowest_price"] = (f"Lowest\n({unit})", form)
        columns["highest_price"] = (f"Highest\n({unit})", form)
    else:
        columns["highest_price"] = (f"Price\n({unit})", form)
    shape = (day.n_periods, -1)
    if len(day.units) + 2 * len(day.storage) <= _MOST_COLUMNS + 2 * (len(day.storage) == 1):
        for k, p_mw in enumerate(result.units.p_mw.to_numpy().reshape(shape).T):
            table[f"unit {k}"] = p_mw
            columns[f"unit {k}"] = (
                f"{_label(day.units[k].name, 'Unit', day.units[k].id)}\n(MW)",
                ".1f",
            )
    for k, store in enumerate(day.storage[: _MOST_COLUMNS // 2]):
        label = _label(store.name, "Store", store.id)
        for key, heading in (("p_mw", f"{label}\n(MW)"), ("level_mwh", "Stored\n(MWh)")):
            table[f"{key} {k}"] = result.storage[key].to_numpy().reshape(shape)[:, k]
            columns[f"{key} {k}"] = (heading, ".1f")
    noun = period_noun(day.period_h).capitalize()
    print_table(table.rename_axis("id"), noun, columns, _MOST_PERIODS)


def _label(name: str, noun: str, id: int | str) -> str:
    return printable(name or f"{noun} {id}")[:10]


def _print_units(result: DayResult) -> None:
    period_h, groups = result.scenario.period_h, result.units.groupby("id", sort=False)
    table = groups[["name", "bus"]].first()
    table["energy_mwh"] = groups.p_mw.sum() * period_h
    table["unused_mwh"] = groups.p_max_mw.sum() * period_h - table.energy_mwh
    table["cost"] = groups.cost_per_h.sum() * period_h
    follows = [u.p_max_profile is not None and u.in_service for u in result.scenario.units]
    columns = {"bus": ("Bus", ""), "energy_mwh": ("Energy (MWh)", ".1f")}
    if any(follows):
        table["unused_mwh"] = table.unused_mwh.where(pd.Series(follows, table.index))
        columns["unused_mwh"] = ("Curtailed (MWh)", ".1f")
    print_table(table, "Unit", columns | {"cost": ("Cost", ".2f")})


def print_reasons(result: DayResult) -> None:
    console = plain_console()
    if not result.scenario.storage:
        console.print("\nThis day has no store to explain.")
    for row, store in enumerate(result.scenario.storage):
        console.print("\n" + printable(f"Store {store.id} {store.name}"), style="bold")
        for reason in store_reasons(result, row):
            console.print(f"\n{printable(reason.text)}")
