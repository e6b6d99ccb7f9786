"""The sums and shares that a modified step passes through, worked out from the trace."""

import numpy as np

from pspa_agents.market.explanation.grid import Grid, agree
from pspa_agents.market.record.trace import Table, Tables
from pspa_agents.rules.paper.columns import FROM_PURCHASES, FROM_UNIT
from pspa_agents.rules.paper.equations import PACE

NOTICED_MW = 1e-3
_ROUNDING_MW = 1e-6  # what a load flow may leave unbalanced
_NOISE = 1e-9


def error_mw(buses: Table, free: np.ndarray) -> np.ndarray:
    """Eq. 19, for the buses without a free unit."""
    left_mw = buses["shortfall_mw"] - buses["held_mw"]
    return np.where(free | (np.abs(left_mw) < _ROUNDING_MW), 0.0, left_mw)


def add_modified_facts(tables: Tables, grid: Grid) -> None:
    terms, buses, units, trades = (tables[n] for n in ("terms", "buses", "units", "trades"))
    buyer, priced, size_mw = trades["buyer"], trades["has_offer"], trades["size_mw"]
    terms["pace"] = np.array([PACE])
    terms["congested"] = np.array([len(tables["tolls"]["line"]) > 0])
    # The congestion prices of two buses on the same side of a line differ only by rounding.
    is_noise = np.abs(trades["congestion"]) < _NOISE * np.abs(buses["congestion_price"]).max()
    trades["congestion"] = np.where(is_noise, 0.0, trades["congestion"])
    _orient(trades)

    priced_mw = grid.by_bus(buyer[priced], size_mw[priced])
    buses["average"] = grid.by_bus(buyer[priced], (size_mw * trades["offer"])[priced]) / priced_mw
    movable = grid.by_bus(grid.unit_bus, units["movable"]) > 0
    buses["has_range"] = movable & (buses["wave"] > 0)
    buses["has_last"], buses["has_next"] = np.isfinite([buses["last_price"], buses["next_price"]])
    buses["dear_outside"] = buses["average"] > buses["price"]
    at_an_end = agree(buses["price"], buses["last_price"]) | agree(
        buses["price"], buses["next_price"]
    )
    buses["off_price"] = np.select(
        [buses["price_from"] == FROM_PURCHASES, buses["price_from"] == FROM_UNIT],
        [~agree(buses["average"], buses["price"]), ~at_an_end],
        False,
    )
    buses["at_edge"] = ~agree(buses["last_price"], buses["next_price"])

    free = buses["free"] > 0
    trades["share"] = np.where(priced & ~free[buyer], size_mw / priced_mw[buyer], 0.0)
    buses["error_mw"] = error_mw(buses, free)
    buses["plan_mw"] = grid.by_bus(grid.unit_bus, units["planned_mw"])
    buses["cut_short"] = free & (np.abs(buses["plan_mw"] - buses["shortfall_mw"]) > NOTICED_MW)


def _orient(trades: Table) -> None:
    """The trace counts MW from `seller` to `buyer`. These count the way that the power goes."""
    bought_mw, order_mw, final_mw = (trades[n] for n in ("bought_mw", "order_mw", "balanced_mw"))
    trades["is_bid"] = bought_mw < -NOTICED_MW
    trades["saves_loss"] = trades["loss_share"] < 0
    trades["marginal_loss"] = np.abs(trades["loss_share"])

    trades["orders_sale"], trades["orders_purchase"] = order_mw < 0, order_mw >= 0
    trades["reverses"] = ((order_mw < 0) != (bought_mw < 0)) & (np.abs(bought_mw) > _ROUNDING_MW)
    trades["had_mw"], trades["ordered_mw"] = np.abs(bought_mw), np.abs(order_mw)

    way = np.where(final_mw < 0, -1, 1)
    trades["ends_as_sale"], trades["ends_as_purchase"] = way < 0, way > 0
    trades["uncorrected_mw"], trades["final_mw"] = way * order_mw, way * final_mw
    trades["change_mw"] = way * (final_mw - bought_mw)
    trades["change_loss"] = way * trades["loss_share"]
    loss_mw = trades["loss_mw"] + trades["change_loss"] * trades["change_mw"]
    trades["other_end_mw"] = trades["final_mw"] + way * loss_mw
