"""Rule `paper`: pseudo spot prices, as in the paper."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import LAYOUT
from pspa_agents.rules.paper.explanation import EXPLANATION
from pspa_agents.rules.paper.plate_explanation import PLATE_EXPLANATION

RULE = Rule(PaperBus, LAYOUT, EXPLANATION, PLATE_EXPLANATION)
