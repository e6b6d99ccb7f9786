import dataclasses
import inspect
import re
from decimal import Decimal

import numpy as np
import pytest

from pspa_agents import InputError, MarketModel, PaperBus, load_run, save_run
from pspa_agents.market.bus import BusAgent
from pspa_agents.market.explanation.arithmetic import show_number
from pspa_agents.market.explanation.arithmetic import worked as work_out
from pspa_agents.market.explanation.script import MISSING, UNFOUNDED
from pspa_agents.market.record.trace import Trace
from pspa_agents.market.rule import find_rule
from pspa_agents.views.explain import explain
from pspa_agents.views.explain.facts import rounded
from tests.grids import random_grid
from tests.views.runs import MARKUP, RULES, eventful, finished, lone_plate, named_grid

NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"
WORKED = re.compile(rf"^    (.*?):  (?:(.*) = )?(-?{NUMBER})(?: [^\d=]+)?$", re.MULTILINE)


def worked(text):
    """Each (label, expression, value) of a text, in Python's notation."""
    found = WORKED.findall(text.replace("−", "-").replace("×", "*"))
    assert len(found) == text.count("\n    ")
    return [(label, expression or value, value) for label, expression, value in found]


def adds_up(expression, value):
    """As a reader with a calculator would find, to the last digit shown."""
    shown = Decimal(value) if "." in value else Decimal(value).normalize()
    return abs(eval(expression) - float(value)) <= 0.5 * 10.0 ** shown.as_tuple().exponent


def all_texts(result, steps):
    for step in sorted({step % (result.steps + 1) for step in steps}):
        yield from (explain(result, step, bus=bus.id) for bus in result.scenario.buses)
        yield from (explain(result, step, line=line.id) for line in result.scenario.lines)


def check(texts):
    joined = "\n".join(texts)
    assert MISSING not in joined and "{" not in joined
    assert UNFOUNDED not in " ".join(joined.split()) and "agent’s own" not in joined
    for gain, value in re.findall(r"gain = (.*) = (.*)", joined.replace("−", "-")):
        assert adds_up(gain, value)
    assert [sum for sum in worked(joined) if not adds_up(*sum[1:])] == []
    return " ".join(joined.split())


def test_the_calculator_notices_a_wrong_last_digit():
    assert adds_up("15.053 * (1 + 0.52581 / 50)", "15.211")
    assert not adds_up("15.053 * (1 + 0.52581 / 50)", "15.212")


def test_a_sum_gets_the_digits_that_it_needs_and_a_false_one_is_refused():
    def difference(a, b, value):
        return work_out(lambda n: f"{show_number(a, n)} − {show_number(b, n)}", value)

    assert difference(30.12345, 10.0, 20.12345) == ("30.123 − 10", "20.123")
    assert difference(100.5349, 99.0121, 1.5228) == ("100.5349 − 99.0121", "1.5228")
    assert difference(100.5349, 100.5337, 0.001234567) == ("100.5349 − 100.5337", "0.0012")
    assert difference(30.0, 10.0, 20.01) is None


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(20, 26))
@pytest.mark.slow
def test_every_printed_sum_adds_up_on_random_grids(rule, seed):
    limits = find_rule(rule).bus.coordinator_class.keeps_line_limits
    settings = [{}, {"w": 0.6}, {"line_limits": limits}][seed % 3]
    result = MarketModel(random_grid(seed, rated=True), rule, max_steps=12, **settings).run()
    texts = list(all_texts(result, (1, -1)))
    check(texts)
    # Nor do they add up merely by showing next to no digits.
    sums = [(eval(sum), float(value)) for _, sum, value in worked("\n".join(texts))]
    close = [found == pytest.approx(value, rel=1e-4, abs=1e-4) for found, value in sums]
    assert np.mean(close) > 0.9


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


def own_agent(rule, method):
    base = find_rule(rule).bus
    return type("Own", (base,), {method: lambda *a, **k: getattr(base, method)(*a, **k)})


