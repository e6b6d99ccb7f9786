"""Who pays whom over a day: the settlements of its periods, added up."""

from dataclasses import dataclass, field
from typing import overload

import numpy as np
import pandas as pd

from pspa_agents.day.result import DayResult
from pspa_agents.errors import InputError
from pspa_agents.grid.record import Id
from pspa_agents.market.economics.payment import pay
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.trace import id_array
from pspa_agents.studies import opportunity, settlement
from pspa_agents.studies.settlement import Settlement

_LABELS = ("name", "bus", "from_bus", "to_bus")
_ENERGIES = {"p_mw": "energy_mwh", "load_mw": "energy_mwh", "flow_mw": "energy_mwh"}
_ENERGIES["unserved_mw"] = "unserved_mwh"
_TOTALS = (
    "load_payment",
    "loss_surplus",
    "congestion_rent",
    "value",
    "welfare",
    "consumer_surplus",
    "emission_receipts",
)


@dataclass(frozen=True, eq=False, repr=False)
class DaySettlement:
    """Who pays whom over a day, as `settle` returns it.

    Loads pay what the units and the storage units earn, plus the two surpluses of the system
    operator. Each total is that of a `Settlement`, summed over the periods.

    Attributes
    ----------
    amount_unit
        The unit of every amount. It is money only at w = 1.
    load_payment, unit_revenue
        What fixed loads and buyers pay, and what the units earn.
    storage_profit
        What the storage units earn by discharging, less what they pay to charge.
    loss_surplus, congestion_rent
        What the operator keeps, because prices differ by marginal losses and by congestion.
    value, welfare
        The buyers' value, and that value less all fuel.
    consumer_surplus, producer_surplus
        The value less the load payment, and the units' profits without `storage_profit`.
    emission_receipts
        The charges on emission that the units pay.
    lost_opportunity
        What the units, storage units and buyers would gain in all, if each chose its own schedule
        at the day's prices. It is zero at a competitive equilibrium.
    loads, demands, units, storage, lines
        Tables of energies in MWh and of amounts, with a row for each element.
    rights
        For each bus that has a price all day, what a financial transmission right for 1 MW to it
        pays over the day. They all start at the cheapest bus. `ftr` gives any other right.
    """

    amount_unit: str
    load_payment: float
    unit_revenue: float
    storage_profit: float
    loss_surplus: float
    congestion_rent: float
    value: float
    welfare: float
    consumer_surplus: float
    producer_surplus: float
    emission_receipts: float
    loads: pd.DataFrame
    demands: pd.DataFrame
    units: pd.DataFrame
    storage: pd.DataFrame
    lines: pd.DataFrame
    lost_opportunity: float = 0.0
    rights: pd.DataFrame = field(default_factory=pd.DataFrame)

    def ftr(self, from_bus: Id, to_bus: Id, mw: float = 1.0) -> float:
        """What a financial transmission right pays: `mw` × (price at `to_bus` − at `from_bus`).

        Parameters
        ----------
        from_bus, to_bus
            The ids of the two buses. No line needs to join them.
        mw
            The size of the right, in MW.

        Returns
        -------
        float
            The payment in `amount_unit`, over the day. It is negative if the holder must pay.

        Raises
        ------
        InputError
            If a bus does not exist, or has no price.
        """
        return mw * settlement.right_pays(self.rights.payout, from_bus, to_bus)

    def __repr__(self) -> str:
        return (
            f"<DaySettlement in {self.amount_unit}: loads pay {self.load_payment:.2f}, units earn "
            f"{self.unit_revenue:.2f}, stores {self.storage_profit:.2f}>"
        )


@overload
def settle(result: Result) -> Settlement: ...
@overload
def settle(result: DayResult) -> DaySettlement: ...
def settle(result: Result | DayResult) -> Settlement | DaySettlement:
    """Work out who pays whom when all trade at their locational marginal prices.

    Parameters
    ----------
    result
        A solved hour or day, under any rule.

    Returns
    -------
    Settlement or DaySettlement
        Amounts per hour for an hour, and totals for a day.

    Raises
    ------
    InputError
        If the result is not a solution.
    """
    if isinstance(result, Result):
        return settlement.settle(result)
    if not result.solved:
        raise InputError(f"a day with no solution cannot be settled. {result.message}")
    day, hours = result.scenario, [settlement.payments(period) for period in result.periods]
    totals = {
        name: day.period_h * sum(getattr(books, f"{name}_per_h") for books in hours)
        for name in _TOTALS
    }
    tables = {
        name: _summed([getattr(books, name) for books in hours], day.period_h)
        for name in ("loads", "demands", "units", "lines")
    }
    units = tables["units"][tables["units"].index.isin([unit.id for unit in day.units])]
    tables["units"] = units.set_axis(pd.Index(id_array(units.index.tolist()), name="id"))
    tables["storage"] = storage = _storage(result)
    lost = opportunity.of_day(result)
    parts = np.split(lost, np.cumsum([len(day.units), len(day.storage)]))
    for name, part in zip(("units", "storage", "demands"), parts, strict=True):
        ids = [element.id for element in getattr(day, name)]
        tables[name] = settlement.with_column(tables[name], "lost_opportunity", part, ids)
    per_mw = day.period_h * sum(period.buses.price for period in result.periods)
    tables["rights"] = settlement.rights_of(result.periods[0].buses.name, per_mw, "payout")
    return DaySettlement(
        amount_unit=hours[0].amount_unit.removesuffix("/h"),
        unit_revenue=float(units.revenue.sum()),
        storage_profit=float(storage.profit.sum()),
        producer_surplus=float(units.profit.sum()),
        lost_opportunity=float(lost.sum()),
        **totals,
        **tables,
    )


def _summed(tables: list[pd.DataFrame], period_h: float) -> pd.DataFrame:
    """MW become MWh, and amounts per hour become amounts. Prices do not add up, and go."""
    rows = pd.concat([table for table in tables if len(table)] or tables[:1])
    names = _ENERGIES | {key: key.removesuffix("_per_h") for key in rows if key.endswith("_per_h")}
    groups = rows.groupby(level=0, sort=False)
    labels = groups[[key for key in rows if key in _LABELS]].first()
    sums = groups[[key for key in rows if key in names]].sum() * period_h
    return pd.concat([labels, sums.rename(columns=names)], axis=1)


def _storage(result: DayResult) -> pd.DataFrame:
    rows = result.storage
    per_h = rows[["name", "bus"]].assign(
        bought_mwh_per_h=rows.charge_mw,
        sold_mwh_per_h=rows.discharge_mw,
        paid_per_h=pay(rows.price, rows.charge_mw).revenue_per_h,
        revenue_per_h=pay(rows.price, rows.discharge_mw).revenue_per_h,
        profit_per_h=pay(rows.price, rows.p_mw).profit_per_h,
    )
    return _summed([per_h.droplevel("period")], result.scenario.period_h)
