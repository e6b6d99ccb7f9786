"""Rule `marginal` when messages are lost or late, or buses speak in random order."""

import pickle

import pytest
from pytest import approx

from pspa_agents import MarginalBus, MarketModel, explain

FAULTY = {"message_loss": 0.3, "message_delay": 3}


@pytest.mark.parametrize("settings", [FAULTY, {"message_loss": 0.3}, {"activation": "random"}])
@pytest.mark.parametrize("name", ["three-bus", "pjm-5", "ten-bus", "rts-24"])
def test_it_still_reaches_the_optimum(name, settings):
    result, pool = MarketModel(name, "marginal", **settings).run(), MarketModel(name, "pool").run()
    assert result.solved
    assert result.objective == approx(pool.objective, rel=1e-6)
    assert list(result.buses.price) == approx(list(pool.buses.price), rel=1e-4)


@pytest.mark.parametrize(
    "settings", [FAULTY, {"activation": "random"}, FAULTY | {"activation": "random"}]
)
def test_a_seed_repeats_exactly_and_through_pickling(settings):
    def prices(seed, pickled=False):
        model = MarketModel("ten-bus", "marginal", seed=seed, max_steps=6, **settings)
        model.step()
        return list(
            (pickle.loads(pickle.dumps(model)) if pickled else model).run().trace.buses.price
        )

    assert prices(1) == prices(1) == prices(1, pickled=True) != prices(2)


class Listener(MarginalBus):
    """Says the number of the round, and notes what it hears."""

    log = ()

    def open_haggling(self, *terms):
        super().open_haggling(*terms)
        self.message = 1

    def haggle(self, heard, momentum):
        self.log += tuple(heard)
        self.message += 1


def test_a_late_message_comes_just_so_many_rounds_late():
    model = MarketModel("two-bus", Listener, message_delay=3, rounds=8)
    model.step()
    assert model.buses[1].log[3:] == (1, 2, 3, 4, 5)


def test_the_trace_names_the_very_messages_that_did_not_come():
    model = MarketModel("two-bus", Listener, message_loss=0.3, rounds=500)
    model.step()
    lost = model.trace.table("lost", 1)
    missed = [number for number, heard in enumerate(model.buses[1].log, 1) if heard != number]
    assert list(lost.query("receiver == 1 and sender == 2")["round"]) == missed
    assert model.trace.table("terms", 1).messages_lost[0] == len(lost) == approx(300, abs=50)


def test_a_market_that_hears_nothing_says_that_it_has_not_settled():
    result = MarketModel("ten-bus", "marginal", message_loss=1).run()
    assert (result.solved, result.stop_reason) == (False, "stalled")
    assert "The message channel loses 100% of the messages." in result.message


def test_a_bus_is_told_of_its_lost_messages_and_its_shadow_price():
    result = MarketModel("three-bus", "marginal", message_loss=0.3, line_limits=True).run()
    lost = result.trace.table("lost", result.steps)
    told = str(explain(result, step=result.steps, bus=3))
    assert f"{(lost.receiver == 3).sum()} of the messages to it were lost" in told
    assert "π × d + c" in told
    for text in (told, str(explain(result, step=result.steps, line=2))):
        assert "does not give this figure" not in text
