import re
import signal
import socket
import subprocess
import sys

import httpx
import pytest
from typer.testing import CliRunner

from pspa_agents import save_scenario
from pspa_agents.cli.app import app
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
