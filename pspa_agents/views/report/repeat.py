"""A repeated market in a terminal, as JSON, and as CSV tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from pspa_agents.files import printable, write_csv
from pspa_agents.firms.result import RepeatResult
from pspa_agents.views.report.export import json_rows, run_json, write_tables
from pspa_agents.views.report.summary import plain_console, print_table

_PAYMENTS = {"bus-price": "paid at the bus price", "as-bid": "paid as bid"}


def terms(result: RepeatResult) -> str:
    case = result.scenario
    cap = f"{result.price_cap:.6g} {case.currency}/MWh"
    return f"rule {case.settings.rule}, {_PAYMENTS[case.settings.payment]}, cap {cap}"


def print_repeat(result: RepeatResult) -> None:
    case, console = result.scenario, plain_console()
    money, last = case.currency, result.n_days
    console.print(printable(f"{case.name}: {terms(result)}"), style="bold", soft_wrap=True)
    console.print(result.message)
    first = last - result.late_days + 1
    late = f"Day {last}" if first == last else f"Mean of days {first}–{last}"
    names = {
        "price": f"Mean price ({money}/MWh)",
        "highest_price": f"Highest price ({money}/MWh)",
        "paid_price": f"Paid to units ({money}/MWh)",
        "sold_mw": "Sales (MW)",
        "profit_per_h": f"Firms' profit ({money}/h)",
        "lerner": "Lerner index",
        "hhi": "Concentration (HHI)",
        "lost_welfare_per_h": f"Lost welfare ({money}/h)",
    }
    market = pd.DataFrame({"late": result.late, "truthful": result.truthful}).loc[list(names)]
    market = market.rename(index=names).rename_axis("id").assign(name="")
    print_table(market, "Market", {"late": (late, ".3f"), "truthful": ("Truthful", ".3f")})

    means = result.late_firms.assign(markup=lambda firms: 100 * firms.markup, name="")
    columns = {
        "strategy": ("Strategy", ""),
        "markup": ("Markup (%)", ".1f"),
        "quantity_mw": ("Offer (MW)", ".2f"),
        "sold_mw": ("Sales (MW)", ".2f"),
        "profit_per_h": (f"Profit ({money}/h)", ".2f"),
        "truthful_profit_per_h": ("If truthful", ".2f"),
    }
    means = means.set_axis(result.labels).rename_axis("id").dropna(axis=1, how="all")
    print_table(means, "Firm", columns)


def repeat_json(result: RepeatResult) -> dict[str, Any]:
    """The last day as a run, and then the firms and the days."""
    firms = result.firms[(result.firms.day == result.n_days) & result.solved]
    return run_json(result.last_day) | {
        "message": result.message,
        "warnings": list(result.warnings),
        "payment": result.scenario.settings.payment,
        "price_cap": result.price_cap,
        "rest_day": result.rest_day,
        "cycle_days": result.cycle_days,
        "firms": json_rows(firms.drop(columns="day").rename(columns={"firm": "id"})),
        "truthful": json_rows(result.truthful.to_frame().T)[0],
        "days": json_rows(result.days),
    }


def write_repeat_tables(result: RepeatResult, folder: Path) -> None:
    """Beside those of the last day. The prefix keeps them apart from a scenario's own sheets."""
    write_tables(result.last_day, folder)
    tables = {name: getattr(result, name) for name in ("days", "firms", "prices")}
    for name, table in (tables | {"truthful": result.truthful.to_frame().T}).items():
        write_csv(table, folder / f"repeat_{name}.csv")
