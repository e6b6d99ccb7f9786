"""Profits that were worked by hand, under each variant."""

import sqlite3
from contextlib import closing
from functools import partial

import pytest

from pspa_agents import Bus, InputError, Line, MarketModel, Scenario, Settings, Unit, load_scenario
from pspa_agents.game.game import Game
from pspa_agents.game.refusal import Refusal
from pspa_agents.game.screens import Screens
from pspa_agents.game.tables import tables_of
from pspa_agents.game.terms import Variants, game_scenario
from tests.firms.markets import plate
from tests.game.classroom import new_game
from tests.grids import rated_classroom_grid

approx = partial(pytest.approx, abs=1e-3)
# Three units of 100 MW, at costs of 10, 20 and 30, for 150 MW.
THREE = plate([(0, 10), (0, 20), (0, 30)], "truthful", load_mw=150, p_max_mw=100, price_cap=100)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "class.db"


def seated(game, count):
    return [game.room.join(f"Team {k}")[0] for k in range(count)]


def play(game, *bids):
    """A bid for each team in turn: a price, pairs of MW and a price, or None. Gives the profits."""
    game.open()
    for team, bid in zip(game.room.teams.values(), bids, strict=False):
        unit = game.case.firms[game.place_of(team)[1]].units[0]
        blocks = (
            [{"mw": mw, "price": p} for mw, p in bid] if isinstance(bid, list) else [{"price": bid}]
        )
        if bid is not None:
            game.bid(team, len(game.rounds), [{"unit": unit} | block for block in blocks])
    game.clear()
    return [seat.profit for outcome in game.rounds[-1].outcomes.values() for seat in outcome.seats]


@pytest.mark.parametrize(
    ("variants", "bids", "profits"),
    [
        ({}, (None, None), [1000, 0, 0]),
        ({}, (0, 28), [1800, 400, 0]),
        ({}, (30, 30), [1000, 500, 0]),  # three equal bids share alike
        ({}, ([(40, 50), (60, 5)], 25), [60 * 15, 90 * 5, 0]),
        ({}, ([(50, 0), (50, 90)], 22), [50 * 12, 100 * 2, 0]),  # the last bid needed, not 30
        ({}, ([(20, 0)], 25), [20 * 20, 100 * 10, 0]),  # what is not offered is withheld
        ({}, ([(10, 0)], [(20, 100)]), [10 * 90, 20 * 80, 100 * 70]),  # 20 MW are lost, at the cap
        ({"payment": "as-bid"}, ([(60, 15), (40, 22)], 28), [60 * 5 + 40 * 12, 50 * 8, 0]),
        ({"forward_share": 0.5}, (0, 28), [1800 - 400, 400 - 400, -400]),
        ({"forward_share": 1, "forward_price": 25}, (0, 28), [1800 - 300, 400 - 300, -300]),
        ({"shocks": ["fuel_price unit=1 factor=4"]}, (None, None), [0, 1000, 0]),
        ({"shocks": ["trip_unit unit=2", "load bus=1 load_mw=230"]}, (0, 0), [9000, 0, 7000]),
    ],
)
def test_a_round_pays_what_was_worked_by_hand(file, variants, bids, profits):
    with new_game(file, THREE) as game:
        seated(game, 2)
        game.vary(Variants(**variants))
        assert play(game, *bids) == approx(profits)


def test_a_team_that_sends_nothing_repeats_its_bid_within_the_new_cap_and_is_marked(file):
    with new_game(file, THREE) as game:
        teams = seated(game, 3)
        assert play(game, 0, 60, 90) == approx([5000, 2000, 0])
        game.vary(Variants(price_cap=40.0))
        assert play(game, 0) == approx([3000, 25 * 20, 25 * 10])
        told = Screens(game).of_team(teams[1])
        assert (told["profit"], told["gain"], told["missed"]) == approx((2500, 2500, 1))
        assert (told["rank"], told["last"]["sent"], told["bids"]) == (2, False, [])
        game.room.remove(teams[0])
        assert Screens(game).score(teams[1])["rank"] == 1


