"""--hour, --shock, saved runs and the help mean the same in every command."""

import re
import shlex

import pytest
from pytest import approx
from typer.main import get_command

from pspa_agents import Settings, load_scenario, save_scenario
from pspa_agents.cli.app import app
from tests.cli.test_nothing_is_lost import DAY as LONG_DAY
from tests.cli.test_run import pspa, strict_json
from tests.day.test_command import DAY

COMMANDS = get_command(app).commands


@pytest.fixture(autouse=True)
def day(tmp_path, monkeypatch):
    """Its price is 10 + 0.1 × MW. Loads are 100, 300 and 200 MW, and its battery moves 50 to 40."""
    monkeypatch.chdir(tmp_path)
    save_scenario(DAY.changed(rule="pool"), "day.toml")


def data(line):
    done = pspa(*shlex.split(line), "--json")
    assert done.exit_code == 0, done.stderr
    return strict_json(done.stdout)


def prices(hour):
    return [bus["price"] for bus in hour["buses"]]


def test_an_hour_is_traded_alone_or_looked_into():
    alone = data("run day.toml --hour 2")
    assert prices(alone) == approx([40]) and "without the day's stores" in alone["warnings"][0]
    assert data("flow day.toml --hour 2")["load_mw"] == 300
    assert data("sweep day.toml --hour 2 --w 1")[0]["highest_price"] == approx(40)
    (pool,) = [row for row in data("compare day.toml --hour 2") if row["method"] == "pool"]
    assert pool["cost_per_h"] == approx(7500)
    within = data("supplies day.toml --hour 2")["units"]
    assert [unit["p_mw"] for unit in within] == approx([260, 40], abs=0.01)
    told = pspa("explain", "day.toml", "--hour", 2, "--step", "last", "--bus", 1).stdout
    assert "36" in told and "hour 2, rule" in told.splitlines()[0]
    assert pspa("convert", "day.toml", "hour.toml", "--hour", 3).exit_code == 0
    assert load_scenario("hour.toml").buses[0].load_mw == approx(200)


def test_a_shock_in_an_hour_and_from_a_period_on():
    dearer = '--shock "fuel_price unit=1 factor=2"'
    assert prices(data(f"run day.toml --hour 2 {dearer}")) == approx([80])
    assert data(f"wave day.toml --hour 2 {dearer}")[0]["change"] == approx(40)
    no_store = '--shock "trip_store store=1"'
    periods = data(f'day day.toml {no_store} --shock "fuel_price unit=1 factor=2 period=2"')[
        "periods"
    ]
    assert [prices(period)[0] for period in periods] == approx([20, 80, 60], rel=1e-4)
    (row,) = data(f'sweep day.toml --w 1 {no_store} --shock "fuel_price unit=1 factor=3 period=3"')
    assert row["highest_price"] == approx(90, rel=1e-4)


def test_a_window_of_a_long_file(tmp_path):
    rows = (f"2025-06-0{1 + k // 24} {k % 24}:00,{1 + k / 100}" for k in range(72))
    (tmp_path / "year.csv").write_text("\n".join(["time,load", *rows]))
    (tmp_path / "year.toml").write_text(LONG_DAY.replace("totals.csv", "year.csv"))
    periods = data("day year.toml --from 2025-06-02T06:00 --periods 2")["periods"]
    assert [period["load_mw"] for period in periods] == approx([130, 131])
    assert data("run year.toml --from 2025-06-02 --hour 24")["load_mw"] == approx(147)


def test_a_repeated_market_takes_a_shock_from_a_round_and_is_saved():
    line = 'repeat load-pocket --strategy truthful --shock "fuel_price unit=3 factor=2 round=2"'
    played = data(f"{line} --rounds 2 --settle --save played.pspa")
    assert played == data(f"{line} --days 2 --settle") == data("repeat played.pspa --settle")
    assert played["days"][0]["price"] < played["days"][1]["price"]
    assert prices(data("run played.pspa")) == prices(played)


def test_a_saved_run_gives_what_its_scenario_gave():
    assert data("run two-bus --settle --save hour.pspa") == data("run hour.pspa --settle")
    assert data("day day.toml --save day.pspa") == data("day day.pspa")
    for line in ("supplies {} --hour 2", "run {} --hour 2"):
        assert data(line.format("day.pspa")) == data(line.format("day.toml"))
    assert data("flow hour.pspa") == data("flow two-bus")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run day.toml", "--hour N"),
        ("run day.toml --hour 4", "periods 1 to 3"),
        ("explain day.toml --hour 0", "periods 1 to 3"),
        ("run two-bus --hour 1", "leave out --hour"),
        ("run two-bus --shock 'trip_unit unit=1 period=2'", "names a period"),
        ("day day.toml --shock 'trip_unit unit=1 round=2'", "names a round"),
        ("run two-bus --shock 'trip_unit unit=1 step=2'", "takes no step"),
        ("repeat load-pocket --rounds 2 --shock 'trip_unit unit=1 round=3'", "after the last"),
        ("day day.toml --w 1 --shock 'weight w=0.5'", "w is given twice"),
        ("run two-bus --out day.toml", "--out names a folder"),
        ("run two-bus --set max_step=3", "did you mean max_steps"),
        ("explain two-bus --step first", "the word last"),
        ("plot markt two-bus a.png", "did you mean market"),
        ("plot day day.toml a.png --hour 1", "takes no --hour"),
    ],
)
def test_what_cannot_be_done_is_refused_with_advice(line, words):
    done = pspa(*shlex.split(line))
    assert (done.exit_code, done.stdout) == (2, "") and words in done.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_help_describes_every_option_and_gives_an_example(name):
    text = pspa(name, "--help").stdout
    assert not re.search(r"<\w+>|\bNone\b", text) and f"  pspa {name}" in text.split("Example")[-1]
    assert all(each.help for each in COMMANDS[name].params)
    assert name in pspa("--help").stdout


def test_help_takes_a_setting_from_its_field():
    text = " ".join(pspa("run", "--help").stdout.split())
    assert Settings.model_fields["emission_price"].description in text


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"lab", "game"}))
def test_the_examples_in_the_help_work(name):
    for example in COMMANDS[name].epilog.splitlines():
        done = pspa(*shlex.split(example)[1:])
        assert done.exit_code == 0, (example, done.stderr)
