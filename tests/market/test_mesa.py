"""The model in Mesa's own tools: the network space, `batch_run` and SolaraViz."""

import copy
import pickle

import mesa
import pandas as pd
import pytest
from mesa.discrete_space import Network

from pspa_agents import MarketModel, PaperBus, load_scenario


def neighbours(model, id):
    return {bus.id for bus in model.grid[model.buses[id].index].neighborhood.agents}


def test_the_buses_stand_on_a_network_that_is_built_on_first_use():
    model = MarketModel("pjm-5")
    model.run()
    assert model.buses[1].cell is None
    assert isinstance(model.grid, Network) and model.grid is model.grid
    assert list(model.grid.agents) == list(model.buses.values())
    assert list(model.buses[1].cell.agents) == [model.buses[1]]
    assert (neighbours(model, 1), neighbours(model, 3)) == ({2, 4, 5}, {2, 4})


def test_the_network_follows_trips():
    model = MarketModel("three-bus")
    line = model.case.lines[0]
    assert line.to_bus in neighbours(model, line.from_bus)
    model.trip_line(line.id)
    assert line.to_bus not in neighbours(model, line.from_bus)
    model.restore_line(line.id)
    assert line.from_bus in neighbours(model, line.to_bus)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_has_a_network_of_its_own(clone):
    model = MarketModel("ieee-118")
    before = neighbours(model, 1)
    twin = clone(model)
    assert neighbours(twin, 1) == before == {2, 3}
    assert list(twin.buses[1].cell.agents) == [twin.buses[1]]
    assert twin.buses[1].cell is twin.grid[0]


def test_batch_run_takes_a_bare_scenario():
    case = load_scenario("two-bus")
    rows = mesa.batch_run(MarketModel, {"scenario": case, "w": [0.5, 1]}, display_progress=False)
    assert {row["w"]: row["objective"] for row in rows} == {
        w: MarketModel(case, w=w).run().objective for w in (0.5, 1)
    }


def test_the_model_holds_no_scenario_that_solaraviz_would_pass_back():
    assert MarketModel("two-bus").scenario is None


def test_the_collected_prices_are_those_of_mesas_own_collector():
    model = MarketModel("ten-bus")
    plain = mesa.DataCollector(agenttype_reporters={PaperBus: {"bus": "id", "price": "price"}})
    for _ in range(3):
        model.step()
        plain.collect(model)
    ours, theirs = (c.get_agenttype_vars_dataframe(PaperBus) for c in (model.datacollector, plain))
    assert len(ours) == 30
    pd.testing.assert_frame_equal(ours, theirs)


def test_the_seed_seeds_mesas_generators():
    draws = [MarketModel("two-bus", seed=seed).random.random() for seed in (1, 1, 2)]
    assert draws[0] == draws[1] != draws[2]
