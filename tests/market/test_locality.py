"""Under rule `marginal`, a bus learns of the market only from its neighbours."""

import copy

import networkx as nx
import pytest

from pspa_agents import Bus, Line, MarketModel, Scenario, Unit
from pspa_agents.rules.marginal.coordinator import consensus_turn
from tests.grids import published


@pytest.fixture
def model():
    model = MarketModel(published("case30"), "marginal")
    model.step()
    return model


def distances(model, source):
    grid = nx.Graph([(line.from_bus, line.to_bus) for line in model.case.lines])
    return nx.shortest_path_length(grid, source)


def chain(n_buses):
    return Scenario(
        buses=[
            Bus(id=i, kind=None if i else "slack", load_mw=0 if i else 50) for i in range(n_buses)
        ],
        units=[
            Unit(id="slack", bus=0, p_max_mw=100, cost=(0, 15)),
            Unit(id="far", bus=n_buses - 1, p_max_mw=100, cost=(0, 10, 0.1)),
        ],
        lines=[
            Line(id=i, from_bus=i - 1, to_bus=i, x_pu=1e-4, rating_mw=99) for i in range(1, n_buses)
        ],
    )


def differing(model, twin):
    return {id for id, bus in model.buses.items() if bus.message != twin.buses[id].message}


@pytest.mark.parametrize("bus", [1, 9, 27])
def test_within_a_round_nothing_but_a_neighbours_message_matters(model, bus):
    twin, away = copy.deepcopy(model), distances(model, bus)
    for id, other in twin.buses.items():
        if id != bus:
            other.price = other.system_price = other.delivery = 99.0
            other.bids = []
            for unit in other.units:
                unit.p_mw = unit.planned_mw = 0.0
        if away[id] > 1:
            other.message = -99.0
    for market in (model, twin):
        market.coordinator.channel.hold_rounds([consensus_turn(0.5)])
    assert bus not in differing(model, twin)
    assert model.buses[bus].system_price == twin.buses[bus].system_price


def test_news_travels_one_line_in_a_round(model):
    twin, away = copy.deepcopy(model), distances(model, 26)
    twin.buses[26].message += 1
    for rounds in range(1, max(away.values()) + 1):
        for market in (model, twin):
            market.coordinator.channel.hold_rounds([consensus_turn(0.5)])
        assert differing(model, twin) == {id for id in away if away[id] <= rounds}


def test_one_round_a_step_still_reaches_the_optimum():
    result = MarketModel("ten-bus", "marginal", w=1, rounds=1).run()
    assert result.solved
    assert result.objective == pytest.approx(164.01752, rel=1e-6)
    assert result.trace.table("rounds")["round"].max() == 1


@pytest.mark.parametrize("line_limits", [False, True])
def test_at_one_round_a_step_no_price_moves_before_the_news_comes(line_limits):
    """With no losses and a flat cost at the slack bus, the load flow itself moves no price."""
    model = MarketModel(chain(8), "marginal", flow="dc", rounds=1, line_limits=line_limits)
    before = model.run().buses.price
    model.scale_fuel_price("far", 1.4)
    for steps in range(1, 8):
        model.step()
        moved = (model.result().buses.price - before).abs() > 1e-3
        assert set(moved.index[moved]) == set(range(8 - steps, 8))


def test_the_default_rounds_keep_the_limit_of_the_setting_on_a_long_chain():
    model = MarketModel(chain(3400), "marginal", flow="dc", record="summary")
    rounds = model.coordinator.rounds
    assert model.settings.changed(rounds=rounds).rounds == rounds > 3400


def test_the_result_counts_the_rounds():
    result = MarketModel("ten-bus", "marginal", rounds=7).run()
    assert f"exchanged prices for {7 * result.steps:,} rounds" in result.message
