from typer.testing import CliRunner

from pspa_agents.cli.app import app
from pspa_agents.scenario.load import bundled_names


def test_every_bundled_scenario_is_listed_with_its_size():
    result = CliRunner().invoke(app, ["scenarios"])
    assert result.exit_code == 0
    rows = [line.split()[:2] for line in result.stdout.splitlines()]
    expected = [
        ["two-bus", "2"],
        ["three-bus", "3"],
        ["pjm-5", "5"],
        ["ten-bus", "10"],
        ["rts-24", "24"],
        ["ieee30-emission", "30"],
        ["ieee-118", "118"],
    ]
    assert [row for row in rows if row in expected] == expected
    assert {row[0] for row in rows if row} >= set(bundled_names())
    assert "stand-in" in result.stdout
