"""The keys of format 3, changes to a scenario, and events."""

import typing

import pytest

from pspa_agents import (
    Demand,
    Event,
    InputError,
    Lesson,
    Losses,
    Scenario,
    Settings,
    Store,
    load_scenario,
    save_scenario,
)
from pspa_agents.scenario.changes import apply_event, ignored_events, round_case, with_events
from pspa_agents.scenario.draft import TABLES
from pspa_agents.scenario.events import KINDS, Kind, parse_shock
from pspa_agents.scenario.formats.toml import scenario_from_toml
from pspa_agents.scenario.periods import period_case, unused_links
from pspa_agents.scenario.versions import lowest_version
from tests.scenario.samples import GRID

DAY = GRID.changed(
    demands=[Demand(id="mill", bus=2, p_max_mw=30, value=(0, 50, -0.1))],
    storage=[Store(id=1, bus=2, power_mw=10, energy_mwh=40)],
    profiles={"a": [0.5, 0, 2]},
)
NEW = [
    {"lost_load_price": 3000},
    {"demand": "mill", "p_max_profile": "a"},
    {"demand": "mill", "value_profile": "a"},
    {"unit": 1, "cost_profile": "a"},
    {"unit": 1, "p_before_mw": 0},
    {"store": 1, "loss_per_h": 0.01},
    {"store": 1, "inflow_mw": 5, "inflow_profile": "a"},
    {"lesson": Lesson(title="Why?", question="Who pays?", try_=["Trip line 1", "=1+1"])},
    {"lesson": Lesson(panel="why", step=0, beside={"emission_price": 0, "flow": "dc"})},
    {"events": [Event(kind="trip_unit", unit=1, period=2)]},
    {"events": [Event(kind="trip_store", store=1, round=2), Event(kind="weight", w=0.5, step=4)]},
    {"events": [Event(kind="line_rating", line=1, rating_mw=5)]},
]


@pytest.mark.parametrize("change", NEW, ids=lambda change: list(change)[-1])
def test_a_new_key_needs_version_3_and_survives_every_format(change, tmp_path):
    day = DAY.changed(name="day").changed(**change)
    assert (lowest_version(DAY), lowest_version(day)) == (2, 3)
    for name in ("day.toml", "day.xlsx", "folder"):
        assert save_scenario(day, tmp_path / name) == []
        assert load_scenario(tmp_path / name).changed(source=None, notes=None) == day


@pytest.mark.parametrize("kind", [Scenario, Settings, Losses, Lesson, *TABLES.values()])
def test_every_key_describes_itself(kind):
    for name, info in kind.model_fields.items():
        if name != "inferred":
            assert info.title and info.description.endswith("."), name
            assert f"\n{name}\n" in kind.__doc__


def test_a_period_follows_the_new_profiles():
    day = DAY.changed(demand="mill", p_max_profile="a", value_profile="a")
    day = day.changed(unit=1, cost_profile="a")
    first, second, third = (period_case(day, index) for index in range(3))
    assert (first.demands[0].p_max_mw, first.demands[0].value) == (15, (0, 25, -0.05))
    assert not second.demands[0].in_service
    assert third.units[0].cost == (10, 20, 0.1)


def test_a_negative_factor_may_not_turn_a_curve_over():
    day = DAY.changed(profiles={"a": [1, -1]})
    assert day.changed(unit=2, cost_profile="a").units[1].cost_profile == "a"
    for change in ({"unit": 1, "cost_profile": "a"}, {"demand": "mill", "p_max_profile": "a"}):
        with pytest.raises(InputError, match="'a' is negative in hour 2"):
            day.changed(**change)


def test_a_load_profile_without_fixed_load_names_the_buyers_key():
    text = """load_profile = "town"
units = [{ p_max_mw = 200, cost = [0, 20] }]
demands = [{ p_max_mw = 100, value = [0, 50] }]
profiles = { town = [0.5, 1.0] }"""
    (warning,) = unused_links(scenario_from_toml(text, "town"))
    assert "no effect" in warning and "p_max_profile" in warning


