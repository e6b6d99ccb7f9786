"""Who pays whom, when every load and unit trades at the price of its bus."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pspa_agents.errors import InputError
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.record.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Settlement:
    """One hour's books. Every amount is in `amount_unit`, which is money only at w = 1.

    Loads pay what the units earn, plus the two surpluses that stay with the grid's operator.
    """

    amount_unit: str
    currency: str
    cost_weight: float
    emission_weight: float
    load_payment_per_h: float
    unit_revenue_per_h: float
    loss_surplus_per_h: float
    congestion_rent_per_h: float
    loads: pd.DataFrame
    units: pd.DataFrame
    lines: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"<Settlement in {self.amount_unit}: loads pay {self.load_payment_per_h:.2f}, "
            f"units earn {self.unit_revenue_per_h:.2f}, loss surplus "
            f"{self.loss_surplus_per_h:.2f}, congestion rent {self.congestion_rent_per_h:.2f}>"
        )


def settle(result: Result) -> Settlement:
    """The books of a solved run."""
    if not result.solved:
        raise InputError(f"a run with no solution cannot be settled. {result.message}")
    loads, units, lines = _loads(result), _units(result), _lines(result)
    # Taken from the lines, not as payments less revenues, so that the balance is a real check.
    shunts_per_h = (result.buses.price * result.buses.shunt_mw).sum()
    surplus_per_h = lines.surplus_per_h.sum() - shunts_per_h + _formula_surplus_per_h(result)
    rent_per_h = lines.congestion_rent_per_h.sum()
    weights = Weights(result.cost_weight, result.emission_weight)
    return Settlement(
        amount_unit=f"{weights.unit(result.scenario.currency)}/h",
        currency=result.scenario.currency,
        cost_weight=result.cost_weight,
        emission_weight=result.emission_weight,
        load_payment_per_h=float(loads.payment_per_h.sum()),
        unit_revenue_per_h=float(units.revenue_per_h.sum()),
        loss_surplus_per_h=float(surplus_per_h - rent_per_h),
        congestion_rent_per_h=float(rent_per_h),
        loads=loads,
        units=units,
        lines=lines,
    )


def settlement_tables(settlement: Settlement) -> dict[str, pd.DataFrame]:
    """The totals and the three tables, by the names of their files."""
    fields = vars(settlement)
    tables = {name: table for name, table in fields.items() if isinstance(table, pd.DataFrame)}
    totals = {name: value for name, value in fields.items() if name not in tables}
    return {"settlement": pd.DataFrame([totals])} | {
        f"settlement_{name}": table.reset_index() for name, table in tables.items()
    }


def _formula_surplus_per_h(result: Result) -> float:
    """Under a loss formula units are paid for what they deliver, and so bear marginal losses."""
    if "delivery" not in result.units:
        return 0.0
    marginal_mw = ((1 - result.units.delivery) * result.units.p_mw).sum()
    lost_mw = result.loss_mw - result.buses.shunt_mw.sum()
    return result.buses.price.mean() * (marginal_mw - lost_mw)


def _price_at(result: Result, buses: pd.Series) -> np.ndarray:
    return result.buses.price.reindex(buses).to_numpy()


def _loads(result: Result) -> pd.DataFrame:
    loads = result.buses.loc[result.buses.load_mw != 0, ["name", "load_mw", "price"]]
    return loads.assign(payment_per_h=loads.price * loads.load_mw)


def _units(result: Result) -> pd.DataFrame:
    on = result.units[result.units.in_service]
    price = _price_at(result, on.bus) * on.get("delivery", 1.0)
    units = on[["name", "bus", "p_mw"]].assign(price=price)
    units["revenue_per_h"] = units.price * units.p_mw
    units["fuel_per_h"] = result.cost_weight * on.cost_per_h
    units["emission_charge_per_h"] = result.emission_weight * on.emission_t_per_h
    units["profit_per_h"] = units.revenue_per_h - units.fuel_per_h - units.emission_charge_per_h
    return units


def _lines(result: Result) -> pd.DataFrame:
    """A line buys what enters it, and sells what leaves it."""
    on = result.lines[result.lines.in_service]
    flow_mw = np.maximum(on.p_from_mw, on.p_to_mw)
    bought_per_h = (
        _price_at(result, on.from_bus) * on.p_from_mw + _price_at(result, on.to_bus) * on.p_to_mw
    )
    return on[["name", "from_bus", "to_bus"]].assign(
        flow_mw=flow_mw,
        toll=on.toll,
        surplus_per_h=-bought_per_h,
        congestion_rent_per_h=on.toll * flow_mw,
    )
