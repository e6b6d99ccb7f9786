"""What rule `paper` adds to the trace. docs/reference/results.md describes it."""

from pspa_agents.market.record.layout import Layout

PRICE_SOURCES = ("unit", "purchases", "limit", "neighbour")
FROM_UNIT, FROM_PURCHASES, FROM_LIMIT, FROM_NEIGHBOUR = range(len(PRICE_SOURCES))
# The values of the column `mended`: why the original steps have ended, if they have.
NOT_MODIFIED, FOR_OVERSOLD, FOR_GAIN, FOR_PRICES, FOR_PLANS, FOR_CONGESTION = range(6)

LAYOUT = Layout(
    columns={
        "terms": "floor",
        "buses": "turn wave price_from pinned carried demand_mw shortfall_mw held_mw excess_mw "
        "limit_price",
        "trades": "line seller buyer bought_mw loss_mw offer order_mw balanced_mw",
    },
    defaults={
        "terms": {"mended": NOT_MODIFIED},
        "buses": {"congestion_price": 0.0},
        "trades": {"congestion": 0.0},
        "tolls": {"line": 0, "toll": 0.0},
    },
    ranks={"wave": "buses"},
    labels={"price_from": PRICE_SOURCES},
    untold=("buses.turn",),
)
