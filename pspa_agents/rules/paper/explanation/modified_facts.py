"""The sums and shares that a modified step passes through, worked out from the trace."""

import numpy as np

from pspa_agents.market.explanation.grid import Grid, agree
from pspa_agents.market.record.trace import Tables
from pspa_agents.rules.paper.columns import FROM_PURCHASES, FROM_UNIT
from pspa_agents.rules.paper.equations import PACE

_NOTICED_MW = 1e-3


def add_modified_facts(tables: Tables, grid: Grid) -> None:
    terms, buses, units, trades = (tables[n] for n in ("terms", "buses", "units", "trades"))
    buyer, priced, size_mw = trades["buyer"], trades["has_offer"], trades["size_mw"]
    terms["pace"] = np.array([PACE])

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
    change_mw = trades["balanced_mw"] - trades["bought_mw"]
    trades["sold_mw"] = trades["balanced_mw"] + trades["loss_mw"] + trades["loss_share"] * change_mw
    trades["backward"] = trades["bought_mw"] < -_NOTICED_MW
    trades["share"] = np.where(priced & ~free[buyer], size_mw / priced_mw[buyer], 0.0)
    buses["error_mw"] = ~free * (buses["shortfall_mw"] - buses["held_mw"])
    buses["plan_mw"] = grid.by_bus(grid.unit_bus, units["planned_mw"])
    buses["cut_short"] = free & (np.abs(buses["plan_mw"] - buses["shortfall_mw"]) > _NOTICED_MW)
