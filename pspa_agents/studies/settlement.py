"""Who pays whom, and who gains, when all trade at their locational marginal prices."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pspa_agents.errors import InputError
from pspa_agents.grid.record import Id
from pspa_agents.market.economics.payment import pay
from pspa_agents.market.record.result import Result, weights_of
from pspa_agents.studies import opportunity


@dataclass(frozen=True, eq=False, repr=False)
class Settlement:
    """Who pays whom in one hour, as `settle` returns it.

    Loads pay what the units earn, plus the two surpluses that stay with the system operator.
    Welfare is the sum of all four surpluses and the emission receipts. A fixed load states no
    value, so it adds none, and what it pays is taken from the consumer surplus. Load that is
    not served pays nothing, and counts against consumer surplus and welfare at `lost_load_price`.

    Attributes
    ----------
    amount_unit, currency
        The unit of every amount, and the scenario's currency. Amounts are money only at w = 1.
    cost_weight, emission_weight
        What one unit of money, and one tonne, add to an amount.
    load_payment_per_h
        What fixed loads and buyers pay.
    unit_revenue_per_h
        What the units earn.
    loss_surplus_per_h, congestion_rent_per_h
        What the operator keeps, because prices differ by marginal losses and by congestion.
    value_per_h, welfare_per_h
        The buyers' value, and that value less all fuel.
    consumer_surplus_per_h, producer_surplus_per_h
        The value less the load payment, and the sum of the units' profits.
    emission_receipts_per_h
        The charges on emission that the units pay.
    lost_opportunity_per_h
        What the units and the buyers would gain in all, if each chose its own quantity at its
        price. It is zero at a competitive equilibrium. Their tables hold each one's part.
    loads, demands, units, lines
        Tables with a row for each bus with a load, and each buyer, unit and line in service.
        A line's `surplus_per_h` is its flow times its difference in price, and its
        `congestion_rent_per_h` is its flow times its shadow price.
    rights
        For each bus that has a price, what a financial transmission right for 1 MW to it pays.
        They all start at the cheapest bus. `ftr` gives the right between any two buses.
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
    value_per_h: float
    welfare_per_h: float
    consumer_surplus_per_h: float
    producer_surplus_per_h: float
    emission_receipts_per_h: float
    demands: pd.DataFrame
    lost_opportunity_per_h: float = 0.0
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
            The payment in `amount_unit`. It is negative if the holder must pay.

        Raises
        ------
        InputError
            If a bus does not exist, or has no price.
        """
        return mw * right_pays(self.rights.payout_per_h, from_bus, to_bus)

    def __repr__(self) -> str:
        return (
            f"<Settlement in {self.amount_unit}: loads pay {self.load_payment_per_h:.2f}, "
            f"units earn {self.unit_revenue_per_h:.2f}, loss surplus "
            f"{self.loss_surplus_per_h:.2f}, congestion rent {self.congestion_rent_per_h:.2f}>"
        )


def settle(result: Result) -> Settlement:
    """The settlement of one solved hour."""
    books = payments(result)
    of_units, of_buyers = np.split(opportunity.of_hour(result), [len(result.units)])
    return replace(
        books,
        units=with_column(books.units, "lost_opportunity_per_h", of_units, result.units.index),
        demands=with_column(
            books.demands, "lost_opportunity_per_h", of_buyers, result.demands.index
        ),
        rights=rights_of(result.buses.name, result.buses.price, "payout_per_h"),
        lost_opportunity_per_h=float(of_units.sum() + of_buyers.sum()),
    )


def rights_of(names: pd.Series, per_mw: pd.Series, column: str) -> pd.DataFrame:
    """`per_mw` is what 1 MW costs at each bus, or NaN."""
    known = per_mw.dropna()
    return (
        names[known.index]
        .to_frame()
        .assign(from_bus=known.idxmin(), **{column: known - known.min()})
    )


def right_pays(payouts: pd.Series, from_bus: Id, to_bus: Id) -> float:
    by_id = {str(bus): payout for bus, payout in payouts.items()}
    for bus in (from_bus, to_bus):
        if str(bus) not in by_id:
            raise InputError(f"there is no bus {bus!r} that has a price")
    return float(by_id[str(to_bus)] - by_id[str(from_bus)])


def with_column(table: pd.DataFrame, name: str, values: np.ndarray, ids: Iterable) -> pd.DataFrame:
    """Add a last column, given for all `ids`, to a table that holds some of them."""
    by_id = dict(zip(ids, values, strict=True))
    return table.assign(**{name: np.array([by_id[id] for id in table.index], dtype=float)})


def payments(result: Result) -> Settlement:
    """The settlement of one solved period, without lost opportunities, which a day links."""
    if not result.solved:
        raise InputError(f"a run with no solution cannot be settled. {result.message}")
    loads, units, lines = _loads(result), _units(result), _lines(result)
    demands = _demands(result)
    payment_per_h = loads.payment_per_h.sum() + demands.payment_per_h.sum()
    # Taken from the lines, not as payments less revenues, so that the balance is a real check.
    shunts_per_h = (result.buses.price * result.buses.shunt_mw).sum()
    surplus_per_h = lines.surplus_per_h.sum() - shunts_per_h + _loss_formula_surplus_per_h(result)
    rent_per_h = lines.congestion_rent_per_h.sum()
    lost_per_h = (result.unserved_mw or 0.0) * (result.scenario.settings.lost_load_price or 0.0)
    kept_per_h = demands.value_per_h.sum() - payment_per_h - result.cost_weight * lost_per_h
    return Settlement(
        amount_unit=f"{weights_of(result).unit(result.scenario.currency)}/h",
        currency=result.scenario.currency,
        cost_weight=result.cost_weight,
        emission_weight=result.emission_weight,
        load_payment_per_h=float(payment_per_h),
        unit_revenue_per_h=float(units.revenue_per_h.sum()),
        loss_surplus_per_h=float(surplus_per_h - rent_per_h),
        congestion_rent_per_h=float(rent_per_h),
        loads=loads,
        units=units,
        lines=lines,
        value_per_h=float(demands.value_per_h.sum()),
        welfare_per_h=result.cost_weight * (result.welfare_per_h or 0.0),
        consumer_surplus_per_h=float(kept_per_h),
        producer_surplus_per_h=float(units.profit_per_h.sum()),
        emission_receipts_per_h=float(units.emission_charge_per_h.sum()),
        demands=demands,
    )


def _loss_formula_surplus_per_h(result: Result) -> float:
    """Under a loss formula units are paid for what they deliver, and so bear marginal losses."""
    if result.scenario.settings.flow != "copper":
        return 0.0
    buses, units, price = result.buses, result.units, result.buses.price.mean()
    delivered_mw = units.p_mw * units.get("delivery", 1.0)
    marginal_mw = (units.p_mw - delivered_mw).sum()
    lost_mw = result.loss_mw - buses.shunt_mw.sum()
    # The consensus iteration leaves the buses' prices slightly apart.
    taken_mw = buses.load_mw + buses.shunt_mw + buses.get("demand_mw", 0.0)
    taken_mw -= buses.get("unserved_mw", 0.0)
    spread_per_h = ((buses.price - price) * taken_mw).sum()
    spread_per_h -= ((_price_at(result, units.bus) - price) * delivered_mw).sum()
    return price * (marginal_mw - lost_mw) + spread_per_h


def _price_at(result: Result, buses: pd.Series) -> np.ndarray:
    return result.buses.price.reindex(buses).to_numpy()


def _loads(result: Result) -> pd.DataFrame:
    """Load that is not served does not pay."""
    on = result.buses[result.buses.load_mw != 0]
    unserved = {"unserved_mw": on.unserved_mw} if "unserved_mw" in on else {}
    paid = pay(on.price, on.load_mw - on.get("unserved_mw", 0.0))
    return on[["name", "load_mw", "price"]].assign(payment_per_h=paid.revenue_per_h, **unserved)


def _demands(result: Result) -> pd.DataFrame:
    on = result.demands[result.demands.in_service.astype(bool)]
    price, value_per_h = _price_at(result, on.bus), result.cost_weight * on.value_per_h
    paid = pay(price, -on.p_mw, -value_per_h)
    return on[["name", "bus", "p_mw"]].assign(
        price=price,
        payment_per_h=0.0 - paid.revenue_per_h,
        value_per_h=value_per_h,
        surplus_per_h=paid.profit_per_h,
    )


def _units(result: Result) -> pd.DataFrame:
    on = result.units[result.units.in_service]
    price = _price_at(result, on.bus) * on.get("delivery", 1.0)
    fuel_per_h = result.cost_weight * on.cost_per_h
    charge_per_h = result.emission_weight * on.emission_t_per_h
    paid = pay(price, on.p_mw, fuel_per_h + charge_per_h)
    return on[["name", "bus", "p_mw"]].assign(
        price=price,
        revenue_per_h=paid.revenue_per_h,
        fuel_per_h=fuel_per_h,
        emission_charge_per_h=charge_per_h,
        profit_per_h=paid.profit_per_h,
    )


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
