"""Who pays whom, over an hour or a day, in a terminal."""

from pspa_agents.studies.report import Report
from pspa_agents.views.report.terminal import Columns, plain_console, print_table

# By their names over a day. Those of an hour end in _per_h.
_AMOUNTS = {
    "load_payment": "Loads pay",
    "unit_revenue": "Units earn",
    "storage_profit": "Stores earn",
    "loss_surplus": "Loss surplus",
    "congestion_rent": "Congestion rent",
    "emission_receipts": "Emission receipts",
    "producer_surplus": "Producer surplus",
    "consumer_surplus": "Consumer surplus",
    "welfare": "Welfare",
    "lost_opportunity": "Lost opportunity",
}
_ACCOUNTS = {
    "loads": "Load at bus",
    "demands": "Buyer",
    "units": "Unit",
    "storage": "Store",
    "lines": "Line",
    "rights": "Right to bus",
}
_QUANTITIES = {
    "load_mw": "Load (MW)",
    "p_mw": "P (MW)",
    "flow_mw": "Flow (MW)",
    "energy_mwh": "Energy (MWh)",
    "unserved_mw": "Unserved (MW)",
    "unserved_mwh": "Unserved (MWh)",
    "bought_mwh": "Bought (MWh)",
    "sold_mwh": "Sold (MWh)",
}
_PRICES = {"price": "Price", "toll": "Shadow price"}
_MONEY = {
    "payment": "Pays",
    "paid": "Paid",
    "value": "Value",
    "surplus": "Surplus",
    "revenue": "Revenue",
    "fuel": "Fuel",
    "emission_charge": "Emission",
    "profit": "Profit",
    "line_rent": "Rent",
    "congestion_rent": "Flow × shadow price",
    "payout": "Pays per MW",
    "lost_opportunity": "Lost opp.",
}
_EQUILIBRIUM = "Nobody would choose otherwise at these prices: a competitive equilibrium."
_LOST_OPPORTUNITY = "Lost opportunity is what each would gain by choosing freely at these prices."


def print_settlement(report: Report) -> None:
    console, case = plain_console(), report.scenario
    totals, tables = report.settlement_parts
    amounts = {name.removesuffix("_per_h"): value for name, value in totals.items()}
    span = " over the day" if case.n_periods else ""
    console.print(f"\nSettlement{span}, in {amounts['amount_unit']}", style="bold")
    if amounts.get("cost_weight", 1) != 1:
        console.print(_meaning(amounts["cost_weight"], amounts["emission_weight"], case.currency))

    hidden = set() if len(tables["demands"]) else {"consumer_surplus", "welfare"}
    hidden |= set() if amounts["emission_receipts"] else {"emission_receipts", "emission_charge"}
    hidden |= set() if case.storage else {"storage_profit"}
    digits = 2 if case.n_periods or abs(amounts["load_payment"]) >= 1000 else 4
    for name, label in _AMOUNTS.items():
        if name in amounts and name not in hidden:
            console.print(f"{label:<17}{amounts[name]:z14.{digits}f}")
    if round(amounts["lost_opportunity"], digits):
        console.print(_LOST_OPPORTUNITY)
    else:
        hidden.add("lost_opportunity")
        console.print(_EQUILIBRIUM)

    accounts = {
        name: table.set_index("id").rename(columns=lambda key: key.removesuffix("_per_h"))
        for name, table in tables.items()
        if len(table)
    }
    if "demands" in accounts and "loads" in accounts:
        fixed = f"{accounts['loads'].payment.sum():z.{digits}f}"
        console.print(
            f"Fixed loads state no value, so the {fixed} that they pay comes off consumer surplus."
        )
        if round(accounts["loads"].filter(like="unserved").to_numpy().sum(), 2):
            console.print("So does the load that is not served, valued at lost_load_price.")
    if "lines" in accounts:
        lines = accounts["lines"].rename(columns={"surplus": "line_rent"})
        earning = lines[(lines.line_rent.round(digits) != 0) | (lines.congestion_rent > 0)]
        accounts["lines"] = earning.sort_values("congestion_rent", ascending=False, kind="stable")
    if "rights" in accounts and not accounts["rights"].payout.round(digits).any():
        del accounts["rights"]
    columns: Columns = {key: (heading, ".2f") for key, heading in _QUANTITIES.items()}
    columns |= {key: (heading, f".{digits + 1}f") for key, heading in _PRICES.items()}
    columns |= {key: (text, f".{digits}f") for key, text in _MONEY.items() if key not in hidden}
    for name, noun in _ACCOUNTS.items():
        if len(accounts.get(name, ())):
            print_table(accounts[name], noun, columns)
            if name == "lines":
                console.print("A line's rent is its flow times its difference in price.")
    if "rights" in accounts:
        source = accounts["rights"].from_bus.iat[0]
        console.print(
            f"These financial transmission rights start at bus {source}. "
            "A right between two other buses pays the difference of their rows."
        )


def _meaning(cost_weight: float, emission_weight: float, currency: str) -> str:
    """What the amounts stand for when emission has a weight."""
    if not cost_weight:
        return (
            "Only emission counts, so these amounts are not money. "
            f"Divide them by {emission_weight:g} for t/h."
        )
    return (
        f"These amounts are not money: they count {cost_weight:g} for each {currency} "
        f"and {emission_weight:g} for each tonne. Divide them by {cost_weight:g} for "
        f"{currency}/h in a market that charges "
        f"{emission_weight / cost_weight:g} {currency} a tonne."
    )
