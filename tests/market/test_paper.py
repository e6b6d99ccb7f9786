"""Rule `paper` against the paper's tables and the reference optima."""

import numpy as np
import pytest
from pytest import approx

from pspa_agents import Bus, Line, MarketModel, Scenario, Unit
from pspa_agents.market.economics.objective import Objective
from tests.grids import published, random_grid, reference


def misfit_mw(result, row):
    tabulated_mw = 100 * np.array([getattr(row, f"p{k}_pu") for k in range(1, 6)])
    return np.abs(result.units.p_mw - tabulated_mw).max()


@pytest.mark.parametrize("row", list(reference("table4").itertuples()), ids=lambda row: row.w)
def test_table4(row):
    result = MarketModel("ten-bus", w=row.w).run()
    assert result.solved
    assert result.objective <= row.w * row.cost_per_h + (1 - row.w) * row.emission_kg_per_h + 0.001
    if row.w <= 0.7:
        assert misfit_mw(result, row) <= 0.6
    if row.w == 1:
        assert 164.0175 <= result.cost_per_h <= 164.05


def test_table5():
    # Its row at w = 1 is that of Table 4, which we beat.
    rows = list(reference("table5").query("w < 1").itertuples())
    assert len(rows) == 60
    for row in rows:
        result = MarketModel("ten-bus", w=row.w, beta=row.beta, conic_form="table5").run()
        assert result.solved
        assert misfit_mw(result, row) <= (0.6 if row.w <= 0.7 else 2.5), row


def test_eq15_as_printed_ends_well_above_the_optimum():
    for row in reference("ten_bus_optima").itertuples():
        result = MarketModel("ten-bus", w=row.w, eq15="printed").run()
        assert MarketModel("ten-bus", w=row.w).run().objective < row.objective + 0.01
        assert result.objective > row.objective + 0.05


def test_the_objectives_by_hand():
    assert Objective(w=0.7, gamma=1000).value(166, 0.156) == approx(116.2 + 46.8)
    cone = Objective(
        0.6, 1000, 0.1, True, reference_cost_per_h=165, reference_emission_t_per_h=0.16
    )
    assert cone.value(167, 0.157) == approx(0.1 * (2 + 3) + 0.6 * 2 - 0.4 * 3)
    assert cone.weights(cone.signs(167, 0.157)) == approx((0.7, 300))
    assert Objective(0.6, 1000, 0.1, gamma_on_beta=False).weights() == approx((0.7, 400.1))


def test_the_default_reference_point_is_the_two_ends_of_the_front():
    cheapest, cleanest = (MarketModel("three-bus", w=w).run() for w in (1, 0))
    objective = MarketModel("three-bus", w=0.5, beta=0.2).objective
    assert objective.reference_cost_per_h == cheapest.cost_per_h
    assert objective.reference_emission_t_per_h == cleanest.emission_t_per_h


@pytest.mark.parametrize("name", [f"case{n}" for n in (5, 9, 14, 30, 39, 57, 118, 300)])
def test_matpower_cases_end_feasible_and_near_the_optimum(name):
    result = MarketModel(published(name), record="summary").run()
    units = result.units
    assert result.solved
    assert units.p_mw.between(units.p_min_mw - 1e-6, units.p_max_mw + 1e-6).all()
    optimum = reference("optima").query("case == @name and line_limits == 0").cost_per_h.item()
    assert result.cost_per_h >= optimum - 1e-3
    if name not in ("case5", "case39", "case300"):
        assert result.cost_per_h <= 1.005 * optimum


def test_a_rejected_step_is_rolled_back_and_halves_alpha():
    result = MarketModel(published("case14")).run()
    history, units = result.history, result.trace.units.set_index("step")
    rejected = history.query("verdict == 'rejected' and step < @result.steps").step
    assert len(rejected)
    for step in rejected:
        assert history.alpha[step + 1] == history.alpha[step] / 2
        assert history.objective[step] == history.objective[step - 1]
        assert list(units.p_before_mw[step + 1]) == list(units.p_before_mw[step])


def test_the_scheduler_puts_sellers_first_as_flows_turn():
    trace = MarketModel("ten-bus", w=1).run().trace
    turn = trace.buses.set_index(["step", "bus"]).turn
    for trade in trace.trades.itertuples():
        assert turn[trade.step, trade.seller] < turn[trade.step, trade.buyer]
    assert trace.trades.groupby("line").seller.nunique().max() == 2


def test_buses_that_trade_in_a_circle_are_solved_together():
    ring = Scenario(
        buses=[Bus(id=0, kind="slack"), *(Bus(id=k, load_mw=10) for k in (1, 2, 3))],
        units=[Unit(id=1, bus=0, p_max_mw=100, cost=(0, 20))],
        lines=[
            Line(id=k, from_bus=a, to_bus=b, r_pu=0.01, x_pu=0.1, shift_deg=-15 * (k == 3))
            for k, (a, b) in enumerate([(0, 1), (1, 2), (2, 3), (3, 1)])
        ],
    )
    result = MarketModel(ring, mend=False).run()
    trades = result.trace.table("trades", 1)
    assert set(zip(trades.seller, trades.buyer, strict=True)) == {(0, 1), (1, 2), (2, 3), (3, 1)}
    # Average prices pass on the whole cost, losses and all.
    assert result.buses.price @ result.buses.load_mw == approx(result.cost_per_h)


@pytest.mark.parametrize("seed", [8, 12, 144, 172, 422, 561])
def test_prices_do_not_run_away_in_circles_or_by_eq22(seed):
    trace = MarketModel(random_grid(seed)).run().trace
    assert trace.buses.price.abs().max() < 3 * trace.units.incremental.abs().max()
    assert trace.trades.balanced_mw.max() < 10 * trace.trades.bought_mw.max()


def test_units_on_one_bus_share_at_equal_incremental_cost():
    town = Scenario(
        buses=[Bus(id=1, kind="slack", load_mw=110)],
        units=[
            Unit(id=1, bus=1, p_max_mw=150, cost=(0, 10, 0.05)),
            Unit(id=2, bus=1, p_max_mw=150, cost=(0, 14, 0.05)),
            Unit(id=3, bus=1, p_min_mw=10, p_max_mw=10, cost=(0, 99)),
        ],
        lines=[],
    )
    result = MarketModel(town).run()
    assert list(result.units.p_mw) == approx([70, 30, 10], abs=1e-4)
    assert result.buses.price[1] == approx(17)
