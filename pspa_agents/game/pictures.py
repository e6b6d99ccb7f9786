"""What the projector draws: a round's merit order and grid, and the debrief."""

from itertools import groupby
from typing import Any

import numpy as np

from pspa_agents.game.game import Game, GameRound
from pspa_agents.game.outcome import Outcome
from pspa_agents.game.screens import Data, merit_order, notes_on, player_names, terms_of, unit_name
from pspa_agents.market.record.result import Result
from pspa_agents.views.charts.chart import (
    COLOURS,
    GREY,
    Axis,
    Chart,
    Mark,
    level_line,
    range_with_zero,
)
from pspa_agents.views.charts.lines import stairs
from pspa_agents.views.player.data import RunWriter, steps_data
from pspa_agents.views.player.page import chart_data

_LETTERS_ACROSS = 104  # that fit under a merit order which has the screen to itself
_MOST_THIN_LINES = 8  # for the copies of the market, behind their mean
# All that the diagram needs to know of units, none of which tells a cost or a bid.
_OF_UNITS = {
    "id",
    "name",
    "noun",
    "title",
    "bus",
    "p_min_mw",
    "p_max_mw",
    "buys",
    "consumes",
    "sheds",
}


def round_picture(game: Game, played: GameRound, outcome: Outcome) -> Data:
    """The merit order is left out until the round is revealed."""
    cleared, figures = outcome.cleared, outcome.figures
    seats = [
        {"name": name, "sent": sent or not team, "sold_mw": seat.sold_mw, "profit": seat.profit}
        for name, team, sent, seat in zip(
            player_names(game, outcome), outcome.teams, outcome.sent, outcome.seats, strict=False
        )
    ]
    truthful = outcome.exchange.truthful
    return {
        "terms": terms_of(played),
        "notes": list(notes_on(outcome)),
        "price": figures.get(_price_column(played)),
        "truthful_price": truthful and outcome.exchange.figures(truthful)[_price_column(played)],
        "seats": seats,
        "merit_order": chart_data(_merit_chart(game, outcome))
        if played.revealed and cleared
        else None,
        "grid": _grid(outcome) if cleared and outcome.exchange.case.lines else None,
    }


def debrief(game: Game) -> Data:
    """The class against the truthful market. Markups are shown for revealed rounds only."""
    rounds, money = game.cleared_rounds, game.case.currency
    if not rounds:
        return {"charts": [], "rounds": [], "teams": []}
    time, copies = (
        Axis("Round", "", (0.5, len(rounds) + 0.5), whole=True),
        sorted({k for r in rounds for k in r.outcomes}),
    )
    numbers = np.arange(1, len(rounds) + 1)

    def chart(title: str, unit: str, columns: list[str], factor: float = 1.0) -> Chart:
        pairs = list(zip(rounds, columns, strict=True))
        values = factor * np.array(
            [
                [
                    r.outcomes[k].figures.get(c, np.nan) if k in r.outcomes else np.nan
                    for r, c in pairs
                ]
                for k in copies
            ]
        )
        counts = np.isfinite(values).sum(axis=0)
        mean = np.column_stack(
            [numbers, np.nansum(values, axis=0) / np.where(counts, counts, np.nan)]
        )
        at_cost = np.column_stack(
            [numbers, [_truthful(played).get(column, 0.0) for played, column in pairs]]
        )
        each = values if 1 < len(copies) <= _MOST_THIN_LINES else []
        marks = [
            Mark("thin", "Each market", np.column_stack([numbers, row]), COLOURS[4]) for row in each
        ]
        marks += [Mark("reference", "At true costs", at_cost), Mark("dot", "", at_cost, GREY)]
        marks += [Mark("curve", "The class", mean, COLOURS[0]), Mark("dot", "", mean, COLOURS[0])]
        return Chart(
            title,
            time,
            Axis(title, unit, range_with_zero(1.0, *(m.points[:, 1] for m in marks))),
            marks,
        )

    charts = [
        chart("Price paid", f"{money}/MWh", [*map(_price_column, rounds)]),
        chart("Markup over cost", "%", ["markup" * played.revealed for played in rounds], 100),
        chart("Lost welfare", money, ["lost_welfare_per_h"] * len(rounds)),
    ]
    if any(played.exchange.case.settings.emission_price for played in rounds):
        charts.append(chart("Emission", "t", ["emission_t_per_h"] * len(rounds)))
    conduct: dict[int, list[Data | None]] = {}
    for k, played in enumerate(rounds):
        for outcome in played.outcomes.values() if played.revealed else ():
            for team, seat in zip(outcome.teams, outcome.seats, strict=False):
                if team:
                    markup = seat.markup if seat.markup == seat.markup else None
                    cell = {
                        "markup": markup,
                        "withheld_mw": seat.withheld_mw,
                        "used": seat.used_market_power,
                    }
                    conduct.setdefault(team, [None] * len(rounds))[k] = cell
    teams = [{"id": team, "rounds": cells} for team, cells in conduct.items()]
    return {"charts": [*map(chart_data, charts)], "rounds": numbers.tolist(), "teams": teams}


