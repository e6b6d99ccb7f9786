"""Changes in mid-run."""

import pytest
from pytest import approx

from pspa_agents import Event, InputError, MarketModel, load_scenario
from tests.grids import edited

TEN_BUS = load_scenario("ten-bus")
# Each shock, with the scenario and the weight that a fresh run would take.
SHOCKS = {
    "load": (lambda m: m.set_load(3, 70), edited(TEN_BUS, "buses", 3, load_mw=70.0), 0.9),
    "fuel": (
        lambda m: m.scale_fuel_price(3, 2),
        edited(TEN_BUS, "units", 3, cost=(58, 0.1, 1e-4)),
        0.9,
    ),
    "weight": (lambda m: m.set_weight(0.2), TEN_BUS, 0.2),
    "line": (lambda m: m.trip_line(12), edited(TEN_BUS, "lines", 12, in_service=False), 0.9),
    "unit": (lambda m: m.trip_unit(1), edited(TEN_BUS, "units", 1, in_service=False), 0.9),
    "slack": (lambda m: m.trip_unit(5), edited(TEN_BUS, "units", 5, in_service=False), 0.9),
}


@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
@pytest.mark.parametrize("name", SHOCKS)
def test_after_a_shock_the_market_ends_where_a_fresh_run_does(name, rule):
    apply, changed, w = SHOCKS[name]
    model = MarketModel(TEN_BUS, rule, w=0.9)
    before = model.run()
    apply(model)
    after, fresh = model.run(), MarketModel(changed, rule, w=w).run()
    assert after.solved
    assert after.objective == approx(fresh.objective, rel=1e-3 if rule == "paper" else 1e-8)
    if rule != "paper":
        assert list(after.buses.price) == approx(list(fresh.buses.price), rel=1e-3)

    (shock,) = after.history.query("verdict == 'shock'").itertuples()
    assert shock.step == before.steps + 1 and shock.event
    opening_mw = after.trace.table("units", shock.step).set_index("unit").p_mw
    if name != "slack":
        assert list(opening_mw[[2, 3, 4]]) == approx(list(before.units.p_mw[[2, 3, 4]]))


@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
def test_a_trip_that_cuts_off_load_is_reported_and_can_be_undone(rule):
    model = MarketModel(TEN_BUS, rule, w=0.7)
    before = model.run()
    model.trip_line(9)
    model.trip_line(10)
    dark = model.run()
    assert (dark.solved, dark.stop_reason) == (False, "load_cut_off")
    assert "20 MW of load at bus 5" in dark.message
    assert any("Line 10 trips" in warning for warning in dark.warnings)
    model.restore_line(9)
    model.restore_line(10)
    after = model.run()
    assert after.solved and after.objective == approx(before.objective, rel=1e-5)


@pytest.mark.parametrize("rule", ["paper", "marginal", "pool"])
def test_the_model_outlives_a_blackout(rule):
    model = MarketModel("two-bus", rule)
    model.trip_unit(1)
    model.trip_unit(2)
    assert model.run().stop_reason == "load_cut_off"
    model.restore_unit(2)
    assert list(model.run().units.p_mw) == approx([0, 100])


def test_events_in_a_scenario_come_at_their_steps():
    events = (
        Event(step=40, kind="trip_line", line=12),
        Event(step=2, kind="load", bus=3, load_mw=70),
    )
    result = MarketModel(TEN_BUS.model_copy(update={"events": events}), "pool").run()
    history = result.history
    assert list(history.query("verdict == 'shock'").step) == [2, 40]
    assert history.verdict[39] == "rest"
    assert history.event[2] == "The load at bus 3 becomes 70 MW"
    assert result.trace.table("shocked_lines").to_numpy().tolist() == [[40, 12]]
    assert result.solved and result.load_mw == 275 and result.lines.p_from_mw[12] == 0


@pytest.mark.parametrize(
    ("apply", "words"),
    [
        (lambda m: m.trip_line(99), "no line 99"),
        (lambda m: m.set_load(3, float("nan")), "load_mw = nan should be a finite"),
        (lambda m: m.scale_fuel_price(1, -1), "factor = -1 should be greater"),
        (lambda m: m.set_weight(0.9, beta=0.2), "beta = 0.2 must be below 0.1"),
    ],
)
def test_a_bad_shock_changes_nothing(apply, words):
    model = MarketModel(TEN_BUS, w=0.7)
    with pytest.raises(InputError, match=words):
        apply(model)
    assert model.run().history.equals(MarketModel(TEN_BUS, w=0.7).run().history)


def test_a_bad_event_is_found_before_the_run():
    events = (Event(step=9, kind="weight", w=1),)
    with pytest.raises(InputError, match="the event at step 9"):
        MarketModel(TEN_BUS.model_copy(update={"events": events}), w=0.5, beta=0.2)
