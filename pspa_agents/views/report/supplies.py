"""Who supplies whom, in a terminal and as JSON."""

from typing import Any

import pandas as pd

from pspa_agents.market.record.result import Result
from pspa_agents.studies.supplies import Supplies
from pspa_agents.views.report.export import json_rows
from pspa_agents.views.report.terminal import print_table, print_title

_MOST_NAMED = 3
_EMISSION = {"emission_t_per_h": ("Emission (t/h)", ".6f")}


def supplies_json(supplies: Supplies) -> dict[str, Any]:
    return {
        "step": supplies.step,
        "supplies": json_rows(supplies.table),
        "buses": json_rows(supplies.buses.reset_index()),
        "units": json_rows(supplies.units.reset_index()),
    }


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """With the largest supply first, and each source in words."""
    names = [
        f"bus {bus}" if unit is None else f"unit {unit}"
        for unit, bus in zip(table.unit, table.from_bus, strict=True)
    ]
    return table.assign(id=names).sort_values("p_mw", ascending=False, kind="stable")


def print_supplies(result: Result, supplies: Supplies) -> None:
    step = "" if supplies.step is None else f", step {supplies.step}"
    title = f"{result.scenario.name}: rule {result.rule}{step}"
    print_title(title)
    emission = _EMISSION if supplies.units.emission_t_per_h.any() else {}

    top = _named(supplies.table).groupby("to_bus", sort=False).head(_MOST_NAMED)
    words = top.assign(words=[f"{row.id} {row.share:.0%}" for row in top.itertuples()])
    buses = supplies.buses[supplies.buses.consumption_mw > 0]
    buses = buses.assign(main=words.groupby("to_bus", sort=False).words.agg(", ".join))
    columns = {"consumption_mw": ("Uses (MW)", ".3f"), **emission, "main": ("Main suppliers", "")}
    print_table(buses, "Bus", columns)
    columns = {
        "p_mw": ("P (MW)", ".3f"),
        "supplied_mw": ("Supplied (MW)", ".3f"),
        "loss_mw": ("Lost (MW)", ".3f"),
    }
    print_table(supplies.units, "Unit", columns | emission)


def print_suppliers(supplies: Supplies) -> None:
    """Every row of the table, which should be those of one bus."""
    ((id, bus),) = supplies.buses.iterrows()
    print_title(f"Bus {id} uses {bus.consumption_mw:.3f} MW")
    rows = _named(supplies.table).assign(percent=100 * supplies.table.share)
    columns = {"from_bus": ("At bus", ""), "p_mw": ("P (MW)", ".3f"), "percent": ("%", ".1f")}
    print_table(rows, "Source", columns | (_EMISSION if bus.emission_t_per_h else {}))
