"""Tables and lines of text in a terminal, where users' names stay plain text."""

import math
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pspa_agents.files import printable

Columns = dict[str, tuple[str, str]]  # each with its heading and format

_MOST_ROWS = 40
_LONGEST_WORD = 20  # A longer one is somebody's name, and may be folded.


def plain_console() -> Console:
    """A console on which brackets and colons in users' names are not markup."""
    return Console(markup=False, emoji=False, highlight=False)


def print_title(text: str) -> None:
    plain_console().print(printable(text), style="bold", soft_wrap=True)


def cell(value: Any, form: str = "") -> Text:
    """A dash stands for a missing value, and zero has no sign."""
    if pd.isna(value) or (isinstance(value, float) and not math.isfinite(value)):
        return Text("–")
    text = format(value, form)
    if isinstance(value, float) and float(text) == 0:
        text = text.lstrip("-")
    return Text(printable(text))


def print_table(frame: pd.DataFrame, noun: str, columns: Columns, most: int = _MOST_ROWS) -> None:
    """Print the columns that `frame` has."""
    shown = {"id": (noun, "")} | (
        {"name": ("Name", "")} if "name" in frame and frame["name"].any() else {}
    )
    shown |= {key: value for key, value in columns.items() if key in frame}
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading, form in shown.values():
        table.add_column(heading, justify="right" if form else "left", overflow="fold")
    for row in frame.head(most).reset_index().to_dict("records"):
        table.add_row(*(cell(row[key], form) for key, (_, form) in shown.items()))
    print_whole_words(table)
    if len(frame) > most:
        plain_console().print(f"… and {len(frame) - most} more; --json lists them all.")


def print_whole_words(table: Table) -> None:
    """A table may be wider than the terminal, since a number split over two rows misleads."""
    console = plain_console()
    if console.measure(table, options=console.options.update_width(10_000)).maximum > console.width:
        table.collapse_padding = True
        for column in table.columns:
            words = " ".join(map(str, (column.header, *column.cells))).split()
            column.min_width = min(max(map(cell_len, words), default=0), _LONGEST_WORD)
    console.print()
    console.print(table, crop=False)
