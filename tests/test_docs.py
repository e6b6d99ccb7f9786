"""The examples in the docs run, and their links lead somewhere."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pspa_agents import DayModel, MarketModel, load_scenario
from pspa_agents.cli.app import app

ROOT = Path(__file__).parents[1]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=name_of
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES.args[1] if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=name_of)


@pages_with("python")
@pytest.mark.slow
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {"__name__": "__main__"})


@pages_with("toml")
def test_scenario_examples_are_solved(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(text, "utf-8")
        case = load_scenario(tmp_path / "example.toml")
        assert (DayModel if case.n_periods else MarketModel)(case).run().solved


@pages_with("console")
def test_commands_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks(page, "console"):
        command, *shown = text.splitlines()
        done = CliRunner().invoke(app, shlex.split(command.removeprefix("$ pspa ")))
        printed = "".join(line.rstrip() + "\n" for line in done.stdout.splitlines())
        lines = [r"(.*\n)*?" if line == "…" else re.escape(line + "\n") for line in shown]
        assert done.exit_code == 0 and re.fullmatch("".join(lines), printed), done.output


def test_the_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "reference.py"))
    for name in script["PAGES"]:
        stored = (script["FOLDER"] / name).read_text("utf-8")
        assert stored == script["text_of"](name), "run `make reference`"


def test_the_agent_in_the_docs_raises_its_price_and_sells_less():
    names = {}
    exec(
        next(b for b in blocks(ROOT / "docs" / "guides" / "agents.md", "python") if "class " in b),
        names,
    )
    honest, greedy = names["honest"], names["greedy"]
    assert greedy.solved
    assert greedy.units.p_mw[1] < honest.units.p_mw[1] - 1
    assert greedy.buses.price[1] > honest.buses.price[1]


@PAGES
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
