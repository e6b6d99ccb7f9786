"""Comparisons and sweeps for people, in a terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from pspa_agents.market.initialisation.convexity import nonconvex_units
from pspa_agents.market.initialisation.setup import emits
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings
from pspa_agents.studies.classical.lossless import SEGMENTS
from pspa_agents.views.report.terminal import (
    Columns,
    cell,
    plain_console,
    print_title,
    print_whole_words,
)

_MOST_CASES = 80
_MOST_FAILURES = 10
_METHODS = {
    "lambda": "Lambda iteration",
    "nlp": "Nonlinear prog.",
    "lp": "Linear prog.",
    "fuzzy_lp": "Fuzzy linear prog.",
    "gradient": "Gradient method",
    "central": "Central optimum",
    "global": "Global optimum",
}
_AXES = {
    "rule": "Rule",
    "hour": "Hour",
    "load_scale": "Load scale",
    "outage": "Line out",
    "w": "w",
    "beta": "β",
    "emission_tax": "Tax",
    "emission_cap_t_per_h": "Cap",
    "reference_emission_t_per_h": "Reference",
    "seed": "Seed",
}


def _grid(headings: Sequence[str], left: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        justify: Any = "left" if position < left else "right"
        table.add_column(Text(heading), justify=justify, overflow="fold")
    return table


def _totals(table: pd.DataFrame, case: Scenario) -> Columns:
    """The (heading, format) of cost, welfare, emission and loss."""
    digits = 2 if table.cost_per_h.abs().max() >= 10_000 else 4
    columns = {"cost_per_h": (f"Cost\n({case.currency}/h)", f"z.{digits}f")}
    if case.demands and "welfare_per_h" in table:
        columns["welfare_per_h"] = (f"Welfare\n({case.currency}/h)", f"z.{digits}f")
    if emits(case):
        digits = 3 if table.emission_t_per_h.abs().max() >= 10 else 6
        columns["emission_t_per_h"] = ("Emission\n(t/h)", f"z.{digits}f")
    if "unserved_mw" in table:
        columns["unserved_mw"] = ("Unserved\n(MW)", "z.3f")
    return columns | {"loss_mw": ("Loss\n(MW)", "z.3f")}


def _figures(row: dict[str, Any], columns: Columns) -> Iterable[Text]:
    return (cell(row[key], form) for key, (_, form) in columns.items())


def print_comparison(table: pd.DataFrame, case: Scenario) -> None:
    console, settings = plain_console(), case.settings
    beta = f", β = {settings.beta:g}" if settings.beta else ""
    limits = ", with line limits" if settings.line_limits else ""
    print_title(f"{case.name}: w = {settings.w:g}{beta}{limits}")
    columns = _totals(table, case) | {
        "gap": ("Gap", ""),
        "load_flows": ("Load\nflows", ".0f"),
        "time_s": ("Time\n(s)", ".3f"),
    }
    names = {method: _METHODS.get(method, f"Rule {method}") for method in table.index}
    convex = not nonconvex_units(case)
    if not convex:
        names["central"] = "Central, local"
    grid = _grid(["Method", *(heading for heading, _ in columns.values())], left=1)
    for with_losses, group in table.assign(gap=table.gap.map(_gap)).groupby("with_losses"):
        grid.add_row(Text("With losses" if with_losses else "Lines ignored", style="bold"))
        for method, row in group.to_dict("index").items():
            grid.add_row(f" {names[method]}", *_figures(row, columns))
    print_whole_words(grid)
    console.print()
    for message, group in table[table.message != ""].groupby("message", sort=False):
        console.print(f"{', '.join(names[method] for method in group.index)}: {message}")
    if proven := table.solved.get("global"):
        lines = "" if table.with_losses["global"] else "with lines ignored, "
        console.print(f"Bound: {lines}no objective is below {table.bound['global']:z.4f}.")
    optimum = "the central optimum" if convex and table.solved["central"] else "the best result"
    if not convex and proven and not table.message["global"]:
        optimum = "the global optimum"
    console.print(
        f"Gap: how far the objective is above {optimum}; with lines ignored, above the lossless "
        f"one. The linear programmes use {SEGMENTS} segments a curve, and the fuzzy one linear "
        "memberships: textbook forms, since the paper gives none."
    )
    if 0 < settings.w < 1 and emits(case):
        console.print("The fuzzy method seeks a compromise, and not the least objective.")


def _gap(gap: float) -> str | None:
    """Below the solvers' tolerance, digits would be noise, so it shows as 0."""
    if pd.isna(gap):
        return None
    return "0" if abs(gap) < 1e-9 else f"{gap:.1e}"


