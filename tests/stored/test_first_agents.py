"""Agents that were written against the first release still trade as they did."""

from dataclasses import replace

import pytest

from pspa_agents import MarketModel, PaperBus, PoolBus, explain
from tests.grids import classroom_grid


class Timid(PaperBus):
    def shift_price(self, limit_price, excess_mw, terms):
        super().shift_price(limit_price, excess_mw, replace(terms, theta=terms.theta / 2))


class Bold(PaperBus):
    def release(self, terms):
        super().release(terms)
        if self.free and self.p_max_mw > 0:
            self.own_price += 1.0


def prices(rule, seed, **settings):
    return MarketModel(classroom_grid(seed), rule, mend=False, **settings).run().trace.buses.price


def test_an_agents_own_eq_22_is_used():
    seeds = range(8)
    assert all(prices(Timid, seed).equals(prices("paper", seed, theta=0.25)) for seed in seeds)
    assert not all(prices(Timid, seed).equals(prices("paper", seed)) for seed in seeds)


def test_an_agent_can_set_its_own_price_as_a_step_begins():
    plain, bold = MarketModel("two-bus"), MarketModel("two-bus", Bold)
    assert bold.buses[1].price == pytest.approx(plain.buses[1].price + 1)
    assert "its own release," in " ".join(explain(bold.run(), 1).split())


def test_every_bus_is_told_what_it_owns_even_if_that_is_nothing():
    class Counting(PoolBus):
        def own(self, units):
            super().own(units)
            self.n_units = len(units)

    counts = [bus.n_units for bus in MarketModel("pjm-5", Counting).buses.values()]
    assert counts == [2, 0, 1, 1, 1]


def test_a_bus_tells_of_its_limits():
    model = MarketModel("ten-bus", alpha=0.5)
    model.step()
    bus = next(bus for bus in model.buses.values() if bus.free)
    (unit,) = bus.units
    assert (bus.p_min_mw, bus.p_max_mw, bus.alpha) == (unit.p_min_mw, unit.p_max_mw, 0.5)
    assert not any([bus.firm_mw, bus.held_mw, bus.excess_mw, bus.limit_price, bus.carried])
    assert not bus.is_oversold()
