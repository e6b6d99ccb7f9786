"""The tables of a repeated market, in a terminal."""

import pandas as pd

from pspa_agents.firms.result import RepeatResult
from pspa_agents.views.report.terminal import plain_console, print_table

_PAYMENTS = {"bus-price": "paid at the bus price", "as-bid": "paid as bid"}


def terms(result: RepeatResult) -> str:
    case = result.scenario
    cap = f"{result.price_cap:.6g} {case.currency}/MWh"
    return f"rule {case.settings.rule}, {_PAYMENTS[case.settings.payment]}, cap {cap}"


def _unserved_mw(result: RepeatResult) -> float:
    """In the last round."""
    if result.scenario.settings.lost_load_price is None:
        return 0.0
    hours = getattr(result.replay, "periods", [result.replay])
    return sum(hour.unserved_mw or 0.0 for hour in hours) / len(hours)


def print_repeat_tables(result: RepeatResult) -> None:
    money, last = result.scenario.currency, result.n_rounds
    first = last - result.late_rounds + 1
    late = f"Round {last}" if first == last else f"Mean of rounds {first}–{last}"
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
    market = market.rename(index=names).rename_axis("id")
    print_table(market, "Market", {"late": (late, ".3f"), "truthful": ("Truthful", ".3f")})
    if round(unserved_mw := _unserved_mw(result), 2):
        mean = " on average" if result.scenario.n_periods else ""
        plain_console().print(f"In round {last}, {unserved_mw:.2f} MW of load is not served{mean}.")

    means = result.late_firms.assign(markup=lambda firms: 100 * firms.markup)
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
