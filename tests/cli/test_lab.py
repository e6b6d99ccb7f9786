import asyncio
import re
import signal
import socket
import subprocess
import sys
import threading

import httpx
import pytest
from typer.testing import CliRunner

from pspa_agents import save_scenario
from pspa_agents.cli.app import app
from pspa_agents.day import solver
from pspa_agents.lab.server import LabServer
from pspa_agents.views.server import Server
from tests.views.runs import named_grid


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl+C cannot be sent to one process")
def test_it_serves_a_file_on_loopback_until_ctrl_c(tmp_path):
    save_scenario(named_grid(), tmp_path / "grid.toml")
    with subprocess.Popen(
        [sys.executable, "-m", "pspa_agents", "lab", tmp_path / "grid.toml", "--no-browser"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())[0]
            with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
                tab = client.post("tabs").json()["tab"]
                reply = client.post(f"tabs/{tab}/open", json={"name": ""}).json()
            assert reply["heads"][0]["name"] == named_grid().name
            process.send_signal(signal.SIGINT)
            assert (process.wait(60), process.stderr.read()) == (0, "")
        finally:
            process.kill()


@pytest.mark.parametrize(("rule", "name"), [("pool", "pool"), ("dear.py:Dear", "Dear")])
def test_it_opens_under_the_rule_given(tmp_path, monkeypatch, rule, name):
    (tmp_path / "dear.py").write_text(
        "from pspa_agents import PoolBus\nclass Dear(PoolBus):\n"
        "    def ask(self, unit, incremental): return incremental + 100\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    replies = []

    def visit(server):
        thread = threading.Thread(target=serve, args=(server,))
        thread.start()
        try:
            with httpx.Client(base_url=server.url, trust_env=False, timeout=60) as client:
                tab = client.post("tabs").json()["tab"]
                replies.append(client.post(f"tabs/{tab}/open", json={"name": ""}).json())
                choice = replies[0]["choice"] | {"rules": ["dear.py:Dear"]}
                replies.append(client.post(f"tabs/{tab}/restart", json=choice).json())
        finally:
            server.stop()
            thread.join()

    serve = LabServer.serve
    monkeypatch.setattr(LabServer, "serve", visit)
    done = CliRunner().invoke(app, ["lab", "two-bus", "--rule", rule, "--no-browser"])
    assert done.exit_code == 0, done.output
    opened, refused = replies
    assert opened["heads"][0]["rule"] == name
    assert (min(opened["runs"][0]["steps"][0]["facts"]["buses"]["price"]) > 100) == (name == "Dear")
    assert "no rule 'dear.py:Dear'" in refused["error"]


def test_a_port_in_use_is_bad_input():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = CliRunner().invoke(app, ["lab", "--port", str(port), "--no-browser"])
    assert done.exit_code == 2
    assert f"cannot listen on 127.0.0.1, port {port}" in done.stderr


def test_an_unknown_case_is_refused_before_anything_listens():
    done = CliRunner().invoke(app, ["lab", "ten-buss", "--no-browser"])
    assert (done.exit_code, done.stdout) == (2, "")
    assert "did you mean ten-bus" in done.stderr


def test_stopping_during_a_long_request_prints_no_traceback(capfd):
    async def endless(scope, receive, send):
        solves_apart.append(solver._processes is not None)
        server.stop()
        await asyncio.sleep(60)

    solves_apart, server = [], Server(endless)
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        client.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        server.serve()
    assert solves_apart == [True] and capfd.readouterr().err == ""
