"""A repeated market as the player reads it: a run whose steps are the rounds."""

from math import ceil
from typing import Any

import numpy as np

from pspa_agents.errors import InputError
from pspa_agents.firms.result import RepeatResult
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.state import end_state
from pspa_agents.scenario.periods import peak_period, period_name
from pspa_agents.views.charts.chart import amount
from pspa_agents.views.charts.firms import charted_firms, firm_charts
from pspa_agents.views.charts.state import market_of
from pspa_agents.views.explain.facts import rounded
from pspa_agents.views.player.data import RunWriter, numbers_in, steps_data
from pspa_agents.views.player.day import states_of_charge
from pspa_agents.views.player.market import MarketWriter
from pspa_agents.views.player.page import chart_data, replay_page
from pspa_agents.views.report.repeat import terms

_MOST_CHARTED = 2000  # rounds; of a longer run, every few are drawn
# Each round that a page pictures is cleared again, so the page pictures about so many periods.
_MOST_PICTURED = 60
_FIGURES = ("markup", "quantity_mw", "sold_mw", "profit_per_h", "truthful_profit_per_h")
_AS_BID = "The areas are those at the locational prices, but units are paid as they bid."


def firms_page(result: RepeatResult, most_numbers: int) -> str:
    writer, last = RoundsWriter(), result.n_rounds
    head = writer.head(result)
    most = min(
        _MOST_PICTURED // max(result.scenario.n_periods, 1),
        most_numbers // writer.numbers_per_round,
    )
    numbers = {0, *range(last, 0, -max(ceil(last / max(most, 1)), 1))}
    steps = [writer.step(result, number) for number in sorted(numbers)]
    run = head | {"steps": steps, "outcome": writer.outcome(result, running=False)}
    title = f"{result.scenario.name or 'Firms'}, {last} rounds"
    return replay_page(title, {"run": run, "at_end": True})


class RoundsWriter:
    """Gives the rounds in pieces. Round 0 is the market in which all firms offer their costs."""

    def __init__(self) -> None:
        self._markets = MarketWriter()
        self._limits: dict[str, Any] = {}
        self.numbers_per_round = 1

    def head(self, result: RepeatResult) -> dict[str, Any]:
        trace = _pictured(result, 0)[0].trace
        self.numbers_per_round = max(*map(numbers_in, trace.steps), 1)
        as_bid = result.scenario.settings.payment == "as-bid"
        return RunWriter(trace).head() | {"kind": "rounds", "noun": "round", "as_bid": as_bid}

    def step(self, result: RepeatResult, number: int) -> dict[str, Any]:
        """The round's last accepted step, with the prices that are paid."""
        cleared, charge = _pictured(result, number)
        steps, writer = cleared.trace.steps, RunWriter(cleared.trace)
        last = max(n for n, step in enumerate(steps) if step.summary["verdict"] != "rejected")
        kept = {last} if "buses" in steps[last].tables else set()
        data = next(step for step in steps_data(cleared, writer, kept) if "facts" in step)
        data |= {"step": number, "verdict": "accepted" if number else "start", "reason": ""}
        data["charge"] = charge
        if not cleared.solved:
            return data | {"captions": [[cleared.message]], "firms": []}
        self._cut_to_cap(data, cleared, result.price_cap)
        data["market"] = self._markets.data(market_of(end_state(cleared)))
        if result.scenario.settings.payment == "as-bid":
            data["market"]["chart"]["notes"].append(_AS_BID)
        grid = writer.facts.fixed()
        limits = {
            "shocked_ratings": _by_position(grid["lines"], "line", "rating_mw"),
            "shocked_limits": _by_position(grid["units"], "unit", "p_min_mw", "p_max_mw"),
        }
        if limits != self._limits:
            data["facts"] |= limits
            self._limits = limits
        firms = _firms(result, number)
        # A quantity is offered for nothing and the rest at the cap, which is no price to show.
        data["by_quantity"] = any(firm["quantity_mw"] is not None for firm in firms)
        return data | {"captions": [[_caption(result, number)]], "firms": firms}

    @staticmethod
    def _cut_to_cap(data: dict[str, Any], cleared: Result, price_cap: float) -> None:
        traded, paid = data["facts"]["buses"]["price"], rounded(cleared.buses.price.to_numpy())
        data["facts"]["buses"]["price"] = paid
        for before, answer in zip(
            traded, (data.get("answers") or {}).get("buses", ()), strict=False
        ):
            if (before or 0.0) > (1 + 1e-4) * price_cap:
                answer.insert(1, ["say", f"The cap cuts it to {amount(price_cap)}, which is paid."])

    def outcome(self, result: RepeatResult, running: bool) -> dict[str, Any]:
        every = max(ceil(result.n_rounds / _MOST_CHARTED), 1)
        charts = firm_charts(result, every) if result.n_rounds else []
        resting = (
            ["solved", "✓ Offers at rest"] if result.rest_round else ["short", "Offers still move"]
        )
        return {
            "state": "failed" if not result.solved else "running" if running else "solved",
            "status": ["running", "Firms are bidding"] if running else resting,
            "message": result.message,
            "warnings": list(result.warnings),
            "terms": terms(result),
            "charts": [*map(chart_data, charts)],
            "charted": charted_firms(result) if result.n_rounds else [],
        }


def _pictured(result: RepeatResult, number: int) -> tuple[Result, dict[int, Any]]:
    """Of a round that is a day, its period with the most load, and the states of charge then."""
    cleared = result.of_round(number)
    if isinstance(cleared, Result):
        return cleared, {}
    if not cleared.periods:
        raise InputError(f"there is no round to draw. {result.message}")
    peak = peak_period(result.scenario)
    return cleared.periods[peak], states_of_charge(cleared, peak, cleared.steps)


def _by_position(table: dict[str, list[Any]], name: str, *columns: str) -> dict[str, list[Any]]:
    return {name: list(range(len(table[columns[0]])))} | {key: table[key] for key in columns}


def _caption(result: RepeatResult, number: int) -> str:
    case, text = result.scenario, "Before the first round, all firms offer their true costs."
    if number:
        price = f"{amount(result.rounds.price.iat[number - 1])} {case.currency}/MWh"
        text = f"The firms have made their offers. The market clears at a mean price of {price}."
    if case.n_periods:
        text += (
            f" The grid is shown in {period_name(case.period_h, peak_period(case))}, at its peak."
        )
    return text


def _firms(result: RepeatResult, number: int) -> list[dict[str, Any]]:
    count = len(result.labels)
    rows = result.firms[(number - 1) * count : number * count] if number else result.firms[:0]
    figures = rounded(np.array(rows[list(_FIGURES)], dtype=float), 6)
    return [
        {"label": label, "strategy": strategy, **dict(zip(_FIGURES, row, strict=True))}
        for label, strategy, row in zip(result.labels, rows.strategy, figures, strict=False)
    ]
