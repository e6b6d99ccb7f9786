import dataclasses
import itertools
import re
from decimal import Decimal

import numpy as np
import pytest

from pspa_agents import InputError, MarketModel, PaperBus
from pspa_agents.market.story.script import MISSING, show_number
from pspa_agents.views.explain import explain
from pspa_agents.views.explain.facts import rounded
from tests.grids import random_grid
from tests.views.runs import MARKUP, RULES, eventful, finished, named_grid

NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"
WORKED = re.compile(rf"^    (.*?):  (.*) = (-?{NUMBER})(?: \S+)?$", re.MULTILINE)


def worked(text):
    """Each (label, expression, value) of a text, in Python's notation."""
    found = WORKED.findall(text.replace("−", "-").replace("×", "*"))
    assert len(found) == text.count("\n    ")
    return found


def rounding(number):
    """Half a unit in the fifth digit."""
    return 0.5 * 10.0 ** (Decimal(number).adjusted() - 4) if float(number) else 0.0


def adds_up(expression, value):
    """As a reader with a calculator would find, allowing for what rounding can do."""
    numbers = re.findall(NUMBER, expression)
    slots = itertools.count()
    function = eval("lambda n: " + re.sub(NUMBER, lambda _: f"n[{next(slots)}]", expression))
    shown = np.array(numbers, dtype=float)
    nudges = np.diag([rounding(number) for number in numbers])
    slack = sum(abs(function(shown + nudge) - function(shown)) for nudge in nudges)
    return abs(function(shown) - float(value)) <= 1.05 * (slack + rounding(value)) + 3e-8


def all_texts(result, steps):
    for step in sorted({step % (result.steps + 1) for step in steps}):
        yield from (explain(result, step, bus=bus.id) for bus in result.scenario.buses)
        yield from (explain(result, step, line=line.id) for line in result.scenario.lines)


def check(texts):
    joined = "\n".join(texts)
    assert MISSING not in joined and "{" not in joined
    assert [sum for sum in worked(joined) if not adds_up(*sum[1:])] == []
    return " ".join(joined.split())


def test_the_calculator_notices_a_wrong_last_digit():
    assert adds_up("15.053 * (1 + 0.52581 / 50)", "15.211")
    assert not adds_up("15.053 * (1 + 0.52581 / 50)", "15.214")


def test_the_equations_of_the_paper_add_up():
    texts = [
        *all_texts(finished("ten-bus", "paper"), (0, 1, 20)),
        *all_texts(finished("ten-bus", "paper", w=0.3, beta=0.1), (1,)),
        *all_texts(finished("three-bus", "paper", eq15="printed"), (1, 2)),
        *all_texts(finished("pjm-5", "paper"), (1, 2, 6)),
        *all_texts(eventful("paper"), (19, 20, 22, 25, 26, 29)),
    ]
    for seed in (2, 7, 8, 9, 12, 19):
        texts += all_texts(MarketModel(random_grid(seed), max_steps=3).run(), (1, -1))
    said = check(texts)
    for number in range(12, 23):
        assert f"Eq. {number}:" in said
    for case in ("last step too", "would pass its limit", "as printed", "firm", "two guards"):
        assert case in said
    assert "replaces Eq." not in said


@pytest.mark.parametrize("rule", ["marginal", "pool"])
def test_the_equations_of_the_other_rules_add_up(rule):
    texts = [
        *all_texts(finished("ten-bus", rule, w=0.3), (0, 1, -1)),
        *all_texts(eventful(rule), (1, 20, 25, 26)),
    ]
    for seed in (3, 4):
        texts += all_texts(MarketModel(random_grid(seed), rule, max_steps=3).run(), (1,))
    said = check(texts)
    assert "ΔP" in said and "out of service" in said


def test_one_trade_is_told_as_by_hand():
    # The town's unit starts at 50 MW, so it buys the other 50 MW and values them at 14 + 0.1·50.
    result = finished("two-bus", "paper")
    loss_mw = result.trace.table("lines", 0).loss_mw.item()
    offer = (10 + 0.1 * (50 + loss_mw)) * (1 + loss_mw / 50)
    order_mw = 50 * (1 + (19 - offer) / 19)
    values = [float(value) for *_, value in worked(explain(result, 1, line=1))]
    assert values[:3] == pytest.approx([offer, order_mw, order_mw + loss_mw], rel=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_the_price_told_is_the_model_s(rule):
    model = MarketModel("ten-bus", rule, w=0.7)
    model.step()
    values = [float(value) for *_, value in worked(explain(model.result(), 1, bus=3))]
    assert values[0] == pytest.approx(model.buses[3].price, rel=1e-4)


def test_a_markup_is_told_beside_the_true_cost():
    class Greedy(PaperBus):
        def ask(self, unit, incremental):
            return 2 * incremental

    assert "asks 38 instead" in check([explain(MarketModel("two-bus", Greedy).run(), 1, bus=2)])


def test_an_agent_with_its_own_equations_is_not_passed_off_as_the_paper_s():
    class Timid(PaperBus):
        def place_orders(self, terms):
            super().place_orders(dataclasses.replace(terms, alpha=terms.alpha / 3))

    assert "replaces Eq. 14 or 15" in explain(MarketModel("two-bus", Timid).run(), 1, bus=2)


def test_a_price_that_is_not_the_average_is_owned_up_to():
    class Dear(PaperBus):
        def set_price(self):
            super().set_price()
            self.price += not self.units

    assert "does not add up" in explain(MarketModel("three-bus", Dear).run(), 1, bus=3)
    assert "does not add up" not in explain(finished("three-bus", "paper"), 1, bus=3)


def test_steps_without_trading_say_what_happened():
    result = eventful("pool")
    assert "waits" in explain(result, 19, bus=1)
    assert "above the capacity" in " ".join(explain(result, 20, bus=1).split())
    assert "Line 1 trips" in explain(result, 25)


def test_names_stay_text():
    result = MarketModel(named_grid()).run()
    assert explain(result, 1, bus="{price}").startswith(f"Bus {{price}} ({MARKUP})")
    assert explain(result, 1, line="[sales: x]").startswith("Line [sales: x], from")
    assert "\x1b" not in explain(result, 1, bus=7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"step": 999}, "no step 999.*steps 0 to"),
        ({"step": -1}, "no step -1"),
        ({"step": 1, "bus": 3}, "no bus 3.*1, 2"),
        ({"step": 1, "line": "x"}, "no line x"),
        ({"step": 1, "bus": 1, "line": 1}, "not both"),
    ],
)
def test_a_bad_question_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        explain(finished("two-bus", "paper"), **arguments)


def test_a_run_without_a_trace_says_how_to_get_one():
    with pytest.raises(InputError, match='record="full"'):
        explain(finished("two-bus", "paper", record="summary"), 1, bus=1)


def test_numbers_keep_five_digits_at_any_size():
    rng = np.random.default_rng(0)
    values = rng.normal(size=500) * 10.0 ** rng.integers(-8, 20, 500)
    shown = [float(show_number(value).replace("−", "-")) for value in rounded(values)]
    assert shown == [float(f"{value:.4e}") for value in values]
