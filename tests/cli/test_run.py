import json
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

from pspa_agents import MarketModel
from pspa_agents.cli.app import app

GRID = """\
format_version = 1
buses = [{ id = 1, name = "=SUM(A1)" }, { id = 2, name = "[bold]Town", load_mw = 100 }]
lines = [{ from_bus = 1, to_bus = 2, r_pu = 0.02, x_pu = 0.1 }]
units = [{ bus = 1, p_max_mw = 150, cost = [0, 10, 0.05] }]
"""


def pspa(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert "Traceback" not in result.output
    return result


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def grid(tmp_path):
    def write(old="", new=""):
        assert old in GRID
        (tmp_path / "grid.toml").write_text(GRID.replace(old, new) if old else GRID)
        return tmp_path / "grid.toml"

    return write


def test_the_main_job():
    result = pspa("run", "ten-bus", "--w", "0.7")
    assert result.exit_code == 0
    assert f"{MarketModel('ten-bus', w=0.7).run().cost_per_h:.4f} R/h" in result.stdout
    assert "weighted R/MWh" in result.stdout


def test_json_has_the_promised_keys():
    data = strict_json(pspa("run", "pjm-5", "--rule", "pool", "--line-limits", "--json").stdout)
    assert data.keys() >= {"rule", "converged", "feasible", "stop_reason", "steps", "load_flows"}
    assert data.keys() >= {"objective", "cost_per_h", "emission_t_per_h", "load_mw", "loss_mw"}
    assert data["units"][0].keys() >= {"id", "bus", "p_mw", "q_mvar"}
    assert data["buses"][0].keys() >= {"id", "price", "vm_pu", "va_deg"}
    assert data["lines"][0].keys() >= {"id", "from_bus", "to_bus", "p_from_mw", "p_to_mw"}
    assert data["cost_per_h"] == approx(17673.3272)


def test_flow_gives_the_load_flow_alone(grid):
    data = strict_json(pspa("flow", grid(", cost = [0, 10, 0.05]"), "--json").stdout)
    assert data["converged"]
    assert data["units"][0]["p_mw"] == approx(100 + data["loss_mw"])
    assert data["loss_mw"] == approx(2 / data["buses"][1]["vm_pu"] ** 2)


def test_names_stay_text_in_the_summary_and_the_tables(grid, tmp_path):
    assert "[bold]Town" in pspa("run", grid(), "--settle", "--out", tmp_path / "out").stdout
    assert pd.read_csv(tmp_path / "out" / "buses.csv").name[0] == "'=SUM(A1)"


def test_settlement_in_json_balances():
    flags = ("--rule", "pool", "--line-limits", "--settle", "--json")
    books = strict_json(pspa("run", "three-bus", *flags).stdout)["settlement"]
    kept = books["loss_surplus_per_h"] + books["congestion_rent_per_h"]
    assert books["loads"][0]["payment_per_h"] == approx(books["unit_revenue_per_h"] + kept)


def test_a_failed_run_leaves_no_earlier_solution_among_its_tables(grid, tmp_path):
    out = tmp_path / "out"
    pspa("run", grid(), "--settle", "--out", out)
    assert {"units", "trace_trades", "settlement_loads"} < {path.stem for path in out.iterdir()}
    assert pspa("run", grid("= 100", "= 200"), "--settle", "--out", out).exit_code == 1
    assert not {"units", "settlement_loads"} & {path.stem for path in out.iterdir()}
    assert not pd.read_csv(out / "summary.csv").feasible[0]


def test_tables_never_replace_a_grid(tmp_path):
    pspa("convert", "two-bus", tmp_path)
    before = (tmp_path / "buses.csv").read_bytes()
    result = pspa("run", tmp_path, "--out", tmp_path)
    assert result.exit_code == 2 and "no run wrote" in result.stderr
    assert (tmp_path / "buses.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "flags", "status", "words"),
    [
        ("= 100", "= 200", "", 1, "demand of 200 MW is above the capacity of 150 MW"),
        ("x_pu = 0.1", "x_pu = 5", "", 1, "load flow found no solution"),
        ("load_mw", "lod_mw", "", 2, "grid.toml: line 2 (bus 2): unknown key"),
        ("to_bus = 2", "to_bus = 3", "", 2, "to_bus 3 does not exist"),
        (", cost = [0, 10, 0.05]", "", "", 2, "no cost curve"),
        ("", "", "--w 1.5", 2, "w = 1.5 must be a number from 0 to 1"),
        ("", "", "--w 0.8 --beta 0.3", 2, "beta = 0.3 must be below 0.2"),
        ("", "", "--w 0", 2, "no unit has an emission curve"),
        ("", "", "--rule poll", 2, "rule = 'poll'"),
        ("", "", "--set rounds", 2, "should look like KEY=VALUE"),
    ],
)
def test_failures_have_a_message_and_an_exit_status(grid, old, new, flags, status, words):
    result = pspa("run", grid(old, new), *flags.split())
    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr


@pytest.mark.parametrize("command", ["run", "flow"])
def test_json_says_when_there_is_no_load_flow(grid, command):
    result = pspa(command, grid("x_pu = 0.1", "x_pu = 5"), "--json")
    data = strict_json(result.stdout)
    assert (result.exit_code, data["converged"], data["loss_mw"]) == (1, False, None)


def test_help_loads_neither_mesa_nor_pandas():
    command = [sys.executable, "-X", "importtime", "-m", "pspa_agents", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"mesa", "pandas", "numpy", "matplotlib"}


def test_a_copper_plate_needs_no_lines_and_shows_no_voltages(grid):
    unconnected = grid("lines = [{ from_bus = 1, to_bus = 2, r_pu = 0.02, x_pu = 0.1 }]")
    assert pspa("run", unconnected).exit_code == 2
    assert pspa("compare", unconnected, "--flow", "copper").exit_code == 0
    summary = pspa("run", unconnected, "--flow", "copper").stdout
    assert "1500.0000 $/h" in summary and "Converged" in summary
    assert not any(word in summary for word in ("MVAr", "V (pu)", "Angle"))
