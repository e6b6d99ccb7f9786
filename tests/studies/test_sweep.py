import numpy as np
import pytest

from pspa_agents import Event, InputError, MarketModel, load_scenario, sweep
from pspa_agents.studies.front import best_compromise, undominated
from tests.grids import edited, reference
from tests.studies.rules import Faulty, Markup


def test_the_default_front_is_the_reference_one():
    table = sweep("ten-bus", rule="pool").set_index("w")
    optima = reference("ten_bus_optima").set_index("w").sort_index()
    assert list(table.index) == list(optima.index)
    assert list(table.objective) == pytest.approx(list(optima.objective), rel=1e-6)
    assert list(table.p_3_mw) == pytest.approx(list(optima.p3_mw), abs=0.01)
    assert table.pareto.all()


def test_the_best_compromise_of_a_symmetric_front_is_its_middle():
    table = sweep("two-bus", rule="pool", load_scale=[0.9, 1], w=np.linspace(0, 1, 5))
    best = table[table.best_compromise]
    assert (list(best.load_scale), list(best.w)) == ([0.9, 1], [0.5, 0.5])


def test_fronts_by_hand():
    totals = np.array([[1, 9], [2, 4], [3, 5], [6, 2], [9, 1], [9, 2]], dtype=float)
    assert list(undominated(totals)) == [True, True, False, True, True, False]
    assert best_compromise(totals[undominated(totals)]) == 1
    assert best_compromise(np.array([[0.0, 2], [1, 1], [2, 0]])) is None
    assert best_compromise(np.array([[1.0, 0], [1, 0], [1, 0]])) is None


def test_each_row_is_the_run_of_its_case():
    table = sweep("three-bus", rule=["paper", Markup], w=[0.6, 1], load_scale=[0.5, 1], outage=[3])
    assert len(table.drop_duplicates(["rule", "w", "load_scale", "outage"])) == len(table) == 16
    assert set(table.outage) == {None, 3}
    case = edited(load_scenario("three-bus"), "buses", 3, load_mw=90, load_mvar=15)
    result = MarketModel(edited(case, "lines", 3, in_service=False), Markup, w=0.6).run()
    row = table.query("rule == 'Markup' and w == 0.6 and load_scale == 0.5 and outage == 3").iloc[0]
    assert (row.cost_per_h, row.p_2_mw, row.steps) == (
        result.cost_per_h,
        result.units.p_mw[2],
        result.steps,
    )
    assert row.overload_mw == result.lines.overload_mw.max() > 0


def test_a_failed_case_is_a_row_with_its_reason_and_no_figures():
    case = edited(load_scenario("two-bus"), "units", 2, in_service=False)
    table = sweep(case, rule="pool", load_scale=[1, 2], outage="all")
    assert list(table.stop_reason) == ["prices", "load_cut_off", "infeasible", "load_cut_off"]
    assert "capacity of 150 MW" in table.message[2]
    failed = table[~table.solved]
    assert failed[["objective", "cost_per_h", "highest_price", "p_1_mw"]].isna().all(axis=None)
    assert list(table.pareto) == [True, False, False, False]


def test_an_error_in_a_users_rule_fails_only_its_case():
    table = sweep("two-bus", rule=Faulty, w=[0.5, 1])
    assert list(table.solved) == [False, True]
    assert table.message[0].startswith("ZeroDivisionError")


def test_pairs_outside_the_cone_are_left_out():
    with pytest.warns(UserWarning, match="left out 2"):
        table = sweep("ten-bus", w=[0.5, 0.7, 1], beta=[0, 0.3])
    assert table[["w", "beta"]].to_numpy().tolist() == [[0.5, 0], [0.5, 0.3], [0.7, 0], [1, 0]]


def test_events_do_not_undo_the_axes():
    events = (Event(step=2, kind="weight", w=0.0),)
    with pytest.warns(UserWarning, match="events are ignored"):
        table = sweep(load_scenario("two-bus").model_copy(update={"events": events}), w=1)
    assert table.cost_per_h[0] == MarketModel("two-bus").run().cost_per_h


def test_progress_counts_every_case():
    seen = []
    sweep("two-bus", w=[0, 1], progress=lambda *counts: seen.append(counts))
    assert seen == [(0, 2), (1, 2), (2, 2)]


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"w": [0.5, 1.5]}, "w = 1.5"),
        ({"w": []}, "no values"),
        ({"w": [0, 1]}, "no unit has an emission curve"),
        ({"w": [0.1, 0.6], "beta": 0.45}, "below 0.4"),
        ({"rule": "auction"}, "auction"),
        ({"load_scale": [1, np.nan]}, "load scale = nan"),
        ({"load_scale": 1, "profile": "day.csv"}, "not both"),
        ({"outage": [1, 99]}, "no line 99"),
        ({"jobs": 0}, "jobs = 0"),
        ({"jobs": 2, "scheduler": "cluster"}, "not both"),
        ({"wait": 1}, "unknown setting"),
    ],
)
def test_bad_axes_are_refused_before_any_run(axes, words):
    with pytest.raises(InputError, match=words):
        sweep("pjm-5", progress=lambda *_: pytest.fail("a case ran"), **axes)
