"""Settlements, comparisons and studies for people, in a terminal."""

from pspa_agents.studies.settlement import Settlement
from pspa_agents.views.summary import plain_console, print_table


def _what_amounts_mean(books: Settlement) -> str:
    if not books.cost_weight:
        return (
            "Only emission counts, so these amounts are not money. "
            f"Divide them by {books.emission_weight:g} for t/h."
        )
    return (
        f"These amounts are not money: they count {books.cost_weight:g} for each {books.currency} "
        f"and {books.emission_weight:g} for each tonne. Divide them by {books.cost_weight:g} for "
        f"{books.currency}/h in a market that charges "
        f"{books.emission_weight / books.cost_weight:g} {books.currency} a tonne."
    )


def print_settlement(settlement: Settlement) -> None:
    books, console = settlement, plain_console()
    console.print(f"\nSettlement, in {books.amount_unit}", style="bold")
    if (books.cost_weight, books.emission_weight) != (1, 0):
        console.print(_what_amounts_mean(books))
    digits = 2 if abs(books.load_payment_per_h) >= 1000 else 4
    form = f".{digits}f"
    for label, amount in (
        ("Loads pay", books.load_payment_per_h),
        ("Units earn", books.unit_revenue_per_h),
        ("Loss surplus", books.loss_surplus_per_h),
        ("Congestion rent", books.congestion_rent_per_h),
    ):
        console.print(f"{label:<16}{amount:z14{form}}")

    price = {"price": ("Price", f".{digits + 1}f")}
    payment = {"payment_per_h": ("Pays", form)}
    print_table(books.loads, "Load at bus", {"load_mw": ("Load (MW)", ".2f")} | price | payment)
    earnings = {"revenue_per_h": ("Revenue", form), "fuel_per_h": ("Fuel", form)}
    if books.emission_weight:
        earnings["emission_charge_per_h"] = ("Emission", form)
    earnings["profit_per_h"] = ("Profit", form)
    print_table(books.units, "Unit", {"p_mw": ("P (MW)", ".2f")} | price | earnings)
    if len(full := books.lines[books.lines.toll > 0]):
        columns = {
            "flow_mw": ("Flow (MW)", ".2f"),
            "toll": ("Toll", f".{digits + 1}f"),
            "congestion_rent_per_h": ("Rent", form),
        }
        print_table(full, "Full line", columns)
