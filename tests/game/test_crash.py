"""The server is killed at random moments of a busy game."""

import multiprocessing
import random
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPException
from itertools import count

import pytest
from pytest import approx

from pspa_agents.game.game import Game
from pspa_agents.game.screens import Screens
from tests.firms.markets import plate
from tests.game.classroom import Client, serve_until_killed

# Two units of 100 MW for 150 MW: the higher bid sets the price, and sells 50 MW.
CASE = plate([(0, 10), (0, 20)], "truthful", load_mw=150, p_max_mw=100, price_cap=1e5)


class Class:
    """Plays as fast as it can, and notes what was acknowledged."""

    def __init__(self):
        self.tokens, self.prices = {}, count(100)
        self.accepted, self.unanswered = {}, {}  # prices, by the round and the team's name
        self.refused, self.n_opened, self.n_cleared = set(), 0, 0

    def host(self, host):
        while True:
            if not host.get("state")["open"]:
                self.n_opened = host.post("open")["round"]
            time.sleep(0.02)
            self.n_cleared = host.post("clear")["round"]

    def team(self, host, name):
        if name not in self.tokens:
            self.tokens[name] = host.join(name).token
        team = Client(host.url, self.tokens[name])
        while True:
            state, price = team.get("state"), next(self.prices)
            key = state["round"], name
            self.unanswered.setdefault(key, set()).add(price)
            bid = {"unit": state["units"][0]["id"], "price": price}
            status, _ = team.send("bids", {"round": state["round"], "bids": [bid]})
            self.unanswered[key].remove(price)
            assert status in (200, 409)
            if status == 200:
                self.accepted[key] = price
            else:
                self.refused.add(price)


def until_killed(work, *arguments):
    with suppress(OSError, HTTPException):
        work(*arguments)


def check(file, played):
    with closing(Game(file)) as game:
        ids = {name: game.room.holder_of(token) for name, token in played.tokens.items()}
        assert [game.room.teams[id].name for id in ids.values()] == list(ids)
        assert len(game.rounds) >= played.n_opened and len(game.cleared_rounds) >= played.n_cleared
        for (number, name), price in played.accepted.items():
            (stored,) = game.rounds[number - 1].bids[ids[name]]
            assert stored["price"] in {
                price,
                *(p for p in played.unanswered[number, name] if p > price),
            }
        # Each round is paid once, and by the bids that were stored.
        standing, profits = {}, dict.fromkeys(game.room.teams, 0.0)
        for each in game.cleared_rounds:
            standing |= {team: bid["price"] for team, (bid,) in each.bids.items()}
            assert not played.refused & set(standing.values())
            for outcome in each.outcomes.values():
                seats = list(zip(outcome.teams, (10, 20), strict=True))
                price = max(standing.get(team, cost) for team, cost in seats)
                for team, cost in (seat for seat in seats if seat[0]):
                    profits[team] += (price - cost) * (
                        50 if standing.get(team, cost) == price else 100
                    )
        screens = Screens(game)
        assert {id: screens.score(t)["profit"] for id, t in game.room.teams.items()} == approx(
            profits, rel=1e-5, abs=0.01
        )


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
@pytest.mark.parametrize("n_kills", [3, pytest.param(12, marks=pytest.mark.slow)])
def test_all_that_was_acknowledged_outlasts_a_kill(tmp_path, n_kills):
    if "forkserver" not in multiprocessing.get_all_start_methods():
        pytest.skip("needs a quick way to start a process")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pspa_agents.game.server"])
    file, played, chance = tmp_path / "class.db", Class(), random.Random(n_kills)
    for life in count():
        ours, theirs = context.Pipe()
        server = context.Process(target=serve_until_killed, args=(file, CASE, theirs))
        server.start()
        theirs.close()
        host = Client(*ours.recv())
        names = [*list(played.tokens)[-3:], f"first of {life}", f"second of {life}"]
        jobs = [(played.host, host), *((played.team, host, name) for name in names)]
        threads = [threading.Thread(target=until_killed, args=job) for job in jobs]
        try:
            host.get("state")
            for thread in threads:
                thread.start()
            time.sleep(chance.uniform(0.05, 0.6))
        finally:
            server.kill()
            server.join()
        for thread in threads:
            thread.join()
        check(file, played)
        if life + 1 >= n_kills and played.n_cleared > 1 and played.accepted and played.refused:
            break
        assert life < 10 * n_kills
