"""Under rule `marginal`, a bus learns of the market only from its neighbours."""

import copy

import networkx as nx
import pytest

from pspa_agents import MarketModel
from tests.grids import published


@pytest.fixture
def model():
    model = MarketModel(published("case30"), "marginal")
    model.step()
    return model


def distances(model, source):
    grid = nx.Graph([(line.from_bus, line.to_bus) for line in model.case.lines])
    return nx.shortest_path_length(grid, source)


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
        market.coordinator.hold_round(0.5)
    assert bus not in differing(model, twin)
    assert model.buses[bus].system_price == twin.buses[bus].system_price


def test_news_travels_one_line_in_a_round(model):
    twin, away = copy.deepcopy(model), distances(model, 26)
    twin.buses[26].message += 1
    for rounds in range(1, max(away.values()) + 1):
        for market in (model, twin):
            market.coordinator.hold_round(0.5)
        assert differing(model, twin) == {id for id in away if away[id] <= rounds}


def test_one_round_a_step_still_reaches_the_optimum():
    result = MarketModel("ten-bus", "marginal", w=1, rounds=1).run()
    assert result.solved
    assert result.objective == pytest.approx(164.01752, rel=1e-6)
    assert result.trace.table("rounds")["round"].max() == 1
