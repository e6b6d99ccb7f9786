"""Rule `pool`: one auction."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.pool.bus import PoolBus
from pspa_agents.rules.pool.columns import LAYOUT
from pspa_agents.rules.pool.coordinator import PoolCoordinator
from pspa_agents.rules.pool.day import PoolDay
from pspa_agents.rules.pool.explanation import EXPLANATION

RULE = Rule(
    PoolBus, LAYOUT, EXPLANATION, day=PoolDay, coordinator=PoolCoordinator, title="central auction"
)
