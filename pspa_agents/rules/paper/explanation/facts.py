"""The sums and shares that Eqs. 14 to 22 pass through, worked out from the trace."""

import numpy as np

from pspa_agents.market.explanation.grid import Grid, agree
from pspa_agents.market.record.trace import Tables
from pspa_agents.rules.paper import equations as eq
from pspa_agents.rules.paper.columns import FROM_LIMIT, FROM_PURCHASES, FROM_UNIT
from pspa_agents.rules.paper.explanation.modified_facts import (
    NOTICED_MW,
    add_modified_facts,
    error_mw,
)

# How a bus without a free unit spread its error: the values of the column `spread`.
NOWHERE, ALL_TO_ONE, BY_EQ_20, BY_EQ_21, BOUNDED = range(5)


def add_facts(tables: Tables, grid: Grid) -> None:
    tables["terms"]["theta"] = np.array([grid.settings.theta])
    tables["terms"]["printed"] = np.array([grid.settings.eq15 == "printed"])
    _add_price_facts(tables, grid)
    _add_flow_facts(tables, grid)
    tables["buses"]["other_demand_mw"] = tables["buses"]["demand_mw"] - tables["buses"]["load_mw"]
    if tables["terms"]["mended"][0]:
        add_modified_facts(tables, grid)
    else:
        _add_limit_facts(tables, grid)
        _add_balance_facts(tables, grid)
        _note_departures(tables, grid)


def _add_price_facts(tables: Tables, grid: Grid) -> None:
    """Eqs. 12 to 16."""
    terms, buses, units, trades = (tables[n] for n in ("terms", "buses", "units", "trades"))
    floor, price, offer = terms["floor"][0], buses["price"], trades["offer"]
    scale = np.maximum(np.abs(price), floor)
    buses["scale"] = np.where(terms["printed"][0] & (price != 0), price, scale)
    trades["has_offer"] = ~np.isnan(offer)
    buses["n_offers"] = grid.by_bus(trades["buyer"], trades["has_offer"])
    buses["at_floor"] = (np.abs(price) < floor) & ~terms["printed"][0]

    movable_bus = grid.unit_bus[units["movable"]]
    alone = np.bincount(movable_bus, minlength=len(price)) == 1
    asked = grid.by_bus(movable_bus, units["incremental"][units["movable"]])
    buses["one_ask"] = alone & agree(asked, price)
    outside = units["p_before_mw"] != units["p_before_mw"].clip(grid.p_min_mw, grid.p_max_mw)
    at_own_ask = (
        alone
        & (buses["price_from"] == FROM_UNIT)
        & ~grid.by_bus(grid.unit_bus, outside).astype(bool)
    )
    apart = grid.by_bus(grid.unit_bus, units["apart"]) > 0
    buses["off_price"] = at_own_ask & ~buses["one_ask"] & ~apart


def _add_limit_facts(tables: Tables, grid: Grid) -> None:
    """Pinning, and Eq. 22."""
    buses, units, floor = tables["buses"], tables["units"], tables["terms"]["floor"][0]
    buses["free"] = (grid.by_bus(grid.unit_bus, units["movable"]) > 0) & (buses["pinned"] == 0)
    at_limit = buses["price_from"] == FROM_LIMIT
    ranges_mw = np.where(units["in_service"], grid.p_max_mw - grid.p_min_mw, 0.0)
    size_mw = np.where(
        buses["held_mw"], np.abs(buses["held_mw"]), grid.by_bus(grid.unit_bus, ranges_mw)
    )
    buses["size_mw"] = np.where(at_limit, np.maximum(size_mw, np.abs(buses["excess_mw"])), 0.0)
    buses["limit_scale"] = at_limit * np.maximum(np.abs(buses["limit_price"]), floor)


