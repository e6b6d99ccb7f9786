"""Who may do and see what, and what a bad request is told."""

import io
import json
import time
import zipfile
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest

from pspa_agents import load_scenario
from pspa_agents.game import web
from pspa_agents.registry import RULES
from tests.game.classroom import Client, hosting
from tests.test_docs import ROOT, blocks

# Harbour's cost, and the bid that it sends, are too high to set a price.
CASE = load_scenario("game-loop").changed(unit="Harbour", cost=[0, 61.2345])
HOST_POSTS = ["open", "extend", "clear", "variants", "reveal", "options", "team"]
HOST_GETS = ["about", "round?round=1", "debrief", "replay?round=1", "tables"]


@pytest.fixture
def host(tmp_path):
    with hosting(tmp_path / "class.db", CASE) as host:
        yield host


@pytest.fixture(scope="module")
def bidder(tmp_path_factory):
    """The owner of unit 1, of 200 MW, in round 1."""
    with hosting(tmp_path_factory.mktemp("game") / "class.db", CASE) as host:
        team = host.join("Ridge")
        host.post("open")
        team.bid(17)
        yield team


def refusal(client, route, body=None):
    status, answer = client.send(route, body)
    assert list(answer) == ["error"]
    return status, answer["error"]


def test_costs_and_bids_stay_on_the_server_until_they_are_revealed(host):
    ridge, _, harbour = map(host.join, "ABC")
    host.post("open")
    harbour.bid(123.456)

    def leaks():
        texts = [json.dumps(ridge.get("state")), json.dumps(host.get("state"))]
        if host.get("state")["rounds"]:
            texts += [json.dumps(host.get(route)) for route in ("round?round=1", "debrief")]
        return [secret for secret in ("61.23", "123.45") if secret in "".join(texts)]

    assert "61.2345" in json.dumps(harbour.get("state")) and leaks() == []
    host.post("clear")
    assert leaks() == [] and host.get("round?round=1")["grid"]
    host.post("reveal", round=1)
    assert leaks() == ["61.23", "123.45"]
    assert ridge.get("state")["last"]["revealed"][-1]["bid"] == 123.456


def test_only_the_host_hosts_and_only_a_team_bids(bidder):
    for client, status in (
        (bidder, 403),
        (Client(bidder.url), 401),
        (Client(bidder.url, "x"), 401),
    ):
        assert {refusal(client, route, {})[0] for route in HOST_POSTS} == {status}
        assert {refusal(client, route)[0] for route in HOST_GETS} == {status}
    assert (
        refusal(Client(bidder.url), "state")[0] == refusal(Client(bidder.url), "bids", {})[0] == 401
    )
    assert refusal(bidder, "nothing")[0] == 404 and bidder.get("state")["open"]


def bids(*items, round=1):
    return {"round": round, "bids": [{"unit": 1, "price": 20} | item for item in items]}


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (bids({"unit": 2}), 403, "not yours"),
        (bids({"mw": 5}, {"unit": 99}), 403, "not yours"),
        (bids({}, round=2), 409, "Round 1 is open"),
        (bids({}, round="1"), 400, '"round"'),
        (bids(), 400, "one bid or more"),
        *(
            (bids({"price": p}), 400, "from 0 to 200")
            for p in (-1, 200.01, "20", None, True, 10**400, float("nan"))
        ),
        *((bids({"mw": mw}), 400, "above 0") for mw in (0, -5, "5", float("inf"))),
        (bids({"mw": 150}, {"mw": 51}), 400, "more than its 200 MW"),
        (bids(*[{"mw": 1}] * 4), 400, "up to 3 blocks"),
        (bids({}, {}), 400, "one price"),
        (bids({"MW": 5}), 400, "looks like"),
        (bids(*[{}] * 2000), 413, "larger than"),
        (b"[" * 20_000, 400, "JSON object"),
        (b"\xff", 400, "JSON object"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_a_bad_bid_is_refused_and_the_last_one_stands(bidder, body, status, words):
    found = refusal(bidder, "bids", body)
    assert found[0] == status and words in found[1]
    assert bidder.get("state")["bids"] == [{"unit": 1, "price": 17}]


def test_a_timer_clears_the_round_and_a_late_bid_is_refused(host):
    team = host.join("A")
    host.post("open", seconds=600)
    assert host.post("extend", seconds=60)["seconds_left"] > 600
    assert (
        refusal(host, "variants", {"payment": "as-bid"})[0] == refusal(host, "open", {})[0] == 409
    )
    host.post("clear")
    assert refusal(host, "clear", {})[0] == refusal(team, "bids", bids({}))[0] == 409
    host.post("open", seconds=0.05)
    while len(host.get("state")["rounds"]) < 2:
        time.sleep(0.05)
    assert refusal(team, "bids", bids({}, round=2))[0] == 409


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"price_cap": -1}, "price_cap"),
        ({"forward": 1}, "forward"),
        ({"shocks": ["weight w=0.5"]}, "w must be 1"),
        ({"shocks": ["trip_line line=9"]}, "no line"),
        ({"shocks": ["trip_line line=1 round=4"]}, "names no time"),
    ],
)
def test_a_bad_variant_changes_nothing(host, change, words):
    before = host.get("state")
    assert words in refusal(host, "variants", change)[1] and host.get("state") == before


