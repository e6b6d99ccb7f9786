"""What rule `marginal` adds to the trace."""

from pspa_agents.market.record.layout import Layout
from pspa_agents.rules.bidding import BID_COLUMNS

LAYOUT = Layout(
    columns={
        "terms": "damping stiffness rounds",
        "buses": "delivery system_price heard_mean balancing_price",
        "bids": BID_COLUMNS,
    },
    optional={"rounds": "round bus price", "lost": "round sender receiver"},
    defaults={
        "terms": {"carry": 0.0, "messages_lost": 0},
        "buses": {"congestion_price": 0.0, "common_rise": 0.0, "carried_mw": 0.0},
        "tolls": {"line": 0, "toll": 0.0},
    },
    positions={"sender": "buses", "receiver": "buses"},
    untold=("rounds.round", "rounds.bus", "rounds.system_price"),
)
