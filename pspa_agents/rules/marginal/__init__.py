"""Rule `marginal`: a consensus iteration between neighbours, with central loss factors."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.marginal.bus import MarginalBus
from pspa_agents.rules.marginal.columns import LAYOUT
from pspa_agents.rules.marginal.coordinator import MarginalCoordinator
from pspa_agents.rules.marginal.explanation import EXPLANATION

RULE = Rule(MarginalBus, LAYOUT, EXPLANATION, coordinator=MarginalCoordinator, title="consensus")
