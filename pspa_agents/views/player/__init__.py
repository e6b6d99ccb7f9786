"""The player: a replay of a run in one web page that needs no network."""

import html
import os

from pspa_agents.day.result import DayResult
from pspa_agents.files import atomic_path
from pspa_agents.firms.result import RepeatResult
from pspa_agents.market.record.result import Result
from pspa_agents.views.player.day import day_page
from pspa_agents.views.player.firms import firms_page
from pspa_agents.views.player.page import MOST_NUMBERS, replay_page

__all__ = ["notebook_html", "write_html"]

# How many numbers of the trace a page holds. A longer run shows a choice of its steps.
_MOST_IN_A_NOTEBOOK = 600_000


def _page(result: Result | DayResult | RepeatResult, most_numbers: int, at_end: bool) -> str:
    if isinstance(result, DayResult):
        return day_page(result, most_numbers, at_end)
    if isinstance(result, RepeatResult):
        return firms_page(result, most_numbers)
    return replay_page(result, most_numbers, at_end)


def write_html(result: Result | DayResult | RepeatResult, path: str | os.PathLike[str]) -> None:
    """Write a replay, in place of any file at `path`."""
    page = _page(result, MOST_NUMBERS, at_end=False)
    with atomic_path(path, overwrite=True) as scratch:
        scratch.write_text(page, encoding="utf-8")


def notebook_html(result: Result | DayResult | RepeatResult) -> str:
    """The player in a frame of its own, which shares no style, name or key with the notebook."""
    page = _page(result, _MOST_IN_A_NOTEBOOK, at_end=True)
    return (
        f'<iframe title="{html.escape(repr(result))}" sandbox="allow-scripts" allow="fullscreen *" '
        'style="width:100%;height:640px;border:1px solid #d9dee6;border-radius:8px;'
        f'box-sizing:border-box" srcdoc="{html.escape(page)}"></iframe>'
    )
