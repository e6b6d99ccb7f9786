"""Shocks from a given round, days as rounds, and what Mesa's users expect."""

import mesa
import numpy as np
import pytest
from pytest import approx

from pspa_agents import (
    DayModel,
    Event,
    InputError,
    Offer,
    RepeatModel,
    Strategy,
    load_scenario,
    settle,
)
from tests.day import days
from tests.firms.markets import always, last, plate


def test_a_bid_changes_no_cost_and_a_tie_is_no_shock():
    case = plate([(0, 10), (0, 15), (0, 1)], "truthful", load_mw=130)
    strategies = {1: always(markup=0.5), 3: always(quantity_mw=30)}
    seen = RepeatModel(case, strategies=strategies).run(rounds=1).replay
    assert list(seen.units.cost_per_h) == approx([500, 750, 30])
    assert [unit.cost for unit in seen.scenario.units] == [unit.cost for unit in case.units]
    assert "shock" not in set(seen.history.verdict)


def test_a_shock_holds_from_its_round_and_moves_the_truthful_market_too():
    # With 400 MW of line, the city's 450 MW at a price of 30 leave Harbour 50 MW.
    wider = Event(kind="line_rating", line=1, rating_mw=400, round=3)
    case = load_scenario("load-pocket").changed(events=[wider])
    result = RepeatModel(case, strategies="truthful").run(rounds=4)
    assert list(result.firms.query("firm == 'Harbour'").sold_mw) == approx([250, 250, 50, 50])
    assert list(result.rounds.lost_welfare_per_h) == [0] * 4 and not result.warnings
    assert [result.of_round(n).lines.p_from_mw[1] for n in (2, 3)] == approx([200, 400])


def test_a_firm_loses_a_unit_and_load_is_shed():
    events = [Event(kind="trip_unit", unit=1, round=2), Event(kind="restore_unit", unit=1, round=3)]
    case = plate([(0, 10), (0, 15)], "truthful", load_mw=100, p_max_mw=70).changed(events=events)
    stopped = RepeatModel(case).run(3)
    assert stopped.n_rounds == 1 and stopped.message.startswith("Round 2 has no solution")
    result = RepeatModel(case, lost_load_price=40).run(3)
    assert list(result.rounds.price) == approx([15, 40, 15])
    assert list(result.firms.profit_per_h) == approx([350, 0, 0, 70 * 25, 350, 0], abs=1e-4)
    books = settle(result.of_round(2))
    assert (books.load_payment_per_h, books.unit_revenue_per_h) == approx((2800, 2800))
    assert books.consumer_surplus_per_h + books.producer_surplus_per_h == approx(-1050 - 1200)
    assert books.welfare_per_h == approx(-1050 - 1200)


def test_a_shock_that_firms_cannot_take_is_refused_before_the_first_round():
    case = load_scenario("coal-and-gas").changed(w=1, events=[Event(kind="weight", w=0.5, round=9)])
    with pytest.raises(InputError, match="w must be 1"):
        RepeatModel(case, strategies="truthful")


def ramping_day():
    units = [
        {"p_max_mw": 200, "cost": (0, 10), "ramp_mw_per_h": 40},
        {"p_max_mw": 200, "cost": (0, 30)},
    ]
    return days.plate([50, 150], units)


@pytest.mark.parametrize("rule", ["pool", "marginal"])
def test_truthful_firms_in_a_day_earn_its_settlement(rule):
    units = [
        {"p_max_mw": 500, "cost": (0, 10, 0.05), "emission": (0, 1)},
        {"p_max_mw": 200, "cost": (0, 30, 0.05), "emission": (0, 0.1)},
    ]
    storage = [{"power_mw": 50, "energy_mwh": 10, "charge_efficiency": 0.95}]
    case = days.plate([100, 300], units, storage=storage).changed(emission_cap_t_per_h=170)
    books = settle(day := DayModel(case, rule).run())
    assert books.emission_receipts > 100 and books.storage_profit > 10
    result = RepeatModel(case, rule, strategies="truthful").run(1)
    hours = day.scenario.n_periods * day.scenario.period_h
    assert list(hours * last(result).profit_per_h) == approx(list(books.units.profit), abs=1e-4)
    assert list(result.prices.price) == approx(list(day.prices.to_numpy().ravel()))


def test_firms_bid_across_the_linked_hours_of_a_day():
    # Unit 1 can reach only 90 MW in hour 2. One more MW of load in hour 1 lets it replace one
    # of unit 2 there, so hour 1's price is 2 × 10 less hour 2's.
    strategies = {1: "truthful", 2: always(markup=[0, 0.5])}
    result = RepeatModel(ramping_day(), strategies=strategies, price_cap=100).run(1)
    assert list(result.prices.price) == approx([-25, 45], abs=1e-3)
    assert list(result.prices.truthful_price) == approx([-10, 30], abs=1e-3)
    assert list(last(result).profit_per_h) == approx([(90 - 50) * 35 / 2, 60 * 15 / 2], rel=1e-4)
    assert list(result.last_round.units.p_mw) == approx([50, 0, 90, 60], abs=1e-3)
    withheld = RepeatModel(ramping_day(), strategies={1: always(quantity_mw=60)}, price_cap=100)
    assert list(withheld.run(1).last_round.units.p_mw) == approx([50, 0, 60, 90], abs=1e-3)
    with pytest.raises(InputError, match="has 3 numbers, not 2"):
        RepeatModel(ramping_day(), strategies=always(markup=[0, 0, 0])).run(1)


def test_the_cap_cuts_the_prices_of_a_day():
    day = RepeatModel(ramping_day(), strategies="truthful", price_cap=25).run(1).last_round
    assert day.prices.iloc[1, 0] == day.buses.price.max() == 25


def test_a_batch_has_one_round_in_a_row():
    given = {"scenario": "load-pocket", "strategies": "roth-erev", "seed": 0}
    (row,) = mesa.batch_run(RepeatModel, given, max_steps=6, display_progress=False)
    sixth = RepeatModel(**given).run(6).rounds.iloc[-1]
    assert (row["Step"], row["round"]) == (6, 6)
    assert (row["price"], row["profit_per_h"]) == (sixth.price, sixth.profit_per_h)


class Guess(Strategy):
    def offer(self, firm):
        return Offer(markup=firm.rng.random() + firm.random.random())


@pytest.mark.parametrize(
    "terms",
    [
        {"strategies": Guess},
        {"strategies": "truthful", "rule": "marginal", "message_loss": 0.5, "rounds": 2},
    ],
)
def test_rng_governs_the_firms_and_the_market(terms):
    def prices(**seed):
        return list(RepeatModel("three-bus", **terms, **seed).run(1).prices.price)

    assert prices(rng=1) == prices(seed=1) != prices(rng=2)
    drawn = [prices(rng=np.random.default_rng(seed)) for seed in (1, 1, 2)]
    assert drawn[0] == drawn[1] != drawn[2]


def test_released_names_still_answer():
    class Dated(Strategy):
        def offer(self, firm):
            return Offer(markup=min(firm.day, 2) / 10)

    result = RepeatModel("load-pocket", strategies=Dated).run(days=5)
    assert (result.n_days, result.rest_day, result.late_days, result.cycle_days) == (5, 2, 1, None)
    assert list(result.days.day) == list(result.rounds["round"]) == [1, 2, 3, 4, 5]
    assert result.last_day is result.last_round