def _case_name(row: dict[str, Any], axes: Sequence[str]) -> str:
    return ", ".join(f"{_AXES.get(key, key).lower()} {_axis_cell(row, key)}" for key in axes)


def _axis_cell(row: dict[str, Any], key: str) -> Text:
    if key != "hour" and pd.isna(row[key]):
        return Text("none")
    return cell(row[key], "g" if isinstance(row[key], float) else "")


def _late_columns(currency: str) -> Columns:
    """Of a repeated market."""
    return {
        "mean_price": (f"Mean price\n({currency}/MWh)", "z.3f"),
        "truthful_price": (f"If truthful\n({currency}/MWh)", "z.3f"),
        "lerner": ("Lerner\nindex", "z.3f"),
        "hhi": ("HHI", ".0f"),
        "lost_welfare_per_h": (f"Lost welfare\n({currency}/h)", "z.2f"),
        "rest_day": ("At rest\nsince round", ".0f"),
    }


def print_sweep(table: pd.DataFrame, case: Scenario) -> None:
    console = plain_console()
    settings = [key for key in table if key in Settings.model_fields and key != "emission_price"]
    known = [key for key in dict.fromkeys([*_AXES, *settings]) if key in table]
    axes = [key for key in known if table[key].nunique(dropna=False) > 1] or ["w"]
    first = table.iloc[0].to_dict()
    fixed = _case_name(first, [key for key in ("rule", "w") if key not in axes])
    count = f"{len(table)} case{'s' * (len(table) > 1)}"
    print_title(f"{case.name}: {count}{', ' * bool(fixed)}{fixed}")
    columns = _totals(table, case)
    if table.overload_mw.max() > 1e-3:
        columns["overload_mw"] = ("Overload\n(MW)", ".2f")
    if "emission_cap_t_per_h" in table:
        columns["emission_price"] = (f"Price\n({case.currency}/t)", "z.2f")
    if case.n_periods:
        console.print(f"Each is a day of {case.n_periods} periods, and figures per hour are means.")
        if case.storage:
            columns["storage_profit"] = ("Stores earn\nin the day", "z.2f")
    columns["steps"] = ("Steps", "")
    if "mean_price" in table:
        columns = _late_columns(case.currency)
    headings = [_AXES.get(key, key) for key in axes] + [heading for heading, _ in columns.values()]
    grid = _grid([*headings, ""], left=len(axes))
    grid.columns[-1].justify = "left"
    for row in table.head(_MOST_CASES).to_dict("records"):
        remark = (
            "" if row.get("supported", True) else "unsupported" if row["pareto"] else "dominated"
        )
        remark = "best compromise" if row["best_compromise"] else remark
        cells = [*(_axis_cell(row, key) for key in axes), *_figures(row, columns)]
        grid.add_row(*cells, remark if row["solved"] else "no solution")
    print_whole_words(grid)
    if len(table) > _MOST_CASES:
        console.print(f"… and {len(table) - _MOST_CASES} more; --out or --json gives them all.")
    failed = table[~table.solved]
    if len(failed):
        console.print()
    for row in failed.head(_MOST_FAILURES).to_dict("records"):
        console.print(cell(f"At {_case_name(row, axes)}: {row['message']}"))
    if len(failed) > _MOST_FAILURES:
        console.print(f"… and {len(failed) - _MOST_FAILURES} more with no solution.")
