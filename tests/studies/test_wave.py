from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from pspa_agents import (
    Bus,
    Event,
    InputError,
    Line,
    MarketModel,
    Scenario,
    Unit,
    explain,
    load_run,
    measure_wave,
    save_run,
)
from pspa_agents.studies.wave import aftermaths, wave_table
from tests.grids import edited, random_grid
from tests.views.runs import RULES, eventful, finished


def chain(r_pu=0.0):
    """Six buses in a row, with a unit at each end."""
    return Scenario(
        buses=[Bus(id=n, load_mw=10) for n in range(6)],
        lines=[
            Line(id=a, from_bus=a, to_bus=b, r_pu=r_pu, x_pu=0.02) for a, b in pairwise(range(6))
        ],
        units=[Unit(id=n, bus=n, p_max_mw=200, cost=(0, 10, 0.1)) for n in (0, 5)],
    )


def shocked(case, rule, bus=3, load_mw=50, **settings):
    model = MarketModel(case, rule, **settings)
    model.run()
    model.set_load(bus, load_mw)
    return model.run()


def listed(column):
    return [None if pd.isna(value) else value for value in column]


def test_the_times_of_made_up_prices():
    (wave,) = aftermaths(shocked(chain(), "pool"))
    moves = [
        [0, 0, 1, 6, 9.6, 10],  # a slow rise
        [-14, -8, -10.4, -10, -10, -10],  # a fall that overshoots
        [0, 3, 1, 0, 0, 0],  # there and back
        [0, 0, 0, 1e-5, 0, 0],  # rounding
        [2, 2, 2, 2, 2, 2],
        [0, 3.4, 4.9, 5.1, 10, 10],  # past a third at step 1, and past half at step 3
    ]
    prices, shock = wave.before("price") + np.transpose(moves), wave.steps[0]
    steps = [replace(shock, tables=shock.tables | {"buses": {"price": row}}) for row in prices]
    table = wave_table(replace(wave, steps=steps))
    assert listed(table.first_moved) == [2, 0, 1, None, 0, 1]
    assert listed(table.halfway) == [3, 0, None, None, 0, 3]
    assert listed(table.settled) == [4, 2, 3, 0, 0, 4]
    assert list(table.overshoot) == pytest.approx([0, 4, 3, 0, 0, 0])


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_ends_at_the_price_found_by_hand(rule):
    # Each unit makes 30 MW at 16, and then 50 MW at 20.
    table = measure_wave(shocked(chain(), rule)).table
    assert list(table.distance) == [3, 2, 1, 0, 1, 2]
    assert list(table.change) == pytest.approx([4] * 6, abs=0.3)
    assert ((table.first_moved <= table.halfway) & (table.halfway <= table.settled)).all()
    assert ("first_haggled" in table) == (rule == "marginal")


def test_with_no_losses_a_price_travels_a_line_a_round_from_the_unit_that_took_the_load():
    table = measure_wave(shocked(chain(), "marginal", rounds=1)).table
    assert list(table.earliest_haggled[:5]) == [1, 2, 3, 4, 5]
    assert list(table.first_moved[:3]) == [1, 2, 3]
    assert (table.first_moved >= table.earliest_haggled).all() and table.first_told.isna().all()


def test_losses_are_told_at_once_and_passed_on_later():
    result = shocked(chain(r_pu=0.02), "marginal", rounds=1)
    table = measure_wave(result).table
    assert listed(table.first_told) == [None, 0, 0, 0, 0, 0]
    assert list(table.earliest_haggled) == [1, 2, 3, 3, 2, 1]
    assert (table.first_haggled >= table.earliest_haggled).all()
    # At the slack bus d is 1, so its price is the π on which all agree.
    delivery = table.price_before / table.price_before[0]
    assert list(table.haggled_change) == pytest.approx(list(table.change[0] * delivery), rel=1e-3)


