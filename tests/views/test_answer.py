"""The short answer to "why this price?"."""

import re
from decimal import Decimal

import numpy as np
import pytest

from pspa_agents import (
    DayModel,
    MarketModel,
    RepeatModel,
    explain,
    load_run,
    load_scenario,
    save_run,
)
from pspa_agents.market.explanation.arithmetic import tidied
from pspa_agents.market.record.state import state_of
from pspa_agents.registry import RULES
from pspa_agents.scenario.events import parse_shock
from pspa_agents.scenario.load import lesson_names
from pspa_agents.views.explain.answer import Answers
from pspa_agents.views.explain.price_parts import PriceReader
from tests.grids import capped_classroom_grid, random_grid, rated_classroom_grid
from tests.views.runs import lone_plate


def short(result, step="last", **where):
    return " ".join(explain(result, step, working=False, **where).split())


def last_parts(result):
    return PriceReader().parts(state_of(result, result.steps))


def assert_short_and_adding_up(result, step):
    now = result.trace.steps[step]
    answers = Answers(PriceReader().parts(state_of(result, now.summary["step"])))
    for at, bus in enumerate(result.scenario.buses):
        (_, lead), *blocks = answers.bus(at)
        if np.isnan(true_price := now.tables["buses"]["price"][at]):
            continue
        price = Decimal(re.search(r"is (\S+) \D*/MWh", lead)[1].replace("−", "-"))
        parts = [block for block in blocks if block[0] == "part"]
        values = [Decimal(value.replace("−", "-")) for *_, value in parts]
        digit = 10.0 ** price.as_tuple().exponent
        assert sum(values) == price and float(price) == pytest.approx(true_price, abs=digit)
        assert all(values[1:])
        for (_, text, _), value in zip(parts, values, strict=True):
            if found := re.search(r"(\S+ × \S+) (=|≈)$", text):
                product = eval(found[1].replace("−", "-").replace("×", "*"))
                room = 0.51 * digit if found[2] == "=" else 4 * digit + 1e-3 * abs(product)
                assert product == pytest.approx(float(value), abs=room)
        title = f"Bus {bus.id} ({bus.name}): {result.scenario.name}, rule {result.rule}, step 1"
        assert len(" ".join([title, lead, *(" ".join(b[1:]) for b in blocks)]).split()) < 120


