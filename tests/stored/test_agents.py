"""An agent whose method was copied from the release trades as the present one does."""

import pytest

from pspa_agents import MarketModel, PaperBus, PoolBus
from pspa_agents.rules.paper.columns import FROM_LIMIT, FROM_NEIGHBOUR, FROM_PURCHASES, FROM_UNIT


class ReleasedPrice(PaperBus):
    def set_price(self):
        priced = [trade for trade in self.purchases if trade.offer is not None]
        if not self.free and (bought_mw := sum(trade.bought_mw for trade in priced)):
            self.price = sum(trade.offer * trade.bought_mw for trade in priced) / bought_mw
            self.price_from = FROM_PURCHASES
            return
        self.price = self.own_price
        self.price_from = FROM_UNIT if self.free else FROM_LIMIT if self.pinned else FROM_NEIGHBOUR


def test_the_released_set_price_serves_mended_steps_too():
    own, present = (MarketModel("rts-24", rule).run() for rule in (ReleasedPrice, "paper"))
    assert own.solved
    assert own.cost_per_h == pytest.approx(present.cost_per_h)
    assert list(own.buses.price) == pytest.approx(list(present.buses.price), rel=1e-3)


def test_a_subclass_may_state_its_damping_as_a_class_attribute():
    class Damped(PoolBus):
        damping = 0.5

    assert {bus.damping for bus in MarketModel("three-bus", Damped).buses.values()} == {0.5}
