import pytest
from typer.testing import CliRunner

from pspa_agents import save_scenario
from pspa_agents.cli.app import app
from pspa_agents.views.explain import explain
from tests.views.runs import finished, overloaded_grid


def pspa(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_it_takes_the_options_of_run():
    settings = ("--rule", "marginal", "--w", 0.5)
    done = pspa("explain", "three-bus", "--step", 2, "--bus", 3, "--working", *settings)
    assert done.exit_code == 0
    assert done.stdout == explain(finished("three-bus", "marginal", w=0.5), 2, bus=3) + "\n"


def test_a_saved_run_of_any_name_is_explained_as_it_was_run(tmp_path):
    saved = tmp_path / "run.zip"
    pspa("run", "two-bus", "--w", 0.5, "--save", saved)
    done = pspa("explain", saved, "--line", 1)
    assert (
        done.stdout == explain(finished("two-bus", "paper", w=0.5), 1, line=1, working=False) + "\n"
    )
    refused = pspa("explain", saved, "--w", 1)
    assert refused.exit_code == 2 and "is a saved run" in refused.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["two-bus", "--bus", 9], "no bus 9"), (["gone.pspa"], "gone.pspa: no such file")],
)
def test_bad_input_exits_with_2(arguments, words):
    done = pspa("explain", *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert words in done.stderr


def test_a_run_without_a_solution_exits_with_1(tmp_path):
    save_scenario(overloaded_grid(), tmp_path / "heavy.toml")
    done = pspa("explain", tmp_path / "heavy.toml", "--step", 0, "--bus", 1)
    assert done.exit_code == 1 and "no solution" in done.stderr
