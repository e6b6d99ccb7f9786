import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from pspa_agents import load_scenario, save_scenario
from pspa_agents.cli.app import app
from tests.grids import edited


def compare(*arguments):
    return CliRunner().invoke(app, ["compare", *map(str, arguments)])


def test_the_table_has_every_method_and_owns_up_to_textbook_forms():
    result = compare("ten-bus")
    assert result.exit_code == 0
    assert result.stdout.count("163.5695") == 2
    for words in ("Fuzzy", "Gradient", "Central", "Rule marginal", "(R/h)", "textbook"):
        assert words in result.stdout


def test_json_and_csv_agree_and_no_file_is_replaced_unasked(tmp_path):
    out = tmp_path / "methods.csv"
    out.write_text("mine")
    assert (compare("pjm-5", "--out", out).exit_code, out.read_text()) == (2, "mine")
    result = compare("pjm-5", "--line-limits", "--json", "--out", out, "--overwrite")
    rows = {row["method"]: row for row in json.loads(result.stdout)}
    assert rows["central"]["cost_per_h"] == pytest.approx(17673.3272)
    assert rows["paper"]["cost_per_h"] == pytest.approx(17673.3272, rel=1e-5)
    assert (rows["gradient"]["solved"], rows["gradient"]["cost_per_h"]) == (False, None)
    assert list(pd.read_csv(out).method) == list(rows)


def test_no_solution_and_bad_input_have_their_own_status(tmp_path):
    save_scenario(edited(load_scenario("two-bus"), "buses", 2, load_mw=400), tmp_path / "a.toml")
    result = compare(tmp_path / "a.toml")
    assert result.exit_code == 1
    assert "above the capacity" in result.stderr
    result = compare("two-bus", "--set", "rule=pool")
    assert (result.exit_code, result.stdout) == (2, "")
