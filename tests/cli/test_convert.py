from typer.testing import CliRunner

from pspa_agents import load_scenario
from pspa_agents.cli.app import app


def convert(*arguments):
    return CliRunner().invoke(app, ["convert", *map(str, arguments)])


def test_a_chain_of_formats_keeps_everything(tmp_path):
    case = "ieee30-emission"
    for name in ("a.xlsx", "folder", "a.toml"):
        result = convert(case, case := tmp_path / name)
        assert (result.exit_code, result.stderr) == (0, "")
    assert load_scenario(case).model_copy(update={"source": "ieee30-emission"}) == load_scenario(
        "ieee30-emission"
    )


def test_losses_are_warned_of_and_overwriting_must_be_asked_for(tmp_path):
    target = tmp_path / "a.m"
    assert "not kept: emission" in convert("ten-bus", target).stderr
    assert convert("two-bus", target).exit_code == 2
    assert len(load_scenario(target).buses) == 10
    assert convert("two-bus", target, "--overwrite").exit_code == 0
    assert len(load_scenario(target).buses) == 2
