"""The market of one period, used from outside, and offers that differ from costs."""

import numpy as np
import pytest

from pspa_agents import Bus, InputError, Line, Scenario, Settings, Unit
from pspa_agents.market.economics.offer import UnitOffer
from pspa_agents.market.market import Market

RULES = ("paper", "marginal", "pool")


def two_buses(load_mw=100, costs=((0, 10), (0, 20))):
    return Scenario(
        buses=[Bus(id=1), Bus(id=2, load_mw=load_mw)],
        units=[Unit(id=k + 1, bus=k + 1, p_max_mw=100, cost=cost) for k, cost in enumerate(costs)],
        lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.1)],
        settings=Settings(flow="dc"),
    )


@pytest.mark.parametrize("rule", RULES)
def test_blocks_set_the_dispatch_and_the_price_but_the_result_has_true_costs(rule):
    offers = {0: UnitOffer(blocks=((30, -5.0), (70, 40.0)))}
    market = Market(two_buses(), rule, offers=offers).open()
    assert market.clear()
    result = market.result()
    assert list(result.units.p_mw) == pytest.approx([30, 70], abs=0.01)
    assert market.prices == pytest.approx([20, 20], rel=1e-3)
    assert result.cost_per_h == pytest.approx(30 * 10 + 70 * 20, rel=1e-4)
    assert result.history.cost_per_h.iloc[-1] == result.cost_per_h
    assert result.gap == pytest.approx(0.7, rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_capacity_beyond_the_last_block_is_withheld(rule):
    truthful = Market(two_buses(), rule).open()
    truthful.clear()
    market = Market(two_buses(), rule, offers={0: UnitOffer(blocks=((25, 1.0),))})
    assert market.open(truthful.dispatch).clear()
    assert market.dispatch.p_mw == pytest.approx([25, 75], abs=0.01)


@pytest.mark.parametrize("rule", RULES)
def test_a_premium_and_a_proximal_term_move_a_market_that_was_at_rest(rule):
    market = Market(two_buses(), rule).open()
    market.clear()
    # Unit 1 now asks 10 + 4 + 0.2·(P − 10), which meets unit 2's 20 at 40 MW.
    market.set_offers({0: UnitOffer(premium=4, penalty=0.2, centre_mw=10)})
    n_steps = len(market.trace.steps)
    while not market.stop:
        market.step(record=False)
    market.record()
    assert market.solved
    assert market.step_number == n_steps == len(market.trace.steps) - 1
    assert market.dispatch.p_mw == pytest.approx([40, 60], abs=0.5)
    step = market.trace.steps[-1]
    assert step.summary["cost_per_h"] == pytest.approx(market.dispatch.p_mw @ [10, 20])
    units = step.tables["units"]
    assert list(units["cost_slope"]) == [10, 20]
    assert units["premium"] == pytest.approx([4 + 0.2 * (units["p_before_mw"][0] - 10), 0])
    assert units["incremental"] == pytest.approx(units["cost_slope"] + units["premium"])


@pytest.mark.parametrize("rule", RULES)
def test_equal_offers_share_by_size_without_a_shock(rule):
    offers = {0: UnitOffer(blocks=((30, 25.0),)), 1: UnitOffer(blocks=((90, 25.0),))}
    market = Market(two_buses(), rule, offers=offers).open(np.array([10.0, 90.0]))
    assert market.clear(share_ties=True)
    assert market.dispatch.p_mw == pytest.approx([25, 75], abs=1e-3)
    assert "shock" not in set(market.result().history.verdict)


def test_blocks_must_not_fall_in_price():
    with pytest.raises(InputError, match="less than the one before"):
        UnitOffer(blocks=((10, 5.0), (10, 4.0)))
