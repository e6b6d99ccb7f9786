import numpy as np
import pytest

from pspa_agents import Bus, InputError, Line, MarketModel, Scenario, Unit, trace_supplies
from pspa_agents.market.record.flows import as_trades
from pspa_agents.studies.sharing import share_out
from tests.grids import edited, published, random_grid
from tests.views.runs import RULES, eventful, finished, named_grid, overloaded_grid


def shared(units, load_mw, flows):
    """`units` are (bus, MW), and `flows` are (from, to, MW entering each end)."""
    unit_bus, p_mw = np.array(units).T
    trades = None
    if flows:
        columns = np.array(flows, dtype=float).T
        trades = as_trades(columns[:2].astype(int), *columns[2:])
    return share_out(unit_bus.astype(int), p_mw.astype(float), np.array(load_mw, float), trades)


def test_a_lossy_chain_solved_by_hand():
    # Bus 1 mixes 60 MW of unit 0 with 40 of its own. It uses 50, and 5 of the rest are lost.
    sharing = shared([(0, 72), (1, 40)], [10, 50, 45], [(0, 1, 62, -60), (2, 1, -45, 50)])
    assert sharing.supplied_mw.toarray()[:, :2] == pytest.approx(
        np.array([[10, 0], [30, 20], [27, 18]])
    )
    assert sharing.lost_mw[:2] == pytest.approx([2 + 3, 2])


def test_a_circle_of_flow_solved_by_hand():
    # Unit 0's shares are a = (10 + 10·b) / 20 at bus 0, and b = 20·a / 40 at buses 1 and 2.
    circle = [(0, 1, 20, -20), (1, 2, 40, -40), (2, 0, 10, -10)]
    sharing = shared([(0, 10), (1, 20)], [0, 0, 30], circle)
    assert sharing.mix.toarray()[:, 0] == pytest.approx([2 / 3, 1 / 3, 1 / 3])


def test_a_circle_that_no_source_feeds_supplies_nothing():
    circle = [(1, 2, 20, -20), (2, 3, 20, -20), (3, 1, 20, -20)]
    assert shared([(0, 5)], [5, 0, 0, 0], circle).mix.sum(axis=1) == pytest.approx([1, 0, 0, 0])


def test_negative_loads_supply_and_negative_outputs_consume():
    sharing = shared([(0, 30), (1, -15)], [-10, 25], [(0, 1, 40, -40)])
    assert sharing.supplied_mw.toarray() == pytest.approx(np.array([[0, 0, 0, 0], [30, 0, 10, 0]]))


def test_a_line_fed_from_both_ends_is_a_loss_to_each_and_a_gain_is_a_source():
    assert shared([(0, 6), (1, 7)], [5, 5], [(0, 1, 1, 2)]).lost_mw[:2] == pytest.approx([1, 2])
    gaining = shared([(0, 9)], [0, 10], [(0, 1, 9, -10)])
    assert gaining.supplied_mw.toarray()[1] == pytest.approx([9, 1, 0])


def test_on_a_copper_plate_everything_mixes():
    sharing = shared([(0, 75), (1, 25)], [0, 40, 56], None)
    assert sharing.supplied_mw.toarray()[:, :2] == pytest.approx(
        np.outer([0, 40, 56], [0.75, 0.25])
    )
    assert sharing.lost_mw[:2] == pytest.approx([3, 1])


def test_each_island_has_its_own_emission():
    case = Scenario(
        buses=[Bus(id=n, load_mw=mw) for n, mw in enumerate([0, 10, 20, 0])],
        lines=[Line(id=1, from_bus=0, to_bus=1, x_pu=0.1)],
        units=[
            Unit(id="coal", bus=0, p_max_mw=50, cost=(0, 1), emission=(0, 0.9)),
            Unit(id="gas", bus=2, p_max_mw=50, cost=(0, 1), emission=(0, 0.4)),
            Unit(id="idle", bus=2, p_max_mw=50, cost=(0, 9), emission=(2, 0.4)),
        ],
    )
    supplies = trace_supplies(MarketModel(case, "pool").run())
    assert supplies.table[["unit", "to_bus"]].values.tolist() == [["coal", 1], ["gas", 2]]
    assert list(supplies.buses.emission_t_per_h) == pytest.approx([0, 9, 8, 0])
    assert np.isnan(supplies.buses.emission_t_per_mwh[3])
    assert list(supplies.units.unconsumed_t_per_h) == pytest.approx([0, 0, 2], abs=1e-6)


def assert_adds_up(result, step=None):
    supplies = trace_supplies(result, step)
    table, units, buses = supplies.table, result.units, result.buses

    def by(key, values, frame):
        return list(values.groupby(key).sum().reindex(frame.index, fill_value=0))

    used_mw = buses.load_mw.clip(lower=0) - by(units.bus, units.p_mw.clip(upper=0), buses)
    assert by(table.to_bus, table.p_mw, buses) == pytest.approx(list(used_mw), abs=1e-5)
    sent_mw = supplies.units.loss_mw + by(table.unit, table.p_mw, units)
    assert list(sent_mw) == pytest.approx(list(units.p_mw.clip(lower=0)), abs=1e-4)
    emitted = table.emission_t_per_h.sum() + supplies.units.unconsumed_t_per_h.sum()
    assert emitted == pytest.approx(result.emission_t_per_h, abs=1e-5)
    assert (table.p_mw > 0).all()
    return supplies


@pytest.mark.parametrize("seed", range(18))
def test_supplies_add_up_on_random_grids(seed):
    case = random_grid(seed)
    if seed % 2:
        case = edited(case, "units", 2, p_min_mw=-4.0, p_max_mw=-4.0, cost=(0,), cost_points=None)
    assert_adds_up(MarketModel(case, RULES[seed % 3]).result(), step=0)


@pytest.mark.parametrize("rule", RULES)
def test_the_units_bear_all_the_losses_of_a_solution(rule):
    result = finished("ten-bus", rule, w=0.7)
    assert assert_adds_up(result).units.loss_mw.sum() == pytest.approx(result.loss_mw)


@pytest.mark.parametrize("flow", ["dc", "copper"])
def test_supplies_add_up_without_losses(flow):
    supplies = assert_adds_up(MarketModel("pjm-5", "pool", flow=flow).run())
    assert list(supplies.units.loss_mw) == pytest.approx([0] * 5, abs=1e-6)
    assert (supplies.table.groupby("unit").share.std().max() < 1e-9) == (flow == "copper")


def test_supplies_add_up_on_a_large_grid_with_shifters():
    assert_adds_up(MarketModel(published("case1354pegase"), "pool").result(), step=0)


def test_names_as_ids_stay_as_they_are():
    table = assert_adds_up(MarketModel(named_grid(), "pool").run()).table
    assert list(table.to_bus) == ["{price}", 7]


def test_what_has_no_load_flow_is_refused():
    with pytest.raises(InputError, match="no solution"):
        trace_supplies(MarketModel(overloaded_grid()).run())
    with pytest.raises(InputError, match="step 20 has nothing to trace"):
        trace_supplies(eventful("pool"), 20)
    with pytest.raises(InputError, match="no step -1"):
        trace_supplies(eventful("pool"), -1)
