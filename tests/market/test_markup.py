"""A unit's markup, against cases solved by hand and against a dearer cost curve."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import InputError, MarketModel, PoolBus, load_scenario, save_scenario
from tests.grids import edited

# λ1 = 10 + 0.1·P1 and λ2 = 14 + 0.1·P2 meet 100 MW at 70 and 30 MW, for 1410 $/h and 17 $/MWh.
LOSSLESS = edited(load_scenario("two-bus"), "lines", 1, r_pu=0.0)
# 1.5·(10 + 0.1·P1) = 14 + 0.1·P2 gives 36 and 64 MW, for 1525.6 $/h and 20.4 $/MWh.
GREEDY = edited(LOSSLESS, "units", 1, markup=0.5)


@pytest.mark.parametrize("flow", ["ac", "copper"])
@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
def test_it_moves_prices_and_is_reported_at_true_costs(rule, flow):
    result = MarketModel(GREEDY, rule, flow=flow).run()
    rel = 1e-2 if rule == "paper" else 1e-4
    assert result.units.p_mw.tolist() == approx([36, 64], rel=rel)
    assert result.buses.price.tolist() == approx([20.4, 20.4], rel=rel)
    assert result.cost_per_h == approx(1525.6, rel=rel)
    assert (result.gap, result.price_gap) == approx((115.6 / 1410, 0.2), rel=10 * rel)
    assert not result.fell_short and not result.prices_off
    assert "truthful bids" in result.message


def test_it_goes_on_top_of_an_agent_s_own_ask():
    class Dearer(PoolBus):
        def ask(self, unit, incremental):
            return incremental + 2 * (unit.id == 1)

    # 1.5·(12 + 0.1·P1) = 14 + 0.1·P2
    assert MarketModel(GREEDY, Dearer).run().units.p_mw.tolist() == approx([24, 76], rel=1e-4)


@pytest.mark.parametrize("rule", ["marginal", "pool"])
@pytest.mark.parametrize("seed", range(3))
def test_the_market_clears_as_if_the_costs_were_that_much_higher(rule, seed):
    marked = dearer = load_scenario("three-bus")
    for unit, markup in zip(marked.units, np.random.default_rng(seed).random(2), strict=True):
        marked = edited(marked, "units", unit.id, markup=float(markup))
        dearer = edited(dearer, "units", unit.id, cost=tuple(c * (1 + markup) for c in unit.cost))
    found = MarketModel(marked, rule, line_limits=True).run()
    expected = MarketModel(dearer, "pool", line_limits=True).run()
    assert found.buses.price.tolist() == approx(expected.buses.price.tolist(), rel=1e-3)


@pytest.mark.parametrize("name", ["grid.toml", "grid.xlsx"])
def test_it_is_stored(tmp_path, name):
    assert save_scenario(GREEDY, tmp_path / name) == []
    assert load_scenario(tmp_path / name).units == GREEDY.units


def test_a_negative_markup_is_refused(tmp_path):
    save_scenario(GREEDY, path := tmp_path / "grid.toml")
    text = path.read_text()
    assert "format_version = 2" in text
    path.write_text(text.replace("markup = 0.5", "markup = -0.5"))
    with pytest.raises(InputError, match=r"unit 1.*markup = -0\.5"):
        load_scenario(path)
