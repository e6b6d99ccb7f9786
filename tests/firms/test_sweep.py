import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from pspa_agents import InputError, Offer, RepeatModel, Strategy, sweep
from pspa_agents.cli.app import app

LEARNERS = {
    "days": 12,
    "strategies": {"Harbour": "roth-erev", "North": "truthful", "South": "truthful"},
}
ASKED = 0.5


class Asks(Strategy):
    def offer(self, firm):
        return Offer(markup=ASKED)


def test_a_row_is_the_repeated_market_of_its_seed_and_a_study_resumes(tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    out, counts = tmp_path / "seeds.csv", []
    with pytest.raises(KeyboardInterrupt):
        sweep("load-pocket", seed=range(3), out=out, progress=interrupt, **LEARNERS)
    table = sweep(
        "load-pocket", seed=range(3), out=out, progress=lambda n, _: counts.append(n), **LEARNERS
    )
    assert counts == [2, 3] and list(table.seed) == [0, 1, 2] and table.mean_price.nunique() > 1
    alone = RepeatModel("load-pocket", strategies=LEARNERS["strategies"], seed=1).run(12)
    assert table.mean_price[1] == approx(alone.days.price.tail(3).mean())
    profits = alone.firms.query("firm == 'Harbour'").profit_per_h
    assert table.profit_Harbour_per_h[1] == approx(profits.tail(3).mean())
    for word, change in {"seeds": {"seed": [0, 5]}, "days": {"days": 9}}.items():
        with pytest.raises(InputError, match=f"differs in its {word}"):
            sweep("load-pocket", out=out, **{"seed": range(3), **LEARNERS, **change})


def test_rows_of_a_changed_strategy_run_again(tmp_path, monkeypatch):
    def prices():
        return sweep("load-pocket", days=1, strategies=Asks, out=tmp_path / "s.csv").mean_price

    assert prices()[0] == approx(45)
    monkeypatch.setitem(globals(), "ASKED", 1.0)
    with pytest.warns(UserWarning, match="run again"):
        assert prices()[0] == approx(60)


def test_seeds_also_vary_a_single_hour():
    table = sweep("three-bus", rule="marginal", message_loss=0.5, rounds=2, seed=[1, 2])
    assert table.steps[0] != table.steps[1] and table.pareto.all()
    assert "seed" not in sweep("three-bus", w=1, seed=2)


@pytest.mark.slow
def test_the_command_runs_seeds_in_processes_to_the_same_table(tmp_path):
    words = ["sweep", "pjm-5", "--days", "3", "--strategy", "roth-erev", "--seed", "0:2:1"]
    files = ["--out", str(tmp_path / "s.csv"), "--plot", str(tmp_path / "s.png")]
    done = CliRunner().invoke(app, [*words, "--jobs", "2", *files])
    assert done.exit_code == 0 and "Lost welfare" in done.stdout
    here = sweep("pjm-5", days=3, strategies="roth-erev", seed=range(3))
    assert set(here.rule) == {"pool"}
    assert list(pd.read_csv(tmp_path / "s.csv").mean_price) == approx(list(here.mean_price))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"strategies": "truthful"}, "give its days"),
        ({"days": 2, "seed": [1, -1]}, "seed = -1"),
        ({"days": 2, "w": [0.5, 1]}, "w must be 1"),
        (
            {
                "days": 2,
                "strategies": type("Local", (Strategy,), {"__module__": "gone"}),
                "jobs": 2,
            },
            "cannot import",
        ),
    ],
)
def test_a_bad_study_is_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        sweep("load-pocket", **keywords)
