"""Rule `local`: each bus hears only its neighbours (ADMM, split by buses and lines)."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.local.bus import LocalBus
from pspa_agents.rules.local.columns import LAYOUT
from pspa_agents.rules.local.coordinator import LocalCoordinator
from pspa_agents.rules.local.explanation import EXPLANATION

RULE = Rule(LocalBus, LAYOUT, EXPLANATION, coordinator=LocalCoordinator, title="neighbours only")
