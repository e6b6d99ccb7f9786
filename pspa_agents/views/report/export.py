"""A report for scripts: strict JSON, and a folder of CSV tables."""

import math
import os
from pathlib import Path
from typing import Any

import pandas as pd

from pspa_agents.day.trace import TABLES
from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_folder, write_csv
from pspa_agents.market.record.layout import table_names
from pspa_agents.studies.flow_alone import FlowResult
from pspa_agents.studies.report import AnyReport, DayReport, RepeatReport, Report

_GRID_TABLES = ("units", "buses", "lines")


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    """JSON has no NaN or infinity, so a missing price or limit becomes null."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows of a table, without its index."""
    return [_plain(row) for row in table.to_dict("records")]


def report_json(report: AnyReport) -> dict[str, Any]:
    """The totals, the warnings and the tables of a report, as data for `json.dumps`."""
    data = _plain(report.totals) | {"warnings": list(report.result.warnings)}
    if isinstance(report, RepeatReport):
        return report_json(report.last) | data | _rounds_json(report)
    if isinstance(report, DayReport):
        data |= _periods_json(report)
    else:
        data |= {name: json_rows(table) for name, table in report.tables.items()}
    amounts, accounts = report.settlement_parts
    if amounts:
        filed = {name: t for name, t in accounts.items() if report.is_filed(name, t)}
        data["settlement"] = _plain(amounts) | {name: json_rows(t) for name, t in filed.items()}
    return data


def _periods_json(report: DayReport) -> dict[str, Any]:
    """Each period looks like a single hour, and holds its own rows of the day's tables."""
    periods = [
        {"period": number} | _plain(Report(period).totals) | {"warnings": list(period.warnings)}
        for number, period in enumerate(report.result.periods, start=1)
    ]
    data = {}
    for name, table in report.tables.items():
        if "period" not in table:
            data[name] = json_rows(table)
        elif name != "totals":
            for period in periods:
                period[name] = []
            for row in json_rows(table):
                periods[row.pop("period") - 1][name].append(row)
    return data | {"periods": periods}


def _rounds_json(report: RepeatReport) -> dict[str, Any]:
    result, tables = report.result, report.tables
    firms = tables["firms"][(tables["firms"].day == result.n_rounds) & result.solved]
    return {
        "firms": json_rows(firms.drop(columns=["day", "round"]).rename(columns={"firm": "id"})),
        "truthful": json_rows(tables["truthful"])[0],
        "rounds": json_rows(tables["rounds"]),
        "days": json_rows(tables["days"]),
    }


def flow_json(result: FlowResult) -> dict[str, Any]:
    """A load flow on its own, as data for `json.dumps`."""
    totals = {key: getattr(result, key) for key in ("converged", "message", "load_mw", "loss_mw")}
    tables = {name: json_rows(getattr(result, name).reset_index()) for name in _GRID_TABLES}
    return {"scenario": result.scenario.name, **totals, "warnings": list(result.warnings), **tables}


def write_tables(report: AnyReport, folder: Path, *, overwrite: bool = False) -> None:
    """Write each table as a CSV file. The tables of an earlier run are replaced, all or none.

    Parameters
    ----------
    report
        What to write.
    folder
        It is made if it does not exist. Files with other names stay as they are.
    overwrite
        Whether to replace files of the same names that no run wrote.

    Raises
    ------
    InputError
        If such a file is in the way, or the folder cannot be written. Nothing is changed then.
    """
    files = report.files()
    if not overwrite:
        check_folder(folder, set(files))
    # The tables that this run lacks go too, or they would pass for its own.
    earlier = sorted(_table_names() - set(files)) if _holds_a_run(folder) else []
    with atomic_folder(folder, remove=[f"{name}.csv" for name in earlier]) as scratch:
        for name, table in files.items():
            write_csv(table, scratch / f"{name}.csv")


def check_folder(folder: Path, names: set[str]) -> None:
    """Refuse a folder that holds somebody else's tables of these names, such as a scenario's."""
    if not os.path.isdir(folder) or not os.access(folder, os.R_OK) or _holds_a_run(folder):
        return
    for path in folder.iterdir():
        if path.suffix.lower() == ".csv" and path.stem.lower() in {*names, *_GRID_TABLES}:
            cause = f"holds a {path.name} that no run wrote, and that would be replaced"
            hint = "choose another folder, or add --overwrite"
            raise InputError(Fault(cause, str(folder), hint=hint))


def _table_names() -> set[str]:
    """Every table that a run of any kind may have written."""
    return {
        *DayReport.table_names,
        "settlement",
        *(f"settlement_{name}" for name in ("loads", *DayReport.table_names)),
        *(f"trace_{name}" for name in (*table_names(), *TABLES)),
        *(f"repeat_{name}" for name in RepeatReport.table_names),
    }


def _holds_a_run(folder: Path) -> bool:
    try:
        with (folder / "summary.csv").open("rb") as stream:
            return b"feasible,stop_reason" in stream.read(200)
    except OSError:
        return False
