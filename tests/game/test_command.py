import json
import signal
import subprocess
import sys

import pytest

from pspa_agents.game.server import GameServer
from tests.cli.test_run import pspa
from tests.game.classroom import Client


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Runs the command up to where it would serve."""
    monkeypatch.setattr(GameServer, "serve", lambda self: self._socket.close())
    return lambda *words: pspa("game", *words, "--file", tmp_path / "class.db", "--no-browser")


def test_the_same_command_resumes_at_the_same_address(started):
    first = json.loads(started("game-loop", "--strategy", "roth-erev", "--json").stdout)
    again = json.loads(started("game-loop", "--strategy", "roth-erev", "--json").stdout)
    assert (again["url"], again["code"]) == (first["url"], first["code"])
    assert first["url"].startswith("http://127.0.0.1:")
    told = started().stdout
    assert first["code"] in told and "--host 0.0.0.0" in told
    assert "https://example.org/g/ with" in started("--public-url", "https://example.org/g").stdout
    for words in (["game-carbon"], ["game-loop"], ["--price-cap", 5]):
        assert started(*words).exit_code == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name a CASE"),
        (["game-loop", "--public-url", "example.org"], "not a plain web address"),
        (["game-loop", "--strategy", "greedy"], "unknown strategy"),
    ],
)
def test_bad_input_leaves_no_file(started, tmp_path, words, message):
    done = started(*words)
    assert done.exit_code == 2 and message in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_it_prints_one_line_serves_and_stops_quietly(tmp_path):
    words = ["game", "game-carbon", "--file", tmp_path / "class.db", "--no-browser", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "pspa_agents", *words], **pipes) as server:
        try:
            told = json.loads(server.stdout.readline())
            assert Client(told["url"], told["host_token"]).post("open")["round"] == 1
            server.send_signal(signal.SIGINT)
            assert server.communicate(timeout=30) == ("", "") and server.returncode == 0
        finally:
            server.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["class.db"]
