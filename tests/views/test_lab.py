"""The lab's server. test_lab_browser.py has its page."""

import asyncio
import io
import json
import zipfile

import httpx
import pandas as pd
import pytest

from pspa_agents import Bus, Line, MarketModel, Scenario, Unit, load_scenario
from pspa_agents.lab import app, limits, preview, session
from pspa_agents.lab.sketch import scenario_of, sketch_of
from pspa_agents.saved import load_run
from pspa_agents.scenario.formats.toml import scenario_from_toml, scenario_to_toml
from pspa_agents.scenario.load import bundled_names, lesson_names
from tests.views.browser import serving
from tests.views.days import short_day
from tests.views.runs import eventful, named_grid

CHOICE = {"rules": ["paper"]}


@pytest.fixture(scope="module")
def client():
    with (
        serving("three-bus") as url,
        httpx.Client(base_url=url, trust_env=False, timeout=60) as own,
    ):
        yield own


class Tab:
    def __init__(self, client):
        self.client, self.token = client, client.post("tabs").json()["tab"]
        self.ask("open", name="three-bus")

    def post(self, action, **options):
        return self.client.post(f"tabs/{self.token}/{action}", **options)

    def ask(self, action, **message):
        return self.post(action, json=message).json()

    def upload(self, name, text):
        return self.post("upload", params={"name": name}, content=text).json()

    def finish(self):
        frames = []
        while (reply := self.ask("step", many=True))["frames"]:
            frames += reply["frames"]
        return frames


@pytest.fixture
def tab(client):
    return Tab(client)


def test_the_lab_runs_the_real_model(tab, tmp_path):
    tab.ask(
        "restart", **CHOICE | {"rules": ["paper", "pool"], "settings": {"w": 0.6, "alpha": 0.5}}
    )
    tab.ask("step")
    tab.ask("shock", kind="load", bus="3", load_mw=150)
    tab.finish()
    for pane, rule in enumerate(("paper", "pool")):
        model = MarketModel("three-bus", rule, w=0.6, alpha=0.5)
        model.step()
        model.set_load(3, 150)
        (tmp_path / "run.pspa").write_bytes(tab.post(f"{pane}/run.pspa").content)
        pd.testing.assert_frame_equal(load_run(tmp_path / "run.pspa").history, model.run().history)


def test_a_scenario_s_own_events_happen_and_its_rests_are_passed_over(tab):
    result = eventful("pool")
    tab.upload("events.toml", scenario_to_toml(result.trace.scenario))
    history = result.history[1:]
    assert tab.finish() == [[step] for step in history.step[history.verdict != "rest"]]


def test_tabs_keep_apart_and_the_idlest_gives_way(client, tab):
    other = Tab(client)
    other.ask("shock", kind="trip_line", line=1)
    reply = tab.ask("shock", kind="load", bus=3, load_mw=100)
    assert (reply["frames"], reply["runs"][0]["present"]["line"]["in_service"]) == (
        [[1]],
        [1, 1, 1],
    )
    for _ in range(app.MOST_TABS - 1):
        client.post("tabs")
    assert "reload" in other.ask("step")["error"]
    assert tab.ask("step")["frames"] == [[2]]
    tab.post("close")
    assert tab.post("step", json={}).status_code == 404


@pytest.mark.parametrize(
    ("action", "message", "words"),
    [
        ("restart", CHOICE | {"settings": {"w": 2}}, "from 0 to 1"),
        ("restart", CHOICE | {"settings": {"starts": 51}}, "limit of 50"),
        ("restart", CHOICE | {"beside": {"colour": 1}}, "no setting 'colour'"),
        ("restart", CHOICE | {"strategy": "lucky"}, "lucky"),
        ("restart", CHOICE | {"settings": {"beta": 0.2}}, "Eq. 6"),
        ("restart", CHOICE | {"rules": ["paper", "auction"]}, "'auction'"),
        ("restart", CHOICE | {"rules": ["pool"] * 3}, "rules"),
        ("shock", {"kind": "load", "bus": 9, "load_mw": 1}, "no bus 9"),
        ("shock", {"kind": "load", "bus": 1}, "needs load_mw"),
        ("step", {"many": "lots"}, "many"),
        ("1/tables.zip", {}, "no run 1"),
    ],
)
def test_bad_input_is_refused_in_words_and_changes_nothing(tab, action, message, words):
    response = tab.post(action, json=message)
    assert response.status_code == 400 and words in response.json()["error"]
    assert tab.ask("step")["frames"] == [[1]]


