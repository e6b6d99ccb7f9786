"""Results for people, in a terminal."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pspa_agents.files import printable
from pspa_agents.grid.curves import has_emission
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.record.result import Result
from pspa_agents.studies.flow_alone import FlowResult

_MOST_ROWS = 40


def plain_console() -> Console:
    """A console on which brackets and colons in users' names are not markup."""
    return Console(markup=False, emoji=False, highlight=False)


def _cell(value: Any, form: str) -> Text:
    if isinstance(value, float) and not math.isfinite(value):
        return Text("–")
    text = format(value, form)
    if isinstance(value, float) and float(text) == 0:
        text = text.lstrip("-")
    return Text(printable(text))


def print_table(frame: pd.DataFrame, noun: str, columns: Mapping[str, tuple[str, str]]) -> None:
    """Print the columns that `frame` has, each with its (heading, format)."""
    shown = {"id": (noun, "")} | ({"name": ("Name", "")} if frame["name"].any() else {})
    shown |= {key: value for key, value in columns.items() if key in frame}
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading, form in shown.values():
        table.add_column(heading, justify="right" if form else "left", overflow="fold")
    for row in frame.head(_MOST_ROWS).reset_index().to_dict("records"):
        table.add_row(*(_cell(row[key], form) for key, (_, form) in shown.items()))
    console = plain_console()
    console.print()
    console.print(table)
    if len(frame) > _MOST_ROWS:
        console.print(f"… and {len(frame) - _MOST_ROWS} more; --json lists them all.")


def price_unit(result: Result) -> str:
    weights = Weights(result.cost_weight, result.emission_weight)
    return f"{weights.unit(result.scenario.currency)}/MWh"


def _unit_states(units: pd.DataFrame) -> pd.Series:
    at_min = units.p_mw <= units.p_min_mw + 10 * EDGE_MW
    at_max = units.p_mw >= units.p_max_mw - 10 * EDGE_MW
    states = pd.Series("", index=units.index).mask(at_min, "at min").mask(at_max, "at max")
    return states.mask(at_min & at_max, "fixed").mask(~units.in_service, "off")


_UNITS = {
    "bus": ("Bus", ""),
    "p_mw": ("P (MW)", ".3f"),
    "q_mvar": ("Q (MVAr)", ".3f"),
    "state": ("", ""),
}
_VOLTAGES = {"vm_pu": ("V (pu)", ".4f"), "va_deg": ("Angle (°)", ".3f")}
_LINES = {
    "from_bus": ("From", ""),
    "to_bus": ("To", ""),
    "p_from_mw": ("P from (MW)", ".3f"),
    "p_to_mw": ("P to (MW)", ".3f"),
    "loss_mw": ("Loss (MW)", ".3f"),
}


def print_run(result: Result) -> None:
    case, console = result.scenario, plain_console()
    settings = case.settings
    beta = f", β = {settings.beta:g}" if settings.beta else ""
    console.print(f"{case.name}: rule {result.rule}, w = {settings.w:g}{beta}", style="bold")
    console.print(
        f"Converged in {result.steps} steps and {result.load_flows} load flows. {result.message}",
        soft_wrap=True,
    )
    if result.rule == "paper":
        console.print("This rule can stop short of the optimum; --rule pool finds it.", style="dim")
    emits = any(map(has_emission, case.units))
    console.print(f"\nObjective  {result.objective:.4f}")
    console.print(f"Cost       {result.cost_per_h:.4f} {case.currency}/h")
    console.print(
        f"Emission   {f'{result.emission_t_per_h:.6f} t/h' if emits else 'no curves given'}"
    )
    console.print(f"Load       {result.load_mw:.3f} MW")
    console.print(f"Loss       {result.loss_mw:.3f} MW")
    print_table(result.units.assign(state=_unit_states(result.units)), "Unit", _UNITS)

    form = ".3f" if result.buses.price.abs().max() >= 10 else ".5f"
    prices = {"price": (f"Price ({price_unit(result)})", form)}
    parts = {f"{part}_price": (part.title(), form) for part in ("energy", "loss", "congestion")}
    load = {"load_mw": ("Load (MW)", ".2f")}
    print_table(
        result.buses,
        "Bus",
        prices | parts | load | ({} if "energy_price" in result.buses else _VOLTAGES),
    )
    congested = result.lines[result.lines.toll > 0]
    if len(congested):
        columns = {key: _LINES[key] for key in ("from_bus", "to_bus", "p_from_mw")}
        print_table(
            congested,
            "Full line",
            columns | {"rating_mw": ("Rating (MW)", ".1f"), "toll": ("Toll", form)},
        )


def print_flow(result: FlowResult) -> None:
    console = plain_console()
    console.print(f"{result.scenario.name}: load flow", style="bold")
    console.print(f"Load {result.load_mw:.3f} MW, loss {result.loss_mw:.3f} MW")
    print_table(result.units, "Unit", _UNITS)
    print_table(result.buses, "Bus", _VOLTAGES | {"load_mw": ("Load (MW)", ".2f")})
    print_table(result.lines, "Line", _LINES)
