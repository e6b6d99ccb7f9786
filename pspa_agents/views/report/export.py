"""Results for scripts: strict JSON and CSV tables."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from pspa_agents.day.trace import TABLES
from pspa_agents.errors import Fault, InputError
from pspa_agents.files import write_csv
from pspa_agents.market.record.layout import table_names
from pspa_agents.market.record.result import Result
from pspa_agents.studies.flow_alone import FlowResult
from pspa_agents.studies.settlement import Settlement, settlement_tables

_SOLUTION = ("units", "buses", "lines")
_BOOKS = ("settlement", *(f"settlement_{name}" for name in ("loads", "demands", "units", "lines")))
_OF_A_DAY = ("totals", "storage", "budgets", "settlement_storage", *(f"trace_{n}" for n in TABLES))
_RUN_KEYS = (
    "rule",
    "converged",
    "feasible",
    "stop_reason",
    "message",
    "steps",
    "load_flows",
    "objective",
    "cost_per_h",
    "emission_t_per_h",
    "load_mw",
    "loss_mw",
    "cost_weight",
    "emission_weight",
)
# After the weights, so that a script that reads summary.csv by position keeps its columns.
_LATER_KEYS = ("value_per_h", "welfare_per_h", "gap", "price_gap", "emission_price")


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so a missing price or limit becomes null."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{key: _plain(value) for key, value in row.items()} for row in table.to_dict("records")]


def _rows(result: Result | FlowResult) -> dict[str, Any]:
    tables = {name: json_rows(getattr(result, name).reset_index()) for name in _SOLUTION}
    return {"warnings": list(result.warnings)} | tables


def run_totals(result: Result) -> dict[str, Any]:
    case = result.scenario
    head = {"scenario": case.name, "currency": case.currency}
    weights = {"w": case.settings.w, "beta": case.settings.beta}
    totals = {key: _plain(getattr(result, key)) for key in _RUN_KEYS}
    return head | totals | weights | {key: _plain(getattr(result, key)) for key in _LATER_KEYS}


def run_json(result: Result, books: Settlement | None = None) -> dict[str, Any]:
    data = run_totals(result) | _rows(result) | {"demands": json_rows(result.demands.reset_index())}
    if books:
        tables = {name: json_rows(table) for name, table in settlement_tables(books).items()}
        (totals,) = tables.pop("settlement")
        data["settlement"] = totals | {
            name.partition("_")[2]: rows for name, rows in tables.items()
        }
    return data


def flow_json(result: FlowResult) -> dict[str, Any]:
    totals = {key: getattr(result, key) for key in ("converged", "message", "load_mw", "loss_mw")}
    return {"scenario": result.scenario.name} | totals | _rows(result)


def result_tables(result: Result) -> dict[str, pd.DataFrame]:
    """Every table of a run by name. One that found no solution has no units, buses or lines."""
    tables = {"summary": pd.DataFrame([run_totals(result)]), "history": result.history}
    if result.solved:
        tables |= {name: getattr(result, name).reset_index() for name in _SOLUTION}
        if len(result.demands):
            tables["demands"] = result.demands.reset_index()
    return tables | {f"trace_{name}": result.trace.table(name) for name in result.trace.names}


def write_tables(result: Result, folder: Path, books: Settlement | None = None) -> None:
    write_folder(result_tables(result) | (settlement_tables(books) if books else {}), folder)


def write_folder(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    """Write a CSV file for each table, in place of those of an earlier run."""
    earlier = [folder / f"{name}.csv" for name in (*_SOLUTION, "demands", *_BOOKS, *_OF_A_DAY)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if _holds_a_run(folder):
            # Tables that this run lacks must not pass for its own.
            traces = [folder / f"trace_{name}.csv" for name in table_names()]
            for path in (*earlier, *traces):
                if path.stem not in tables:
                    path.unlink(missing_ok=True)
        elif clash := [
            path
            for path in folder.iterdir()
            if path.suffix.lower() == ".csv" and path.stem.lower() in {*tables, *_SOLUTION}
        ]:
            # A scenario kept as CSV files has tables of these very names.
            cause = f"holds a {clash[0].name} that no run wrote, and that would be replaced"
            raise InputError(Fault(cause, str(folder), hint="choose another folder"))
    except OSError as error:
        raise InputError(Fault(f"cannot write here: {error.strerror}", str(folder))) from None
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")


def _holds_a_run(folder: Path) -> bool:
    summary = folder / "summary.csv"
    return summary.is_file() and b"feasible,stop_reason" in summary.read_bytes()[:200]
