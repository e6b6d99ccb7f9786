"""Rule `paper`: pseudo spot prices, as in the paper."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.paper.bus import PaperBus

RULE = Rule(bus=PaperBus)
