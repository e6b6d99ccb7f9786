"""Each combination works and agrees with rule `pool`, or is refused with advice."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from pspa_agents import (
    Bus,
    DayModel,
    Event,
    Firm,
    InputError,
    Line,
    MarketModel,
    Offer,
    RepeatModel,
    Scenario,
    Store,
    Strategy,
    Unit,
)
from tests.combinations import CELLS, PAGE, page, refusals_of

CAP_T_PER_H, RATING_MW = 105.0, 70.0
# A rating moves output from bus 1 to the oil unit, and a cap moves it from coal to gas.
GRID = Scenario(
    buses=(Bus(id=1), Bus(id=2, load_mw=30), Bus(id=3, load_mw=140)),
    lines=(
        Line(id=1, from_bus=1, to_bus=3, r_pu=0.01, x_pu=0.1, rating_mw=RATING_MW),
        Line(id=2, from_bus=1, to_bus=2, r_pu=0.01, x_pu=0.1),
        Line(id=3, from_bus=2, to_bus=3, r_pu=0.01, x_pu=0.1),
    ),
    units=(
        Unit(id="coal", bus=1, p_max_mw=250, cost=(0, 10, 0.04), emission=(0, 1.0)),
        Unit(id="gas", bus=1, p_max_mw=250, cost=(0, 16, 0.05), emission=(0, 0.3)),
        Unit(id="oil", bus=3, p_max_mw=250, cost=(0, 19, 0.10), emission=(0, 0.6)),
    ),
)
SPANS = {
    "hour": GRID,
    "day": GRID.changed(
        profiles={"load": [0.85, 1.05]}, storage=[Store(id=1, bus=3, power_mw=5, energy_mwh=10)]
    ).changed(bus=3, load_profile="load"),
    "repeated": GRID.changed(firms=[Firm(id="A", units=("coal",))]),
}
CONE = {
    "w": 0.7,
    "beta": 0.2,
    "gamma": 5,
    "reference_cost_per_h": 0,
    "reference_emission_t_per_h": 500,
}
SHOCK = {"kind": "load", "bus": 2, "load_mw": 45}


class Marked(Strategy):
    def offer(self, firm):
        return Offer(markup=0.05)


@cache
def hours_of(cell):
    """The hours that the cell ends with, and its warnings."""
    settings = {"flow": cell.flow, "line_limits": cell.limits} | (CONE if cell.cone else {})
    settings["emission_cap_t_per_h"] = CAP_T_PER_H if cell.cap else None
    case = SPANS[cell.span]
    if cell.span == "hour":
        model = MarketModel(case, cell.rule, record="summary", **settings)
        if cell.shock:
            model.run_model()
            model.shock(Event(**SHOCK))
        result = model.run()
        hours = [result]
    elif cell.span == "day":
        case = case.changed(events=[Event(**SHOCK, period=2)] * cell.shock)
        result = DayModel(case, cell.rule, record="summary", **settings).run()
        hours = result.periods
    else:
        case = case.changed(events=[Event(**SHOCK, round=2)] * cell.shock)
        result = RepeatModel(case, cell.rule, strategies=Marked, **settings).run(2)
        hours = [result.last_day]
    assert result.solved, result.message
    return hours, result.warnings


def stacked(cell, table, column):
    return np.array([getattr(hour, table)[column] for hour in hours_of(cell)[0]])


def walk():
    """The stride is a prime, so the quick cells have every value of every axis."""
    marks = [() if k % 23 == 0 else pytest.mark.slow for k in range(len(CELLS))]
    return [pytest.param(c, marks=m, id=str(c)) for c, m in zip(CELLS, marks, strict=True)]


def test_the_manual_has_the_table_of_this_list():
    assert PAGE.read_text("utf-8") == page(), "run `python -m tests.combinations`"


@pytest.mark.parametrize("cell", walk())
def test_a_combination_agrees_with_pool_or_is_refused_with_advice(cell):
    if refusals := refusals_of(cell):
        with pytest.raises(InputError) as error:
            hours_of(cell)
        assert any(refusal.advice in str(error.value) for refusal in refusals)
        return
    pool = cell._replace(rule="pool")
    hours, warnings = hours_of(cell)
    assert stacked(cell, "buses", "price") == approx(stacked(pool, "buses", "price"), rel=0.01)
    assert stacked(cell, "units", "p_mw") == approx(stacked(pool, "units", "p_mw"), abs=1.0)

    # Nothing is ignored in silence.
    assert hours[-1].buses.load_mw[2] == (45 if cell.shock else 30)
    if cell.cap:
        assert np.mean([hour.emission_t_per_h for hour in hours]) == approx(CAP_T_PER_H, rel=1e-3)
    if cell.limits and cell.flow == "copper":
        assert any("line limits" in warning.replace("_", " ") for warning in warnings), warnings
    elif cell.limits:
        assert (
            hours[-1].lines.p_from_mw[1] == approx(RATING_MW, abs=0.1)
            and hours[-1].lines.toll[1] > 0
        )
    if cell.cone and not cell.cap:
        assert (hours[0].cost_weight, hours[0].emission_weight) == approx((0.9, 0.5))