def test_a_second_phone_needs_the_pin_and_guesses_are_slowed(host, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "_GUESS_DELAY_S", 0.01)
    team, anyone, code = host.join("Ohm team"), Client(host.url), host.get("about")["code"]
    mine = {"code": code.lower(), "name": " ohm  TEAM"}
    assert refusal(anyone, "join", mine)[0] == 409
    second = Client(host.url, anyone.post("join", **mine, pin=team.pin)["token"])
    assert second.get("state") == team.get("state")
    assert [refusal(anyone, "join", mine | {"pin": "x"})[0] for _ in range(4)] == [
        403,
        403,
        403,
        429,
    ]
    guesses = [refusal(anyone, "join", {"code": k, "name": "B"})[0] for k in range(12)]
    assert guesses == [403] * 10 + [429] * 2
    assert host.join("From the same address").get("state")["firm"] == "Bay"
    stored = (tmp_path / "class.db").read_bytes()
    assert not any(client.token.encode() in stored for client in (team, second, host))


def test_the_host_renames_removes_readmits_and_locks(host):
    team, anyone, code = host.join("Rude"), Client(host.url), host.get("about")["code"]
    host.post("team", team=1, action="rename", name="Polite")
    assert team.get("state")["name"] == "Polite"
    host.post("team", team=1, action="remove")
    assert refusal(team, "state")[0] == 401
    assert refusal(anyone, "join", {"code": code, "name": "Polite", "pin": team.pin})[0] == 403
    assert host.join("Next").get("state")["firm"] == "Ridge"
    host.post("options", locked=True)
    assert "locked" in refusal(anyone, "join", {"code": code, "name": "Late"})[1]
    pin = host.post("team", team=1, action="readmit")["pin"]
    back = Client(host.url, anyone.post("join", code=code, name="Polite", pin=pin)["token"])
    assert back.get("state")["firm"] == "Bay"


def test_a_name_stays_text_in_every_table_and_a_round_opens_under_every_rule(host):
    name = '=HYPERLINK("x"),<b>'
    host.join(f"{name}\x1b\u202e\ud800")
    host.post("open")
    host.post("clear")
    with zipfile.ZipFile(io.BytesIO(host.get("tables"))) as archive:
        tables = {file: pd.read_csv(archive.open(file)) for file in archive.namelist()}
    named = [file for file, table in tables.items() if "team" in table]
    assert len(tables) == 7 and sorted(named) == ["bids.csv", "firms.csv", "teams.csv"]
    assert {tables[file].team[0] for file in named} == {f"'{name}"}
    for rule in RULES:
        assert f"rule {rule}</title>" in host.get(f"replay?round=1&rule={rule}").decode()


def test_a_poll_is_short_while_nothing_changes_and_a_proxy_may_keep_its_prefix(tmp_path):
    with hosting(tmp_path / "class.db", CASE, "https://example.org/a/game/") as host:
        team = Client(f"{host.url}a/game/", host.join("A").token)
        route = f"state?version={team.get('state')['version']}"
        assert set(team.get(route)) == {"version", "seconds_left"}
        host.post("open")
        assert team.get(route)["open"] and host.get("about")["url"] == "https://example.org/a/game/"


def test_the_manuals_bidding_program_plays(host, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    names = {}
    exec(*blocks(ROOT / "docs/guides/game.md", "python"), names)
    monkeypatch.setitem(names, "time", SimpleNamespace(sleep=lambda _: host.post("clear")))
    host.post("open")
    names["play"](host.url, host.get("about")["code"], "Robot", rounds=1)
    # Its bid of 16.5 is below Valley's cost of 18, which sets the price.
    assert host.get("state")["teams"][0]["profit"] == pytest.approx(200 * (18 - 15), abs=0.01)
    assert host.get("state")["teams"][0]["missed"] == 0


def test_no_reply_is_cached_or_names_its_page_to_another_site(bidder):
    for path in ("", "api/state", "nothing"):
        headers = httpx.get(bidder.url + path, trust_env=False).headers
        assert (headers["Cache-Control"], headers["Referrer-Policy"]) == ("no-store", "no-referrer")