@pytest.mark.parametrize("rule", RULES)
def test_whichever_method_an_agent_overrides_the_explanation_says_so(rule, tmp_path):
    methods = [
        n for n in dir(find_rule(rule).bus) if n in vars(find_rule(rule).bus) or n in vars(BusAgent)
    ]
    methods = [
        n for n in methods if n[:2] != "__" and inspect.isfunction(getattr(find_rule(rule).bus, n))
    ]
    assert len(methods) > 5
    for method in set(methods) - {"ask", "markup_per_h"}:
        save_run(
            MarketModel("three-bus", own_agent(rule, method), max_steps=1).run(), tmp_path / "r"
        )
        result = load_run(tmp_path / "r")
        assert f"its own {method}," in " ".join(explain(result, 1).split()), method
        assert f"its own {method}," in " ".join(" ".join(all_texts(result, (1,))).split()), method


def test_no_reason_is_invented_for_a_price_that_an_agent_sets_itself():
    class Dear(PaperBus):
        def set_price(self):
            super().set_price()
            self.price *= 1.5

    result = MarketModel("two-bus", Dear).run()
    # A run saved in format 1 does not know of its agent.
    unaware = dataclasses.replace(result, trace=Trace(result.trace.scenario, result.trace.steps))
    for run in (result, unaware):
        price = " ".join(explain(run, 1, bus=2).split("Orders")[0].split())
        assert "Its price is 28.5" in price and "agent’s own" in price
        assert "free to move" not in price and "Shared" not in price and "Eq. 12:" not in price


def test_the_scale_the_weights_and_the_slopes_are_traced_to_their_sources():
    said = check([explain(finished("two-bus", "paper"), 1, bus=2)])
    assert "14 + 2 × 0.05 × 50 = 19" in said
    # Both units' λ rise by 0.1 for each MW, and they make 100 MW and the loss between them.
    floor = 0.1 * finished("two-bus", "paper").trace.table("units", 0).p_mw.mean()
    assert f"floor of {floor:.4g}." in check([explain(finished("two-bus", "paper"), 1)])
    assert "floor" not in said  # It is told once for the step, and at a bus only where it acts.
    assert "the scale is the floor" in check(all_texts(finished("ten-bus", "paper", w=0.4), (9,)))
    assert "(1 − 0.7) × 1000 = 300" in check(all_texts(finished("ten-bus", "paper", w=0.7), (1,)))


def test_a_flow_that_moves_against_its_order_is_pointed_out():
    result = finished("ten-bus", "paper", w=0.7)
    flows = result.trace.table("lines", 1).set_index("line")
    arrived_mw = -flows[["p_from_mw", "p_to_mw"]].min(axis=1)
    pointed_out = []
    for trade in result.trace.table("trades", 1).itertuples():
        said = " ".join(explain(result, 1, line=trade.line).split())
        if "has reversed" not in said:
            moves = (trade.balanced_mw - trade.bought_mw, arrived_mw[trade.line] - trade.bought_mw)
            pointed_out.append("moved against the order" in said)
            assert pointed_out[-1] == (np.prod(moves) < 0)
    assert any(pointed_out)


@pytest.mark.parametrize("rule", RULES)
def test_no_line_losses_are_told_under_dc_or_on_a_plate(rule):
    def said(case, **settings):
        result = MarketModel(case, rule, max_steps=3, **settings).run()
        return check([explain(result, 1), *all_texts(result, (0, 1, -1))])

    dc = said("three-bus", flow="dc")
    assert (
        "no loss on any line" in dc
        and "losses:" not in dc
        and "true flows" not in dc
        and "is lost. At" not in dc
    )
    plate = said("three-bus", flow="copper")
    assert "no part for lines" in plate and "nothing is lost" in plate
    assert not re.search("Eq. 1[4-7]|rating|true flows|sells to", plate)
    lossy = said(lone_plate())
    # 1 − 2·b·P, with the first unit at 100 MW or below.
    assert 0.96 <= float(re.search(r"delivery factor: \S+ / ([\d.]+)", lossy)[1]) < 1
    assert "owner asks" not in lossy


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


def test_numbers_keep_seven_digits_at_any_size():
    rng = np.random.default_rng(0)
    values = rng.normal(size=500) * 10.0 ** rng.integers(-8, 20, 500)
    shown = [float(show_number(value, 7).replace("−", "-")) for value in rounded(values)]
    assert shown == [float(f"{value:.6e}") for value in values]
