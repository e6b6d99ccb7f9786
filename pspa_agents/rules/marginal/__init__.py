"""Rule `marginal`: haggling between neighbours."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.marginal.bus import MarginalBus
from pspa_agents.rules.marginal.columns import LAYOUT
from pspa_agents.rules.marginal.explanation import EXPLANATION

RULE = Rule(MarginalBus, LAYOUT, EXPLANATION)
