"""The page of a repeated market: its last day in the player, with a panel for the days."""

from math import ceil, isfinite
from typing import Any

from pspa_agents.firms.result import RepeatResult
from pspa_agents.market.record.result import Result
from pspa_agents.scenario.periods import peak_period
from pspa_agents.views.charts.firms import charted_firms, firm_charts
from pspa_agents.views.player.data import run_data
from pspa_agents.views.player.page import chart_data, replay_page
from pspa_agents.views.report.repeat import terms

_MOST_DAYS = 2000  # of a longer run, every few days are drawn
_UNCAPPED = "the replay shows prices before the cap cuts them"


def firms_page(result: RepeatResult, most_numbers: int) -> str:
    seen, firms = result.replay, firms_data(result)
    if not isinstance(seen, Result):
        seen = seen.periods[peak_period(result.scenario)]
    if seen.solved and seen.buses.price.max() > (1 + 1e-4) * result.price_cap:
        firms["warnings"].append(_UNCAPPED)
    data = {"run": run_data(seen, most_numbers), "at_end": True, "firms": firms}
    title = f"{result.scenario.name or 'Firms'}, day {result.n_rounds}"
    return replay_page(title, data)


def firms_data(result: RepeatResult) -> dict[str, Any]:
    every = max(ceil(result.n_rounds / _MOST_DAYS), 1)
    days = list(range(result.n_rounds, 0, -every))[::-1]
    rows = result.firms[result.firms.day == result.n_rounds]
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
