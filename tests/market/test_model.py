"""`MarketModel` as a Mesa model, its record, and agents of one's own."""

import copy
import gc
import pickle
import weakref

import mesa
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

from pspa_agents import InputError, MarginalBus, MarketModel, PaperBus, PoolBus, load_scenario
from pspa_agents.market.record import recorder
from tests.grids import edited, published

RULES = pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])


def assert_same(one, other):
    assert_frame_equal(one.history, other.history, check_exact=True)
    for name in one.trace.names:
        assert_frame_equal(one.trace.table(name), other.trace.table(name), check_exact=True)


@RULES
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_exactly_as_the_original(rule, clone):
    model = MarketModel(published("case300"), rule, max_steps=5)
    model.step()
    twin = clone(model)
    twin.step()
    assert (model.step_number, twin.step_number) == (1, 2)
    assert_same(twin.run(), model.run())
    assert len(twin.datacollector.get_model_vars_dataframe()) == twin.step_number


@RULES
def test_runs_are_deterministic(rule):
    assert_same(*(MarketModel("rts-24", rule, rng=rng).run() for rng in (1, 2)))


def test_mesa_sees_the_agents_and_collects_their_prices():
    model = MarketModel("ten-bus", w=0.7)
    result = model.run()
    assert not model.running
    assert len(model.agents) == 13
    assert model.agents_by_type[PaperBus].get("price") == list(result.buses.price)
    collected = model.datacollector.get_model_vars_dataframe()
    assert list(collected.objective) == list(result.history.objective[1:])
    assert list(collected.solved) == [False] * (result.steps - 1) + [True]
    prices = model.datacollector.get_agenttype_vars_dataframe(PaperBus).price
    assert list(prices) == list(result.trace.buses.query("step > 0").price)


def test_mesa_batch_run():
    rows = mesa.batch_run(
        MarketModel, {"scenario": "ten-bus", "w": [0.3, 0.7]}, display_progress=False
    )
    assert {row["w"]: row["objective"] for row in rows} == {
        w: MarketModel("ten-bus", w=w).run().objective for w in (0.3, 0.7)
    }


@pytest.mark.parametrize("change", [{"load_mw": 301.0}, {"kind": "pq", "load_mvar": 900.0}])
def test_batch_run_marks_what_is_no_solution(change):
    case = edited(load_scenario("two-bus"), "buses", 2, **change)
    rows = mesa.batch_run(MarketModel, {"scenario": [case]}, display_progress=False)
    assert {row["solved"] for row in rows} == {False}


def test_a_finished_model_is_freed():
    model = MarketModel("two-bus")
    result, alive = model.run(), weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None and result.solved


def test_a_result_taken_in_mid_run_is_no_solution_and_stays_as_it_was():
    model = MarketModel("ten-bus")
    model.step()
    early = model.result()
    model.run()
    assert (early.solved, early.stop_reason, len(early.history)) == (False, "running", 2)


@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
def test_tables_that_are_read_late_show_the_market_as_it_was(rule):
    model = MarketModel("pjm-5", rule, line_limits=rule != "paper")
    model.step()
    late, names = model.result(), ("units", "buses", "lines")
    at_once = [getattr(model.result(), name) for name in names]
    kept = [table.copy() for table in at_once]
    for table in at_once:
        table.iloc[0, 2] = 7  # a reader's change stays in its own table
    model.run()
    model.trip_line(model.case.lines[0].id)
    model.run()
    for name, table in zip(names, kept, strict=True):
        assert getattr(late, name).equals(table)


def test_running_out_of_steps_is_no_solution():
    result = MarketModel("ten-bus", w=1, max_steps=3).run()
    assert (result.solved, result.stop_reason, result.steps) == (False, "max_steps", 3)


def test_every_step_is_recorded_rejected_ones_too():
    result = MarketModel(published("case14")).run()
    assert set(result.history.verdict) == {"start", "accepted", "rejected"}
    for name in ("terms", "buses", "units", "lines", "trades"):
        assert set(result.trace.table(name).step) == set(range(result.steps + 1))
    losses_mw = result.trace.lines.groupby("step").loss_mw.sum()
    assert list(losses_mw) == approx(list(result.history.trial_loss_mw))


@RULES
def test_recording_less_changes_no_figure(rule):
    full, summary = (MarketModel("rts-24", rule, record=r).run() for r in ("full", "summary"))
    assert_frame_equal(full.history, summary.history, check_exact=True)
    assert summary.trace.names == [] and summary.trace.buses.empty


def test_default_recording_is_bounded_and_says_so(monkeypatch):
    monkeypatch.setattr(recorder, "AUTO_BYTES", 10_000)
    result = MarketModel("ten-bus", w=1).run()
    assert 0 < result.trace.buses.step.max() < result.steps == result.history.step.max()
    assert sum("keep only their summary" in warning for warning in result.warnings) == 1


@pytest.mark.parametrize("base", [PaperBus, MarginalBus, PoolBus])
def test_a_unit_that_marks_up_its_price_sells_less(base):
    class Greedy(base):
        def ask(self, unit, incremental):
            return incremental + 2 * (unit.id == 1)

    result = MarketModel(edited(load_scenario("two-bus"), "lines", 1, r_pu=0.0), Greedy).run()
    # 12 + 0.1·P1 = 14 + 0.1·P2, while the cost stays the true one.
    assert result.solved
    assert list(result.units.p_mw) == approx([60, 40], abs=0.1)
    assert list(result.buses.price) == approx([18, 18], abs=0.02)
    assert result.cost_per_h == approx(780 + 640, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"w": 1.2}, "w = 1.2 must be a number from 0 to 1"),
        ({"w": float("nan")}, "w = nan must be"),
        ({"w": 0.7, "beta": 0.3}, "beta = 0.3 must be below 0.3"),
        ({"w": 0.5, "beta": -0.1}, "beta = -0.1 should be greater"),
        ({"gamma": 0}, "gamma = 0 should be greater"),
        ({"reference_cost_per_h": float("inf")}, "should be a finite number"),
        ({"alhpa": 0.5}, "unknown setting 'alhpa'"),
        ({"rule": "auction"}, "'paper', 'marginal', 'pool' or 'local'"),
        ({"rule": dict}, "dict must extend PaperBus"),
        ({"record": "all"}, "record = 'all' should be"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(InputError, match=words):
        MarketModel("ten-bus", **settings)


def test_a_scenario_can_be_rebuilt_from_its_dict():
    case = load_scenario("three-bus")
    assert type(case)(**dict(case) | {"name": "copy"}).units == case.units


@pytest.mark.parametrize("collecting", [True, False])
def test_the_garbage_collector_is_left_as_it_was_even_if_an_agent_fails(collecting):
    class Broken(PoolBus):
        def __init__(self, *args):
            raise RuntimeError

    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(RuntimeError):
            MarketModel("ten-bus", Broken)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
