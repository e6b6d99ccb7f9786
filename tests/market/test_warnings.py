"""What a run says about voltages, about settings that it ignores, and about a bad `ask`."""

import pytest

from pspa_agents import InputError, MarginalBus, MarketModel, PaperBus, PoolBus, load_scenario
from tests.grids import edited, published

TWO_BUS = load_scenario("two-bus")


def warnings(word, *arguments, **settings):
    return [w for w in MarketModel(*arguments, **settings).run().warnings if word in w]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"vm_pu": 1.12}, ["bus 2 at 1.1200 pu (limit 1.1)"]),
        ({"vm_pu": 0.89}, ["bus 2 at 0.8900 pu (limit 0.9)"]),
        ({"vm_pu": 0.94, "vm_min_pu": 0.95}, ["bus 2 at 0.9400 pu (limit 0.95)"]),
        ({"vm_pu": 1.12, "vm_max_pu": 1.12}, []),
        ({"vm_pu": 0.94}, []),
    ],
)
def test_voltages_are_held_to_the_files_limits_or_the_usual_ones(change, words):
    found = warnings("voltage", edited(TWO_BUS, "buses", 2, **change), "pool")
    assert found == [f"voltage outside its limits: {text}" for text in words]


def test_a_published_case_far_below_its_limits():
    (warning,) = warnings("voltage outside", published("case9target"), "pool")
    assert " at 0.7" in warning


def test_a_dc_flow_has_no_voltages_to_warn_of():
    assert not warnings("voltage", edited(TWO_BUS, "buses", 2, vm_pu=1.2), "pool", flow="dc")


@pytest.mark.parametrize(
    ("rule", "key", "value", "owner"),
    [("pool", "theta", 0.5, "paper"), ("paper", "rounds", 3, "marginal or local")],
)
def test_a_setting_of_another_rule_draws_a_warning(rule, key, value, owner):
    expected = [f"the setting {key} is ignored: it is for rule {owner}, not {rule}"]
    assert warnings("ignored", TWO_BUS, rule, **{key: value}) == expected
    assert warnings("ignored", TWO_BUS, owner.split()[0], **{key: value}) == []


def test_a_scenario_may_state_settings_for_its_own_rule():
    assert load_scenario("ten-bus").settings.alpha_min == 0.25
    assert not warnings("ignored", "ten-bus", "pool")
    case = TWO_BUS.model_copy(update={"settings": TWO_BUS.settings.changed(rounds=3)})
    assert warnings("rounds is ignored", case) and not warnings("ignored", case, "marginal")


@pytest.mark.parametrize("base", [PaperBus, MarginalBus, PoolBus])
@pytest.mark.parametrize("answer", [None, "12", float("nan"), float("inf")])
def test_an_ask_that_gives_no_number(base, answer):
    class Careless(base):
        def ask(self, unit, incremental):
            return answer if unit.id == 2 else incremental

    with pytest.raises(InputError, match=rf"Careless\.ask: returned {answer!r} for unit 2"):
        MarketModel(TWO_BUS, Careless).run()