def test_further_teams_open_another_market_and_a_late_team_takes_over_a_seat(file):
    with new_game(file, THREE) as game:
        seated(game, 4)
        assert play(game, None, 25, None, 27) == approx([1500, 250, 0, 50 * 17, 100 * 7, 0])
        late = game.room.join("Late")[0]
        assert play(game, None, None, None, None, 29)[3:] == approx([1900, 50 * 9, 0])
        assert Screens(game).score(late)["profit"] == approx(450)


def test_the_debrief_marks_who_withheld_and_raised_the_price(file):
    with new_game(file, THREE) as game:
        seated(game, 3)
        play(game, 19, 45, None)  # The first asks more too, but sells all that it has.
        tables = tables_of(game)
        firms = tables["firms"]
        assert list(firms.used_market_power) == [False, True, False]
        assert list(firms.withheld_mw) == approx([0, 100, 0])
        assert list(firms.markup) == approx([0.9, 1.25, 0])
        assert tables["rounds"].lost_welfare_per_h[0] == approx(50 * (30 - 20))


@pytest.mark.parametrize("seed", range(6))
def test_bids_clear_as_a_scenario_with_those_costs_does(file, seed):
    case, flow = rated_classroom_grid(seed), ("dc", "ac")[seed % 2]
    with new_game(file, case, flow=flow, rule="pool", price_cap=1000) as game:
        teams = seated(game, len(game.entries))
        prices = [10 + (7 * k + seed) % 23 + k / 10 for k in range(len(teams))]
        play(game, *prices)
        cleared = game.rounds[0].outcomes[0].cleared
        for firm, price in zip(game.case.firms, prices, strict=True):
            case = case.changed(unit=firm.units[0], cost=[0, price])
    peer = MarketModel(case, "pool", flow=flow, lost_load_price=1000).run()
    # A bus without a unit, between two congested lines, has no single price.
    prices = peer.buses.price[peer.units.bus]
    assert list(cleared.price[0, : len(case.units)]) == approx(list(prices), rel=1e-4)
    assert list(cleared.p_mw[0, : len(case.units)]) == approx(list(peer.units.p_mw), abs=1e-2)


def test_a_game_with_learners_goes_on_from_its_file_as_if_it_had_not_stopped(file, tmp_path):
    strategies = {2: "roth-erev", 3: "roth-erev"}
    with new_game(tmp_path / "whole.db", THREE, strategies) as game:
        seated(game, 1)
        whole = [play(game, 5 * k) for k in range(14)]
    with new_game(file, THREE, strategies) as game:
        seated(game, 1)
        halved = [play(game, 5 * k) for k in range(6)]
    with closing(Game(file)) as game:
        assert halved + [play(game, 5 * k) for k in range(6, 14)] == whole


def test_a_round_with_no_solution_at_true_costs_does_not_open(file):
    with new_game(file, THREE.changed(unit=1, p_min_mw=80)) as game:
        game.vary(Variants(shocks=["load bus=1 load_mw=50"]))
        with pytest.raises(Refusal, match="no solution even at true costs"):
            game.open()
        game.vary(Variants())
        assert play(game) == approx([1000, 0, 0])


def test_a_file_that_is_not_this_game_is_refused_and_kept(file):
    def refused(words, case=THREE):
        before = file.read_bytes()
        with pytest.raises(InputError, match=words):
            new_game(file, case)
        assert file.read_bytes() == before

    def run(statement):
        with closing(sqlite3.connect(file)) as database, database:
            database.execute(statement)

    with new_game(file, THREE):
        refused("is in use")
    refused("another scenario", THREE.changed(price_cap=90))
    run("INSERT INTO rounds VALUES (1, '{}')")
    refused("is damaged")
    run("PRAGMA user_version = 2")
    refused("upgrade")
    run("PRAGMA application_id = 0")
    refused("another program's database")
    file.write_text("name = 'a scenario'\n" * 20)
    refused("not a game's file")


def test_a_scenario_that_cannot_be_played_says_why():
    with pytest.raises(InputError, match="set an emission price"):
        game_scenario("game-carbon", emission_cap_t_per_h=300)
    with pytest.raises(InputError, match="needs a capacity"):
        game_scenario(THREE.changed(unit=1, p_max_mw=float("inf")))
    case, warnings = game_scenario("small-day")
    assert "ignores storage" in warnings[-1] and len(case.firms) == len(case.units)


