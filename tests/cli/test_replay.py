import tempfile
import webbrowser

import pytest
from typer.testing import CliRunner

from pspa_agents.cli.app import app


def pspa(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture
def opened(monkeypatch, tmp_path):
    urls = []
    monkeypatch.setattr(webbrowser, "open", urls.append)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return urls


def test_a_saved_run_gives_the_same_replay_as_the_run_itself(tmp_path, opened):
    pspa("run", "three-bus", "--save", "run.pspa", "--html", "direct.html")
    assert pspa("replay", "run.pspa", "--html", "later.html").exit_code == 0
    assert (tmp_path / "later.html").read_bytes() == (tmp_path / "direct.html").read_bytes()
    assert opened == []


def test_it_opens_a_browser_or_says_where_the_page_is(tmp_path, opened):
    pspa("run", "two-bus", "--save", "run.pspa")
    done = pspa("replay", "run.pspa")
    (page,) = tmp_path.glob("*/run.html")
    assert opened == [page.as_uri()]
    assert str(page) in done.stderr and "No browser" in done.stderr


def test_a_run_without_a_solution_is_shown_but_exits_with_1(opened):
    pspa("run", "ten-bus", "--set", "max_steps=2", "--save", "run.pspa")
    done = pspa("replay", "run.pspa")
    assert (done.exit_code, len(opened)) == (1, 1)
    assert "no solution" in done.stderr


def test_other_files_are_refused_and_the_run_is_never_overwritten(tmp_path, opened):
    (tmp_path / "grid.toml").write_text("name = 'x'")
    done = pspa("replay", "grid.toml")
    assert done.exit_code == 2 and "grid.toml: is not a saved run" in done.stderr
    pspa("run", "two-bus", "--save", "run.pspa")
    assert pspa("replay", "run.pspa", "--html", "./run.pspa").exit_code == 2
    assert (tmp_path / "run.pspa").read_bytes().startswith(b"PK")
