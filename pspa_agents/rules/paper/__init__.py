"""Rule `paper`: pseudo spot prices, as in the paper."""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import LAYOUT
from pspa_agents.rules.paper.plate_story import PLATE_STORY
from pspa_agents.rules.paper.story import STORY

RULE = Rule(PaperBus, LAYOUT, STORY, PLATE_STORY)