@pytest.mark.parametrize("seed", [5, 20, 25, 30])
@pytest.mark.slow
def test_no_price_moves_before_it_is_told_or_messages_could_reach_it(seed):
    case = random_grid(seed)
    wave = measure_wave(shocked(case, "marginal", bus=10, load_mw=24, rounds=1))
    times = wave.table.astype(dict.fromkeys(wave.table.filter(regex="first|earl"), float))
    times = times.fillna(np.inf)
    assert wave.warnings == () and np.isfinite(times.first_haggled).any()
    assert (times.first_haggled >= times.earliest_haggled).all()
    assert (times.first_moved >= np.minimum(times.first_told, times.earliest_haggled)).all()


def test_distance_follows_the_kind_of_shock_and_the_lines_in_service(tmp_path):
    model = MarketModel(chain(), "pool")
    for shock in (
        lambda: model.scale_fuel_price(5, 2),
        lambda: model.set_weight(0.5),
        lambda: model.trip_line(1),
        lambda: model.set_load(2, 20),
    ):
        model.run()
        shock()
    save_run(model.run(), tmp_path / "run.pspa")
    wave = measure_wave(model.result())
    assert [listed(rows.distance) for _, rows in wave.table.groupby("shock")] == [
        [5, 4, 3, 2, 1, 0],
        [0, 1, 2, 2, 1, 0],
        [1, 0, 0, 1, 2, 3],
        [None, None, 0, 1, 2, 3],
    ]
    assert wave.warnings == () and wave.table.settled.notna().all()
    pd.testing.assert_frame_equal(measure_wave(load_run(tmp_path / "run.pspa")).table, wave.table)
    last = measure_wave(model.result(), wave.table.shock.max())
    pd.testing.assert_frame_equal(last.table, wave.table[-6:].reset_index(drop=True))


def test_a_wave_that_is_cut_short_is_not_called_settled():
    model = MarketModel(chain(), "marginal", rounds=1)
    model.run()
    model.set_load(3, 50)
    for _ in range(8):
        model.step()
    model.set_load(3, 20)
    wave = measure_wave(model.run())
    (_, first), (_, second) = wave.table.groupby("shock")
    assert first[["halfway", "settled", "overshoot"]].isna().all().all()
    assert first.first_moved.notna().any() and second.settled.notna().all()
    assert ["after it" in text for text in wave.warnings] == [True, False]


@pytest.mark.parametrize("rule", RULES)
def test_a_shock_with_no_load_flow_has_no_prices(rule):
    wave = measure_wave(eventful(rule))
    assert list(wave.table.groupby("shock").change.count()) == [0, 3, 3, 3]
    assert len(wave.figure.findobj(lambda artist: artist.get_gid() == "course")) == 4


@pytest.mark.parametrize("rule", RULES)
def test_a_run_saved_by_the_first_release_is_measured(rule):
    result = load_run(Path(__file__).parents[1] / "stored" / "1" / f"{rule}.pspa")
    table = measure_wave(result).table
    assert list(table.price_after[-3:]) == pytest.approx(list(result.buses.price))


def test_what_cannot_be_measured_is_refused():
    with pytest.raises(InputError, match="no shock to measure"):
        measure_wave(finished("two-bus", "pool"))
    with pytest.raises(InputError, match="at step 20, 22, 25, 28"):
        measure_wave(eventful("pool"), 3)
    with pytest.raises(InputError, match="not all recorded"):
        measure_wave(shocked(chain(), "pool", record="summary"))


def test_a_shadow_price_is_told_at_once_and_not_passed_on():
    case = edited(chain(), "lines", 0, rating_mw=30)
    table = measure_wave(shocked(case, "marginal", rounds=1, line_limits=True)).table
    # Unit 0 is held at 40 MW and 18, so unit 5 makes 60 MW at 22.
    assert list(table.change) == pytest.approx([2, 6, 6, 6, 6, 6], abs=0.01)
    assert list(table.told_change - table.told_change[0]) == pytest.approx([0, *[4] * 5], abs=0.01)
    assert list(table.earliest_haggled) == [1, 2, 3, 3, 2, 1]
    assert table.first_haggled[2] >= 3 and table.first_told[2] == 1


