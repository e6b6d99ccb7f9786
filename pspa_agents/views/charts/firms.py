"""The charts of a repeated market, round by round."""

import numpy as np

from pspa_agents.firms.result import RepeatResult
from pspa_agents.views.charts.chart import COLOURS, Axis, Chart, Mark, level_line, range_with_zero

_MOST_BOLD_ROUNDS = 200


def charted_firms(result: RepeatResult) -> list[int]:
    """By position: all firms, or those that sold most, as many as there are colours."""
    sold_mw = _by_firm(result, "sold_mw").sum(axis=1)
    return sorted(np.argsort(-sold_mw, kind="stable")[: len(COLOURS)].tolist())


def firm_charts(result: RepeatResult, every: int = 1) -> list[Chart]:
    """Of the last round, and `every` so many before it."""
    money, shown, count = result.scenario.currency, charted_firms(result), result.n_rounds
    rounds = np.arange(count, 0, -every)[::-1]
    time = Axis("Round", "", (0.5, count + 0.5), whole=True)
    kind = "dot" if count == 1 else "curve" if len(rounds) <= _MOST_BOLD_ROUNDS else "thin"

    def curve(label: str, values: np.ndarray, colour: str = "") -> Mark:
        return Mark(kind, label, np.column_stack([rounds, values[rounds - 1]]), colour)

    def chart(title: str, unit: str, marks: list[Mark]) -> Chart:
        span = range_with_zero(*(mark.points[:, 1] for mark in marks))
        return Chart(title, time, Axis(title, unit, span), marks)

    def of_market(title: str, unit: str, column: str) -> Chart:
        truthful = Mark("reference", "at true costs", level_line(time, result.truthful[column]))
        return chart(title, unit, [curve("", result.rounds[column].to_numpy()), truthful])

    def of_firms(title: str, unit: str, column: str, factor: float = 1.0) -> Chart:
        values = factor * _by_firm(result, column)
        pairs = zip(shown, COLOURS, strict=False)
        return chart(title, unit, [curve(result.labels[k], values[k], c) for k, c in pairs])

    # A firm that offers a quantity asks no markup, but the price shows one.
    asked = result.firms.markup.notna().all()
    markup = ("Markup asked", "%", "markup") if asked else ("Lerner index", "%", "lerner")
    as_bid = result.scenario.settings.payment == "as-bid"
    price, column = ("Mean price paid", "paid_price") if as_bid else ("Mean price", "price")
    return [
        of_market(price, f"{money}/MWh", column),
        of_firms(*markup, 100),
        of_firms("Sales", "MW", "sold_mw"),
        of_firms("Profit", f"{money}/h", "profit_per_h"),
        of_market("Concentration", "HHI", "hhi"),
        of_market("Lost welfare", f"{money}/h", "lost_welfare_per_h"),
    ]


def _by_firm(result: RepeatResult, column: str) -> np.ndarray:
    values = result.firms[column].to_numpy(float)
    return values.reshape(result.n_rounds, len(result.labels)).T
