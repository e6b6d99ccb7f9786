"""A script that reads a run's tables by position finds the released columns where they were."""

import json
from pathlib import Path

import pytest

from pspa_agents import MarketModel, load_run, save_run
from pspa_agents.studies.report import report_of

RELEASED = json.loads(Path(__file__).with_name("columns.json").read_text())


@pytest.mark.parametrize("rule", RELEASED)
def test_new_columns_come_after_the_released_ones(rule, tmp_path):
    fresh = MarketModel("three-bus", rule, line_limits=rule == "pool").run()
    save_run(fresh, tmp_path / "run.pspa")
    for result in (fresh, load_run(tmp_path / "run.pspa")):
        tables = report_of(result, settled=True).files()
        for name, heading in RELEASED[rule].items():
            assert list(tables[name])[: len(heading.split())] == heading.split(), name
