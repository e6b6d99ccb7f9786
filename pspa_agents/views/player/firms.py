"""The page of a repeated market: its last day in the player, with a panel for the days."""

from dataclasses import replace
from math import ceil, isfinite
from typing import Any

from pspa_agents.firms.result import RepeatResult
from pspa_agents.market.record.result import Gaps
from pspa_agents.views.charts.firms import charted_firms, firm_charts
from pspa_agents.views.player.data import run_data
from pspa_agents.views.player.page import chart_data, replay_page
from pspa_agents.views.report.repeat import terms

_MOST_DAYS = 2000  # of a longer run, every few days are drawn
_AS_BID = (
    "a quantity is offered for nothing and the rest at the cap, and the replay takes those bids "
    "for costs; this tab has the true ones"
)
_UNCAPPED = "the replay shows prices before the cap cuts them"


def firms_page(result: RepeatResult, most_numbers: int) -> str:
    seen, firms = result.replay, firms_data(result)
    if result.firms.quantity_mw.tail(len(result.labels)).notna().any():
        seen = replace(seen, gaps=Gaps())  # It would be the gap to the optimum of the bids.
        firms["warnings"].append(_AS_BID)
    if seen.solved and seen.buses.price.max() > (1 + 1e-4) * result.price_cap:
        firms["warnings"].append(_UNCAPPED)
    data = {"run": run_data(seen, most_numbers), "at_end": True, "firms": firms}
    title = f"{result.scenario.name or 'Firms'}, day {result.n_days}"
    return replay_page(title, data)


def firms_data(result: RepeatResult) -> dict[str, Any]:
    every = max(ceil(result.n_days / _MOST_DAYS), 1)
    days = list(range(result.n_days, 0, -every))[::-1]
    rows = result.firms[result.firms.day == result.n_days]
    shown = charted_firms(result) if days else []
    figures = ("markup", "quantity_mw", "sold_mw", "profit_per_h", "truthful_profit_per_h")
    return {
        "message": result.message,
        "terms": terms(result),
        "solved": result.solved,
        "warnings": list(result.warnings),
        "currency": result.scenario.currency,
        "days": days,
        "charts": [*map(chart_data, firm_charts(result, every))] if days else [],
        "firms": [
            {"label": result.labels[k], "strategy": rows.strategy.iat[k]}
            | {key: _plain(rows[key].iat[k]) for key in figures}
            for k in shown
        ],
        "more_firms": len(rows) - len(shown),
    }


def _plain(value: float | None) -> float | None:
    return float(f"{value:.6g}") if value is not None and isfinite(value) else None
