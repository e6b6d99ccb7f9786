"""`--strategy`, which `repeat` and `sweep` share."""

from typing import TYPE_CHECKING, Annotated

import typer

from pspa_agents.cli import options

if TYPE_CHECKING:
    from pspa_agents.firms.roster import Strategies, StrategyChoice
    from pspa_agents.grid.elements import Id
    from pspa_agents.scenario.scenario import Scenario

Strategy = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[FIRM=]NAME",
        help="For all firms or for one: truthful, best-markup, best-quantity, roth-erev, or your "
        "own as FILE.py:CLASS. May be repeated.",
    ),
]


def chosen(given: list[str] | None, case: "Scenario") -> "Strategies":
    """One for a firm goes before one for all."""
    from pspa_agents.firms.roster import firms_of

    for_all: dict[Id, StrategyChoice] = {}
    for_one: dict[Id, StrategyChoice] = {}
    for text in given or ():
        firm, equals, name = text.rpartition("=")
        if equals:
            for_one[firm.strip()] = _strategy_from(name.strip())
        else:
            for_all = dict.fromkeys((str(f.id) for f in firms_of(case)), _strategy_from(name))
    return for_all | for_one or None


def _strategy_from(text: str) -> "StrategyChoice":
    from pspa_agents.cli.own_agent import load_class
    from pspa_agents.firms.agent import Strategy

    file, name = options.file_and_class(text)
    return load_class(file, name, Strategy, "--strategy", "strategy") if file else text
