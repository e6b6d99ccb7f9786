"""Results for people, in a terminal."""

import math
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pspa_agents.day.result import DayResult
from pspa_agents.files import printable
from pspa_agents.grid.curves import has_emission
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import EDGE_MW
from pspa_agents.market.initialisation.convexity import nonconvex_units
from pspa_agents.market.record.result import Result
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.flow_alone import FlowResult

Columns = dict[str, tuple[str, str]]  # each with its heading and format

_MOST_ROWS = 40
FLOWS = {"ac": "", "dc": ", DC flow", "copper": ", copper plate"}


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


def print_table(frame: pd.DataFrame, noun: str, columns: Columns, most: int = _MOST_ROWS) -> None:
    """Print the columns that `frame` has."""
    shown = {"id": (noun, "")} | ({"name": ("Name", "")} if frame["name"].any() else {})
    shown |= {key: value for key, value in columns.items() if key in frame}
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading, form in shown.values():
        table.add_column(heading, justify="right" if form else "left", overflow="fold")
    for row in frame.head(most).reset_index().to_dict("records"):
        table.add_row(*(_cell(row[key], form) for key, (_, form) in shown.items()))
    console = plain_console()
    console.print()
    console.print(table)
    if len(frame) > most:
        console.print(f"… and {len(frame) - most} more; --json lists them all.")


def price_unit(result: Result) -> str:
    weights = Weights(result.cost_weight, result.emission_weight)
    return f"{weights.unit(result.scenario.currency)}/MWh"


def _unit_states(units: pd.DataFrame) -> pd.Series:
    at_min = units.p_mw <= units.p_min_mw + 10 * EDGE_MW
    at_max = units.p_mw >= units.p_max_mw - 10 * EDGE_MW
    states = pd.Series("", index=units.index).mask(at_min, "at min").mask(at_max, "at max")
    return states.mask(at_min & at_max, "fixed").mask(~units.in_service, "off")


def _unit_columns(case: Scenario, more: Columns | None = None) -> Columns:
    reactive = {"q_mvar": ("Q (MVAr)", ".3f")} if case.settings.flow == "ac" else {}
    return {
        "bus": ("Bus", ""),
        "p_mw": ("P (MW)", ".3f"),
        **reactive,
        **(more or {}),
        "state": ("", ""),
    }


def _voltage_columns(case: Scenario) -> Columns:
    """A DC flow has angles only, and a copper plate not even those."""
    angle = {"va_deg": ("Angle (°)", ".3f")}
    return {"ac": {"vm_pu": ("V (pu)", ".4f")} | angle, "dc": angle}.get(case.settings.flow, {})


_LINES = {
    "from_bus": ("From", ""),
    "to_bus": ("To", ""),
    "p_from_mw": ("P from (MW)", ".3f"),
    "p_to_mw": ("P to (MW)", ".3f"),
    "loss_mw": ("Loss (MW)", ".3f"),
}


def percent(share: float) -> str:
    """To three digits, and down to a millionth."""
    digits = np.format_float_positional(round(100 * share, 4) + 0.0, 3, fractional=False, trim="-")
    return f"{digits}%"


def shortfall(result: Result | DayResult) -> str:
    """What keeps a market that has come to rest from being a success, if anything."""
    if result.solved and result.gap is None and not nonconvex_units(result.scenario):
        return "with no optimum to check it by"
    parts = []
    if result.fell_short:
        parts.append(f"{percent(result.gap or 0.0)} above the optimum")
    if result.prices_off:
        parts.append(f"with prices {percent(result.price_gap or 0.0)} off")
    return ", ".join(parts)


def print_ending(result: Result | DayResult) -> None:
    console = plain_console()
    steps = "1 step" if result.steps == 1 else f"{result.steps} steps"
    work = f"{steps} and {result.load_flows} load flows. {result.message}"
    if missed := shortfall(result):
        console.print(f"Stopped {missed}, after {work}", style="yellow", soft_wrap=True)
        if result.gap is not None:
            console.print(f"--rule {OPTIMAL_RULE} finds the optimum and its prices.")
    else:
        console.print(f"Converged in {work}", soft_wrap=True)


def gap_text(result: Result | DayResult) -> str:
    if result.gap is None and nonconvex_units(result.scenario):
        return "unknown: `pspa compare` finds the global optimum of a copper plate"
    if result.gap is None:
        return f"unknown: rule {OPTIMAL_RULE} finds no optimum"
    prices = "" if result.price_gap is None else f", {percent(result.price_gap)} in price (median)"
    return f"{percent(result.gap)} to the optimum{prices}"


def emission_terms(result: Result | DayResult) -> str:
    settings = result.scenario.settings
    price = f"at a price of {result.emission_price:.6g} {result.scenario.currency}/t"
    if (cap := settings.emission_cap_t_per_h) is None:
        return price if result.emission_price else ""
    binds = result.emission_price > settings.emission_price
    return f"{price}; the cap of {cap:g} t/h {'binds' if binds else 'does not bind'}"


def print_run(result: Result) -> None:
    case, console = result.scenario, plain_console()
    settings = case.settings
    beta = f", β = {settings.beta:g}" if settings.beta else ""
    title = f"{case.name}: rule {result.rule}, w = {settings.w:g}{beta}{FLOWS[settings.flow]}"
    console.print(title, style="bold")
    print_ending(result)
    emits = any(map(has_emission, case.units))
    console.print(f"\nObjective  {result.objective:.4f}")
    console.print(f"Gap        {gap_text(result)}")
    console.print(f"Cost       {result.cost_per_h:.4f} {case.currency}/h")
    if case.demands:
        console.print(f"Value      {result.value_per_h:.4f} {case.currency}/h")
        console.print(f"Welfare    {result.welfare_per_h:.4f} {case.currency}/h")
    console.print(
        f"Emission   {f'{result.emission_t_per_h:.6f} t/h' if emits else 'no curves given'}"
    )
    if terms := emission_terms(result):
        console.print(f"           {terms}")
    bought = f" fixed, and {result.demands.p_mw.sum():.3f} MW bought" if case.demands else ""
    console.print(f"Load       {result.load_mw:.3f} MW{bought}")
    console.print(f"Loss       {result.loss_mw:.3f} MW")
    print_table(result.units.assign(state=_unit_states(result.units)), "Unit", _unit_columns(case))
    if case.demands:
        states = _unit_states(result.demands.assign(p_min_mw=0.0))
        value = {"value_per_h": (f"Value ({case.currency}/h)", ".2f")}
        print_table(result.demands.assign(state=states), "Buyer", _unit_columns(case, value))

    form = ".3f" if result.buses.price.abs().max() >= 10 else ".5f"
    prices = {"price": (f"Price ({price_unit(result)})", form)}
    parts = {f"{part}_price": (part.title(), form) for part in ("energy", "loss", "congestion")}
    load = {"load_mw": ("Load (MW)", ".2f")}
    print_table(
        result.buses,
        "Bus",
        prices | parts | load | ({} if "energy_price" in result.buses else _voltage_columns(case)),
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
    case, console = result.scenario, plain_console()
    console.print(f"{case.name}: load flow{FLOWS[case.settings.flow]}", style="bold")
    console.print(f"Load {result.load_mw:.3f} MW, loss {result.loss_mw:.3f} MW")
    print_table(result.units, "Unit", _unit_columns(case))
    print_table(result.buses, "Bus", _voltage_columns(case) | {"load_mw": ("Load (MW)", ".2f")})
    if case.settings.flow != "copper":
        print_table(result.lines, "Line", _LINES)
