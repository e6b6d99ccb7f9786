import math

import pytest

from pspa_agents import Bus, Event, InputError
from pspa_agents.scenario.checks import check_scenario
from tests.scenario.samples import GRID


def changed(table, scenario=GRID, **values):
    """With new values in the last row of a table."""
    *rest, last = getattr(scenario, table)
    return scenario.model_copy(update={table: (*rest, last.model_copy(update=values))})


def points(*pairs):
    return changed("units", cost=None, cost_points=pairs)


def with_event(scenario, **keys):
    return scenario.model_copy(update={"events": (Event(**keys),)})


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (changed("units", id="1"), "duplicate"),
        (changed("units", id=" "), "empty"),
        (changed("units", bus=3), "unit 2: bus 3 does not exist"),
        (changed("units", p_min_mw=81), "crossed"),
        (changed("units", q_max_mvar=math.nan), "not a range"),
        (changed("units", p_min_mw=math.inf, p_max_mw=math.inf), "not a range"),
        (changed("units", cost_points=((0, 0), (1, 1))), "both"),
        (changed("units", cost=()), "0 entries"),
        (changed("units", cost=(0, 0, 1e300)), "overflows"),
        (changed("units", emission_exp=(1e-6, 8.0)), "overflows"),
        (points((0, 0)), "one point"),
        (points((5, 0), (5, 1)), "order"),
        (points((0, 0), (10, 200), (20, 300)), "at 10 MW the slope falls from 20 to 10"),
        (changed("lines", to_bus=2), "itself"),
        (changed("lines", r_pu=0, x_pu=0), "zero impedance"),
        (changed("buses", x=1), "half a position"),
        (GRID.model_copy(update={"buses": (*GRID.buses, Bus(id=9, load_mw=1))}), "bus 9: its load"),
        (GRID.model_copy(update={"units": ()}), "no unit is in service"),
        (GRID.model_copy(update={"buses": ()}), "no buses"),
        (with_event(GRID, kind="trip_unit", unit=3), "event 1: unit 3 does not exist"),
        (
            with_event(
                changed("lines", r_pu=0, x_pu=0, in_service=False), kind="restore_line", line=2
            ),
            "zero impedance",
        ),
    ],
)
def test_faults(scenario, words):
    with pytest.raises(InputError) as caught:
        check_scenario(scenario)
    (fault,) = caught.value.faults
    assert words in str(fault)


@pytest.mark.parametrize(
    "scenario",
    [
        changed("units", p_min_mw=-math.inf, p_max_mw=math.inf),
        changed("units", p_min_mw=80),
        changed("units", cost=None),
        changed("units", p_min_mw=81, in_service=False),
        points((0, 0), (10, 200.001), (20, 400)),
        changed("buses", load_mw=1e4),
        changed("buses", load_mw=-5),
        changed("lines", r_pu=-0.01, x_pu=-0.1),
        changed("lines", in_service=False),
        GRID.model_copy(update={"buses": (*GRID.buses, Bus(id=9))}),
    ],
)
def test_oddities_of_real_grids_pass(scenario):
    check_scenario(scenario)
