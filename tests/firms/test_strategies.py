import pickle
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from pspa_agents import Firm, InputError, Offer, RepeatModel, RothErev, Strategy
from tests.firms.markets import last, plate
from tests.grids import classroom_grid


@pytest.mark.parametrize(
    "costs",
    [
        [(10, 0), (10, 0)],
        [(10, 0), (40, 0)],  # where pricing the dear firm out would pay, were that open
        [(0, 0.2), (10, 0), (20, 0.1)],
    ],
)
@pytest.mark.slow
def test_firms_that_choose_quantities_reach_cournot(costs):
    result = RepeatModel(plate([(0, *c) for c in costs], "best-quantity")).run(8 * len(costs))
    # 100 − Q − b − 2·c·q = q for each firm
    b, c = np.transpose(costs)
    q_mw = np.linalg.solve(1 + np.diag(1 + 2 * c), 100 - b)
    price = 100 - q_mw.sum()
    assert list(last(result).sold_mw) == approx(q_mw, rel=2e-3)
    assert list(last(result).profit_per_h) == approx((price - b - c * q_mw) * q_mw, rel=4e-3)
    assert result.days.price.iloc[-1] == approx(price, rel=1e-3)
    assert result.last_day.cost_per_h == approx((b + c * q_mw) @ q_mw, rel=2e-3)


def test_a_monopoly_runs_its_cheaper_unit_first_and_loses_the_known_triangle():
    case = plate([(0, 20), (0, 10)], "truthful", p_max_mw=90)
    units = [case.units[0], case.units[1].model_copy(update={"p_max_mw": 25.0})]
    firms = [Firm(id="only", units=[1, 2], strategy="best-quantity")]
    result = RepeatModel(case.model_copy(update={"units": units, "firms": firms})).run(2)
    assert list(result.last_day.units.p_mw) == approx([15, 25], abs=0.01)
    day = result.days.iloc[-1]
    assert (day.price, day.hhi, day.lost_welfare_per_h) == approx((60, 10_000, 800), rel=1e-3)
    assert day.lerner == approx(1 - (15 * 20 + 25 * 10) / (60 * 40), rel=1e-3)
    assert result.last_day.welfare_per_h == approx(3450 - 800, rel=1e-3)


@pytest.mark.parametrize("payment", ["bus-price", "as-bid"])
def test_two_equal_firms_with_spare_capacity_compete_their_markups_away(payment):
    case = plate([(0, 10)] * 2, "best-markup", load_mw=100, markup=0.12, payment=payment)
    result = RepeatModel(case).run(16)
    assert result.days.price[0] > 11 and result.rest_day
    # One step of the ladder is left: to undercut it earns nothing.
    assert list(last(result).markup) == [0.01, 0.01]
    assert list(last(result).sold_mw) == approx([50, 50])
    from_cost = RepeatModel(plate([(0, 10)] * 2, "best-markup", payment=payment)).run(4)
    assert list(from_cost.days.price) == approx([10] * 4)


@pytest.mark.parametrize("strategy", ["best-markup", "best-quantity"])
def test_a_pivotal_firm_against_fixed_load_gets_the_cap(strategy):
    case = plate([(0, 10)] * 2, "truthful", load_mw=100, p_max_mw=70)
    result = RepeatModel(case, strategies={1: strategy}, price_cap=25).run(3)
    assert list(last(result).profit_per_h) == approx([15 * 30, 15 * 70], rel=1e-3)
    assert list(result.days.price) == approx([25] * 3) and not result.warnings
    assert "merely its default" in RepeatModel(case, strategies={1: strategy}).run(1).warnings[0]


def test_an_edgeworth_cycle_is_reported_as_one():
    case = plate([(0, 10)] * 2, "best-markup", load_mw=100, p_max_mw=70)
    result = RepeatModel(case, payment="as-bid", price_cap=11).run(30)
    assert result.solved and result.rest_day is None and "go round" in result.message
    turn = result.firms.markup.tail(2 * result.cycle_days)
    # Undercutting pays while 70 MW at the lower markup beat 30 MW at the cap.
    assert (turn.min(), turn.max()) == approx((0.05, 0.1))