def test_no_path_on_the_server_is_opened(tab, tmp_path):
    path = tmp_path / "private.toml"
    path.write_text(scenario_to_toml(load_scenario("two-bus")))
    assert "no bundled scenario" in tab.ask("open", name=str(path))["error"]
    assert "another file" in tab.upload("a.toml", f"network = '{path}'")["error"]
    assert tab.upload(str(path), "")["error"] == "private.toml: is empty"


def test_uploads_and_runs_are_bounded(tab, monkeypatch):
    text = scenario_to_toml(load_scenario("ten-bus"))
    assert (
        "limit of 500"
        in tab.upload("a.toml", text.replace("[settings]", "[settings]\nrounds = 501"))["error"]
    )
    monkeypatch.setitem(limits.MOST_ROWS, "buses", 9)
    assert "limit of 9 buses" in tab.upload("a.toml", text)["error"]
    monkeypatch.setattr(app, "MOST_UPLOAD_BYTES", 1000)
    assert "limit of 1,000 bytes" in tab.upload("a.toml", iter([text.encode()]))["error"]
    monkeypatch.setattr(limits, "MOST_STEPS", 3)
    assert tab.finish() == [[1], [2], [3]]
    assert "limit on length" in tab.ask("shock", kind="trip_line", line=1)["error"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "[::1]:9000"}, 200),
        ({"Host": "elsewhere.invalid"}, 403),
        ({"Host": "localhost.elsewhere.invalid"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "http://elsewhere.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_other_hosts_and_origins_are_refused(client, headers, status):
    assert client.post("tabs", headers=headers).status_code == status


@pytest.mark.parametrize(("host", "admitted"), [("127.0.0.1", False), ("0.0.0.0", True)])
def test_only_a_shared_lab_answers_to_another_address(host, admitted):
    def answers(name):
        request = httpx.Request("POST", "http://localhost/tabs", headers={"Host": name})
        return asyncio.run(in_process.handle_async_request(request)).is_success

    in_process = httpx.ASGITransport(app.make_app(load_scenario("two-bus"), host))
    assert answers("192.0.2.1:8765") == admitted
    assert not answers("elsewhere.invalid")


def test_downloaded_tables_keep_names_as_text(tab):
    tab.upload("names.toml", scenario_to_toml(named_grid()))
    tab.finish()
    with zipfile.ZipFile(io.BytesIO(tab.post("0/tables.zip").content)) as archive:
        buses = pd.read_csv(archive.open("buses.csv"))
    assert buses.name[0] == "'=1+1"
    assert list(buses.price) == pytest.approx(list(MarketModel(named_grid()).run().buses.price))


def test_a_long_chain_iterates_no_more_than_the_lab_s_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CONSENSUS_ROUNDS", 25)
    chain = Scenario(
        buses=[Bus(id=n, load_mw=1) for n in range(15)],
        units=[Unit(id=1, bus=0, p_max_mw=50, cost=(0, 10, 0.1))],
        lines=[Line(id=n, from_bus=n, to_bus=n + 1, r_pu=0.001, x_pu=0.01) for n in range(14)],
    )
    tab = session.Session(chain, session.Choice(**CHOICE | {"rules": ["marginal"]}))
    tab.opening()
    (run,) = tab.step(many=False)["runs"]
    assert run["steps"][0]["facts"]["terms"]["rounds"] == [25]
    assert "25 rounds" in run["outcome"]["warnings"][-1]


def through_the_page(sketch):
    """As JavaScript hands it back, where every number is a float."""
    return json.loads(json.dumps(sketch), parse_int=lambda text: int(float(text)))


@pytest.mark.parametrize(
    "name", [*bundled_names(), lesson_names()[7], "events", "names", "long id"]
)
def test_a_sketch_loses_nothing_of_its_scenario(name):
    own = {
        "events": lambda: eventful("pool").trace.scenario,
        "names": named_grid,
        "long id": lambda: Scenario(
            buses=[Bus(id=2**60 + 1)], units=[Unit(id=1, bus=2**60 + 1, p_max_mw=1)]
        ),
    }
    case = own[name]() if name in own else load_scenario(name)
    back = scenario_of(through_the_page(sketch_of(case)), None)
    ignored = {"source": True, "notes": True, "buses": {"__all__": {"x", "y"}}}
    assert back.model_dump(exclude=ignored) == case.model_dump(exclude=ignored)


@pytest.mark.parametrize(
    ("table", "keys", "place", "words"),
    [
        ("lines", {"rating_mw": -5}, "Line 1", "greater than 0"),
        ("lines", {"to_bus": 1}, "Line 1", "to itself"),
        ("units", {"p_min_mw": 500}, "Unit 1", "crossed"),
        ("units", {"bus": 9}, "Unit 1", "does not exist"),
        ("buses", {"load_mw": "much"}, "Bus 1", "must be a number"),
        ("buses", {"load_mw": None}, "", "no scenario file"),
    ],
)
def test_a_sketch_s_fault_names_its_part_and_leaves_the_run(tab, table, keys, place, words):
    sketch = tab.ask("sketch")
    sketch[table][0] |= keys
    (fault,) = tab.ask("preview", sketch=sketch, choice=CHOICE)["faults"]
    assert fault["place"] == place and words in fault["text"]
    assert words in tab.ask("build", sketch=sketch, choice=CHOICE)["error"]
    assert tab.ask("step")["frames"] == [[1]]


def test_a_sketch_is_held_to_the_lab_s_limits(tab, monkeypatch):
    sketch = tab.ask("sketch")
    assert "another file" in tab.ask("build", sketch={"network": "a.m"}, choice=CHOICE)["error"]
    monkeypatch.setattr(preview, "MOST_S", -1)
    reply = tab.ask("preview", sketch=sketch, choice=CHOICE)
    assert "figures" not in reply and "Press Trade" in reply["remarks"][0]["text"]
    monkeypatch.setitem(limits.MOST_ROWS, "buses", 2)
    assert "limit of 2 buses" in str(tab.ask("preview", sketch=sketch, choice=CHOICE)["faults"])
    assert "limit of 2 buses" in tab.ask("build", sketch=sketch, choice=CHOICE)["error"]


def test_a_market_with_no_solution_shows_no_prices(tab):
    sketch = tab.ask("sketch")
    sketch["buses"][2]["load_mw"] = 450
    reply = tab.ask("preview", sketch=sketch, choice=CHOICE)
    assert "figures" not in reply and "above the capacity" in reply["remarks"][0]["text"]


def test_a_cap_can_be_set_and_lifted(tab):
    text = scenario_to_toml(load_scenario("three-bus"))
    tab.upload("a.toml", text.replace("[settings]", "[settings]\nemission_cap_t_per_h = 150"))
    sketch = tab.ask("sketch")
    for given, cap in (({}, 150), ({"emission_cap_t_per_h": None}, None)):
        file = tab.post("toml", json={"sketch": sketch, "choice": CHOICE | {"settings": given}})
        assert scenario_from_toml(file.text, "").settings.emission_cap_t_per_h == cap


def test_a_day_is_traded_again_with_a_shock_and_a_bad_one_changes_nothing(tab):
    tab.upload("day.toml", scenario_to_toml(short_day().changed(rule="pool", flow="dc")))
    assert "there is no" in tab.ask("shock", kind="trip_store", store="9")["error"]
    assert tab.ask("shock", kind="trip_store", store="1", period=3)["heads"][0]["kind"] == "day"
    tab.finish()
    running = [tab.ask("hour", period=k)["present"]["store"]["in_service"] for k in range(4)]
    assert running == [[True], [True], [False], [False]]
    assert "single hour" in tab.ask("front")["error"]


def test_rounds_take_a_shock_from_the_next_round_and_can_be_saved(tab, tmp_path):
    choice = tab.ask("open", name="load-pocket")["choice"]
    tab.ask("restart", **choice | {"n_rounds": 3})
    assert tab.finish() == [[1], [2], [3]]
    tab.ask("shock", kind="line_rating", line="1", rating_mw=600)
    tab.finish()
    (tmp_path / "run.pspa").write_bytes(tab.post("0/run.pspa").content)
    prices = load_run(tmp_path / "run.pspa").rounds.highest_price
    assert (prices[2], prices[3], len(prices)) == (
        pytest.approx(55, abs=0.2),
        pytest.approx(20),
        13,
    )


def test_the_front_is_the_one_worked_out_by_hand(tab):
    tab.ask("open", name="coal-and-gas")
    tab.ask("shock", kind="load", bus=2, load_mw=120)
    (curve,) = [mark for mark in tab.ask("front")["marks"] if mark["kind"] == "curve"]
    for cost, emission in curve["points"]:
        coal = (emission - 0.4 * 120) / 0.6
        gas = 120 - coal
        assert cost == pytest.approx(10 * coal + 22 * gas + 0.02 * (coal**2 + gas**2), rel=1e-4)
    assert len(curve["points"]) > 10


def test_no_reply_may_be_cached_framed_or_sniffed(client):
    refused = client.post("tabs", headers={"Origin": "null"})
    for response in (client.get("/"), client.post("tabs"), client.get("nothing"), refused):
        assert response.headers["Cache-Control"] == "no-store"
        assert response.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
        assert response.headers["X-Content-Type-Options"] == "nosniff"
