"""What a replay holds. test_player_browser.py has what it shows."""

from pspa_agents import MarketModel
from pspa_agents.views.player import write_html
from pspa_agents.views.player.data import numbers_in, run_data
from tests.views.runs import eventful, finished


def shown(data):
    return [step["step"] for step in data["steps"] if "facts" in step]


def test_the_ten_bus_replay_is_small_enough_to_mail(tmp_path):
    write_html(finished("ten-bus", "paper"), tmp_path / "replay.html")
    assert (tmp_path / "replay.html").stat().st_size < 1_000_000


def test_a_long_run_keeps_its_first_steps_its_shocks_its_end_and_all_its_totals():
    model = MarketModel("ten-bus")
    for _ in range(30):
        model.step()
    model.set_load(3, 40)
    result = model.run()
    data = run_data(result, 20 * numbers_in(result.trace.steps[1]))
    assert {0, 1, 2, 31, 32, 33, result.steps} <= set(shown(data))
    assert 15 <= len(shown(data)) <= 20 < result.steps
    assert [step["verdict"] for step in data["steps"]] == list(result.history.verdict)


def test_steps_of_rest_are_passed_over():
    history = eventful("pool").history
    assert shown(run_data(eventful("pool"), 10**6)) == list(history.step[history.verdict != "rest"])