def lesson(file, name, strategy, rounds):
    """The tables of some rounds of a bundled game, as the computer plays them."""
    case = load_scenario(name)
    demand = [case.profiles["demand"][(k - 1) % case.n_periods] for k in rounds]
    with new_game(file, case.changed(profiles={"demand": demand}), strategy) as game:
        for _ in rounds:
            play(game)
        return tables_of(game)


def test_in_the_game_of_one_price_market_power_comes_with_the_peak(file):
    prices = lesson(file, "game-one-price", "best-markup", [1, 4])["rounds"]
    assert list(prices.truthful_price) == approx([24, 56])
    assert prices.price[0] < 30 and prices.price[1] > 180


def test_in_the_loop_the_citys_price_passes_every_bid_and_then_its_firm_is_pivotal(file, tmp_path):
    truthful = lesson(file, "game-loop", "truthful", [1, 3, 4])["prices"]
    assert list(truthful.price) == approx([18, 18, 18, 18, 34, 50, 18, 39, 60])
    firms = lesson(tmp_path / "b.db", "game-loop", {"Harbour": "best-markup"}, [1, 4])["firms"]
    assert list(firms.query("firm == 'Harbour'").profit) == approx([0, 80 * 140], rel=0.01)


def test_a_carbon_price_puts_gas_before_coal_and_pays_the_clean_firm(file):
    tables = lesson(file, "game-carbon", "truthful", range(1, 6))
    first, fifth = (tables["firms"][tables["firms"]["round"] == k] for k in (1, 5))
    assert list(first.sold_mw) == approx([200, 0, 200, 50, 0])
    assert list(fifth.sold_mw) == approx([0, 200, 200, 0, 50])
    assert (first.profit.iloc[2], fifth.profit.iloc[2]) == approx((200 * 16, 200 * 56))
    assert list(tables["rounds"].emission_t_per_h[[0, 4]]) == approx([265, 94])


def test_a_city_that_shocks_cut_off_is_served_by_its_own_firm_alone(file):
    with new_game(file, "game-loop") as game:
        (team,) = seated(game, 1)
        shocks = ["trip_line line=1", "trip_line line=3"]
        game.vary(Variants(shocks=shocks))
        assert play(game) == approx([0, 0, 200 * (200 - 60), 0, 0])
        game.vary(Variants(shocks=[*shocks, "trip_unit unit=Harbour"]))
        assert play(game) == approx([0] * 5)
        assert (
            "470.0 MW of load could not be served"
            in Screens(game).of_team(team)["last"]["notes"][0]
        )


@pytest.mark.parametrize(("load_mw", "profits"), [(100, [1200, 400]), (80, [1200, 0])])
def test_a_bid_that_ends_at_a_rating_sets_the_price_behind_that_line(file, load_mw, profits):
    case = Scenario(
        buses=[Bus(id=1), Bus(id=2, load_mw=load_mw)],
        lines=[Line(id=1, from_bus=1, to_bus=2, x_pu=0.1, rating_mw=80)],
        units=[
            Unit(id=1, bus=1, p_max_mw=100, cost=(0, 20)),
            Unit(id=2, bus=2, p_max_mw=60, cost=(0, 40)),
        ],
        settings=Settings(flow="dc", line_limits=True),
    )
    with new_game(file, case) as game:
        seated(game, 2)
        assert play(game, [(30, 25), (50, 35)], 60) == approx(profits, abs=0.01)


def test_load_that_is_shed_at_two_buses_leaves_no_price_open_behind_a_line(file):
    case = Scenario(
        buses=[Bus(id=1), Bus(id=2, load_mw=60), Bus(id=3, load_mw=60)],
        lines=[
            Line(id=1, from_bus=1, to_bus=2, x_pu=0.1, rating_mw=80),
            Line(id=2, from_bus=2, to_bus=3, x_pu=0.1),
        ],
        units=[Unit(id=1, bus=1, p_max_mw=100, cost=(0, 20))],
        settings=Settings(flow="dc", line_limits=True, price_cap=200),
    )
    with new_game(file, case) as game:
        seated(game, 1)
        assert play(game, [(80, 35), (20, 70)]) == approx([80 * (35 - 20)], abs=0.01)
