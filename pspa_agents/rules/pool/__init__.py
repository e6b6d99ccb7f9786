"""Rule `pool`: one auction."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.pool.bus import PoolBus

RULE = Rule(bus=PoolBus)
