"""Former names, until their callers have moved to `market.multipliers`."""

from pspa_agents.market.multipliers.total import Multiplier, Totals

__all__ = ["Multiplier", "Totals"]
