"""The tables of one hour, or of a load flow alone, in a terminal."""

import pandas as pd

from pspa_agents.market.record.result import Result, price_unit
from pspa_agents.market.tolerances import EDGE_MW
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.studies.flow_alone import FlowResult
from pspa_agents.views.report.terminal import Columns, plain_console, print_table, print_title

FLOWS = {"ac": "", "dc": ", DC flow", "copper": ", copper plate"}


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


def print_hour_tables(result: Result) -> None:
    case = result.scenario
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
    if result.cost_weight != 1:
        plain_console().print(
            f"A weighted price is what one more MWh adds to {result.cost_weight:.4g} × cost + "
            f"{result.emission_weight:.4g} × tonnes of emission."
        )
    congested = result.lines[result.lines.toll > 0]
    if len(congested):
        columns = {key: _LINES[key] for key in ("from_bus", "to_bus", "p_from_mw")}
        print_table(
            congested,
            "Congested line",
            columns | {"rating_mw": ("Rating (MW)", ".1f"), "toll": ("Shadow price", form)},
        )


def print_flow(result: FlowResult) -> None:
    case, console = result.scenario, plain_console()
    print_title(f"{case.name}: load flow{FLOWS[case.settings.flow]}")
    console.print(f"Load {result.load_mw:.3f} MW, loss {result.loss_mw:.3f} MW")
    print_table(result.units, "Unit", _unit_columns(case))
    print_table(result.buses, "Bus", _voltage_columns(case) | {"load_mw": ("Load (MW)", ".2f")})
    if case.settings.flow != "copper":
        print_table(result.lines, "Line", _LINES)
