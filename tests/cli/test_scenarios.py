from typer.testing import CliRunner

from pspa_agents.cli.app import app


def test_every_bundled_scenario_is_listed_with_its_size():
    result = CliRunner().invoke(app, ["scenarios"])
    assert result.exit_code == 0
    assert [line.split()[:2] for line in result.stdout.splitlines()[1:8]] == [
        ["two-bus", "2"],
        ["three-bus", "3"],
        ["pjm-5", "5"],
        ["ten-bus", "10"],
        ["rts-24", "24"],
        ["ieee30-emission", "30"],
        ["ieee-118", "118"],
    ]
    assert "stand-in" in result.stdout
