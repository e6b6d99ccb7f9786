"""The members of `PaperBus` that its `limits` serve. An agent may set or override them."""

from operator import attrgetter
from typing import Any

from pspa_agents.market.bus import BusAgent
from pspa_agents.rules.paper.limits import Limits
from pspa_agents.rules.paper.trade import Terms


def _of_limits(name: str) -> Any:
    return property(attrgetter(f"limits.{name}"), lambda bus, to: setattr(bus.limits, name, to))


class LimitedBus(BusAgent):
    limits: Limits

    free: bool = _of_limits("free")  # it has a unit that can cover it
    pinned: int = _of_limits("pinned")  # +1 or −1 where this step's trades have met a limit
    own_price: float = _of_limits("price")  # what it asks where its purchases do not decide
    p_min_mw, p_max_mw, firm_mw, held_mw = map(
        _of_limits, ("p_min_mw", "p_max_mw", "firm_mw", "held_mw")
    )
    limit_price, excess_mw, carried, alpha = map(
        _of_limits, ("limit_price", "excess_mw", "carried", "last_alpha")
    )

    def release(self, terms: Terms) -> None:
        self.limits.release(terms)

    def share_output(self, output_mw: float, terms: Terms) -> float:
        return self.limits.share_output(output_mw, terms)

    def pin_at_broken_limit(self, terms: Terms) -> bool:
        return self.limits.pin_if_broken(terms)

    def shift_price(self, limit_price: float, excess_mw: float, terms: Terms) -> None:
        self.limits.shift_price(limit_price, excess_mw, terms)

    def is_oversold(self) -> bool:
        return self.limits.is_oversold()

    def plan_output(self, terms: Terms) -> None:
        self.limits.plan_output(terms)
