"""Rule `paper`: the pseudo spot price algorithm (PSPA), and our modified form of it.

Read `equations.py` and `bus.py` first, then `original.py` and `coordinator.py`.
"""

from pspa_agents.market.rule import Rule
from pspa_agents.rules.paper.bus import PaperBus
from pspa_agents.rules.paper.columns import LAYOUT
from pspa_agents.rules.paper.coordinator import PaperCoordinator
from pspa_agents.rules.paper.explanation import EXPLANATION
from pspa_agents.rules.paper.explanation.plate import PLATE_EXPLANATION

RULE = Rule(
    PaperBus, LAYOUT, EXPLANATION, PLATE_EXPLANATION, coordinator=PaperCoordinator, title="PSPA"
)
