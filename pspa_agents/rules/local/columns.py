"""What rule `local` adds to the trace."""

from pspa_agents.market.record.layout import Layout
from pspa_agents.rules.bidding import BID_COLUMNS

LAYOUT = Layout(
    columns={
        "terms": "damping rounds messages_lost",
        "buses": "imbalance_mw output_mw demand_mw export_mw",
        "bids": BID_COLUMNS,
    },
    optional={
        "ends": "line bus flow_mw price penalty",
        "rounds": "round bus price",
        "lost": "round sender receiver",
    },
    defaults={"tolls": {"line": 0, "toll": 0.0}},
    positions={"sender": "buses", "receiver": "buses", "neighbour": "buses"},
    untold=("rounds.round", "rounds.bus", "ends.flow_mw", "ends.penalty"),
)
