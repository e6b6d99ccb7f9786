"""Rule `marginal`: haggling between neighbours."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.marginal.bus import MarginalBus

RULE = Rule(bus=MarginalBus)
