"""A day for scripts: strict JSON and tidy tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from pspa_agents.day.result import DayResult
from pspa_agents.studies.day_settlement import DaySettlement, day_settlement_tables
from pspa_agents.views.report.export import json_rows, run_totals, write_folder

_KEYS = "rule converged feasible stop_reason message steps load_flows objective cost value"
_KEYS += " emission_t loss_mwh emission_price gap price_gap"
_BY_PERIOD = ("units", "buses", "lines", "demands", "storage")


def _totals(result: DayResult) -> dict[str, Any]:
    day = result.scenario
    head = {"scenario": day.name, "currency": day.currency}
    totals = {key: getattr(result, key) for key in _KEYS.split()}
    return head | totals | {"w": day.settings.w, "period_h": day.period_h}


def day_json(result: DayResult, books: DaySettlement | None = None) -> dict[str, Any]:
    periods = [
        {"period": number} | run_totals(period) | {"warnings": list(period.warnings)}
        for number, period in enumerate(result.periods, start=1)
    ]
    for name in _BY_PERIOD:
        for period in periods:
            period[name] = []
        for row in json_rows(getattr(result, name).reset_index()):
            periods[row.pop("period") - 1][name].append(row)
    data = _totals(result) | {"warnings": list(result.warnings)}
    data |= {"budgets": json_rows(result.budgets.reset_index()), "periods": periods}
    if books:
        tables = {name: json_rows(table) for name, table in day_settlement_tables(books).items()}
        (totals,) = tables.pop("settlement")
        data["settlement"] = totals | {name.partition("_")[2]: t for name, t in tables.items()}
    return data


def day_tables(result: DayResult) -> dict[str, pd.DataFrame]:
    """Every table that has rows, by name. A day with no solution has only its history."""
    tables = {"summary": pd.DataFrame([_totals(result)]), "history": result.history}
    if result.solved:
        names = ("totals", "budgets", *_BY_PERIOD)
        tables |= {name: getattr(result, name).reset_index() for name in names}
    tables |= {f"trace_{name}": result.trace.table(name) for name in result.trace.names}
    return {name: table for name, table in tables.items() if len(table)}


def write_day_tables(result: DayResult, folder: Path, books: DaySettlement | None = None) -> None:
    write_folder(day_tables(result) | (day_settlement_tables(books) if books else {}), folder)
