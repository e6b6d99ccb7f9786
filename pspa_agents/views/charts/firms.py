"""What the charts of a repeated market show, for the figure and the page alike."""

from typing import NamedTuple

import numpy as np

from pspa_agents.firms.result import RepeatResult

MOST_FIRMS = 7  # as many as there are colours


class Chart(NamedTuple):
    """Each curve has a value for each day. With `by_firm`, they are those of `charted_firms`."""

    title: str
    curves: list[np.ndarray]
    by_firm: bool = False
    truthful: float | None = None


def charted_firms(result: RepeatResult) -> list[int]:
    """By position: all, or those that sold most."""
    sold_mw = _by_firm(result, "sold_mw").sum(axis=1)
    return sorted(np.argsort(-sold_mw, kind="stable")[:MOST_FIRMS].tolist())


def charts(result: RepeatResult) -> list[Chart]:
    money, shown = result.scenario.currency, charted_firms(result)

    def of_market(title: str, column: str) -> Chart:
        return Chart(title, [result.days[column].to_numpy()], truthful=result.truthful[column])

    def of_firms(title: str, column: str, factor: float = 1.0) -> Chart:
        return Chart(title, list(factor * _by_firm(result, column)[shown]), by_firm=True)

    # A quantity asks no markup, but the price shows one.
    asked = result.firms.markup.notna().all()
    markups = ("Markup asked (%)", "markup") if asked else ("Lerner index (%)", "lerner")
    as_bid = result.scenario.settings.payment == "as-bid"
    price = ("Mean price paid", "paid_price") if as_bid else ("Mean price", "price")
    return [
        of_market(f"{price[0]} ({money}/MWh)", price[1]),
        of_firms(*markups, 100),
        of_firms("Sales (MW)", "sold_mw"),
        of_firms(f"Profit ({money}/h)", "profit_per_h"),
        of_market("Concentration (HHI)", "hhi"),
        of_market(f"Lost welfare ({money}/h)", "lost_welfare_per_h"),
    ]


def _by_firm(result: RepeatResult, column: str) -> np.ndarray:
    values = result.firms[column].to_numpy(float)
    return values.reshape(result.n_days, len(result.labels)).T