def _note_departures(tables: Tables, grid: Grid) -> None:
    """Where an equation does not give the trace's number, the reader must be told."""
    terms, buses, trades = tables["terms"], tables["buses"], tables["trades"]
    price, offer, priced = buses["price"], trades["offer"], trades["has_offer"]
    bought_mw, buyer = trades["bought_mw"], trades["buyer"]
    scale = np.maximum(np.abs(price), terms["floor"][0])
    paid_per_h = grid.by_bus(buyer[priced], (bought_mw * offer)[priced])
    average = paid_per_h / grid.by_bus(buyer[priced], bought_mw[priced])
    averages = buses["price_from"] == FROM_PURCHASES
    buses["off_price"] |= averages & ~agree(average, price)

    offered = np.vectorize(eq.spot_price, otypes=[float])(
        price[trades["seller"]], trades["loss_mw"], bought_mw
    )
    order = eq.printed_order_mw if terms["printed"][0] else eq.new_order_mw
    ordered_mw = np.vectorize(order, otypes=[float])(
        bought_mw, price[buyer], offer, terms["alpha"][0], scale[buyer]
    )
    follows = agree(offered, offer)
    follows &= np.isclose(ordered_mw, trades["order_mw"], rtol=1e-6) | ~terms["traded"][0]
    terms["departs"] = np.array([not follows[priced].all()])


def _add_balance_facts(tables: Tables, grid: Grid) -> None:
    """Eqs. 17 to 21."""
    buses, trades = tables["buses"], tables["trades"]
    buyer, offer, priced = trades["buyer"], trades["offer"], trades["has_offer"]
    trades["sold_mw"] = trades["balanced_mw"] + trades["loss_mw"]
    free = buses["free"]
    errors_mw = buses["error_mw"] = error_mw(buses, free)

    count = grid.by_bus(buyer, priced) * ~free
    bound = (trades["balanced_mw"] == 0) | ((offer <= 0) & (count[buyer] > 1))
    spread = buses["spread"] = np.select(
        [count == 0, grid.by_bus(buyer, bound & priced) > 0, count == 1, errors_mw > 0],
        [NOWHERE, BOUNDED, ALL_TO_ONE, BY_EQ_20],
        BY_EQ_21,
    )
    weight = np.where(priced, np.where(errors_mw[buyer] > 0, 1 / offer, offer), 0.0)
    taken = (trades["balanced_mw"] - trades["order_mw"]) / errors_mw[buyer]
    share = np.select(
        [spread[buyer] == BOUNDED, spread[buyer] >= BY_EQ_20],
        [taken, weight / grid.by_bus(buyer, weight)[buyer]],
        spread[buyer] == ALL_TO_ONE,
    )
    trades["share"] = np.where(priced & np.isfinite(share), share, 0.0)


def _add_flow_facts(tables: Tables, grid: Grid) -> None:
    """What the load flow made of each order."""
    trades, lines = tables["trades"], tables["lines"]
    if not tables["terms"]["flow_solved"][0]:
        return
    line, bought_mw = trades["line"], trades["bought_mw"]
    forward = grid.to_bus[line] == trades["buyer"]
    arrived_mw = -np.where(forward, lines["p_to_mw"][line], lines["p_from_mw"][line])
    asked_mw, got_mw = trades["balanced_mw"] - bought_mw, arrived_mw - bought_mw
    # In a modified step the power may flow from the trace's buyer to its seller.
    way = np.where(bought_mw < -NOTICED_MW, -1, 1)
    trades["sends"] = way < 0
    trades["before_mw"] = np.abs(bought_mw)
    trades["asked_mw"], trades["after_mw"] = np.abs(trades["balanced_mw"]), np.abs(arrived_mw)
    trades["asks_reversal"] = way * trades["balanced_mw"] < -NOTICED_MW
    trades["turned"] = way * arrived_mw < -NOTICED_MW
    is_seen = np.minimum(np.abs(asked_mw), np.abs(got_mw)) > NOTICED_MW
    trades["against"] = (asked_mw * got_mw < 0) & is_seen