@pytest.mark.parametrize("rule", RULES)
def test_the_three_bus_loop_is_derived_as_in_the_book(rule):
    result = MarketModel("three-bus-loop", rule).run()
    said = short(result, bus=2)
    for words in (
        "is 11.25 $/MWh",
        "bus 1: 7.50",
        "0.6 × 6.25 = 3.75",
        "C asks 14, so it stays off",
    ):
        assert words in said
    assert "1.5 × 10 − 0.5 × 7.5 = 11.25" in said and "losses" not in said
    assert "shadow price is 6.25" in short(result, line=1)
    rents = [float(short(result, line=k).split()[-2].replace("−", "-")) for k in (1, 2, 3)]
    assert rents == pytest.approx([472.5, 397.5, -82.5], rel=5e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_parts_add_up_on_random_grids(seed):
    rule = list(RULES)[seed % len(RULES)]
    grid = random_grid(seed, rated=True) if seed % 3 else rated_classroom_grid(seed)
    result = MarketModel(grid, rule, line_limits=True, max_steps=40).run()
    for step in (1, -1):
        assert_short_and_adding_up(result, step)


@pytest.mark.parametrize("name", lesson_names())
def test_every_bus_of_a_lesson_has_a_short_answer(name):
    case = load_scenario(name)
    result = (DayModel if case.n_periods else MarketModel)(case).run()
    for hour in result.periods[::6] if case.n_periods else [result]:
        assert_short_and_adding_up(hour, -1)


@pytest.mark.parametrize("seed", range(16))
def test_the_units_move_as_they_do_when_a_load_rises(seed):
    grid = rated_classroom_grid(seed) if seed % 4 else capped_classroom_grid(seed)
    result = MarketModel(grid, "pool").run()
    parts, bus = last_parts(result), grid.buses[-1]
    assert "What " not in short(result, bus=bus.id)  # The pool's prices leave nothing over.

    def outputs_mw(more_mw):
        changed = grid.changed(bus=bus.id, load_mw=bus.load_mw + more_mw)
        return last_parts(MarketModel(changed, "pool").run()).p_mw

    moved_mw = (outputs_mw(0.1) - outputs_mw(-0.1)) / 0.2
    told_mw = np.zeros(len(moved_mw))
    told_mw[parts.marginal_units] = parts.redispatch_mw[:, -1]
    assert told_mw == pytest.approx(moved_mw, abs=0.03)


@pytest.mark.parametrize(
    ("case", "shock"),
    [
        ("three-bus", "fuel_price unit=1 factor=1.5"),
        ("three-bus", "load bus=3 load_mw=150 load_mvar=120"),
        ("supply-and-demand", "demand demand=1 p_max_mw=20"),
        ("supply-and-demand", "bid_price demand=1 factor=2"),
        ("pjm-5", "line_rating line=6 rating_mw=200"),
        ("ieee30-emission", "emission_cap emission_cap_t_per_h=0.2"),
    ],
)
def test_after_a_shock_the_answer_is_that_of_a_fresh_run(case, shock, tmp_path):
    model = MarketModel(case, "pool", line_limits=case == "pjm-5")
    model.run()
    model.shock(parse_shock(shock))
    save_run(model.run(), tmp_path / "run.pspa")
    after, fresh = (
        last_parts(load_run(tmp_path / "run.pspa")),
        last_parts(MarketModel(model.case).run()),
    )
    assert len(after.marginal_units) and list(after.marginal_units) == list(fresh.marginal_units)
    assert after.redispatch_mw == pytest.approx(fresh.redispatch_mw, abs=1e-3)
    assert after.flow.delivery == pytest.approx(fresh.flow.delivery, abs=1e-5)


def test_the_working_has_the_tax_and_the_cap_that_a_shock_has_set():
    model = MarketModel("ieee30-emission", "pool", emission_cap_t_per_h=0.22)
    before = model.run().steps
    model.shock(parse_shock("emission_cap emission_cap_t_per_h=0.2"))
    model.shock(parse_shock("emission_price emission_price=100"))
    result = model.run()
    assert "cap of 0.22" in " ".join(explain(result, before).split())
    told = " ".join(explain(result, "last", bus=1).split())
    assert "against a cap of 0.2 t/h" in told and "Tax + the cap’s price: 100 + " in told
    assert "does not give this figure" not in told


def test_a_loss_formula_gives_its_penalty_factors():
    result = MarketModel(lone_plate(), "pool").run()
    pairs = np.array(re.findall(r"([\d.]+) × ([\d.]+\d)", short(result, bus=1)), dtype=float)
    b, p_mw = np.array(result.scenario.losses.b), result.units.p_mw.to_numpy()
    assert pairs[:, 1] == pytest.approx(1 / (1 - 2 * b @ p_mw), rel=1e-4)
    assert pairs.prod(axis=1) == pytest.approx(result.buses.price[1], rel=1e-3)


def test_a_step_is_explained_on_the_grid_as_it_was_then(tmp_path):
    model = MarketModel("three-bus-loop", "pool")
    before = model.run().steps
    model.trip_line(3)
    model.set_load(3, 200)
    model.set_load(2, 150)
    save_run(model.run(), tmp_path / "run.pspa")
    result = load_run(tmp_path / "run.pspa")
    assert "0.6 × 6.25" in short(result, before, bus=2)
    # Bus 2 now hangs on line 1 alone, and C sets its price.
    assert "1 × 6.50 = 6.50" in short(result, bus=2) and "is 14.00" in short(result, bus=2)


def test_the_answer_comes_before_the_working_which_has_no_zero_terms():
    said = explain(MarketModel("three-bus-loop").run(), 1, bus=2)
    assert said.index("0.6 × 6.25") < said.index("Eq. 12")
    assert not re.search(r"e−\d|[+×] 0 |\b1 × 14", said)


@pytest.mark.parametrize(
    ("written", "tidy"),
    [
        ("7.5 + 0 + 3.75", "7.5 + 3.75"),
        ("14 + 9.1463e−10 × (−61.5)", "14"),
        ("19 × (1 + 0 / 50)", "19"),
        ("0 − 2 × (1 × 3 + 4)", "−2 × (3 + 4)"),
        ("(1 / 4) / (1 / 4 + 1 / 5)", "(1 / 4) / (1 / 4 + 1 / 5)"),
        ("max(0, 3 + 1) × 1", "max(0, 3 + 1)"),
        ("0 × 3", "0"),
    ],
)
def test_a_sum_loses_only_what_does_not_count(written, tidy):
    assert tidied(written) == tidy


@pytest.mark.parametrize("name", lesson_names())
def test_every_bus_of_a_lesson_has_a_short_answer_that_adds_up(name):
    case = load_scenario(name)
    if case.n_periods:
        results = DayModel(case).run().periods[4:8]
    elif case.firms:
        results = [RepeatModel(case).run(3).last_round]
    else:
        model = MarketModel(case)
        for _ in range(case.lesson.step or 0):
            model.step()
        results = [model.result() if case.lesson.step else model.run()]
    for result in results:
        assert_short_and_adding_up(result, result.steps)


@pytest.mark.parametrize("rule", ["pool", "marginal"])
def test_a_ramping_unit_is_marginal_and_its_premium_counts_once(rule):
    hour_6 = DayModel("small-day", rule, flow="dc").run().periods[5]
    text = " ".join(explain(hour_6, "last", bus=3, working=False).split())
    assert "what is marginal: Coal." in text and "stays at its minimum" not in text
