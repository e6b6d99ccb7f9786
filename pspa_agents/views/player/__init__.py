"""The player: a replay of a run in one web page that needs no network."""

import html
import os

from pspa_agents.day.result import DayResult
from pspa_agents.files import atomic_path
from pspa_agents.firms.result import RepeatResult
from pspa_agents.studies.report import AnyResult
from pspa_agents.views.player.data import hour_page
from pspa_agents.views.player.day import day_page
from pspa_agents.views.player.firms import firms_page
from pspa_agents.views.player.page import MOST_NUMBERS

__all__ = ["notebook_html", "write_html"]


# How many numbers of the trace a page holds. A longer run shows a choice of its steps.
_MOST_IN_A_NOTEBOOK = 600_000


def html_of(
    result: AnyResult,
    most_numbers: int = MOST_NUMBERS,
    at_end: bool = False,
) -> str:
    """The page of any result."""
    if isinstance(result, DayResult):
        return day_page(result, most_numbers, at_end)
    if isinstance(result, RepeatResult):
        return firms_page(result, most_numbers)
    return hour_page(result, most_numbers, at_end)


def write_html(result: AnyResult, path: str | os.PathLike[str]) -> None:
    """Write the player with a run in it, as one web page that needs no network.

    A run that is too long for a page of about 25 MB shows a choice of its steps.

    Parameters
    ----------
    result
        The result of an hour, a day or a repeated market.
    path
        The file to write. An existing file is replaced.

    Raises
    ------
    InputError
        If the file cannot be written. An existing file is then unchanged.
    """
    page = html_of(result)
    with atomic_path(path, overwrite=True) as scratch:
        scratch.write_text(page, encoding="utf-8")


def notebook_html(result: AnyResult) -> str:
    """The player in a frame of its own, which shares no style, name or key with the notebook."""
    page = html_of(result, _MOST_IN_A_NOTEBOOK, at_end=True)
    return (
        f'<iframe title="{html.escape(repr(result))}" sandbox="allow-scripts" allow="fullscreen *" '
        'style="width:100%;height:640px;border:1px solid #d9dee6;border-radius:8px;'
        f'box-sizing:border-box" srcdoc="{html.escape(page)}"></iframe>'
    )