def _price_column(played: GameRound) -> str:
    return "paid_price" if played.exchange.case.settings.payment == "as-bid" else "price"


def _truthful(played: GameRound) -> dict[str, float]:
    at_cost = played.exchange.truthful
    assert at_cost is not None
    return played.exchange.figures(at_cost) | {"emission_t_per_h": at_cost.emission_t_per_h}


def _merit_chart(game: Game, outcome: Outcome) -> Chart:
    """Each block is a bar of its true cost, under the line of its bid."""
    case, cleared, rows = outcome.exchange.case, outcome.cleared, merit_order(game, outcome)
    assert cleared is not None
    widths_mw, sold_mw, bids, costs = np.array(
        [[row[key] for row in rows] for key in ("mw", "sold_mw", "bid", "cost")], float
    )
    edges_mw, demand_mw = (
        np.concatenate([[0.0], widths_mw.cumsum()]),
        float(cleared.bus_load_mw.sum()),
    )
    starts_mw, prices = edges_mw[:-1], cleared.bus_price[np.isfinite(cleared.bus_price)]
    x = Axis("Capacity", "MW", (0.0, 1.01 * max(edges_mw[-1], demand_mw)))
    y = Axis("Price", f"{case.currency}/MWh", range_with_zero(1.05 * bids, costs, 1.05 * prices))

    def bars(
        from_mw: np.ndarray, to_mw: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        corners = [
            (from_mw, low),
            (from_mw, high),
            (to_mw, high),
            (to_mw, low),
            (to_mw, np.nan * low),
        ]
        return np.array(corners).transpose(2, 0, 1)[to_mw - from_mw > 1e-6].reshape(-1, 2)

    sold_to_mw, zero = starts_mw + sold_mw, 0 * costs
    marks = [
        Mark("producer", "Cost, sold", bars(starts_mw, sold_to_mw, zero, costs)),
        Mark("fuel", "Cost, not sold", bars(sold_to_mw, edges_mw[1:], zero, costs), "#D5DAE3"),
        Mark("rent", "Markup", bars(starts_mw, edges_mw[1:], costs, np.fmax(bids, costs))),
        Mark("supply", "Bids", stairs(edges_mw, bids)),
        Mark("demand", "Demand", np.array([[demand_mw, y.range[0]], [demand_mw, y.range[1]]])),
    ]
    levels = sorted({round(float(price), 2) for price in (prices.min(), prices.max())})
    label = "Price" if len(levels) == 1 else "Lowest and highest price"
    marks += [Mark("dispatched", label, level_line(x, price)) for price in levels]
    names = {unit.id: unit_name(unit) for unit in case.units}
    letters_per_mw = _LETTERS_ACROSS / x.range[1] / (2 if case.lines else 1)
    for unit, group in groupby(range(len(rows)), key=lambda k: rows[k]["unit"]):
        run = list(group)
        from_mw, to_mw = edges_mw[run[0]], edges_mw[run[-1] + 1]
        name = rows[run[0]]["team"].removesuffix(" (computer)") or names[unit]
        ends = np.array([[from_mw, 0.055 * y.range[1]], [to_mw, 0.055 * y.range[1]]])
        if (n_letters := int((to_mw - from_mw) * letters_per_mw) - 1) >= 3:
            marks.append(Mark("name", _shortened(name, n_letters), ends))
    return Chart("Merit order", x, y, marks)


def _shortened(name: str, n_letters: int) -> str:
    """To its first words, if any fit."""
    if len(name) <= n_letters:
        return name
    words = name[: n_letters + 1].rpartition(" ")[0]
    return words if len(words) > len("The") else f"{name[: n_letters - 1]}…"


def _grid(outcome: Outcome) -> dict[str, Any]:
    """A run of one step for the player's diagram, with prices, outputs and flows alone."""
    exchange = outcome.exchange
    result = exchange.result(outcome.offers, record="summary")
    assert isinstance(result, Result) and outcome.cleared
    writer = RunWriter(result.trace)
    (*_, last), run = steps_data(result, writer, set()), writer.head()
    run["grid"]["units"] = {key: v for key, v in run["grid"]["units"].items() if key in _OF_UNITS}
    last["facts"]["buses"]["price"] = outcome.cleared.plain()["bus_price"][0]  # as they were paid
    step = {"step": 0, "verdict": "start", "reason": "", "totals_only": True}
    return run | {"steps": [step | {"facts": last["facts"]}], "wording": None, "outcome": None}
