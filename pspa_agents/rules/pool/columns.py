"""What rule `pool` adds to the trace. docs/reference/results.md describes it."""

from pspa_agents.market.record.layout import Layout
from pspa_agents.rules.bidding import BID_COLUMNS

LAYOUT = Layout(
    columns={
        "terms": "damping",
        "buses": "delivery energy_price loss_price congestion_price",
        "bids": BID_COLUMNS,
        "tolls": "line toll",
    },
    defaults={"bids": {"premium": 0.0}},  # only over a day
)