def test_rounding_around_a_price_of_zero_is_no_wave():
    case = Scenario(
        buses=[Bus(id=1), Bus(id=2, load_mw=40), Bus(id=3)],
        lines=[Line(id=k, from_bus=k, to_bus=k + 1, x_pu=0.05) for k in (1, 2)],
        units=[
            Unit(id="wind", bus=1, p_max_mw=100, cost=(0, 0)),
            Unit(id="gas", bus=3, p_max_mw=100, cost=(0, 40)),
        ],
    )
    model = MarketModel(case, "marginal", flow="dc", rounds=1)
    model.run()
    model.scale_fuel_price("gas", 2)
    table = measure_wave(model.run()).table
    assert table.first_moved.isna().all() and table.first_haggled.isna().all()


def capped_chain():
    """Only the far unit is dirty, so a cap's price concerns the bus that is furthest away."""
    return Scenario(
        buses=[Bus(id=0, kind="slack", load_mw=80), *(Bus(id=n) for n in range(1, 7))],
        lines=[Line(id=n, from_bus=n - 1, to_bus=n, x_pu=0.02) for n in range(1, 7)],
        units=[
            Unit(id="near", bus=0, p_max_mw=100, cost=(0, 15, 0.02), emission=(0, 0.4)),
            Unit(id="far", bus=6, p_max_mw=100, cost=(0, 10, 0.1), emission=(0, 1.0)),
        ],
    ).changed(flow="dc", rounds=1, max_steps=20_000, emission_cap_t_per_h=45)


def test_the_rise_that_a_cap_adds_to_every_price_is_told_and_not_passed_on():
    result = shocked(capped_chain(), "marginal", bus=0, load_mw=90)
    table = measure_wave(result).table
    assert list(table.first_told) == [1] * 7
    assert table.first_haggled[3] >= table.earliest_haggled[3] == 4
    assert "tells every bus that the new weights add" in explain(result, table.shock[0] + 1, bus=3)


def test_under_local_a_price_that_moves_ahead_of_the_messages_was_told():
    table = measure_wave(shocked(chain(r_pu=0.05), "local", bus=0, load_mw=60, rounds=1)).table
    assert list(table.earliest_haggled) == [1, 2, 3, 4, 5, 6]
    # The voltages that the load flow reports change the losses of every line at once.
    assert table.first_told[5] == table.first_moved[5] < 6


def test_the_bundled_chain_by_hand():
    result = MarketModel("wave-chain").run()
    wave = measure_wave(result)
    assert list(wave.table.first_moved) == list(wave.table.earliest_haggled) == [*range(1, 9)]
    assert wave.table.first_told.isna().all()
    assert list(wave.table.price_after) == pytest.approx([21] * 8, abs=2e-3)
    # In the first round the town's unit gives 5 MW for each $/MWh, and its line 1/ρ = 1/1.2.
    assert result.trace.table("buses", 3).price[0] == pytest.approx(20 + 40 / (5 + 1 / 1.2), 1e-3)


def test_the_gif_has_a_frame_for_each_step_of_a_short_wave(tmp_path):
    model = MarketModel("wave-chain")
    for _ in range(6):
        model.step()
    wave = measure_wave(model.result())
    wave.write_gif(tmp_path / "wave.gif")
    with Image.open(tmp_path / "wave.gif") as gif:
        assert gif.n_frames == 5
    with pytest.raises(InputError, match="exists"):
        wave.write_gif(tmp_path / "wave.gif")
    with pytest.raises(InputError, match=r"should end in \.gif"):
        wave.write_gif(tmp_path / "wave.png")


def test_a_tax_touches_every_bus_with_a_unit():
    model = MarketModel(capped_chain().changed(emission_cap_t_per_h=None), "pool")
    model.run()
    model.shock(Event(kind="emission_price", emission_price=5))
    assert list(measure_wave(model.run()).table.distance) == [0, 1, 2, 3, 2, 1, 0]