def test_changed_finds_an_element_by_id_or_name_and_leaves_the_rest():
    assert GRID.changed(line=2, rating_mw=91).lines[1].rating_mw == 91
    assert GRID.changed(line=1, rating_mw=None).lines[0].rating_mw is None
    assert GRID.changed(bus="Oslo", load_mw=3).buses[2].load_mw == 3
    moved = GRID.changed(unit=1, bus=2, cost_points=[[0, 0], [200, 900]])
    assert (moved.units[0].bus, moved.units[0].cost, moved.units[1]) == (2, None, GRID.units[1])
    capped = GRID.changed(emission_cap_t_per_h=5, flow="dc", currency="€")
    assert (capped.settings.flow, capped.currency, GRID.settings.flow) == ("dc", "€", "ac")
    assert capped.changed(emission_cap_t_per_h=None).settings == Settings(flow="dc")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"store": 1, "efficiency": 0.5}, "did you mean charge_efficiency"),
        ({"line_limit": True}, "did you mean line_limits"),
        ({"rating_mw": 5}, "name it too"),
        ({"unit": 9, "p_max_mw": 5}, "there is no unit 9"),
        ({"unit": 2, "p_max_mw": 5}, "limits are crossed"),
        ({"line": 1, "rating_mw": -5}, "rating_mw = -5 should be greater than 0"),
        ({"store": 1, "inflow_profile": "a"}, "a factor on inflow_mw"),
        ({"events": [Event(kind="trip_unit", unit=1, period=4)]}, "after the last"),
    ],
)
def test_changed_refuses_a_bad_change(change, message):
    with pytest.raises(InputError, match=message):
        DAY.changed(**change)


def test_model_copy_names_the_nearest_key():
    with pytest.raises(InputError, match="did you mean charge_efficiency"):
        DAY.storage[0].model_copy(update={"efficiency": 0.5})


SHOCKS = {
    "load bus=2 load_mw=5": {"bus": 2, "load_mw": 5},
    "fuel_price unit=2 factor=2": {"unit": 2, "cost": (0, 28)},
    "weight w=0.5": {"w": 0.5},
    "demand buyer=mill p_max_mw=9": {"demand": "mill", "p_max_mw": 9},
    "bid_price demand=mill factor=2": {"demand": "mill", "value": (0, 100, -0.2)},
    "store_power store=1 power_mw=0": {"store": 1, "power_mw": 0},
    "line_rating line=2 rating_mw=7": {"line": 2, "rating_mw": 7},
    "emission_price emission_price=30": {"emission_price": 30},
    "emission_cap emission_cap_t_per_h=8": {"emission_cap_t_per_h": 8},
    **{
        f"trip_{element} {element}={id}": {element: id, "in_service": False}
        for element, id in (("line", 2), ("unit", 1), ("demand", "mill"), ("store", 1))
    },
}


@pytest.mark.parametrize("text", SHOCKS)
def test_a_shock_changes_what_it_names(text):
    shocked = apply_event(DAY, event := parse_shock(text))
    assert shocked == DAY.changed(**SHOCKS[text]) != DAY
    assert "{" not in str(event)
    if text.startswith("trip"):
        assert apply_event(shocked, parse_shock(text.replace("trip", "restore"))) == DAY


def test_every_kind_is_described():
    assert tuple(KINDS) == typing.get_args(Kind)


def test_events_hold_from_their_period_and_round_on():
    texts = ["fuel_price unit=2 factor=2 round=2", "trip_store store=1 period=2"]
    texts += ["load bus=Köln load_mw=1 period=3 round=3", "trip_line line=1"]
    day = with_events(DAY, map(parse_shock, texts))
    assert [period_case(day, k).units[-1].in_service for k in range(3)] == [True, False, False]
    last = [period_case(round_case(day, number), 2) for number in (1, 2, 3)]
    assert [(case.units[1].cost[1], case.buses[1].load_mw) for case in last] == [
        (14, 90.5),
        (28, 90.5),
        (28, 1),
    ]
    assert (len(ignored_events(day)), len(ignored_events(day, repeated=True))) == (2, 1)
    with pytest.raises(InputError, match="takes no step"):
        parse_shock("trip_line line=1 step=3 period=2")