@pytest.mark.parametrize("seed", range(4))
def test_the_best_markup_is_as_good_as_any_on_a_random_grid(seed):
    case = classroom_grid(seed)
    top = RepeatModel(case, flow="dc", strategies="truthful").exchange.truthful.bus_price.max()
    model = RepeatModel(case, flow="dc", strategies="best-markup", price_cap=1.5 * top)
    firm = max(model.firms.values(), key=lambda firm: firm.earnings.sold_mw)
    found = firm.try_offer(firm.strategy.offer(firm)).profit_per_h
    markups = np.unique(np.linspace(0, firm.most_markup - 0.005, 30).round(2))
    assert found >= max(firm.try_offer(Offer(markup=m)).profit_per_h for m in markups) - 1e-3


def test_a_learner_finds_a_plainly_better_markup_on_nearly_all_seeds():
    # Just under its rival's 16, a markup of 50% earns 500. The next best earns 350.
    case = plate([(0, 10), (0, 16)], "truthful", load_mw=100)
    model = RepeatModel(case, strategies={1: "roth-erev"})
    found = 0
    for seed in range(100):
        model.random.seed(seed)
        firm, learner = model.firms[1], RothErev()
        learner.opening(firm)
        drawn = []
        for _ in range(80):
            offer = learner.offer(firm)
            learner.learn(
                SimpleNamespace(offer=offer, profit_per_h=firm.try_offer(offer).profit_per_h)
            )
            drawn.append(offer.markup)
        found += drawn[-20:].count(0.5) >= 15
    assert found >= 95
    assert model.run(80).firms.query("firm == 1").markup.tail(20).median() == 0.5


def test_a_learner_leaves_a_markup_that_has_stopped_paying():
    found = 0
    for seed in range(40):
        firm, learner = SimpleNamespace(random=Random(seed), most_markup=9), RothErev()
        learner.opening(firm)
        for day in range(150):
            firm.offer = learner.offer(firm)
            firm.profit_per_h = {0.1: 400 if day < 60 else 30, 0.75: 300}.get(firm.offer.markup, 0)
            learner.learn(firm)
        found += max(learner.propensities, key=learner.propensities.get) == 0.75
    assert found >= 38


def test_a_seed_repeats_exactly_also_after_pickling():
    def learners(seed):
        return RepeatModel("load-pocket", strategies="roth-erev", seed=seed)

    whole, halved = learners(3).run(16), learners(3)
    halved.run(8)
    assert pickle.loads(pickle.dumps(halved)).run(8).firms.equals(whole.firms)
    assert not learners(4).run(16).firms.equals(whole.firms)


class Creeper(Strategy):
    markup = 0.0

    def offer(self, firm):
        return Offer(markup=self.markup)

    def learn(self, firm):
        self.markup += 0.25 if firm.earnings.sold_mw > 0 else -0.25


def test_a_users_strategy_is_asked_and_told_each_day():
    case = plate([(0, 10), (0, 16)], "truthful", load_mw=100)
    firms = RepeatModel(case, strategies={"1": Creeper}).run(5).firms.query("firm == 1")
    assert list(firms.profit_per_h) == approx([0, 250, 500, 0, 500], abs=1e-3)
    assert set(firms.strategy) == {"Creeper"}


class Mute(Strategy):
    def offer(self, firm):
        pass


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: RepeatModel("load-pocket", strategies=Mute).run(1), "Mute.offer: None is no"),
        (lambda: RepeatModel("load-pocket", strategies="best-mark"), "did you mean best-markup"),
        (lambda: RepeatModel("load-pocket", strategies=Mute()), "a subclass of Strategy"),
        (lambda: RepeatModel("load-pocket", strategies={"West": "truthful"}), "no firm 'West'"),
        (lambda: RepeatModel("load-pocket").run(0), "days = 0"),
        (lambda: RepeatModel("load-pocket", price_cap=-1), "price_cap"),
        (lambda: RepeatModel("pjm-5"), "has no firms"),
        (lambda: RepeatModel("two-bus", strategies="truthful", w=0.5), "w must be 1"),
        (lambda: Offer(markup=float("nan")), "from 0 up"),
        (lambda: Offer(markup=0.1, quantity_mw=5), "not both"),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
